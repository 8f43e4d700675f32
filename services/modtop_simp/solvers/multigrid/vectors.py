"""The passes of conjugate gradients over whole fields. Sums are kept by plane, whatever the threads."""

from modtop._shared.array_types import Indices, Reals
from modtop_simp.solvers.cholesky.simd import (
    LANES,
    SINGLE_LANES,
    Floats,
    broadcast,
    load,
    load_like,
    minus_product,
    plus_product,
    store,
    store_rounded,
    total,
)
from modtop_simp.solvers.multigrid.grid import RUNS, STRIDE


def reset(
    _: int,
    start: int,
    stop: int,
    grid: Indices,
    guess: Floats,
    weights: Floats,
    direction: Floats,
    x: Reals,
    residual: Reals,
) -> None:
    """Clear x and the residual, and take the guess as the direction wherever a freedom can move."""
    for at in range(3 * start * grid[STRIDE], 3 * stop * grid[STRIDE]):
        x[at] = residual[at] = 0
        direction[at] = guess[at] if weights[at] > 0 else 0


def keep(
    _: int, start: int, stop: int, grid: Indices, x: Reals, residual: Floats, out: Floats, left: Floats
) -> None:
    """Copies of x and the residual in single precision."""
    for at in range(3 * start * grid[STRIDE], 3 * stop * grid[STRIDE]):
        out[at], left[at] = x[at], residual[at]


def advance(
    _: int,
    start: int,
    stop: int,
    grid: Indices,
    length: Reals,
    direction: Floats,
    response: Reals,
    x: Reals,
    residual: Reals,
    rounded: Floats,
    opening: Reals,
    weights: Floats,
    smoothed: Floats,
) -> None:
    """Take a step, round the residual to single precision, and begin the cycle's smoothing of it."""
    stride, step, factor = grid[STRIDE], broadcast(length[0]), broadcast(opening[0])
    for plane in range(start, stop):
        for first in range(3 * plane * stride, 3 * (plane + 1) * stride, stride):
            for run in range(grid[RUNS + plane], grid[RUNS + plane + 1], 2):
                for at in range(first + grid[run], first + grid[run + 1], LANES):
                    store(x, at, plus_product(load(x, at), step, load_like(x, direction, at)))
                    left = minus_product(load(residual, at), step, load(response, at))
                    store(residual, at, left)
                    store_rounded(rounded, at, left)
                    store_rounded(smoothed, at, factor * left * load_like(x, weights, at))


def dots(
    _: int, start: int, stop: int, grid: Indices, z: Floats, residual: Reals, response: Reals, sums: Reals
) -> None:
    """sums[plane] = z·residual, z·response."""
    stride = grid[STRIDE]
    for plane in range(start, stop):
        error = overlap = broadcast(0.0)
        for first in range(3 * plane * stride, 3 * (plane + 1) * stride, stride):
            for run in range(grid[RUNS + plane], grid[RUNS + plane + 1], 2):
                for at in range(first + grid[run], first + grid[run + 1], LANES):
                    value = load_like(sums, z, at)
                    error = plus_product(error, value, load(residual, at))
                    overlap = plus_product(overlap, value, load(response, at))
        sums[2 * plane], sums[2 * plane + 1] = total(error), total(overlap)


def redirect(
    _: int, start: int, stop: int, grid: Indices, share: Floats, z: Floats, direction: Floats
) -> None:
    """direction = z + share·direction."""
    stride, kept = grid[STRIDE], broadcast(share[0])
    for plane in range(start, stop):
        for first in range(3 * plane * stride, 3 * (plane + 1) * stride, stride):
            for run in range(grid[RUNS + plane], grid[RUNS + plane + 1], 2):
                for at in range(first + grid[run], first + grid[run + 1], SINGLE_LANES):
                    store(direction, at, plus_product(load(z, at), kept, load(direction, at)))
