"""Solving B·diag(k)·Bᵀ·u = f for `LANES` sets of bar stiffnesses k at once.

The factorization is a left-looking supernodal L·D·Lᵀ.
"""

from functools import cached_property

import numpy as np
import scipy.sparse

from modtop._shared.array_types import Indices, Reals
from modtop_convex_design.modular_truss.lanes import LANES, lane_array, load, splat, store
from modtop_convex_design.modular_truss.supernodes import (
    Supernodes,
    assembly_terms,
    factor_pattern,
    supernodes_of,
)
from modtop_runtime.kernels import kernel


class Stiffness:
    """The factors of one structure's stiffness matrices. Freedoms are renumbered by `order`."""

    def __init__(self, equilibrium: scipy.sparse.csr_array) -> None:
        self.order, pattern = factor_pattern(equilibrium)
        self.bars = scipy.sparse.csr_array(equilibrium[self.order].T)
        self._nodes = supernodes_of(pattern)
        self._terms = assembly_terms(self.bars, self._nodes)
        self._inverse_pivots = lane_array(len(self.order))
        self._depths = np.zeros(len(self.order), dtype=np.int64)
        self.bytes_needed = int(self._nodes.panel_starts[-1]) * LANES * 8

    @cached_property
    def _panels(self) -> Reals:
        return lane_array(self._nodes.panel_starts[-1])

    def factorize(self, stiffnesses: Reals) -> None:
        """Factorize for the bars' axial stiffnesses, [bars, LANES]."""
        _factorize(self._nodes, *self._terms, stiffnesses, self._panels, self._inverse_pivots, self._depths)

    def solve(self, loads: Reals, displacements: Reals) -> None:
        """Write the displacements [freedoms, LANES] under `loads` [freedoms], both in `order`."""
        _substitute(self._nodes, self._panels, self._inverse_pivots, loads, displacements)

    def solve_in_place(self, vectors: Reals) -> None:
        """Replace each lane's own loads [freedoms, LANES] by its displacements."""
        _substitute(self._nodes, self._panels, self._inverse_pivots, np.empty(0), vectors)


# These kernels allocate nothing, so they do without reference counts, which are dear in inner calls.
@kernel(_nrt=False)
def _factorize(
    nodes: Supernodes,
    term_starts: Indices,
    terms: Indices,
    factors: Reals,
    stiffnesses: Reals,
    panels: Reals,
    inverse_pivots: Reals,
    depths: Indices,
) -> None:
    """Assemble, update and eliminate each panel in turn. Panels end up holding L·D."""
    column_starts, row_starts, panel_starts, update_starts, rows, updates = nodes
    for node in range(len(column_starts) - 1):
        first, panel = column_starts[node], panel_starts[node]
        width, height = column_starts[node + 1] - first, row_starts[node + 1] - row_starts[node]
        for depth in range(height):
            depths[np.uint64(rows[np.uint64(row_starts[node] + depth)])] = depth
        for place in range(panel, panel_starts[node + 1]):
            store(panels, place, splat(0.0))
        for term in range(np.uint64(term_starts[node]), np.uint64(term_starts[node + 1])):
            place, bar = terms[term, 0], terms[term, 1]
            store(panels, place, load(panels, place) + splat(factors[term]) * load(stiffnesses, bar))
        target = (panel - first * height, height)
        for update in range(update_starts[node], update_starts[node + 1]):
            source = updates[update, 0]
            end, stride = row_starts[source + 1], row_starts[source + 1] - row_starts[source]
            span = (updates[update, 1], updates[update, 2], end)
            origin = panel_starts[source] - row_starts[source] - column_starts[source] * stride
            k, last = column_starts[source], column_starts[source + 1]
            while last - k >= 4:
                _subtract_four(panels, inverse_pivots, rows, depths, k, origin, stride, span, target)
                k += 4
            while k < last:
                _subtract_two(
                    panels,
                    inverse_pivots,
                    rows,
                    depths,
                    k,
                    min(k + 1, last - 1),
                    origin,
                    stride,
                    span,
                    target,
                )
                k += 2
        _eliminate(panels, inverse_pivots, first, panel, width, height)


