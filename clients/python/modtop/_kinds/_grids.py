"""The nodes and candidate bars of a grid, numbered as the services do: the last axis runs fastest."""

from collections.abc import Sequence

import numpy as np

from modtop._array_types import Indices, Reals


def grid_points(size: Sequence[float], divisions: Sequence[int]) -> Reals:
    return np.asarray(_steps(divisions) * np.divide(size, divisions))


def grid_bars(divisions: Sequence[int], reach: int) -> Indices:
    """[bars, 2], sorted. It looks at every pair of nodes, so it suits a few thousand at most."""
    steps = _steps(divisions).astype(np.int16)
    apart = abs(steps[:, None] - steps)
    return np.argwhere(np.triu((np.gcd.reduce(apart, axis=2) == 1) & (apart.max(axis=2) <= reach)))


def _steps(divisions: Sequence[int]) -> Indices:
    return np.indices([count + 1 for count in divisions]).reshape(len(divisions), -1).T
