"""The sizing that a problem calls for: roughly, to compare layouts, and finely for the one that is kept."""

import math

import numpy as np

from modtop._shared.array_types import Reals
from modtop_convex_design.standing.mechanics.analysis import Analysis
from modtop_convex_design.standing.mechanics.layout import Layout
from modtop_convex_design.standing.sizing.catalog import chosen_from, rank
from modtop_convex_design.standing.sizing.continuous import resized, restored
from modtop_convex_design.standing.sizing.exchanges import MOST_SIZES, exchanged
from modtop_convex_design.standing.sizing.few_sizes import cheapest_sizes

_ROUGH = (1e-3, 20)
"""The tolerance and the most steps."""
_REGROUPINGS = 3


def sized_roughly(layout: Layout, start: Reals, cutoff: float = math.inf) -> Analysis:
    """Free areas may exceed their limits by a little. Under a cap on sizes, the layout is a new one."""
    sections = layout.problem.sections
    if sections.is_catalog:
        return chosen_from(sections.areas, layout, start, cutoff)
    free = resized(layout, start, *_ROUGH, cutoff)
    if not 0 < sections.max_sizes < layout.sizes:
        return free
    return resized(*_grouped(free), *_ROUGH, cutoff)


def sized_finely(layout: Layout, start: Reals) -> Analysis:
    """Within all limits, if such a design was found."""
    sections = layout.problem.sections
    if sections.is_catalog:
        return _from_catalog(layout, start)
    if not 0 < sections.max_sizes < layout.sizes:
        return _exact(layout, start)
    starts = [Analysis(layout, start), resized(layout, start, *_ROUGH)]
    best = min((_exact(*_grouped(analysis)) for analysis in starts), key=rank)
    for _ in range(_REGROUPINGS):
        # The sizes found serve as a catalog, from which each member chooses again.
        chosen = chosen_from(np.unique(best.sizes), layout, layout.max_by_size(best.areas))
        best = min(best, _exact(*_grouped(chosen)), key=rank)
    return best


def _exact(layout: Layout, start: Reals) -> Analysis:
    """Many sizes get fewer steps: their last ones gain less than another layout would."""
    return restored(resized(layout, start, 1e-7, min(max(6000 // layout.sizes, 30), 150)))


def _grouped(analysis: Analysis) -> tuple[Layout, Reals]:
    """The members, tied to as many sizes as are allowed, and those sizes."""
    layout = analysis.layout
    sizes = cheapest_sizes(analysis.sizes, layout.total_lengths, layout.problem.sections.max_sizes)
    return Layout(layout.problem, layout.members, np.searchsorted(sizes, analysis.areas)), sizes


def _from_catalog(layout: Layout, start: Reals) -> Analysis:
    areas = layout.problem.sections.areas
    free = resized(layout, start, _ROUGH[0] / 10, 2 * _ROUGH[1])
    designs = [chosen_from(areas, layout, sizes) for sizes in (start, free.sizes)]
    if np.array_equal(designs[0].sizes, designs[1].sizes):
        designs.pop()
    return min((exchanged(one, areas) if layout.sizes <= MOST_SIZES else one for one in designs), key=rank)
