"""The elements inside a surface of triangles, by the votes of rays along the three axes.

A ray through a row of centers counts +1 where it enters the solid and -1 where it leaves, and a center is
inside if the count so far is not zero. If the total is even but not zero, the ray has met reversed facets,
and goes by parity. If it is odd, the ray has passed through a leak, and has no vote.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from modtop._shared.array_types import Flags, Reals
from modtop._shared.scanning import crossings
from modtop_fe_assembly.continuum.grid import bottom_first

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
    """[u, v, w + 1]: the count of rays along w at each whole point (u, v, w), and at last their totals."""
    sides = facets[:, 1:] - facets[:, :1]
    signs = np.sign(sides[:, 0, 1] * sides[:, 1, 0] - sides[:, 0, 0] * sides[:, 1, 1]).astype(np.int16)
    counts = np.zeros((*sizes[:2], sizes[2] + 1), np.int16)
    for facet, u, v, w in crossings(facets, sizes, _MOST_CROSSINGS):
        at = np.ravel_multi_index((u, v, np.ceil(w).clip(0, sizes[2]).astype(np.int64)), counts.shape)
        np.add.at(counts.ravel(), at, signs[facet])
    return counts.cumsum(axis=2, dtype=np.int16)
