"""An interior point leaves a trace of area in every bar. Those are removed, and the rest is sized again."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from modtop._shared.array_types import Flags, Reals
from modtop_convex_design.layout.member_adding import optimize_layout
from modtop_convex_design.layout.problem import Layout, LayoutCase, Subproblem
from modtop_convex_design.layout.start import elastic_forces

# Bars below these shares of the largest area are tried without, the boldest guess first.
_VANISHING, _LAST_RESORTS = (1e-3, 1e-4, 1e-5, 1e-6), (1e-8, 1e-10)
# A very weak load case needs bars as thin as those that vanish. Below this share, it gets a path of its own.
_FAINT = 1e-5
# Sizing again may let further bars vanish.
_PASSES = 4
_IMBALANCE = 1e-6


def thinned(layout: Layout, volumes: Reals, worst: float, gap: float, deadline: float) -> Iterator[Reals]:
    """Volumes in which thin bars have exactly their least area, the sparsest first.

    Each is sized to this relative `gap`, and its objective is at most `worst`.
    """
    tried = {layout.free.tobytes()}
    for share, needed in _guesses(layout, volumes, gap, deadline):
        kept, best = _thick(layout, volumes, share) | needed, None
        if kept.tobytes() in tried:
            continue
        tried.add(kept.tobytes())
        for _ in range(_PASSES):
            if (sized := _sized(layout, kept, worst, gap, deadline)) is None:
                break
            before, kept, best = kept, _thick(layout, sized, share) | needed, sized
            if np.array_equal(before, kept):
                break
        if best is not None:
            yield best


def _guesses(layout: Layout, volumes: Reals, gap: float, deadline: float) -> Iterator[tuple[float, Flags]]:
    """A share below which bars vanish, and the groups that stay all the same."""
    none = np.zeros_like(layout.free)
    yield from ((share, none) for share in _VANISHING)
    if len(layout.cases) > 1:
        thick = _thick(layout, volumes, _FAINT) | (layout.lower > 0)
        weak = [case for case in layout.cases if not _carries(layout, case, thick)]
        paths = [_load_path(layout, case, volumes, gap, deadline) for case in weak]
        yield _FAINT, np.logical_or.reduce([none, *paths])
    yield from ((share, none) for share in _LAST_RESORTS)


def _carries(layout: Layout, case: LayoutCase, groups: Flags) -> bool:
    """Whether these groups can balance the loads at all."""
    if not case.within(groups).has_bars_at_loads():
        return False
    problem = Subproblem(replace(layout, cases=[case]), groups)
    imbalance = problem.equilibrium @ elastic_forces(problem, layout.lengths[groups]) - problem.loads
    return bool(np.abs(imbalance).max() <= _IMBALANCE * np.abs(problem.loads).max())


def _load_path(layout: Layout, case: LayoutCase, volumes: Reals, gap: float, deadline: float) -> Flags:
    """The groups of the best layout for this case alone."""
    alone = replace(
        layout,
        cases=[replace(case, weight=1.0, max_compliance=math.inf)],
        upper=np.where(layout.free, np.inf, layout.upper),
        max_volume=layout.fixed_volume + float(volumes[layout.free].sum()),
    )
    sized = _sized(alone, layout.free & (volumes > 0), math.inf, gap, deadline)
    return np.zeros_like(layout.free) if sized is None else _thick(layout, sized, _FAINT)


def _thick(layout: Layout, volumes: Reals, share: float) -> Flags:
    added = np.where(layout.free, volumes - layout.lower, 0) / layout.lengths
    return np.asarray(added > share * added.max())


def _sized(layout: Layout, kept: Flags, worst: float, gap: float, deadline: float) -> Reals | None:
    """The best volumes if only the `kept` groups exceed their least. None unless they reach `worst`."""
    lean = replace(
        layout,
        upper=np.where(kept, layout.upper, layout.lower),
        fixed_volume=layout.fixed_volume + float(layout.lower[layout.free & ~kept].sum()),
    )
    strained = np.concatenate([case.groups for case in layout.cases])
    present = (lean.upper > 0) & (np.bincount(strained, minlength=len(kept)) > 0)
    lean = replace(
        lean,
        cases=[case.within(present) for case in lean.cases],
        lengths=lean.lengths[present],
        lower=lean.lower[present],
        upper=lean.upper[present],
    )
    if time.monotonic() >= deadline or not kept.any() or not all(c.has_bars_at_loads() for c in lean.cases):
        return None
    best, least = None, math.inf
    for iterate in optimize_layout(lean, np.ones(len(lean.lower), bool)):
        if iterate.objective is not None and iterate.objective < least:
            best, least = iterate.volumes, iterate.objective
        if iterate.bound > worst or iterate.bound >= (1 - gap) * least or time.monotonic() >= deadline:
            break
    if best is None or least > worst:
        return None
    volumes = np.zeros(len(present))
    volumes[present] = best
    return volumes
