"""Trilinear interpolation P from a grid whose elements are `ratio` times as wide, and its transpose.

Both go axis by axis. A coarse grid may reach beyond the fine one. `tent` holds the 2·ratio - 1 weights of a
coarse node, in the fine grid's precision, and each thread has two fine planes and a row of `scratch`.
"""

from modtop._shared.array_types import Indices, Reals
from modtop_simp.solvers.cholesky.simd import (
    Floats,
    broadcast,
    lanes_of,
    load,
    plus_product,
    store,
    zeros_like,
)
from modtop_simp.solvers.multigrid.grid import PLANES, ROW, ROWS, RUNS, STRIDE


def restrict(
    thread: int,
    start: int,
    stop: int,
    fine: Indices,
    coarse: Indices,
    ratio: int,
    tent: Floats,
    scratch: Floats,
    room: int,
    residual: Floats,
    loads: Reals,
    opening: Reals,
    weights: Reals,
    smoothed: Reals,
) -> None:
    """loads = Pᵀ·residual on a range of coarse planes, and smoothed = opening·weights·loads."""
    row, stride, lanes, reach = fine[ROW], fine[STRIDE], lanes_of(residual), ratio - 1
    sums, line = 3 * room * thread, 3 * room * thread + 2 * room
    for part in range(3 * start, 3 * stop):
        middle, axis = ratio * (part // 3), part % 3
        for at in range(sums, sums + stride, lanes):
            store(scratch, at, zeros_like(scratch))
        for plane in range(max(middle - reach, 0), min(middle + ratio, fine[PLANES])):
            weight, first = broadcast(tent[plane - middle + reach]), (3 * plane + axis) * stride
            for run in range(fine[RUNS + plane], fine[RUNS + plane + 1], 2):
                for at in range(fine[run], fine[run + 1], lanes):
                    store(
                        scratch,
                        sums + at,
                        plus_product(load(scratch, sums + at), weight, load(residual, first + at)),
                    )
        for j in range(coarse[ROWS]):
            for at in range(0, row, lanes):
                column = zeros_like(scratch)
                for k in range(max(ratio * j - reach, 0), min(ratio * j + ratio, fine[ROWS])):
                    weight = broadcast(tent[k - ratio * j + reach])
                    column = plus_product(column, weight, load(scratch, sums + k * row + at))
                store(scratch, line + at, column)
            for i in range(coarse[ROW]):
                force = 0.0
                k, last = max(ratio * i - reach, 0), min(ratio * i + ratio, row)
                while k < last:
                    force += tent[k - ratio * i + reach] * scratch[line + k]
                    k += 1
                at = part * coarse[STRIDE] + j * coarse[ROW] + i
                loads[at], smoothed[at] = force, opening[0] * weights[at] * force


def prolong(
    thread: int,
    start: int,
    stop: int,
    fine: Indices,
    coarse: Indices,
    ratio: int,
    tent: Floats,
    scratch: Floats,
    room: int,
    correction: Reals,
    follows: Floats,
    x: Floats,
) -> None:
    """x += follows·P·correction, on the fine planes from each of a range of coarse ones to the next."""
    row, stride, lanes, reach = fine[ROW], fine[STRIDE], lanes_of(x), ratio - 1
    lines, line = 3 * room * thread + 2 * room, row + ratio + lanes
    for axis in range(3):
        for upper in range(start, stop + 1):
            above, below = (3 * thread + upper % 2) * room, (3 * thread + 1 - upper % 2) * room
            for j in range(coarse[ROWS]):
                source = (3 * upper + axis) * coarse[STRIDE] + j * coarse[ROW]
                new, old = lines + j % 2 * line, lines + (1 - j % 2) * line
                for i in range(coarse[ROW]):
                    value, rise = correction[source + i], correction[source + i + 1] - correction[source + i]
                    k = 0
                    while k < ratio:
                        scratch[new + ratio * i + k] = value + (1 - tent[reach + k]) * rise
                        k += 1
                for k in range(max(ratio * j - reach, 0), min(ratio * j + 1, fine[ROWS])):
                    share, rest = tent[k - ratio * j + reach], tent[reach] - tent[k - ratio * j + reach]
                    for at in range(0, row, lanes):
                        older = broadcast(rest) * load(scratch, old + at)
                        store(
                            scratch,
                            above + k * row + at,
                            plus_product(older, broadcast(share), load(scratch, new + at)),
                        )
            if upper == start:
                continue
            for plane in range(ratio * (upper - 1), min(ratio * upper, fine[PLANES])):
                share = tent[reach + plane % ratio]
                low, high, first = (
                    broadcast(share),
                    broadcast(tent[reach] - share),
                    (3 * plane + axis) * stride,
                )
                for run in range(fine[RUNS + plane], fine[RUNS + plane + 1], 2):
                    for at in range(fine[run], fine[run + 1], lanes):
                        between = plus_product(
                            low * load(scratch, below + at), high, load(scratch, above + at)
                        )
                        store(
                            x,
                            first + at,
                            plus_product(load(x, first + at), load(follows, first + at), between),
                        )