@kernel(_nrt=False, forceinline=True)
def _subtract_two(
    panels: Reals,
    inverse_pivots: Reals,
    rows: Indices,
    depths: Indices,
    k: int,
    k2: int,
    origin: int,
    stride: int,
    span: tuple[int, int, int],
    target: tuple[int, int],
) -> None:
    """Take the share of columns k and k2 of L·D·Lᵀ from the target panel, two of its columns at a time.

    Entry i of `rows` in column k is at origin + k·stride + i. `span` says which of them are the
    target's columns, and where they end. Column c of the target starts at target[0] + c·target[1].
    If k2 is k it counts once, and an odd last column of the target is written twice.
    """
    top, bottom, end = span
    p, q = origin + k * stride, origin + k2 * stride
    dp, dq = load(inverse_pivots, k), load(inverse_pivots, k2) * splat(k2 - k)
    for j in range(top, bottom, 2):
        j2 = min(j + 1, bottom - 1)
        left, right = target[0] + rows[np.uint64(j)] * target[1], target[0] + rows[np.uint64(j2)] * target[1]
        ap, aq = load(panels, p + j) * dp, load(panels, q + j) * dq
        bp, bq = load(panels, p + j2) * dp, load(panels, q + j2) * dq
        for i in range(j, end):
            xp, xq, depth = load(panels, p + i), load(panels, q + i), depths[np.uint64(rows[np.uint64(i)])]
            a, b = load(panels, left + depth), load(panels, right + depth)
            store(panels, left + depth, a - ap * xp - aq * xq)
            store(panels, right + depth, b - bp * xp - bq * xq)


@kernel(_nrt=False, forceinline=True)
def _subtract_four(
    panels: Reals,
    inverse_pivots: Reals,
    rows: Indices,
    depths: Indices,
    k: int,
    origin: int,
    stride: int,
    span: tuple[int, int, int],
    target: tuple[int, int],
) -> None:
    """`_subtract_two` for the four columns from k on, with half the stores."""
    top, bottom, end = span
    p = origin + k * stride
    q, r, s = p + stride, p + 2 * stride, p + 3 * stride
    dp, dq = load(inverse_pivots, k), load(inverse_pivots, k + 1)
    dr, ds = load(inverse_pivots, k + 2), load(inverse_pivots, k + 3)
    for j in range(top, bottom, 2):
        j2 = min(j + 1, bottom - 1)
        left, right = target[0] + rows[np.uint64(j)] * target[1], target[0] + rows[np.uint64(j2)] * target[1]
        ap, aq = load(panels, p + j) * dp, load(panels, q + j) * dq
        ar, at = load(panels, r + j) * dr, load(panels, s + j) * ds
        bp, bq = load(panels, p + j2) * dp, load(panels, q + j2) * dq
        br, bt = load(panels, r + j2) * dr, load(panels, s + j2) * ds
        for i in range(j, end):
            xp, xq, xr, xs = (
                load(panels, p + i),
                load(panels, q + i),
                load(panels, r + i),
                load(panels, s + i),
            )
            depth = depths[np.uint64(rows[np.uint64(i)])]
            a, b = load(panels, left + depth), load(panels, right + depth)
            store(panels, left + depth, a - ap * xp - aq * xq - ar * xr - at * xs)
            store(panels, right + depth, b - bp * xp - bq * xq - br * xr - bt * xs)


@kernel(_nrt=False, forceinline=True)
def _eliminate(panels: Reals, inverse_pivots: Reals, first: int, panel: int, width: int, height: int) -> None:
    """Dense elimination within a panel. A freedom that no bar stiffens gets a tiny pivot."""
    for j in range(width):
        pivot = panel + j * height
        inverse = splat(1.0) / max(load(panels, pivot + j), splat(1e-30))
        store(inverse_pivots, first + j, inverse)
        for k in range(j + 1, width):
            factor, column = load(panels, pivot + k) * inverse, panel + k * height
            for depth in range(k, height):
                store(
                    panels,
                    column + depth,
                    load(panels, column + depth) - factor * load(panels, pivot + depth),
                )


@kernel(_nrt=False)
def _substitute(
    nodes: Supernodes, panels: Reals, inverse_pivots: Reals, loads: Reals, vectors: Reals
) -> None:
    """Forward and back substitution. Without `loads`, the `vectors` hold them."""
    column_starts, row_starts, panel_starts, _, rows, _ = nodes
    for row in range(len(loads)):
        store(vectors, row, splat(loads[row]))
    for node in range(len(column_starts) - 1):
        first, top, end = column_starts[node], row_starts[node], row_starts[node + 1]
        for k in range(column_starts[node + 1] - first):
            value = load(vectors, first + k) * load(inverse_pivots, first + k)
            store(vectors, first + k, value)
            column = panel_starts[node] + k * (end - top) - top
            for i in range(top + k + 1, end):
                row = rows[np.uint64(i)]
                store(vectors, row, load(vectors, row) - load(panels, column + i) * value)
    for node in range(len(column_starts) - 2, -1, -1):
        first, top, end = column_starts[node], row_starts[node], row_starts[node + 1]
        for k in range(column_starts[node + 1] - first - 1, -1, -1):
            total, column = splat(0.0), panel_starts[node] + k * (end - top) - top
            for i in range(end - 1, top + k, -1):
                total += load(panels, column + i) * load(vectors, rows[np.uint64(i)])
            store(vectors, first + k, load(vectors, first + k) - total * load(inverse_pivots, first + k))
