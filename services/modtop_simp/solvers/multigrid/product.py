"""The stiffness of the fine mesh times a field, element by element and in either precision.

In the Walsh basis of its corners, a cube's stiffness falls into blocks of at most three modes. Sums and
differences along x, y and z give the modes, and the same steps lead back to forces at the nodes. On the way
back, neighbors add up their shares after each step: along x across the lanes, then by rows, then by planes.
"""

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_runtime.kernels import kernel
from modtop_simp.cells.walsh import in_modes
from modtop_simp.solvers.cholesky.simd import (
    Floats,
    Vector,
    broadcast,
    lanes_of,
    load,
    load_like,
    plus_product,
    prefetch,
    shifted,
    store,
    total,
    zeros_like,
)
from modtop_simp.solvers.multigrid.grid import ROW, RUNS, STRIDE

_BLOCKS = (1, 10, 20), (6, 13, 19), (2, 9), (4, 17), (12, 18), (11, 21), (3, 22), (5, 14), (7,), (15,), (23,)
"""The modes that act on each other: stretches, twists, three shears, three bends and three hourglasses."""
_ROUNDING = 1e-12
_AHEAD = 96
"""A sweep reads more streams than the processor follows by itself."""

SCRATCH_PLANES = 9
"""For each thread, the forces handed on to the next plane and the next row. Each has `room` for both."""

