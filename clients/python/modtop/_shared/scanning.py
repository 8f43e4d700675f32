"""Where triangles cross the rays that run along the last axis through whole points."""

from collections.abc import Iterator, Sequence

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop.errors import TooLarge

_BATCH = 1 << 16


def crossings(
    facets: Reals, sizes: Sequence[int], most: float = np.inf
) -> Iterator[tuple[Indices, Indices, Indices, Reals]]:
    """In batches: the number of one of `facets` [count, 3 corners, 3], and a point (u, v, w) on it.

    u and v are whole, from 0 to below `sizes`. Each facet is cut at whole u, and each cut at whole v. Ranges
    are half open, and facets that share an edge compute the same points on it, so no ray slips between two
    facets or meets both. More than about `most` cuts and points are refused.
    """
    by_u = np.take_along_axis(facets, facets[:, :, :1].argsort(axis=1), axis=1)
    work = 0
    for facet, u in _whole_numbers(by_u[:, 0, 0], by_u[:, 2, 0], sizes[0]):
        first, middle, last = by_u[facet].swapaxes(0, 1)
        is_early = (u < middle[:, 0])[:, None]
        one = _between(first, last, u)
        other = _between(np.where(is_early, first, middle), np.where(is_early, middle, last), u)
        low, high = np.minimum(one[:, 0], other[:, 0]), np.maximum(one[:, 0], other[:, 0])
        if (work := work + len(u) + (high - low).clip(0, sizes[1]).sum()) > most:
            raise TooLarge(f"a surface crosses the rows of elements more than {most:,} times")
        for cut, v in _whole_numbers(low, high, sizes[1]):
            yield facet[cut], u[cut], v, _between(one.take(cut, 0), other.take(cut, 0), v)[:, 0]


def _between(start: Reals, end: Reals, first_coordinates: Indices) -> Reals:
    """The other coordinates of the points on lines that have the given first ones."""
    shares = (first_coordinates - start[:, 0]) / (end[:, 0] - start[:, 0])
    return np.asarray(start[:, 1:] + shares[:, None] * (end[:, 1:] - start[:, 1:]))


def _whole_numbers(low: Reals, high: Reals, size: int) -> Iterator[tuple[Indices, Indices]]:
    """In batches, all pairs of a range's number and a k with low <= k < high and 0 <= k < size."""
    first, stop = np.ceil([low, high]).clip(0, size).astype(np.int64)
    counts = stop - first
    ends = counts.cumsum()
    cuts = np.searchsorted(ends, np.arange(0, counts.sum(), _BATCH), side="right")
    for chosen in np.split(np.arange(len(counts)), np.unique(cuts))[1:]:
        ranges = chosen.repeat(counts[chosen])
        yield ranges, ends[chosen[-1]] + np.arange(-len(ranges), 0) + (stop - ends)[ranges]
