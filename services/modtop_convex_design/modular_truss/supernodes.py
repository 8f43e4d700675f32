"""The pattern of a stiffness matrix's factor L, which all plans of a truss share.

A supernode is a run of columns with the same rows below them. Its panel stores them column by column,
its own columns' rows first.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from modtop._shared.array_types import Indices, Reals
from modtop_runtime.sparse import symmetric_factors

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


def factor_pattern(equilibrium: scipy.sparse.csr_array) -> tuple[Indices, scipy.sparse.csc_array]:
    """A minimum-degree order and its L, from SuperLU on an M-matrix, in which nothing cancels."""
    touches = equilibrium.copy()
    touches.data[:] = 1
    links = touches @ touches.T
    matrix = scipy.sparse.diags_array(links.sum(axis=0) * (1 + 1e-9) + 1e-9) - links
    factors = symmetric_factors(matrix.tocsc())
    pattern = scipy.sparse.csc_array(factors.L)
    pattern.eliminate_zeros()
    pattern.sort_indices()
    return np.argsort(factors.perm_c), pattern


def _starts(counts: Indices) -> Indices:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def supernodes_of(pattern: scipy.sparse.csc_array) -> Supernodes:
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


def assembly_terms(bars: scipy.sparse.csr_array, nodes: Supernodes) -> tuple[Indices, Indices, Reals]:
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
