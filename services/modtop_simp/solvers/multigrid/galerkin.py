"""The matrices of coarse elements: PᵀKP over the finer elements inside each.

A matrix is [6, 8, 8]: for each pair of axes in `PAIRS`, the block between the corners, whose numbers have
x, y and z in their bits 0, 1 and 2. Elements with the same contents are of one class, and share a matrix.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_simp.cells.cell import points
from modtop_simp.solvers.cholesky.lapack import PLAIN, gemm
from modtop_simp.solvers.cholesky.simd import LANES, address, broadcast, load, plus_product, store

PAIRS = np.array([(0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)])
MATRIX = 6 * 8 * 8
BITS = points(2, 3)
"""[8, 3]: the corners."""
BATCH = 64


def shape_values(positions: Reals) -> Reals:
    """[..., 8]: the corners' shape functions at positions [..., 3] in the unit cube."""
    return np.asarray(np.where(BITS, positions[..., None, :], 1 - positions[..., None, :]).prod(axis=-1))


def interpolations(ratio: int) -> Reals:
    """[ratio³, 8, 8]: for each child, the weight at each of its corners of each of its parent's."""
    return shape_values((points(ratio, 3)[:, None] + BITS) / ratio)


def children(table: NDArray[Any], ratio: int, elsewhere: int) -> NDArray[Any]:
    """[layers, rows, columns, ratio³]: the entries of a table of elements inside each coarser one."""
    padded = np.pad(table, [(0, -size % ratio) for size in table.shape], constant_values=elsewhere)
    shape = [size // ratio for size in padded.shape]
    split = padded.reshape(shape[0], ratio, shape[1], ratio, shape[2], ratio)
    return split.transpose(0, 2, 4, 1, 3, 5).reshape(*shape, -1)


def classify(contents: NDArray[Any], filled: Flags) -> tuple[Indices, NDArray[Any]]:
    """Each element's class or -1, and each class's contents, from contents [layers, rows, columns, k]."""
    rows = contents[filled]
    keys = rows.view(np.dtype((np.void, rows.strides[0]))).ravel()
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    classes = np.full(filled.shape, -1)
    classes[filled] = np.argsort(np.argsort(first))[inverse]
    return classes, rows[np.sort(first)]


def sum_fine_elements(
    thread: int,
    start: int,
    stop: int,
    contents: Indices,
    classes: int,
    width: int,
    stiffness: Reals,
    shares: Reals,
    scratch: Reals,
    out: Reals,
) -> None:
    """out[class] = Σ stiffness[source]·shares[pattern], over its 64 sources and then 64 patterns.

    A child without supports has the pattern of its own number. Those of a batch make one matrix product.
    """
    moduli = thread * BATCH * 64
    for first in range(start * BATCH, stop * BATCH, BATCH):
        count = min(BATCH, classes - first)
        for own in range(count):
            for child in range(64):
                at = (first + own) * width + child
                is_plain = contents[at] >= 0 and contents[at + 64] == child
                scratch[moduli + 64 * own + child] = stiffness[contents[at]] if is_plain else 0.0
        a, b, c = address(shares, 0), address(scratch, moduli), address(out, first * MATRIX)
        gemm((PLAIN, PLAIN, MATRIX, count, 64, 1.0, a, MATRIX, b, 64, 0.0, c, MATRIX))
        for own in range(first, first + count):
            for child in range(own * width, own * width + 64):
                if contents[child + 64] >= 64 and contents[child] >= 0:
                    modulus, share = broadcast(stiffness[contents[child]]), contents[child + 64] * MATRIX
                    for k in range(0, MATRIX, LANES):
                        at = own * MATRIX + k
                        store(out, at, plus_product(load(out, at), modulus, load(shares, share + k)))


def sum_coarse_elements(
    _: int, start: int, stop: int, contents: Indices, matrices: Reals, weights: Reals, out: Reals
) -> None:
    """out[class] = Σ PᵀKP over its 8 children, where K is `matrices[contents]` and P their `weights`."""
    for own in range(start, stop):
        for at in range(own * MATRIX, (own + 1) * MATRIX, LANES):
            store(out, at, broadcast(0.0))
        for child in range(8):
            source, p = contents[8 * own + child] * MATRIX, 64 * child
            if source < 0:
                continue
            for a in range(8):
                for block in range(0, MATRIX, 64):
                    row = broadcast(0.0)
                    for b in range(8):
                        row = plus_product(
                            row, broadcast(matrices[source + block + 8 * a + b]), load(weights, p + 8 * b)
                        )
                    for b in range(8):
                        at = own * MATRIX + block + 8 * b
                        store(out, at, plus_product(load(out, at), broadcast(weights[p + 8 * a + b]), row))
