"""The skeleton: the freedoms on the edges of all cells, each cell acting as one large element.

Vectors on the skeleton are [columns, freedoms].
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from modtop._array_types import Indices, Reals
from modtop_runtime.kernels import kernel
from modtop_simp import frontal
from modtop_simp.dissection import dissect
from modtop_simp.lapack import PLAIN, TRANSPOSED, gemm
from modtop_simp.model import Cells, IllConditioned, node_freedoms
from modtop_simp.substitution import solve_fronts
from modtop_simp.workers import Workers

_BYTES = 8
_BAND = 40
"""Matrices are multiplied in bands of this many rows, which stay in the cache and need no packing."""


def ring(n: int) -> Indices:
    """[4n, 2]: the nodes (i, j) on a module's boundary, counterclockwise from its lower left corner."""
    up, low, high = np.arange(n), np.zeros(n, np.int64), np.full(n, n)
    return np.column_stack([np.concatenate([up, high, n - up, low]), np.concatenate([low, up, high, n - up])])


def ring_places(n: int, nodes: Indices) -> Indices:
    """The index in `ring` of each node [..., 2], or -1 for one that is not on it."""
    i, j = nodes[..., 0], nodes[..., 1]
    within = (np.minimum(i, j) >= 0) & (np.maximum(i, j) <= n)
    return np.select([~within, j == 0, i == n, j == n, i == 0], [-1, i, n + j, 3 * n - i, 4 * n - j], -1)


class Skeleton:
    """`freedoms` [cells, 8n] numbers each cell's ring. Structure s has those from `starts[s]` on."""

    def __init__(self, cells: Cells, n: int) -> None:
        self.cells, self.n = cells, n
        i, j = ring(n).T
        keys = (n * cells.x[:, None] + i) * (n * cells.row.max() + n + 1) + n * cells.row[:, None] + j
        self.freedoms = node_freedoms(np.unique(keys, return_inverse=True)[1].reshape(keys.shape))
        self.size = int(self.freedoms.max()) + 1
        first_cells = np.flatnonzero(np.diff(cells.structure, prepend=-1))
        self.starts = self.freedoms[first_cells, 0]

    def dots(self, a: Reals, b: Reals) -> Reals:
        """[columns, structures]: the dot products of two vectors within each structure."""
        return np.add.reduceat(a * b, self.starts, axis=1)

    def spread(self, values: Reals) -> Reals:
        """Factors [columns, structures], ready to multiply a vector."""
        if len(self.starts) == 1:
            return values
        return np.repeat(values, np.diff(self.starts, append=self.size), axis=1)


@dataclass(frozen=True)
class Groups:
    """Items sorted by kind: kind k has the items `order[starts[k] : starts[k + 1]]`."""

    order: Indices
    starts: Indices

    @classmethod
    def of(cls, kinds: Indices) -> Self:
        """The groups of items with the given kinds, which count from 0."""
        return cls(np.argsort(kinds, kind="stable"), np.append(0, np.cumsum(np.bincount(kinds))))

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, kind: int) -> Indices:
        return self.order[self.starts[kind] : self.starts[kind + 1]]


class CellProduct:
    """Multiplies by Σ_cells scatter·matrices[kind]·gather, with one matrix product for each kind."""

    def __init__(self, rows: Skeleton, columns: Skeleton, kinds: Indices, workers: Workers) -> None:
        self._groups, self._workers, self._size = Groups.of(kinds), workers, rows.size
        self._rows, self._columns = rows.freedoms[self._groups.order], columns.freedoms[self._groups.order]
        self._symmetric = rows is columns

    def __call__(self, matrices: Reals, x: Reals) -> Reals:
        """The product with `matrices` [kinds, rows, columns], symmetric if both skeletons are one."""
        parts, starts = np.empty((len(self._rows), len(x), self._rows.shape[1])), self._groups.starts

        def multiply(start: int, stop: int) -> None:
            multiply_groups(matrices[start:stop], self._symmetric, starts[start:], self._columns, x, parts)

        self._workers.split(multiply, len(matrices))
        product = np.zeros((len(x), self._size))
        scatter(parts, self._rows, product)
        return product


class DirectSolver:
    """Factors the skeleton's equations by nested dissection of the cells."""

    def __init__(self, skeleton: Skeleton, kinds: Indices) -> None:
        positions = np.column_stack([skeleton.cells.x, skeleton.cells.row])
        leaf_size = max(2, 16 // skeleton.n**2)
        self._schedule = dissect(skeleton.freedoms, positions, np.empty(0, np.int64), leaf_size)
        self._order = np.argsort(self._schedule.rank)
        self._kinds, self._scales, self._diagonal = kinds, np.ones(len(kinds)), np.zeros(skeleton.size)
        self._factor = np.empty(self._schedule.panel_starts[-1])
        self._work = np.empty(self._schedule.update_at[-1])

    def factorize(self, matrices: Reals) -> None:
        """Factor the sum over the cells of `matrices[kind]`."""
        arrays = self._kinds, self._scales, self._diagonal, self._factor, self._work
        if not frontal.factorize(self._schedule, matrices, *arrays):
            raise IllConditioned

    def solve(self, loads: Reals) -> Reals:
        """The displacements under the loads."""
        x = loads.take(self._order, axis=1)
        solve_fronts(self._schedule, self._factor, x)
        return x.take(self._schedule.rank, axis=1)


@kernel
def multiply_groups(
    matrices: Reals, symmetric: bool, starts: Indices, freedoms: Indices, x: Reals, parts: Reals
) -> None:
    """parts[c, column] = matrices[k] @ x[column, freedoms[c]], for c from starts[k] to starts[k + 1]."""
    for k in range(len(matrices)):
        start, count = starts[k], starts[k + 1] - starts[k]
        gathered = np.empty((count, len(x), freedoms.shape[1]))
        for c in range(count):
            for column in range(len(x)):
                for a in range(freedoms.shape[1]):
                    gathered[c, column, a] = x[column, np.uint64(freedoms[start + c, a])]
        _multiply(matrices[k], symmetric, gathered.ctypes.data, parts[start].ctypes.data, count * len(x))


@kernel(_nrt=False)
def _multiply(matrix: Reals, symmetric: bool, x: int, y: int, m: int) -> None:
    """y [m, rows] = x [m, columns] @ matrixᵀ. Of a symmetric matrix each upper band serves twice."""
    rows, columns = matrix.shape
    for top in range((rows - 1) // _BAND * _BAND, -1, -_BAND):
        height, left = min(_BAND, rows - top), top if symmetric else 0
        band, source, target = matrix[top, left:].ctypes.data, x + _BYTES * left, y + _BYTES * top
        gemm(
            (
                TRANSPOSED,
                PLAIN,
                height,
                m,
                columns - left,
                1.0,
                band,
                columns,
                source,
                columns,
                0.0,
                target,
                rows,
            )
        )
        if symmetric and top + height < rows:
            band, target = band + _BYTES * height, target + _BYTES * height
            gemm(
                (
                    PLAIN,
                    PLAIN,
                    rows - top - height,
                    m,
                    height,
                    1.0,
                    band,
                    rows,
                    source,
                    rows,
                    1.0,
                    target,
                    rows,
                )
            )


@kernel(_nrt=False)
def scatter(parts: Reals, freedoms: Indices, out: Reals) -> None:
    """out[column, freedoms[c]] += parts[c, column], skipping negative freedoms."""
    for c in range(len(parts)):
        for column in range(len(out)):
            for a in range(freedoms.shape[1]):
                if freedoms[c, a] >= 0:
                    out[column, freedoms[c, a]] += parts[c, column, a]
