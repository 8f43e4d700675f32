"""The elements inside a surface of triangles, by the votes of rays along the three axes.

A ray through a row of centers counts +1 where it enters the solid and -1 where it leaves, and a center is
inside if the count so far is not zero. If the total is even but not zero, the ray has met reversed facets,
and goes by parity. If it is odd, the ray has passed through a leak, and has no vote.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from modtop._shared.array_types import Flags, Indices, Reals
from modtop.errors import TooLarge
from modtop_fe_assembly.continuum.grid import bottom_first

_BATCH = 1 << 18
_MOST_CROSSINGS = 200_000_000


def enclosed(shape: tuple[int, ...], facets: Reals) -> Flags:
    """A table of the elements whose centers lie inside `facets` [count, 3 corners, 3], given in elements."""
    votes = np.zeros(shape[::-1], np.int8)
    for axis in range(3):
        order = np.roll(np.arange(3), -1 - axis)
        ballot = votes.transpose(order)
        counts = _counts_along_rays(facets[:, :, order] - 0.5, ballot.shape)
        so_far, total = counts[..., :-1], counts[..., -1:]
        is_inside = np.where(total == 0, so_far != 0, so_far % 2 == 1)
        ballot += np.where(is_inside, np.int8(1), np.int8(-1)) * (total % 2 == 0)
    inside = votes > 0
    if (is_tied := votes == 0).any():  # the neighbors decide
        inside[is_tied] = ndimage.uniform_filter(votes.astype(np.float32), 3, mode="nearest")[is_tied] > 0.01
    return np.ascontiguousarray(bottom_first(inside.T))


def _counts_along_rays(facets: Reals, sizes: tuple[int, ...]) -> NDArray[np.int16]:
    """[u, v, w + 1]: the count of rays along w at each whole point (u, v, w), and at last their totals.

    Each facet is cut at whole u, and each cut at whole v. Ranges are half open, and facets that share an edge
    compute the same points on it, so no ray slips between two facets or meets both.
    """
    sides = facets[:, 1:] - facets[:, :1]
    signs = np.sign(sides[:, 0, 1] * sides[:, 1, 0] - sides[:, 0, 0] * sides[:, 1, 1]).astype(np.int16)
    by_u = np.take_along_axis(facets, facets[:, :, :1].argsort(axis=1), axis=1)
    counts, work = np.zeros((*sizes[:2], sizes[2] + 1), np.int16), 0
    for facet, u in _whole_numbers(by_u[:, 0, 0], by_u[:, 2, 0], sizes[0]):
        first, middle, last = by_u[facet].swapaxes(0, 1)
        is_early = (u < middle[:, 0])[:, None]
        one = _between(first, last, u)
        other = _between(np.where(is_early, first, middle), np.where(is_early, middle, last), u)
        if (work := work + len(u) + abs(one - other)[:, 0].clip(0, sizes[1]).sum()) > _MOST_CROSSINGS:
            raise TooLarge(f"a surface crosses the rows of elements more than {_MOST_CROSSINGS:,} times")
        low, high = np.minimum(one[:, 0], other[:, 0]), np.maximum(one[:, 0], other[:, 0])
        for cut, v in _whole_numbers(low, high, sizes[1]):
            w = np.ceil(_between(one[cut], other[cut], v)[:, 0]).clip(0, sizes[2]).astype(np.int64)
            np.add.at(counts.ravel(), np.ravel_multi_index((u[cut], v, w), counts.shape), signs[facet[cut]])
    return counts.cumsum(axis=2, dtype=np.int16)


def _between(start: Reals, end: Reals, first_coordinates: Indices) -> Reals:
    """The other coordinates of the points on lines that have the given first ones."""
    shares = (first_coordinates - start[:, 0]) / (end[:, 0] - start[:, 0])
    return np.asarray(start[:, 1:] + shares[:, None] * (end[:, 1:] - start[:, 1:]))


def _whole_numbers(low: Reals, high: Reals, size: int) -> Iterator[tuple[Indices, Indices]]:
    """In batches, all pairs of a range's number and a k with low <= k < high and 0 <= k < size."""
    first, stop = np.ceil([low, high]).clip(0, size).astype(np.int64)
    ends = (stop - first).cumsum()
    for start in range(0, int(ends[-1]), _BATCH):
        pairs = np.arange(start, min(start + _BATCH, ends[-1]))
        ranges = np.searchsorted(ends, pairs, side="right")
        yield ranges, pairs - ends[ranges] + stop[ranges]
