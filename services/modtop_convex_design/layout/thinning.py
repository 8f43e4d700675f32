"""An interior point leaves a trace of area in every bar. Those are removed, and the rest is sized again."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from modtop._shared.array_types import Flags, Reals
from modtop_convex_design.layout.member_adding import optimize_layout
from modtop_convex_design.layout.problem import Layout

# Bars below these shares of the largest area are tried without, the boldest guess first.
_VANISHING = (1e-3, 1e-4, 1e-5, 1e-6, 1e-8, 1e-10)
# Sizing again may let further bars vanish.
_PASSES = 4


def thinned(layout: Layout, volumes: Reals, worst: float, gap: float, deadline: float) -> Iterator[Reals]:
    """Volumes in which thin bars have exactly their least area, the sparsest first.

    Each is sized to this relative `gap`, and its objective is at most `worst`.
    """
    tried = {int(layout.free.sum())}
    for share in _VANISHING:
        kept, best = _thick(layout, volumes, share), None
        if (count := int(kept.sum())) in tried:
            continue
        tried.add(count)
        for _ in range(_PASSES):
            if (sized := _sized(layout, kept, worst, gap, deadline)) is None:
                break
            before, kept, best = kept, _thick(layout, sized, share), sized
            if np.array_equal(before, kept):
                break
        if best is not None:
            yield best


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
    present = lean.upper > 0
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
