"""Exact solves on small patches of the skeleton: the fine level of the preconditioner."""

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_runtime.kernels import kernel
from modtop_simp.cells.cell import node_freedoms
from modtop_simp.cells.square import CORNERS, ring_places
from modtop_simp.solvers.cholesky.interleaved import clear, eliminate, front_size, row_start
from modtop_simp.solvers.cholesky.simd import LANES, aligned, load, minus_product, store, times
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
    """All patches of one shape. Those between the same kinds of cell share a Cholesky factor.

    The factors are interleaved in bundles of eight. In a *round*, each factor of a bundle solves one patch.
    """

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
        around_kinds, alike = np.unique(np.where(around >= 0, kinds[around], -1), axis=0, return_inverse=True)
        chosen, self._starts, patches = _bundles(alike.ravel())
        self._kinds = np.where(chosen[..., None] >= 0, around_kinds[chosen], -1)
        by_round = np.where(patches[..., None] >= 0, freedoms[patches], -1)
        self._freedoms = np.ascontiguousarray(by_round.transpose(0, 2, 1))
        self._factors = aligned(len(chosen) * front_size(2 * len(shape))).reshape(len(chosen), -1)

    def factorize(self, matrices: Reals, is_new: Flags) -> None:
        """Factor the patches of the sum over the cells of `matrices[kind]` that touch a new kind."""
        bundles = np.flatnonzero((is_new[self._kinds] & (self._kinds >= 0)).any(axis=(1, 2)))

        def factorize(start: int, stop: int) -> bool:
            return factorize_patches(matrices, bundles[start:stop], self._kinds, self._places, self._factors)

        if not all(self._workers.split(factorize, len(bundles))):
            raise IllConditioned

    def add_solutions(self, residual: Reals, out: Reals) -> None:
        """Add to `out` each patch's displacements under `residual`, with all else held."""
        rounds, size, _ = self._freedoms.shape
        parts = aligned(rounds * len(residual) * size).reshape(rounds, len(residual), size * LANES)
        freedoms = self._freedoms.reshape(rounds, -1)

        def solve(start: int, stop: int) -> None:
            solve_patches(self._factors[start:stop], self._starts[start:], freedoms, residual, parts)

        self._workers.split(solve, len(self._factors))
        scatter(parts, freedoms, out)