_Four = tuple[Vector, Vector, Vector, Vector]
_inlined = kernel(_nrt=False, forceinline=True, cache=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def falls_into_blocks(element: Reals) -> bool:
    """True of an element that passes the patch test, if its material is symmetric about x, y and z."""
    matrix = np.abs(in_modes(element))
    largest = matrix.max()
    for block in _BLOCKS:
        matrix[np.ix_(block, block)] = 0
    return bool(matrix.max() <= _ROUNDING * largest)


def sweep(
    thread: int,
    start: int,
    stop: int,
    grid: Indices,
    element: Floats,
    moduli: Floats,
    spring_starts: Indices,
    spring_entries: Indices,
    springs: Reals,
    scratch: Floats,
    room: int,
    x: Floats,
    out: Floats,
    loads: Floats,
    weights: Floats,
    factors: Floats,
    energies: Reals,
) -> None:
    """In double precision, out = Kx and energies[plane] = x·Kx. x is single all the same.

    In single, out = a·x + b·out + c·weights·(loads - Kx) for the `factors` a, b and c. `element` is the
    stiffness in modes, and the springs are sorted by their entries in a field, plane by plane.
    """
    row, stride, lanes = grid[ROW], grid[STRIDE], lanes_of(out)
    carried = thread * SCRATCH_PLANES * room
    zero = zeros_like(out)
    for at in range(carried, carried + 3 * room, lanes):
        store(scratch, at, zero)
    for plane in range(max(start - 1, 0), stop):
        first, energy, written = 3 * plane * stride, zero, -row
        for k in range(spring_starts[plane], spring_starts[plane + 1]):
            axis, node = divmod(spring_entries[k] - first, stride)
            scratch[carried + axis * room + node] += springs[k] * x[spring_entries[k]]
        for run in range(grid[RUNS + plane], grid[RUNS + plane + 1], 2):
            for at in range(max(written + row, grid[run]), grid[run] + row):
                for part in range(3, SCRATCH_PLANES):
                    scratch[carried + part * room + at] = 0
            written = grid[run + 1]
            u_right = v_right = w_right = zero, zero, zero, zero
            for at in range(grid[run], grid[run + 1], lanes):
                e = load(moduli, plane * stride + at)
                u1, u2, u3, u4, u5, u6, u7 = _modes(out, x, first + at, row, 3 * stride)
                v1, v2, v3, v4, v5, v6, v7 = _modes(out, x, first + at + stride, row, 3 * stride)
                w1, w2, w3, w4, w5, w6, w7 = _modes(out, x, first + at + 2 * stride, row, 3 * stride)

                u1, v2, w4 = _mix_three(element, 1, 10, 20, e * u1, e * v2, e * w4)
                u6, v5, w3 = _mix_three(element, 6, 13, 19, e * u6, e * v5, e * w3)
                u2 = v1 = _entry(element, 2, 2) * e * (u2 + v1)
                u4 = w1 = _entry(element, 4, 4) * e * (u4 + w1)
                v4 = w2 = _entry(element, 12, 12) * e * (v4 + w2)
                v3, w5 = _mix_two(element, 11, 21, e * v3, e * w5)
                u3, w6 = _mix_two(element, 3, 22, e * u3, e * w6)
                u5, v6 = _mix_two(element, 5, 14, e * u5, e * v6)
                u7 = _entry(element, 7, 7) * e * u7
                v7 = _entry(element, 15, 15) * e * v7
                w7 = _entry(element, 23, 23) * e * w7

                here = carried + at
                u, u_right = _forces(u1, u2, u3, u4, u5, u6, u7, u_right, scratch, here, row, room)
                v, v_right = _forces(v1, v2, v3, v4, v5, v6, v7, v_right, scratch, here + room, row, room)
                w, w_right = _forces(w1, w2, w3, w4, w5, w6, w7, w_right, scratch, here + 2 * room, row, room)
                if plane >= start:
                    energy = _finish(u, first + at, x, out, loads, weights, factors, energy)
                    energy = _finish(v, first + at + stride, x, out, loads, weights, factors, energy)
                    energy = _finish(w, first + at + 2 * stride, x, out, loads, weights, factors, energy)
        if plane >= start:
            energies[plane] = total(energy)


@_inlined
def _modes(like: Floats, x: Floats, at: int, row: int, plane: int) -> tuple[Vector, ...]:
    """Modes 1 to 7 of one component. Mode 0, a translation, strains nothing."""
    prefetch(x, at + plane + row + _AHEAD)
    a, b = load_like(like, x, at), load_like(like, x, at + 1)
    c, d = load_like(like, x, at + row), load_like(like, x, at + row + 1)
    e, f = load_like(like, x, at + plane), load_like(like, x, at + plane + 1)
    g, h = load_like(like, x, at + plane + row), load_like(like, x, at + plane + row + 1)
    a, b, c, d, e, f, g, h = b + a, b - a, d + c, d - c, f + e, f - e, h + g, h - g
    a, b, c, d, e, f, g, h = c + a, d + b, c - a, d - b, g + e, h + f, g - e, h - f
    return f + b, g + c, h + d, e - a, f - b, g - c, h - d


@_inlined
def _entry(element: Floats, i: int, j: int) -> Vector:
    return broadcast(element[24 * i + j])


@_inlined
def _mix_two(m: Floats, i: int, j: int, a: Vector, b: Vector) -> tuple[Vector, Vector]:
    mutual = _entry(m, i, j)
    return plus_product(mutual * b, _entry(m, i, i), a), plus_product(mutual * a, _entry(m, j, j), b)


@_inlined
def _mix_three(m: Floats, i: int, j: int, k: int, a: Vector, b: Vector, c: Vector) -> tuple[Vector, ...]:
    (first, second), ik, jk = _mix_two(m, i, j, a, b), _entry(m, i, k), _entry(m, j, k)
    third = plus_product(plus_product(ik * a, jk, b), _entry(m, k, k), c)
    return plus_product(first, ik, c), plus_product(second, jk, c), third


@_inlined
def _forces(
    f1: Vector,
    f2: Vector,
    f3: Vector,
    f4: Vector,
    f5: Vector,
    f6: Vector,
    f7: Vector,
    before: _Four,
    scratch: Floats,
    at: int,
    row: int,
    room: int,
) -> tuple[Vector, _Four]:
    """One component of the forces at the elements' lowest nodes, and what they hand on along x."""
    right = f1, f2 + f3, f4 + f5, f6 + f7
    a, b = shifted(before[0], right[0]) - f1, shifted(before[1], right[1]) + (f2 - f3)
    c, d = shifted(before[2], right[2]) + (f4 - f5), shifted(before[3], right[3]) + (f6 - f7)
    store(scratch, at + 3 * room + row, a + b)
    store(scratch, at + 6 * room + row, c + d)
    mean, slope = load(scratch, at + 3 * room) + (a - b), load(scratch, at + 6 * room) + (c - d)
    from_below = load(scratch, at)
    store(scratch, at, mean + slope)
    return from_below + (mean - slope), right


@_inlined
def _finish(
    force: Vector,
    at: int,
    x: Floats,
    out: Floats,
    loads: Floats,
    weights: Floats,
    factors: Floats,
    energy: Vector,
) -> Vector:
    prefetch(out, at + _AHEAD)
    if lanes_of(out) != lanes_of(x):
        store(out, at, force)
        return plus_product(energy, force, load_like(out, x, at))
    prefetch(weights, at + _AHEAD)
    prefetch(loads, at + _AHEAD)
    step = load_like(out, weights, at) * (load_like(out, loads, at) - force)
    kept = plus_product(broadcast(factors[0]) * load_like(out, x, at), broadcast(factors[1]), load(out, at))
    store(out, at, plus_product(kept, broadcast(factors[2]), step))
    return energy
