"""The direct solve of a coarse level, by Cholesky's method on its band."""

import numpy as np
from scipy.linalg import lapack

from modtop_simp.solvers.cholesky.simd import LANES
from modtop_simp.solvers.interface import IllConditioned
from modtop_simp.solvers.multigrid.coarse import CoarseLevel
from modtop_simp.solvers.multigrid.grid import Grid
from modtop_simp.solvers.multigrid.stencils import STENCIL

_ENTRIES_PER_NODE, _FEW_ENTRIES = 3, 80_000
_SHIFTS = 1e-14, 1e-12, 1e-10, 1e-8
"""Relative additions to the diagonal. Supports can leave two coarse nodes the same motion of the mesh."""


def is_cheap(grid: Grid, fine_nodes: int) -> bool:
    """Whether the band of a level is small beside the fine mesh."""
    order, width = 3 * int(grid.in_use.sum()), 3 * (int(grid.in_use.sum(axis=1).max()) + grid.row + 2)
    return bool(order * width <= max(_ENTRIES_PER_NODE * fine_nodes, _FEW_ENTRIES) or grid.planes == 2)


class Band:
    """Solves for the level's `loads`, into the first of its fields."""

    def __init__(self, level: CoarseLevel) -> None:
        self._level, grid = level, level.grid
        plane, node = np.nonzero(grid.in_use)
        self._entries = ((3 * plane[:, None] + np.arange(3)) * grid.stride + node[:, None]).ravel()
        margin = 6 * grid.stride
        numbers = np.full(grid.size + 2 * margin, -1)
        numbers[margin + self._entries] = np.arange(len(self._entries))
        first = margin + self._entries[::3, None, None, None]
        columns = numbers[first + grid.stride * np.arange(3)[:, None]]
        rows = numbers[first + level.neighbors[:, None, None] + grid.stride * np.arange(3)]
        bundles = (plane * grid.stride + node - node % LANES) * STENCIL + node % LANES
        sources = bundles[:, None] + LANES * np.arange(STENCIL)
        lower = rows >= columns
        self._sources, offsets = sources.reshape(lower.shape)[lower], (rows - columns)[lower]
        self._band = np.zeros((len(self._entries), offsets.max() + 1))
        self._targets = np.broadcast_to(columns, lower.shape)[lower] * self._band.shape[1] + offsets

    def factorize(self) -> None:
        for shift in _SHIFTS:
            values = self._level.stencils[self._sources]
            self._band = np.bincount(self._targets, values, self._band.size).reshape(self._band.shape)
            diagonal = self._band[:, 0]
            diagonal[:] = np.where(diagonal > 0, (1 + shift) * diagonal, 1)
            if lapack.dpbtrf(self._band.T, lower=1, overwrite_ab=1)[1] == 0:
                return
        raise IllConditioned

    def __call__(self) -> None:
        level = self._level
        level.x[0][self._entries] = lapack.dpbtrs(self._band.T, level.loads[self._entries], lower=1)[0]
