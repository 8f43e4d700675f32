"""Products with the skeleton's matrix, which is never assembled: cells of one kind share theirs."""

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_runtime.kernels import kernel
from modtop_simp.solvers.cholesky.lapack import PLAIN, TRANSPOSED, gemm
from modtop_simp.solvers.cholesky.simd import LANES, broadcast, load, plus_product, store, total
from modtop_simp.solvers.condensed.skeleton import Groups, Skeleton
from modtop_simp.workers import Workers

_BYTES = 8
_BAND = 40
"""Matrices are multiplied in bands of this many rows, which stay in the cache and need no packing."""
_MOST_STREAMED = 2
"""For up to this many vectors, fetching a matrix takes longer than the arithmetic, and BLAS is slower."""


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
        if count * len(x) > _MOST_STREAMED:
            _multiply(matrices[k], symmetric, gathered.ctypes.data, parts[start].ctypes.data, count * len(x))
            continue
        for c in range(count):
            for column in range(len(x)):
                _stream(matrices[k], symmetric, gathered[c, column], parts[start + c, column])


@kernel(_nrt=False)
def _stream(matrix: Reals, symmetric: bool, x: Reals, y: Reals) -> None:
    """y = matrix @ x, for sides divisible by 8. Of a symmetric matrix the lower blocks serve twice."""
    rows, columns = matrix.shape
    for i in range(rows):
        sums, own, mirrored = broadcast(0.0), broadcast(x[i]), i // LANES * LANES if symmetric else 0
        for k in range(0, mirrored, LANES):
            entries = load(matrix, i * columns + k)
            sums = plus_product(sums, entries, load(x, k))
            store(y, k, plus_product(load(y, k), entries, own))
        for k in range(mirrored, mirrored + LANES if symmetric else columns, LANES):
            sums = plus_product(sums, load(matrix, i * columns + k), load(x, k))
        y[i] = total(sums)


@kernel(_nrt=False)
def _multiply(matrix: Reals, symmetric: bool, x: int, y: int, m: int) -> None:
    """y [m, rows] = x [m, columns] @ matrixᵀ. Of a symmetric matrix each upper band serves twice."""
    rows, columns = matrix.shape
    for top in range((rows - 1) // _BAND * _BAND, -1, -_BAND):
        height, left = min(_BAND, rows - top), top if symmetric else 0
        band, source, target = matrix[top, left:].ctypes.data, x + _BYTES * left, y + _BYTES * top
        width = columns - left
        gemm((TRANSPOSED, PLAIN, height, m, width, 1.0, band, columns, source, columns, 0.0, target, rows))
        if symmetric and top + height < rows:
            band, target = band + _BYTES * height, target + _BYTES * height
            gemm((PLAIN, PLAIN, width - height, m, height, 1.0, band, rows, source, rows, 1.0, target, rows))


@kernel(_nrt=False)
def scatter(parts: Reals, freedoms: Indices, out: Reals) -> None:
    """out[column, freedoms[c]] += parts[c, column], skipping negative freedoms."""
    for c in range(len(parts)):
        for column in range(len(out)):
            for a in range(freedoms.shape[1]):
                if freedoms[c, a] >= 0:
                    out[column, freedoms[c, a]] += parts[c, column, a]
