"""The boundary of a square cell of n x n elements, whose freedoms are numbered as in `cell`."""

import numpy as np

from modtop._shared.array_types import Indices
from modtop_runtime.rigid_motions import corners

CORNERS = corners(2)


def ring(n: int) -> Indices:
    """[4n, 2]: the nodes (i, j) on a module's boundary, counterclockwise from its lower left corner."""
    up, low, high = np.arange(n), np.zeros(n, np.int64), np.full(n, n)
    return np.column_stack([np.concatenate([up, high, n - up, low]), np.concatenate([low, up, high, n - up])])


def ring_places(n: int, nodes: Indices) -> Indices:
    """The index in `ring` of each node [..., 2], or -1 for one that is not on it."""
    i, j = nodes[..., 0], nodes[..., 1]
    within = (np.minimum(i, j) >= 0) & (np.maximum(i, j) <= n)
    return np.select([~within, j == 0, i == n, j == n, i == 0], [-1, i, n + j, 3 * n - i, 4 * n - j], -1)


def boundary_places(n: int, local: Indices) -> Indices:
    """The index of each of a module's freedoms among the 8n on its ring. Negative for inner ones."""
    j, i = np.divmod(local // 2, n + 1)
    return 2 * ring_places(n, np.stack([i, j], axis=-1)) + local % 2
