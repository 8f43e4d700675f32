"""Ground structures: nodes, and the candidate bars between them, sorted by their pairs of nodes."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from modtop._shared.array_types import Indices, Reals

_COLLINEAR = 1e-6


def grid_points(size: Sequence[float], divisions: Sequence[int]) -> Reals:
    """[nodes, axes], with the last axis running fastest."""
    lines = [np.linspace(0, length, count + 1) for length, count in zip(size, divisions, strict=True)]
    return np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, len(lines))


def grid_steps(divisions: Sequence[int], reach: int) -> Indices:
    """[directions, axes]: the steps of up to `reach` along each axis that pass over no node, one way each."""
    ranges = [range(-min(reach, count), min(reach, count) + 1) for count in divisions]
    forward = (step for step in itertools.product(*ranges) if step > (0,) * len(divisions))
    return np.array([step for step in forward if math.gcd(*step) == 1])


def count_grid_bars(divisions: Sequence[int], reach: int) -> int:
    return int((np.add(divisions, 1) - np.abs(grid_steps(divisions, reach))).prod(axis=1).sum())


def grid_bars(divisions: Sequence[int], reach: int) -> Indices:
    """[bars, 2]."""
    counts = np.add(divisions, 1)
    numbers = np.arange(counts.prod()).reshape(counts)

    def ends(step: Indices) -> Indices:
        window = (slice(max(s, 0), count + min(s, 0)) for s, count in zip(step, counts, strict=True))
        return numbers[tuple(window)].ravel()

    bars = np.concatenate(
        [np.column_stack([ends(-step), ends(step)]) for step in grid_steps(divisions, reach)]
    )
    return np.asarray(bars[np.lexsort(bars.T[::-1])])


def grid_by_rows(size: Sequence[float], divisions: Sequence[int], reach: int) -> tuple[Reals, Indices]:
    """The points and bars of a grid whose nodes count row by row from the lower left, as a frame's do."""
    points = grid_points(size[::-1], divisions[::-1])
    return np.ascontiguousarray(points[:, ::-1]), grid_bars(divisions[::-1], reach)


def visible_pairs(points: Reals) -> Indices:
    """[bars, 2]: every pair of distinct points with no third between them."""
    pairs = []
    for first in range(len(points)):
        others = np.delete(np.arange(len(points)), first)
        offsets = points[others] - points[first]
        distances = np.linalg.norm(offsets, axis=1)
        directions = offsets / distances[:, None]
        aligned = directions @ directions.T > 1 - _COLLINEAR**2
        hidden = (aligned & (distances[None, :] < distances[:, None])).any(axis=1)
        pairs += [(first, second) for second in others[~hidden & (others > first)]]
    return np.array(pairs, dtype=np.int64).reshape(-1, 2)