def _bundles(alike: Indices) -> tuple[Indices, Indices, Indices]:
    """Deal out patches, of which those with equal labels in `alike` can share a factor.

    Gives the label of each factor [bundles, 8], each bundle's first round, and the patches [rounds, 8],
    with -1 in idle lanes. A label with many patches gets several factors, so that few lanes are idle.
    """
    groups = Groups.of(alike)
    most = -(-2 * len(alike) // max(len(groups), 2 * LANES))
    turns = (np.arange(len(alike)) - np.repeat(groups.starts[:-1], np.diff(groups.starts))) % most
    factors = np.cumsum(turns == 0) - 1
    counts = np.bincount(factors)
    busiest = np.argsort(-counts, kind="stable")
    starts = np.append(0, np.cumsum(counts[busiest[::LANES]]))
    bundle, lane = np.divmod(np.argsort(busiest)[factors], LANES)
    labels, patches = np.full((len(starts) - 1, LANES), -1), np.full((starts[-1], LANES), -1)
    labels[bundle, lane], patches[starts[bundle] + turns, lane] = alike[groups.order], groups.order
    return labels, starts, patches


@kernel
def factorize_patches(
    matrices: Reals, bundles: Indices, kinds: Indices, places: Indices, factors: Reals
) -> bool:
    """Factor Σ_c matrices[kinds[p, lane, c]][places[c], places[c]] in each lane of each p in `bundles`.

    Negative indices are absent. The factors get the reciprocals of their diagonals.
    """
    size = places.shape[1]
    pivots = np.empty(2 * LANES * size)
    for p in bundles:
        front = factors[p]
        clear(front, size)
        for lane in range(LANES):
            for c in range(len(places)):
                if kinds[p, lane, c] >= 0:
                    _add_block(matrices[kinds[p, lane, c]], places[c], front[lane:])
            for a in range(size):
                if front[row_start(a) + LANES * a + lane] == 0:
                    front[row_start(a) + LANES * a + lane] = 1.0
        if not eliminate(front, size, size, pivots):
            return False
        for a in range(size):
            store(front, row_start(a) + LANES * a, load(pivots, LANES * (2 * a - a % 2)))
    return True


@kernel(_nrt=False)
def _add_block(matrix: Reals, places: Indices, front: Reals) -> None:
    """Add matrix[places, places] to the first lane of a front. The places come in a node's pairs."""
    for a in range(0, len(places), 2):
        if places[a] >= 0:
            upper, lower = matrix[places[a]], matrix[places[a] + 1]
            for b in range(0, a + 1, 2):
                if places[np.uint64(b)] >= 0:
                    for axis in range(2):
                        at, column = np.uint64(places[np.uint64(b)] + axis), LANES * (b + axis)
                        front[np.uint64(row_start(a) + column)] += upper[at]
                        front[np.uint64(row_start(a + 1) + column)] += lower[at]


@kernel(_nrt=False)
def solve_patches(factors: Reals, starts: Indices, freedoms: Indices, x: Reals, parts: Reals) -> None:
    """parts[r, column] = (L Lᵀ)⁻¹ x[column, freedoms[r]], for the rounds r from starts[p] to starts[p + 1].

    L is `factors[p]`. A round's freedoms are interleaved like it, and a negative one has no load.
    """
    width, columns = freedoms.shape[1], len(x)
    for p in range(len(factors)):
        for r in range(starts[p], starts[p + 1]):
            for column in range(columns):
                for a in range(width):
                    parts[r, column, a] = x[column, np.uint64(freedoms[r, a])] if freedoms[r, a] >= 0 else 0.0
        first, last = starts[p] * columns * width, starts[p + 1] * columns * width
        for i in range(0, width // LANES, 2):
            for at in range(first, last, width):
                _forward_pair(factors[p], i, parts, at)
        for i in range(width // LANES - 2, -1, -2):
            for at in range(first, last, width):
                _backward_pair(factors[p], i, parts, at)


@kernel(_nrt=False, forceinline=True)
def _forward_pair(factor: Reals, i: int, x: Reals, at: int) -> None:
    """Rows i and i + 1 of L⁻¹x, in place, for the x that starts at `at`."""
    upper, lower, own = row_start(i), row_start(i + 1), LANES * i
    a, b = load(x, at + own), load(x, at + own + LANES)
    for k in range(0, own, LANES):
        known = load(x, at + k)
        a, b = (
            minus_product(a, load(factor, upper + k), known),
            minus_product(b, load(factor, lower + k), known),
        )
    a = times(a, load(factor, upper + own))
    b = times(minus_product(b, load(factor, lower + own), a), load(factor, lower + own + LANES))
    store(x, at + own, a)
    store(x, at + own + LANES, b)


@kernel(_nrt=False, forceinline=True)
def _backward_pair(factor: Reals, i: int, x: Reals, at: int) -> None:
    """Rows i and i + 1 of L⁻ᵀx, in place, and their share in the earlier rows."""
    upper, lower, own = row_start(i), row_start(i + 1), LANES * i
    b = times(load(x, at + own + LANES), load(factor, lower + own + LANES))
    a = times(minus_product(load(x, at + own), load(factor, lower + own), b), load(factor, upper + own))
    store(x, at + own, a)
    store(x, at + own + LANES, b)
    for k in range(0, own, LANES):
        rest = minus_product(load(x, at + k), load(factor, upper + k), a)
        store(x, at + k, minus_product(rest, load(factor, lower + k), b))
