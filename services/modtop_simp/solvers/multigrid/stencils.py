"""The matrix of a coarse level, as a 3 x 3 block for each of a node's 27 neighbors.

Stencils lie in bundles of eight nodes, each [27, 3, 3, 8], with the neighbors ordered by z, y and x.
"""

import math

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_simp.solvers.cholesky.simd import (
    LANES,
    absolute,
    broadcast,
    load,
    minus_product,
    plus_product,
    store,
)
from modtop_simp.solvers.multigrid.galerkin import BITS, MATRIX, PAIRS
from modtop_simp.solvers.multigrid.grid import ROW, RUNS, STRIDE

STENCIL = 27 * 9
_CENTER = 13 * 9


def assembly_table() -> Indices:
    """[8, 72, 2]: for each corner, where its rows' entries lie in an element's matrix and in a bundle."""
    a, b, i, j = np.indices((8, 8, 3, 3))
    pair = np.zeros((3, 3), np.int64)
    pair[*PAIRS.T] = pair[*PAIRS.T[::-1]] = np.arange(len(PAIRS))
    source = 64 * pair[i, j] + np.where(i <= j, 8 * a + b, 8 * b + a)
    target = LANES * (9 * ((BITS[b] - BITS[a] + 1) @ [1, 3, 9]) + 3 * i + j)
    return np.stack([source, target], axis=-1)


def assemble(
    _: int,
    start: int,
    stop: int,
    grid: Indices,
    classes: Indices,
    matrices: Reals,
    table: Indices,
    stencils: Reals,
    scales: Reals,
) -> None:
    """The stencils from the matrices of the elements' `classes`, and scales = 1 / √diagonal, or 0."""
    row, stride = grid[ROW], grid[STRIDE]
    for plane in range(start, stop):
        for run in range(grid[RUNS + plane], grid[RUNS + plane + 1], 2):
            for node in range(grid[run], grid[run + 1]):
                bundle, lane = (plane * stride + node - node % LANES) * STENCIL, node % LANES
                if lane == 0:
                    for at in range(bundle, bundle + LANES * STENCIL, LANES):
                        store(stencils, at, broadcast(0.0))
                for corner in range(8):
                    element = (plane - (corner >> 2)) * stride + node - (corner >> 1 & 1) * row - (corner & 1)
                    if element < 0 or classes[element] < 0:
                        continue
                    source, k = classes[element] * MATRIX, 144 * corner
                    while k < 144 * (corner + 1):
                        stencils[bundle + lane + table[k + 1]] += matrices[source + table[k]]
                        k += 2
                for axis in range(3):
                    diagonal = stencils[bundle + lane + LANES * (_CENTER + 4 * axis)]
                    scales[(3 * plane + axis) * stride + node] = (
                        1 / math.sqrt(diagonal) if diagonal > 0 else 0
                    )


def weigh(
    _: int,
    start: int,
    stop: int,
    grid: Indices,
    neighbors: Indices,
    stencils: Reals,
    scales: Reals,
    out: Reals,
) -> None:
    """out = s / (|A|·s) for the scales s. By Gershgorin's theorem, no eigenvalue of out·A exceeds 1."""
    stride = grid[STRIDE]
    for plane in range(start, stop):
        for run in range(grid[RUNS + plane], grid[RUNS + plane + 1], 2):
            for node in range(grid[run], grid[run + 1], LANES):
                here, bundle = 3 * plane * stride + node, (plane * stride + node) * STENCIL
                for axis in range(3):
                    sums = broadcast(0.0)
                    for k in range(27):
                        at, block = here + neighbors[k], bundle + LANES * (9 * k + 3 * axis)
                        part = absolute(load(stencils, block)) * load(scales, at)
                        part = plus_product(
                            part, absolute(load(stencils, block + LANES)), load(scales, at + stride)
                        )
                        sums += plus_product(
                            part, absolute(load(stencils, block + 2 * LANES)), load(scales, at + 2 * stride)
                        )
                    store(out, here + axis * stride, sums)
                    for at in range(here + axis * stride, here + axis * stride + LANES):
                        out[at] = scales[at] / out[at] if scales[at] > 0 else 0


def sweep(
    _: int,
    start: int,
    stop: int,
    grid: Indices,
    neighbors: Indices,
    stencils: Reals,
    x: Reals,
    out: Reals,
    loads: Reals,
    weights: Reals,
    factors: Reals,
) -> None:
    """out = a·x + b·out + c·weights·(loads - Ax) for the `factors` a, b and c."""
    stride, a, b, c = grid[STRIDE], broadcast(factors[0]), broadcast(factors[1]), broadcast(factors[2])
    for plane in range(start, stop):
        for run in range(grid[RUNS + plane], grid[RUNS + plane + 1], 2):
            for node in range(grid[run], grid[run + 1], LANES):
                here, block = 3 * plane * stride + node, (plane * stride + node) * STENCIL
                u, v, w = load(loads, here), load(loads, here + stride), load(loads, here + 2 * stride)
                for k in range(27):
                    for axis in range(3):
                        value, at = (
                            load(x, here + neighbors[k] + axis * stride),
                            block + LANES * (9 * k + axis),
                        )
                        u = minus_product(u, load(stencils, at), value)
                        v = minus_product(v, load(stencils, at + 3 * LANES), value)
                        w = minus_product(w, load(stencils, at + 6 * LANES), value)
                for axis in range(3):
                    at, residual = here + axis * stride, u if axis == 0 else v if axis == 1 else w
                    kept = plus_product(a * load(x, at), b, load(out, at))
                    store(out, at, plus_product(kept, c, load(weights, at) * residual))
