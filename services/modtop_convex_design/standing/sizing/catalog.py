"""Sections from a catalog for a given layout, chosen greedily for fixed forces until the forces settle.

Every limit on the whole truss is taken as a sum of terms in 1 / area. For a statically determinate truss
without weight, that is exact.
"""

import math

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_convex_design.standing.mechanics import sensitivities
from modtop_convex_design.standing.mechanics.analysis import Analysis
from modtop_convex_design.standing.mechanics.layout import Layout
from modtop_convex_design.standing.sizing.continuous import FEASIBLE
from modtop_convex_design.standing.sizing.few_sizes import cheapest_sizes

_FREE_ROUNDS, _MOST_ROUNDS = 4, 14


def rank(analysis: Analysis) -> tuple[float, float]:
    """Lower is better: first the designs within their limits, by their objective."""
    return max(analysis.worst_ratio, FEASIBLE), analysis.objective


def nearest_sections(areas: Reals, sizes: Reals) -> Indices:
    return np.searchsorted(np.sqrt(areas[1:] * areas[:-1]), sizes)


def chosen_from(areas: Reals, layout: Layout, start: Reals, cutoff: float = math.inf) -> Analysis:
    """The best design met with sizes among `areas`, which rise. After a few rounds, sections only grow."""
    cap = layout.problem.sections.max_sizes or len(areas)
    choice = nearest_sections(areas, start)
    now, seen = Analysis(layout, areas[choice]), {choice.tobytes()}
    designs = [now] if len(np.unique(choice)) <= cap else []
    only_grows = False
    for count in range(1, _MOST_ROUNDS):
        allowed = _strong_enough(now, areas)
        if only_grows:
            allowed &= np.arange(len(areas)) >= choice[:, None]
        allowed[:, -1] |= ~allowed.any(axis=1)
        choice = _choice(now, areas, allowed, cap)
        if choice.tobytes() not in seen:
            seen.add(choice.tobytes())
            designs.append(now := Analysis(layout, areas[choice]))
        elif only_grows:
            break
        else:
            now, count = min(designs, key=rank), _FREE_ROUNDS
            choice = nearest_sections(areas, now.sizes)
        only_grows = only_grows or count >= _FREE_ROUNDS
        if count > 1 and min(design.objective for design in designs[-2:]) > 1.03 * cutoff:
            break
        if only_grows and rank(min(designs, key=rank))[0] <= FEASIBLE:
            break
    return min(designs, key=rank)


def _strong_enough(analysis: Analysis, areas: Reals) -> Flags:
    """[sizes, sections]: those that carry today's forces."""
    layout = analysis.layout
    area = layout.max_by_size(analysis.needed_areas.max(axis=1, initial=0))
    inertia = layout.max_by_size(analysis.needed_inertias.max(axis=1, initial=0))
    inertias = layout.problem.sections.inertia(areas)
    return (areas * FEASIBLE >= area[:, None]) & (inertias * FEASIBLE >= inertia[:, None])


def _choice(analysis: Analysis, areas: Reals, allowed: Flags, cap: int) -> Indices:
    model = _Estimate(analysis, areas)
    choice = model.choice(allowed)
    if len(np.unique(choice)) <= cap:
        return choice
    allowed = allowed & np.isin(areas, cheapest_sizes(areas[choice], analysis.layout.total_lengths, cap))
    allowed[:, choice.max()] |= ~allowed.any(axis=1)
    return model.choice(allowed)


class _Estimate:
    """The ratios of the whole truss for any choice of sections, from one analysis."""

    def __init__(self, analysis: Analysis, areas: Reals) -> None:
        self._layout, self._ratios = analysis.layout, sensitivities.stiffness_ratios(analysis)
        self._volumes = analysis.layout.total_lengths[:, None] * areas
        self._growth = 1 - analysis.sizes[:, None] / areas
        self._objective_gradient = sensitivities.objective_gradient(analysis)
        self._each = np.arange(analysis.layout.sizes)

    def choice(self, allowed: Flags) -> Indices:
        """From the lightest allowed sections, up to the limits, and then back down or on to the volume."""
        sections = np.arange(allowed.shape[1])
        self._layout.problem.effort.add(40, 50 * allowed.size)
        above = np.minimum.accumulate(np.where(allowed, sections, len(sections))[:, ::-1], axis=1)[:, ::-1]
        below = np.maximum.accumulate(np.where(allowed, sections, -1), axis=1)
        larger = np.column_stack([above[:, 1:], above[:, -1]])
        smaller = np.column_stack([below[:, 0], below[:, :-1]])
        larger = np.where(larger < len(sections), larger, sections)
        smaller = np.where(smaller >= 0, smaller, sections)
        choice = above[:, 0].copy()
        stiffened = False
        while self._stiffen(choice, larger):
            stiffened = True
        while stiffened and self._lighten(choice, smaller):
            pass
        while not self._layout.problem.limits.minimizes_volume and self._spend(choice, larger):
            pass
        return choice

    def _trials(self, choice: Indices, neighbors: Indices) -> tuple[Indices, Reals, Reals, Reals]:
        """Each size's neighboring section, its added volume, and the excess over the limits now and then."""
        gradients, others = self._ratios.gradients, neighbors[self._each, choice]
        self._layout.problem.effort.add(15, 20 * gradients.size)
        growth = self._growth[self._each, choice]
        excess = self._ratios.values + gradients @ growth - FEASIBLE
        then = np.maximum(excess[:, None] + gradients * (self._growth[self._each, others] - growth), 0).sum(
            axis=0
        )
        added = self._volumes[self._each, others] - self._volumes[self._each, choice]
        return others, added, np.maximum(excess, 0).sum(), then

    def _stiffen(self, choice: Indices, larger: Indices) -> bool:
        others, added, now, then = self._trials(choice, larger)
        return _take(
            choice, others, np.divide(now - then, added, where=added > 0, out=0 * added) * (then < now)
        )

    def _lighten(self, choice: Indices, smaller: Indices) -> bool:
        others, added, _, then = self._trials(choice, smaller)
        return _take(choice, others, -added * (then == 0))

    def _spend(self, choice: Indices, larger: Indices) -> bool:
        others, added, now, then = self._trials(choice, larger)
        left = self._layout.problem.limits.volume - self._volumes[self._each, choice].sum()
        gain = self._objective_gradient * (
            self._growth[self._each, choice] - self._growth[self._each, others]
        )
        fits = (added > 0) & (added <= left) & (then <= now)
        return _take(choice, others, np.divide(gain, added, where=fits, out=0 * added))


def _take(choice: Indices, others: Indices, gains: Reals) -> bool:
    """Change the size that gains most, if any does."""
    if gains[best := gains.argmax()] <= 0:
        return False
    choice[best] = others[best]
    return True
