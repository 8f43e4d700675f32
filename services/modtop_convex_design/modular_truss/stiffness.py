"""Solving B·diag(k)·Bᵀ·u = f for `LANES` sets of bar stiffnesses k at once.

The factorization is a left-looking supernodal L·D·Lᵀ. A supernode is a run of columns with the same
rows below them. Its panel stores them column by column, its own columns' rows first.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import splu

from modtop._array_types import Indices, Reals
from modtop_convex_design.modular_truss.lanes import LANES, lane_array, load, splat, store
from modtop_runtime.kernels import kernel

_WIDEST = 8
_GROUNDING = 1e-13
"""Every freedom gets a spring of this share of its stiffness, so that idle mechanisms do no harm."""


class Supernodes(NamedTuple):
    """The pattern of L. Each `*_starts` has one entry for each supernode, and a last one."""

    column_starts: Indices
    row_starts: Indices
    panel_starts: Indices
    update_starts: Indices
    rows: Indices
    updates: Indices
    """[updates, 3]: an earlier supernode, and the range of its `rows` that are this one's columns."""


class Stiffness:
    """The factors of one structure's stiffness matrices. Freedoms are renumbered by `order`."""

    def __init__(self, equilibrium: scipy.sparse.csr_array) -> None:
        self.order, pattern = _factor_pattern(equilibrium)
        self.bars = scipy.sparse.csr_array(equilibrium[self.order].T)
        self._nodes = _supernodes(pattern)
        self._terms = _assembly_terms(self.bars, self._nodes)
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


def _factor_pattern(equilibrium: scipy.sparse.csr_array) -> tuple[Indices, scipy.sparse.csc_array]:
    """A minimum-degree order and its L, from SuperLU on an M-matrix, in which nothing cancels."""
    touches = equilibrium.copy()
    touches.data[:] = 1
    links = touches @ touches.T
    matrix = scipy.sparse.diags_array(links.sum(axis=0) * (1 + 1e-9) + 1e-9) - links
    factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    pattern = scipy.sparse.csc_array(factors.L)
    pattern.eliminate_zeros()
    pattern.sort_indices()
    return np.argsort(factors.perm_c), pattern


def _starts(counts: Indices) -> Indices:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def _supernodes(pattern: scipy.sparse.csc_array) -> Supernodes:
    heights, columns = np.diff(pattern.indptr), np.arange(pattern.shape[0])
    parents = pattern.indices[pattern.indptr[:-2] + 1]
    continues = np.append(False, (parents == columns[1:]) & (heights[:-1] == heights[1:] + 1))
    leads = (columns - np.maximum.accumulate(np.where(continues, 0, columns))) % _WIDEST == 0
    column_starts = np.append(columns[leads], len(columns))
    rows = pattern.indices[np.repeat(leads, heights)].astype(np.int64)

    sources = np.repeat(np.arange(leads.sum()), heights[leads])
    targets = (np.cumsum(leads) - 1)[rows]
    runs = np.flatnonzero(np.diff(sources, prepend=-1) | np.diff(targets, prepend=-1))
    updates = np.column_stack([sources[runs], runs, np.append(runs[1:], len(rows))])
    updates = updates[sources[runs] != targets[runs]]
    updated = targets[updates[:, 1]]
    return Supernodes(
        column_starts,
        _starts(heights[leads]),
        _starts(heights[leads] * np.diff(column_starts)),
        _starts(np.bincount(updated, minlength=leads.sum())),
        rows,
        updates[np.argsort(updated, kind="stable")],
    )


def _assembly_terms(bars: scipy.sparse.csr_array, nodes: Supernodes) -> tuple[Indices, Indices, Reals]:
    """The terms of K by supernode: their starts, [terms, 2] of panel entry and bar, their factors."""
    size, entries = bars.shape[1], bars.tocoo()
    by_bar = scipy.sparse.csr_array((np.ones(bars.nnz), (np.arange(bars.nnz), entries.row)))
    first, second = (by_bar @ by_bar.T).tocoo().coords
    kept = (entries.col[first] >= entries.col[second]) & (entries.data[first] * entries.data[second] != 0)
    first, second = first[kept], second[kept]
    row, column = entries.col[first], entries.col[second]

    owner = np.searchsorted(nodes.column_starts, column, side="right") - 1
    row_owners = np.repeat(np.arange(len(nodes.row_starts) - 1), np.diff(nodes.row_starts))
    depth = np.searchsorted(row_owners * size + nodes.rows, owner * size + row) - nodes.row_starts[owner]
    heights = np.diff(nodes.row_starts)
    places = nodes.panel_starts[owner] + (column - nodes.column_starts[owner]) * heights[owner] + depth
    factors = entries.data[first] * entries.data[second] * np.where(row == column, 1 + _GROUNDING, 1)
    order = np.argsort(places, kind="stable")
    terms = np.column_stack([places, entries.row[first]])[order]
    return np.searchsorted(terms[:, 0], nodes.panel_starts), terms, factors[order]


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
    """Forward and back substitution."""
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
