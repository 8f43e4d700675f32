"""The nodes inside the cells: their loads go onto the skeleton, and their displacements follow from it."""

from collections.abc import Callable

import numpy as np

from modtop._array_types import Indices, Reals
from modtop_runtime.kernels import kernel
from modtop_simp.solvers.condensed.condensation import Condensation
from modtop_simp.solvers.condensed.skeleton import Groups, Skeleton
from modtop_simp.solvers.interface import Entries, Visited
from modtop_simp.workers import Workers

BATCH_COLUMNS = 32
"""Interiors are recovered for about this many right-hand sides at a time."""


class Interiors:
    """The interiors under one set of inner loads, in batches of cells that share a factorization."""

    def __init__(
        self, modules: Condensation, skeleton: Skeleton, workers: Workers, loads: Entries, columns: int
    ) -> None:
        self._modules, self._skeleton, self._workers, self._columns = modules, skeleton, workers, columns
        # The cells are sorted by variant, and a batch is a stretch of that order.
        groups, size = modules.variant_cells, max(BATCH_COLUMNS // columns, 1)
        self._order, self._positions = groups.order, np.argsort(groups.order)
        within_variant = np.arange(len(self._order)) - np.repeat(groups.starts[:-1], np.diff(groups.starts))
        self._starts = np.append(np.flatnonzero(within_variant % size == 0), len(self._order))
        by_batch = Groups.of(np.searchsorted(self._starts, self._positions[loads.cell], "right") - 1)
        loaded = np.flatnonzero(np.diff(by_batch.starts)).tolist()
        eliminated = workers.map(lambda batch: self._eliminated(batch, loads.where(by_batch[batch])), loaded)
        self._eliminated_loads = dict(zip(loaded, eliminated, strict=True))

    def add_condensed_loads(self, forces: Reals) -> None:
        """Add to `forces` [columns, skeleton] what the inner loads amount to there."""
        for batch, loads in self._eliminated_loads.items():
            np.add.at(forces.T, self._skeleton.freedoms[self._cells(batch)].T, loads[self._modules.inner :])

    def recover(self, x: Reals, function: Callable[[Indices, Reals], Visited]) -> list[Visited]:
        """`Displacements.visit`, from the displacements x of the skeleton."""
        return self._workers.map(
            lambda batch: function(self._cells(batch), self._fields(batch, x)), range(len(self._starts) - 1)
        )

    def _cells(self, batch: int) -> Indices:
        return self._order[self._starts[batch] : self._starts[batch + 1]]

    def _zeros(self, batch: int) -> Reals:
        return np.zeros((len(self._modules.rank), len(self._cells(batch)), self._columns))

    def _eliminated(self, batch: int, loads: Entries) -> Reals:
        """[freedoms, cells, columns]: `Condensation.forward` of a batch's inner loads."""
        x, slots = self._zeros(batch), self._positions[loads.cell] - self._starts[batch]
        np.add.at(x, (self._modules.rank[loads.local], slots, loads.column), loads.value)
        self._modules.forward(self._cells(batch)[0], x.reshape(len(x), -1))
        return x

    def _fields(self, batch: int, x: Reals) -> Reals:
        cells, side = self._cells(batch), self._skeleton.n + 1
        u = self._eliminated_loads[batch].copy() if batch in self._eliminated_loads else self._zeros(batch)
        u[self._modules.inner :] = x[:, self._skeleton.freedoms[cells]].T
        columns = u.reshape(len(u), -1)
        self._modules.backward(cells[0], columns)
        return gather_columns(columns, self._modules.grid_rank).reshape(*u.shape[1:], 2, side, side)


@kernel
def gather_columns(x: Reals, rows: Indices) -> Reals:
    """x[rows].T, in contiguous rows."""
    out = np.empty((x.shape[1], len(rows)))
    for start in range(0, len(rows), 64):
        for column in range(x.shape[1]):
            for k in range(np.uint64(start), np.uint64(min(start + 64, len(rows)))):
                out[column, k] = x[np.uint64(rows[k]), column]
    return out
