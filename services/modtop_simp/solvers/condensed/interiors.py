"""The nodes inside the cells: their loads go onto the skeleton, and their displacements follow from it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop._shared.orientations import INVERSE
from modtop_runtime.kernels import kernel
from modtop_simp.cells.orientations import ring_sources, source_freedoms
from modtop_simp.model import Model
from modtop_simp.solvers.condensed.condensation import Condensation, on_modules
from modtop_simp.solvers.condensed.skeleton import Groups, Skeleton
from modtop_simp.solvers.interface import Entries, Visited
from modtop_simp.workers import Workers

BATCH_COLUMNS = 32
"""Interiors are recovered for about this many right-hand sides at a time."""
_MOST_STREAMED = 400_000
"""If a variant's right-hand sides times the size of its factor exceed this, BLAS repays its calls."""


@dataclass(frozen=True)
class InnerLoads:
    """The cells of each batch, and for some batches `Condensation.forward` of their loads.

    The cells of one of the `batches` share a factorization. Those of a `mixed` one need not, and have
    no inner loads.
    """

    batches: list[Indices]
    mixed: list[Indices]
    eliminated: dict[int, Reals]  # [freedoms, cells, columns]


class Interiors:
    """Works on batches of cells, in the freedoms of their module."""

    def __init__(self, model: Model, modules: Condensation, skeleton: Skeleton, workers: Workers) -> None:
        self._model, self._modules, self._workers = model, modules, workers
        self._orientations = model.placement.orientation
        # For each freedom on a module's ring: that of the skeleton, and the sign between the two.
        (places, signs), undoing = ring_sources(model.n), INVERSE[self._orientations]
        self._ring_freedoms = np.take_along_axis(skeleton.freedoms, places[undoing], axis=1)
        self._ring_signs = signs[undoing]
        # For each freedom of a cell, by axis, row and column: the module's, and the sign between the two.
        by_axis = np.arange(len(modules.rank)).reshape(-1, 2).T.ravel()
        sources, signs = source_freedoms(model.n)
        self._field_rows = modules.rank[sources.take(by_axis, axis=1)]
        self._field_signs = signs.take(by_axis, axis=1)

    def load(self, loads: Entries, forces: Reals) -> InnerLoads:
        """Add to `forces` [columns, skeleton] what the inner loads amount to there."""
        groups, columns = self._modules.variant_cells, len(forces)
        counts, size = np.diff(groups.starts), max(BATCH_COLUMNS // columns, 1)
        is_rare = counts * columns <= max(_MOST_STREAMED // max(self._modules.factor_size, 1), 1)
        is_rare[self._modules.variants[loads.cell]] = False
        in_mixed = np.repeat(is_rare, counts)
        rare, common = groups.order[in_mixed], groups.order[~in_mixed]
        mixed = [rare[start : start + size] for start in range(0, len(rare), size)]
        slots = (np.arange(len(groups.order)) - np.repeat(groups.starts[:-1], counts))[~in_mixed] % size
        batches = np.split(common, np.flatnonzero(slots == 0))[1:]
        loads = on_modules(self._model, loads, signed=True)
        positions = (np.cumsum(~in_mixed) - 1)[np.argsort(groups.order)[loads.cell]]
        by_batch = Groups.of(np.cumsum(slots == 0)[positions] - 1)

        def eliminate(batch: int) -> Reals:
            own, cells = loads.where(by_batch[batch]), batches[batch]
            x = np.zeros((len(self._modules.rank), len(cells), columns))
            at = self._modules.rank[own.local], slots[positions[by_batch[batch]]], own.column
            np.add.at(x, at, own.value)
            self._modules.forward(cells[0], x.reshape(len(x), -1))
            return x

        loaded = np.flatnonzero(np.diff(by_batch.starts)).tolist()
        eliminated = dict(zip(loaded, self._workers.map(eliminate, loaded), strict=True))
        for batch, x in eliminated.items():
            on_ring = x[self._modules.inner :] * self._ring_signs[batches[batch]].T[..., None]
            np.add.at(forces.T, self._ring_freedoms[batches[batch]].T, on_ring)
        return InnerLoads(batches, mixed, eliminated)

    def recover(
        self, loads: InnerLoads, x: Reals, function: Callable[[Indices, Reals], Visited]
    ) -> list[Visited]:
        """`Displacements.visit`, from the displacements x [columns, skeleton]."""
        side, on_rings = self._model.n + 1, x[:, self._ring_freedoms] * self._ring_signs
        batches = loads.batches + loads.mixed

        def visit(batch: int) -> Visited:
            cells, eliminated = batches[batch], loads.eliminated.get(batch)
            shape = len(self._modules.rank), len(cells), len(x)
            u = np.zeros(shape) if eliminated is None else eliminated.copy()
            u[self._modules.inner :] = on_rings[:, cells].T
            if batch < len(loads.batches):
                self._modules.backward(cells[0], u.reshape(len(u), -1))
            else:
                self._modules.extend_inward(cells, u)
            fields = cell_fields(u, self._field_rows, self._field_signs, self._orientations[cells])
            return function(cells, fields.reshape(*shape[1:], 2, side, side))

        return self._workers.map(visit, range(len(batches)))


@kernel
def cell_fields(u: Reals, rows: Indices, signs: Reals, orientations: Indices) -> Reals:
    """out[c, column] = signs[k]·u[rows[k], c, column], where k = orientations[c]."""
    size, cells, columns = u.shape
    out = np.empty((cells, columns, size))
    for start in range(0, size, 64):
        for c in range(cells):
            row, sign = rows[orientations[c]], signs[orientations[c]]
            for column in range(columns):
                for a in range(np.uint64(start), np.uint64(min(start + 64, size))):
                    out[c, column, a] = sign[a] * u[np.uint64(row[a]), c, column]
    return out
