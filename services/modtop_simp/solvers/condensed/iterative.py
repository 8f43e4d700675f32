"""Conjugate gradients on the skeleton, preconditioned on two levels.

The fine level M⁻¹ adds up exact solves on edges and around vertices. The coarse level Q = P (PᵀAP)⁻¹ Pᵀ
interpolates linearly along the edges. They combine by deflation, as z = M⁻¹r + Q (r - A M⁻¹r) from a
start whose residual Q annuls: the variant A-DEF2 of Tang, Nabben, Vuik and Erlangga (2009).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.sparse

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_runtime.kernels import kernel
from modtop_simp.cells.square import ring, ring_places
from modtop_simp.solvers.cholesky.simd import LANES, broadcast, load, plus_product, store
from modtop_simp.solvers.condensed.cell_products import CellProduct
from modtop_simp.solvers.condensed.patches import Patches, patch_shapes
from modtop_simp.solvers.condensed.skeleton import DirectSolver, Skeleton
from modtop_simp.workers import Workers

MOST_STEPS = 200


def coarse_segments(n: int) -> int:
    """The number of linear pieces of the coarse level on an edge of n elements.

    More of them save steps, but the coarse factorization grows with their cube.
    """
    return round(math.sqrt(n))


@dataclass(frozen=True)
class Iterate:
    """Displacements x, their residual b - Ax, and the number of steps taken."""

    x: Reals
    residual: Reals
    steps: int


class IterativeSolver:
    """Solves for every column and structure in step, each with its own scalars."""

    def __init__(self, skeleton: Skeleton, kinds: Indices, workers: Workers) -> None:
        self._skeleton, self._workers = skeleton, workers
        coarse = Skeleton(skeleton.cells, coarse_segments(skeleton.n))
        self._sources, self._weights = ring_interpolation(skeleton.n, coarse.n)
        self._prolongation = self._assemble_prolongation(coarse)
        self._product = CellProduct(skeleton, skeleton, kinds, workers)
        self._restricted_product = CellProduct(coarse, skeleton, kinds, workers)
        self._coarse_solver = DirectSolver(coarse, kinds)
        self._patches = [Patches(skeleton, kinds, shape, workers) for shape in patch_shapes(skeleton.n)]
        self._restricted = np.empty((kinds.max() + 1, 8 * coarse.n, 8 * skeleton.n))
        self._coarse = np.empty((kinds.max() + 1, 8 * coarse.n, 8 * coarse.n))
        self._is_new = np.ones(kinds.max() + 1, bool)

    def solve(self, matrices: Reals, loads: Reals, start: Reals, tolerance: float) -> Iterate | None:
        """Iterate until r·z <= tolerance·b·x everywhere. None if that fails."""
        dots, spread = self._skeleton.dots, self._skeleton.spread
        x = start + self._coarse_correction(loads, start)
        residual = loads - self._product(matrices, x)
        direction, previous = np.zeros_like(x), np.ones((len(x), len(self._skeleton.starts)))
        for step in range(MOST_STEPS):
            z = self._precondition(residual)
            error = dots(residual, z)
            active = ~(np.abs(error) <= tolerance * dots(loads, x))
            if not active.any():
                return Iterate(x, residual, step)
            direction = z + spread(_ratio(error, previous, active & (previous > 0))) * direction
            response = self._product(matrices, direction)
            curvature = dots(direction, response)
            if not (np.minimum(curvature, error)[active] > 0).all():
                return None
            length = spread(_ratio(error, curvature, active))
            x += length * direction
            residual -= length * response
            previous = error
        return None

    def coarsen(self, matrices: Reals, kinds: Indices) -> None:
        """Restrict the matrices of these kinds to the coarse level."""
        restrict(matrices, kinds, self._sources, self._weights, self._restricted, self._coarse)
        self._is_new[kinds] = True

    def factorize(self, matrices: Reals) -> None:
        """Factor both levels of the preconditioner, once every new matrix has been through `coarsen`."""
        tasks: list[Callable[[], None]] = [partial(self._coarse_solver.factorize, self._coarse)]
        tasks += [partial(patches.factorize, matrices, self._is_new) for patches in self._patches]
        self._workers.map(lambda task: task(), tasks)
        self._is_new[:] = False

    def _precondition(self, residual: Reals) -> Reals:
        z = np.zeros_like(residual)
        for patches in self._patches:
            patches.add_solutions(residual, z)
        z += self._coarse_correction(residual, z)
        return z

    def _coarse_correction(self, b: Reals, x: Reals) -> Reals:
        """Q (b - Ax)."""
        restricted = (self._restriction @ b.T).T - self._restricted_product(self._restricted, x)
        return np.ascontiguousarray((self._prolongation @ self._coarse_solver.solve(restricted).T).T)

    def _assemble_prolongation(self, coarse: Skeleton) -> scipy.sparse.csr_array:
        """P, [fine, coarse]: each fine freedom takes its row from the first cell that has it."""
        _, first = np.unique(self._skeleton.freedoms, return_index=True)
        cell, local = np.divmod(first, 8 * self._skeleton.n)
        columns = coarse.freedoms[cell[:, None], self._sources[local]]
        parts = self._weights[local].ravel(), columns.ravel(), 2 * np.arange(len(first) + 1)
        matrix = scipy.sparse.csr_array(parts, shape=(len(first), coarse.size))
        self._restriction = matrix.T.tocsr()
        return matrix


def _ratio(a: Reals, b: Reals, where: Flags) -> Reals:
    return np.asarray(np.divide(a, b, out=np.zeros_like(a), where=where))


def ring_interpolation(n: int, segments: int) -> tuple[Indices, Reals]:
    """[8n, 2] each: the two freedoms of the coarse ring that a fine one follows, and their weights."""
    knots = np.round(np.linspace(0, n, segments + 1))
    position = np.interp(ring(n), knots, np.arange(segments + 1))
    below = np.floor(position)
    nodes = ring_places(segments, np.stack([below, np.ceil(position)], axis=1).astype(np.int64))
    fraction = (position - below).sum(axis=1)
    sources = (2 * nodes[:, None, :] + np.arange(2)[:, None]).reshape(-1, 2)
    return sources, np.repeat(np.column_stack([1 - fraction, fraction]), 2, axis=0)


@kernel(_nrt=False)
def restrict(
    matrices: Reals, kinds: Indices, sources: Indices, weights: Reals, restricted: Reals, coarse: Reals
) -> None:
    """restricted[k] = PᵀA and coarse[k] = PᵀAP, for A = matrices[k] and P from `ring_interpolation`."""
    size = matrices.shape[1]
    for k in kinds:
        restricted[k] = 0.0
        coarse[k] = 0.0
        for a in range(size):
            for side in range(2):
                weight, source, target = (
                    broadcast(weights[a, side]),
                    matrices[k, a],
                    restricted[k, sources[a, side]],
                )
                for b in range(0, size, LANES):
                    store(target, b, plus_product(load(target, b), weight, load(source, b)))
        for a in range(size):
            first, second = coarse[k, sources[a, 0]], coarse[k, sources[a, 1]]
            for c in range(len(first)):
                first[c] += weights[a, 0] * restricted[k, c, a]
                second[c] += weights[a, 1] * restricted[k, c, a]
