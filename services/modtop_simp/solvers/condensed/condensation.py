"""Condenses modules onto their boundaries, and recovers their interiors.

Cells of one *variant* have the same module type, and the same supports and springs inside it: they
share a factorization. Cells of one *kind* also have the same orientation, and the same on their
boundary: they share a matrix.
"""

import threading
from dataclasses import dataclass, replace

import numpy as np

from modtop._array_types import Indices, Reals
from modtop_runtime.kernels import kernel
from modtop_simp.cells.orientations import ring_sources, source_freedoms
from modtop_simp.cells.square import boundary_places, element_freedoms, node_freedoms, ring
from modtop_simp.model import Model
from modtop_simp.solvers.cholesky import frontal
from modtop_simp.solvers.cholesky.dissection import dissect
from modtop_simp.solvers.condensed.skeleton import Groups
from modtop_simp.solvers.equations import Equations
from modtop_simp.solvers.interface import Entries, IllConditioned
from modtop_simp.workers import Workers

LEAF_SIZE = 16
_HELD = 1e60
"""A spring that holds an inner freedom to far below rounding."""
_DETACHED = 1e-8
"""The diagonal of a held boundary freedom, which is cut off from all others. It is small so that the
coarse level, whose functions pass over that freedom, does not feel it."""


@dataclass(frozen=True)
class Classes:
    """The variant and the kind of each cell, both counted from 0."""

    variants: Indices
    kinds: Indices


def classify(equations: Equations) -> Classes:
    """Sort the cells into variants and kinds."""
    model = equations.model
    variants, kinds = model.placement.type, model.placement.pose
    for entries in (equations.held, equations.springs):
        inner = entries.where(boundary_places(model.n, entries.local) < 0)
        variants = _refine(variants, on_modules(model, inner, signed=False))
        kinds = _refine(kinds, entries)
    return Classes(variants, kinds)


def on_modules(model: Model, entries: Entries, signed: bool) -> Entries:
    """The entries at the freedoms of their cells' modules. A force is `signed`, and a spring is not."""
    sources, signs = source_freedoms(model.n)
    at = model.placement.orientation[entries.cell], entries.local
    return replace(entries, local=sources[at], value=entries.value * signs[at] if signed else entries.value)


def _refine(classes: Indices, entries: Entries) -> Indices:
    """Split classes of cells so that the cells of each have equal entries."""
    entries = entries.where(np.lexsort((entries.value, entries.local, entries.cell)))
    cells, starts = np.unique(entries.cell, return_index=True)
    patterns: dict[bytes, int] = {}
    labels = np.zeros_like(classes)
    for cell, start, stop in zip(cells, starts, np.append(starts, len(entries.cell))[1:], strict=True):
        pattern = entries.local[start:stop].tobytes() + entries.value[start:stop].tobytes()
        labels[cell] = patterns.setdefault(pattern, len(patterns) + 1)
    return np.unique(classes * (len(patterns) + 1) + labels, return_inverse=True)[1]


def entries_by_cell(entries: Entries) -> dict[int, Entries]:
    """The entries of each cell that has any."""
    groups = Groups.of(entries.cell)
    return {int(cell): entries.where(groups[cell]) for cell in np.unique(entries.cell)}


