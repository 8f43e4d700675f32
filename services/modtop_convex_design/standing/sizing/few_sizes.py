"""A few sizes that stand for many."""

import numpy as np

from modtop._shared.array_types import Reals

_MOST_CANDIDATES = 300


def cheapest_sizes(areas: Reals, lengths: Reals, count: int) -> Reals:
    """At most `count` of the areas, rising, such that rounding all up to them adds the least volume.

    By dynamic programming over the sorted areas, or over an even sample of them if they are many.
    """
    values = np.unique(areas)
    values = values[np.unique(np.linspace(len(values) - 1, 0, max(_MOST_CANDIDATES, count)).astype(int))]
    if len(values) <= count:
        return np.asarray(values)
    below = np.cumsum(np.bincount(np.searchsorted(values, areas), lengths))
    # [next smaller size, size]: the volume of the bars that this size serves.
    volumes = np.where(values[:, None] < values, (below - below[:, None]) * values, np.inf)
    least, predecessors = below * values, []
    for _ in range(count - 1):
        totals = least[:, None] + volumes
        predecessors.append(totals.argmin(axis=0))
        least = totals.min(axis=0)
    chosen = [len(values) - 1]
    for before in reversed(predecessors):
        chosen.append(int(before[chosen[-1]]))
    return np.asarray(values[chosen[::-1]])
