"""Triangular solves for a few right-hand sides, which stream each row of a factor once.

BLAS repacks a factor on every call, which for so few columns costs several times the solve. Vectors
here are [columns, freedoms].
"""

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_runtime.kernels import kernel
from modtop_simp.solvers.cholesky.dissection import Schedule
from modtop_simp.solvers.cholesky.simd import (
    LANES,
    broadcast,
    load,
    load_first,
    plus_product,
    prefetch,
    total,
)

_CACHED = 60_000
"""A factor of up to this size is first fetched in rising order, which memory serves fastest."""


@kernel(fastmath=True)
def solve_fronts(s: Schedule, factor: Reals, x: Reals) -> None:
    """Turn loads, in the order of `rank`, into displacements, for a schedule that keeps no freedom."""
    fronts = len(s.children)
    buffer = np.empty(x.shape)
    for step in range(2 * fronts):
        f = min(step, 2 * fronts - 1 - step)
        first, inner = s.first[f], s.first[f + 1] - s.first[f]
        borders = s.borders[s.border_starts[f] : s.border_starts[f + 1]]
        for column in range(len(x)):
            for k in range(inner):
                buffer[column, k] = x[column, first + k]
            for k in range(len(borders)):
                buffer[column, inner + k] = x[column, borders[k]]
        if step < fronts:
            _forward(factor[s.panel_starts[f] :], inner, inner + len(borders), buffer)
        else:
            _backward(factor[s.panel_starts[f] :], inner, inner + len(borders), buffer)
        for column in range(len(x)):
            for k in range(inner):
                x[column, first + k] = buffer[column, k]
            for k in range(len(borders) if step < fronts else 0):
                x[column, borders[k]] = buffer[column, inner + k]


@kernel
def extend_inward(s: Schedule, factors: Reals, slots: Indices, u: Reals) -> None:
    """Fill in u [freedoms, cells, columns] from its kept freedoms, with no loads on the others.

    This is `frontal.backward`, with the factor `factors[slots[c]]` for cell c.
    """
    x, known = np.empty(len(u)), np.empty(len(u))
    for c in range(u.shape[1]):
        factor = factors[slots[c]]
        for at in range(0, len(factor) if len(factor) <= _CACHED else 0, LANES):
            prefetch(factor, at)
        for column in range(u.shape[2]):
            for a in range(s.first[-1], len(u)):
                x[a] = u[a, c, column]
            for f in range(len(s.children) - 1, -1, -1):
                first, inner = s.first[f], s.first[f + 1] - s.first[f]
                border = s.border_starts[f + 1] - s.border_starts[f]
                for k in range(border if inner else 0):
                    known[k] = x[np.uint64(s.borders[np.uint64(s.border_starts[f] + k)])]
                for row in range(inner):
                    at = s.panel_starts[f] + row * (inner + border)
                    x[first + row] = -_dot(factor, at + inner, known, border)
                for row in range(inner - 1, -1, -1):
                    at, value = s.panel_starts[f] + row * (inner + border), x[first + row]
                    for k in range(inner - 1, row, -1):
                        value -= factor[np.uint64(at + k)] * x[np.uint64(first + k)]
                    x[first + row] = u[first + row, c, column] = value * (1 / factor[at + row])


@kernel(_nrt=False, forceinline=True)
def _dot(a: Reals, start: int, b: Reals, count: int) -> float:
    """a[start : start + count] · b[:count]."""
    sums, whole = broadcast(0.0), count // LANES * LANES
    for k in range(0, whole, LANES):
        sums = plus_product(sums, load(a, start + k), load(b, k))
    rest = count - whole
    return total(plus_product(sums, load_first(a, start + whole, rest), load_first(b, whole, rest)))


@kernel(_nrt=False, fastmath=True)
def _forward(panel: Reals, inner: int, size: int, x: Reals) -> None:
    """Eliminate the first `inner` of `size` freedoms from the loads x, with the rows of Lᵀ in `panel`."""
    for row in range(inner):
        at, reciprocal = np.uint64(row * size), 1 / panel[row * size + row]
        for column in range(len(x)):
            value = x[column, row] = x[column, row] * reciprocal
            for k in range(np.uint64(row + 1), np.uint64(size)):
                x[column, k] -= value * panel[at + k]


@kernel(_nrt=False, fastmath=True)
def _backward(panel: Reals, inner: int, size: int, x: Reals) -> None:
    """Solve for the first `inner` freedoms, given the displacements of the others."""
    for row in range(inner - 1, -1, -1):
        at, reciprocal = np.uint64(row * size), 1 / panel[row * size + row]
        for column in range(len(x)):
            known = 0.0
            for k in range(np.uint64(row + 1), np.uint64(size)):
                known += panel[at + k] * x[column, k]
            x[column, row] = (x[column, row] - known) * reciprocal
