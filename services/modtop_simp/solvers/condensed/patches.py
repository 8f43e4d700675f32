"""Exact solves on small patches of the skeleton: the fine level of the preconditioner."""

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_runtime.kernels import kernel
from modtop_simp.cells.square import CORNERS, node_freedoms, ring_places
from modtop_simp.solvers.cholesky.lapack import LOWER, potrf
from modtop_simp.solvers.cholesky.substitution import solve_patches
from modtop_simp.solvers.condensed.cell_products import scatter
from modtop_simp.solvers.condensed.skeleton import Groups, Skeleton
from modtop_simp.solvers.interface import IllConditioned
from modtop_simp.workers import Workers

VERTEX_REACH = 6
"""A vertex's patch takes this many nodes along each of its four edges."""


def patch_shapes(n: int) -> list[Indices]:
    """The nodes [k, 2] of the patches at a vertex: the edge to its right, the one above, and a cross."""
    along = np.arange(1, n)[:, None]
    arms = [along[:VERTEX_REACH] * step for step in ((1, 0), (0, 1), (-1, 0), (0, -1))]
    shapes = [along * (1, 0), along * (0, 1), np.vstack([[(0, 0)], *arms])]
    return [shape for shape in shapes if len(shape)]


class Patches:
    """All patches of one shape. Those between the same kinds of cell share one Cholesky factor."""

    def __init__(self, skeleton: Skeleton, kinds: Indices, shape: Indices, workers: Workers) -> None:
        cells, n, self._workers = skeleton.cells, skeleton.n, workers
        places = ring_places(n, shape + n * CORNERS[:, None])
        touching = (places >= 0).any(axis=1)
        corners, self._places = CORNERS[touching], node_freedoms(places[touching])
        vertices = np.unique(
            (np.column_stack([cells.x, cells.row]) + corners[:, None]).reshape(-1, 2), axis=0
        )
        around = np.column_stack([cells.find(*(vertices - corner).T) for corner in corners])
        freedoms = np.full((len(vertices), 2 * len(shape)), -1)
        for cell, local in zip(around.T, self._places, strict=True):
            freedoms[np.ix_(cell >= 0, local >= 0)] = skeleton.freedoms[
                np.ix_(cell[cell >= 0], local[local >= 0])
            ]
        self._kinds, groups = np.unique(np.where(around >= 0, kinds[around], -1), axis=0, return_inverse=True)
        self._groups = Groups.of(groups.ravel())
        self._freedoms = freedoms[self._groups.order]
        self._factors = np.empty((len(self._kinds), 2 * len(shape), 2 * len(shape)))

    def factorize(self, matrices: Reals) -> None:
        """Factor the patches of the sum over the cells of `matrices[kind]`."""

        def factorize(start: int, stop: int) -> bool:
            return factorize_patches(
                matrices, self._kinds[start:stop], self._places, self._factors[start:stop]
            )

        if not all(self._workers.split(factorize, len(self._factors))):
            raise IllConditioned

    def add_solutions(self, residual: Reals, out: Reals) -> None:
        """Add to `out` each patch's displacements under `residual`, with all else held."""
        parts = np.empty((len(self._freedoms), len(residual), self._freedoms.shape[1]))

        factors, rows = self._factors.reshape(len(self._factors), -1), parts.reshape(-1, parts.shape[2])

        def solve(start: int, stop: int) -> None:
            solve_patches(factors[start:stop], self._groups.starts[start:], self._freedoms, residual, rows)

        self._workers.split(solve, len(self._factors))
        scatter(parts, self._freedoms, out)


@kernel(_nrt=False)
def factorize_patches(matrices: Reals, kinds: Indices, places: Indices, factors: Reals) -> bool:
    """Factor Σ_c matrices[kinds[p, c]][places[c], places[c]] for each p. Negative indices are absent."""
    size = factors.shape[1]
    for p in range(len(factors)):
        for a in range(size):
            row = factors[p, a]
            for b in range(a, size):
                row[np.uint64(b)] = 0.0
            for c in range(len(places)):
                if kinds[p, c] >= 0 and places[c, a] >= 0:
                    source, local = matrices[kinds[p, c], places[c, a]], places[c]
                    for b in range(np.uint64(a), np.uint64(size)):
                        if local[b] >= 0:
                            row[b] += source[local[b]]
            if row[a] == 0:
                row[a] = 1.0
        if potrf((LOWER, size, factors[p].ctypes.data, size)):
            return False
    return True
