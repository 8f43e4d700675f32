"""The direct solve of a coarse level, by Cholesky's method on its band."""

import numpy as np
from scipy.linalg import lapack

from modtop._shared.array_types import Indices, Reals
from modtop_simp.solvers.cholesky.simd import (
    LANES,
    broadcast,
    load,
    minus_product,
    plus_product,
    store,
    total,
)
from modtop_simp.solvers.interface import IllConditioned
from modtop_simp.solvers.multigrid.coarse import CoarseLevel
from modtop_simp.solvers.multigrid.grid import Grid, padded_zeros
from modtop_simp.solvers.multigrid.stencils import STENCIL
from modtop_simp.solvers.multigrid.team import Team

_ENTRIES_PER_NODE, _FEW_ENTRIES = 1.5, 80_000
"""A larger band would save a few steps, but is factored and solved on one thread."""
_SHIFTS = 1e-14, 1e-12, 1e-10, 1e-8
"""Relative additions to the diagonal. Supports can leave two coarse nodes the same motion of the mesh."""


def is_cheap(grid: Grid, fine_nodes: int) -> bool:
    """Whether the band of a level is small beside the fine mesh."""
    order, width = 3 * int(grid.in_use.sum()), 3 * (int(grid.in_use.sum(axis=1).max()) + grid.row + 2)
    return bool(order * width <= max(_ENTRIES_PER_NODE * fine_nodes, _FEW_ENTRIES) or grid.planes == 2)


class Band:
    """`solve` solves for the level's `loads`, into the first of its fields."""

    def __init__(self, level: CoarseLevel, team: Team) -> None:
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
        order, width = len(self._entries), int(offsets.max()) + 1
        self._band, self._pivots = np.zeros((order, width + LANES)), np.zeros(order)
        self._targets = np.broadcast_to(columns, lower.shape)[lower] * (width + LANES) + offsets
        factor, work = (
            (self._band, self._pivots, order, width),
            padded_zeros(order + width + LANES, np.float64),
        )
        self.solve = team.task(
            _substitute, np.ones(1, np.int64), *factor, self._entries, level.loads, work, level.x[0]
        )

    def factorize(self) -> None:
        values, diagonal = self._level.stencils[self._sources], self._band[:, 0]
        for shift in _SHIFTS:
            self._band[:] = 0
            np.add.at(self._band.ravel(), self._targets, values)
            diagonal[:] = np.where(diagonal > 0, (1 + shift) * diagonal, 1)
            if lapack.dpbtrf(self._band.T, lower=1, overwrite_ab=1)[1] == 0:
                self._pivots[:], diagonal[:] = 1 / diagonal, 0
                return
        raise IllConditioned


def _substitute(
    _: int,
    start: int,
    stop: int,
    band: Reals,
    pivots: Reals,
    order: int,
    width: int,
    entries: Indices,
    loads: Reals,
    y: Reals,
    out: Reals,
) -> None:
    """out = (LLᵀ)⁻¹·loads, where band[j, d] is L[j + d, j] and `pivots` has the reciprocals of its diagonal.

    The band has zeros in place of that diagonal and after each column, so vectors of y can stay aligned.
    """
    if start == stop:
        return
    for j in range(order):
        y[j] = loads[entries[j]]
    for j in range(order):
        known, column = broadcast(y[j] * pivots[j]), j * (width + LANES) - j
        for at in range(j - j % LANES, j + width, LANES):
            store(y, at, minus_product(load(y, at), known, load(band, column + at)))
    for j in range(order - 1, -1, -1):
        sums, column = broadcast(0.0), j * (width + LANES) - j
        for at in range((j + width - 1) // LANES * LANES, j - LANES, -LANES):
            sums = plus_product(sums, load(y, at), load(band, column + at))
        y[j] = out[entries[j]] = (y[j] * pivots[j] - total(sums)) * pivots[j]