class Condensation:
    """`matrices[kind]` [8n, 8n] is a cell's stiffness on its ring, supports and springs included.

    Vectors on a module are [freedoms, columns], numbered by `rank`: the inner freedoms, then the ring.
    They are those of the module as it is drawn, whatever its orientation in the cell.
    """

    def __init__(self, equations: Equations, classes: Classes, workers: Workers) -> None:
        self._equations, self._workers, n = equations, workers, equations.model.n
        i, j = ring(n).T
        positions = np.column_stack(np.divmod(np.arange(n * n), n))
        self._schedule = dissect(element_freedoms(n), positions, node_freedoms(j * (n + 1) + i), LEAF_SIZE)
        self.rank = self._schedule.rank
        self._variants, self.variant_cells = classes.variants, Groups.of(classes.variants)
        self.inner = len(self.rank) - 8 * n
        self._kind_cells = np.unique(classes.kinds, return_index=True)[1]
        self._variant_kinds = Groups.of(classes.variants[self._kind_cells])
        self._held = entries_by_cell(on_modules(equations.model, equations.held, signed=False))
        self._springs = entries_by_cell(on_modules(equations.model, equations.springs, signed=False))
        self._ring_sources, self._ring_signs = ring_sources(n)
        self._element_kinds, self._no_diagonal = np.zeros(n * n, np.int64), np.zeros(len(self.rank))
        self._factors = np.empty((len(self._variant_kinds), self._schedule.panel_starts[-1]))
        self._variant_types = equations.model.placement.type[
            np.unique(classes.variants, return_index=True)[1]
        ]
        self._factored = np.full(equations.model.shape, np.nan)
        self._thread = threading.local()
        self.matrices = np.empty((len(self._kind_cells), 8 * n, 8 * n))

    def condense(self, stiffness: Reals) -> None:
        """Factor the variants for the relative stiffnesses [types, n, n], and fill `matrices`.

        A type that has not changed since the last call, as one that is all solid, keeps its factors.
        """
        changed = (stiffness != self._factored).any(axis=(1, 2))
        self._factored[changed] = np.nan
        variants = np.flatnonzero(changed[self._variant_types]).tolist()
        self._workers.map(lambda variant: self._condense(variant, stiffness), variants)
        self._factored[...] = stiffness

    def forward(self, cell: int, x: Reals) -> None:
        """Turn loads on a cell into the equivalent loads on its ring, and an inner part for `backward`."""
        frontal.forward(self._schedule, self._factors[self._variants[cell]], x)

    def backward(self, cell: int, x: Reals) -> None:
        """Turn that inner part, with displacements on the ring, into all displacements."""
        frontal.backward(self._schedule, self._factors[self._variants[cell]], x)

    def _condense(self, variant: int, stiffness: Reals) -> None:
        if not hasattr(self._thread, "work"):
            self._thread.work = np.empty(self._schedule.update_at[-1])
        kinds, work = self._variant_kinds[variant], self._thread.work
        cell = self._kind_cells[kinds[0]]
        scales = stiffness[self._variant_types[variant]].ravel()
        elements = self._equations.element[None], self._element_kinds, scales
        if not frontal.factorize(
            self._schedule, *elements, self._diagonal(cell), self._factors[variant], work
        ):
            raise IllConditioned
        for kind in kinds:
            cell = self._kind_cells[kind]
            turn = self._equations.model.placement.orientation[cell]
            matrix = np.empty_like(self.matrices[kind]) if turn else self.matrices[kind]
            frontal.root_update(self._schedule, work, matrix)
            self._support(cell, matrix)
            if turn:
                reorient(matrix, self._ring_sources[turn], self._ring_signs[turn], self.matrices[kind])

    def _diagonal(self, cell: int) -> Reals:
        """A cell's springs, with `_HELD` at its supports."""
        if cell not in self._held and cell not in self._springs:
            return self._no_diagonal
        diagonal = np.zeros(len(self.rank))
        if springs := self._springs.get(cell):
            np.add.at(diagonal, self.rank[springs.local], springs.value)
        if held := self._held.get(cell):
            diagonal[self.rank[held.local]] = _HELD
        return diagonal

    def _support(self, cell: int, matrix: Reals) -> None:
        """Apply the supports and springs on a cell's ring to its matrix."""
        if cell in self._held or cell in self._springs:
            diagonal = self._diagonal(cell)[self.inner :]
            held = diagonal == _HELD
            matrix[held] = matrix[:, held] = 0
            matrix[np.diag_indices_from(matrix)] += np.where(held, _DETACHED, diagonal)


@kernel(_nrt=False)
def reorient(matrix: Reals, sources: Indices, signs: Reals, out: Reals) -> None:
    """out[a, b] = signs[a]·signs[b]·matrix[sources[a], sources[b]]."""
    for a in range(len(sources)):
        row, sign = matrix[sources[a]], signs[a]
        for b in range(len(sources)):
            out[a, b] = sign * signs[b] * row[np.uint64(sources[b])]
