"""Condenses modules onto their boundaries, and recovers their interiors.

Cells of one *variant* have the same module type, and the same supports and springs inside it: they
share a factorization. Cells of one *kind* also have the same orientation, and the same on their
boundary: they share a matrix.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_runtime.kernels import kernel
from modtop_simp.cells.cell import element_freedoms, node_freedoms
from modtop_simp.cells.orientations import ring_sources, source_freedoms
from modtop_simp.cells.square import boundary_places, ring
from modtop_simp.model import Model
from modtop_simp.solvers.cholesky import frontal, interleaved
from modtop_simp.solvers.cholesky.dissection import dissect
from modtop_simp.solvers.cholesky.simd import LANES, aligned
from modtop_simp.solvers.cholesky.substitution import extend_inward
from modtop_simp.solvers.condensed.skeleton import Groups
from modtop_simp.solvers.equations import Equations
from modtop_simp.solvers.interface import Entries, IllConditioned
from modtop_simp.workers import Workers

_LEAF_SIZE, _INTERLEAVED_LEAF_SIZE = 16, 9
_LARGEST_INTERLEAVED = 32
"""Beyond this many elements a side, eight modules at once overflow the cache, and BLAS is faster."""
_ELEMENTS_PER_CALL = 300
"""In each lane. Tiny modules take less time than a call from Python."""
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


def interleaves(n: int, variants: int) -> bool:
    """Whether the variants are factored eight at a time, which pays if they fill half of the lanes."""
    return n <= _LARGEST_INTERLEAVED and 2 * variants >= LANES


def _diagonals(held: Entries, springs: Entries, cells: Indices, places: Indices, size: int) -> Reals:
    """[cells, size]: the springs of some cells at `places[freedom]`, with `_HELD` at their supports.

    Freedoms whose place is outside that range are left out.
    """
    diagonals, rows = np.zeros((len(cells), size)), {cell: row for row, cell in enumerate(cells.tolist())}
    for entries, values in ((springs, springs.value), (held, np.full(len(held.cell), _HELD))):
        row = np.array([rows.get(cell, -1) for cell in entries.cell.tolist()], np.int64)
        place = places[entries.local]
        own = (row >= 0) & (place >= 0) & (place < size)
        np.add.at(diagonals, (row[own], place[own]), values[own])
    return np.minimum(diagonals, _HELD)


class Condensation:
    """`matrices[kind]` [8n, 8n] is a cell's stiffness on its ring, supports and springs included.

    Vectors on a module are [freedoms, columns], numbered by `rank`: the inner freedoms, then the ring.
    They are those of the module as it is drawn, whatever its orientation in the cell.
    """

    def __init__(self, equations: Equations, classes: Classes, workers: Workers) -> None:
        model, n = equations.model, equations.model.n
        self._element, self._workers, self._thread = equations.element, workers, threading.local()
        self.variants, self.variant_cells = classes.variants, Groups.of(classes.variants)
        self._interleaves = interleaves(n, len(self.variant_cells))
        i, j = ring(n).T
        positions = np.column_stack(np.divmod(np.arange(n * n), n))
        leaf_size = _INTERLEAVED_LEAF_SIZE if self._interleaves else _LEAF_SIZE
        self._schedule = dissect(element_freedoms(n), positions, node_freedoms(j * (n + 1) + i), leaf_size)
        self.rank, self.factor_size = self._schedule.rank, int(self._schedule.panel_starts[-1])
        self.inner = len(self.rank) - 8 * n

        kind_cells = np.unique(classes.kinds, return_index=True)[1]
        self._kind_variants = classes.variants[kind_cells]
        self._variant_kinds = Groups.of(self._kind_variants)
        self._first_kinds = self._variant_kinds.order[self._variant_kinds.starts[:-1]]
        self._variant_types = model.placement.type[kind_cells[self._first_kinds]]
        self._kind_orientations, self._ring_sources = model.placement.orientation[kind_cells], ring_sources(n)
        supports = equations.held, equations.springs
        on_ring = boundary_places(n, np.arange(len(self.rank)))
        self._ring_diagonals = _diagonals(*supports, kind_cells, on_ring, 8 * n)
        held, springs = (on_modules(model, entries, signed=False) for entries in supports)
        self._diagonals = _diagonals(held, springs, kind_cells[self._first_kinds], self.rank, self.inner)

        self._factors = np.empty((len(self.variant_cells), self.factor_size))
        self._factored = np.full(model.shape, np.nan)
        self.matrices = aligned(len(kind_cells) * 8 * n**2).reshape(-1, 8 * n, 8 * n)

    def condense(self, stiffness: Reals, on_new: Callable[[Indices], None] = lambda kinds: None) -> None:
        """Factor the variants for the relative stiffnesses [types, n, n], and fill `matrices`.

        A type that has not changed since the last call, as one that is all solid, keeps its factors.
        `on_new` is given the kinds of the others, a few at a time, while their matrices are in the cache.
        """
        changed = (stiffness != self._factored).any(axis=(1, 2))
        self._factored[changed] = np.nan
        variants = np.flatnonzero(changed[self._variant_types])
        factorize = self._factorize_together if self._interleaves else self._factorize
        count = LANES * max(_ELEMENTS_PER_CALL // stiffness[0].size, 1) if self._interleaves else 1
        kinds = self._variant_kinds
        lying = self._kind_orientations, *self._ring_sources, self._ring_diagonals

        def condense(start: int) -> None:
            chosen = variants[start : start + count]
            if not factorize(chosen, stiffness[self._variant_types[chosen]].reshape(len(chosen), -1)):
                raise IllConditioned
            fill_kinds(chosen, kinds.order, kinds.starts, *lying, self.matrices)
            is_chosen = np.bincount(chosen, minlength=len(self._variant_types))
            on_new(np.flatnonzero(is_chosen[self._kind_variants]))

        self._workers.map(condense, range(0, len(variants), count))
        self._factored[...] = stiffness

    def forward(self, cell: int, x: Reals) -> None:
        """Turn loads on a cell into the equivalent loads on its ring, and an inner part for `backward`."""
        frontal.forward(self._schedule, self._factors[self.variants[cell]], x)

    def backward(self, cell: int, x: Reals) -> None:
        """Turn that inner part, with displacements on the ring, into all displacements."""
        frontal.backward(self._schedule, self._factors[self.variants[cell]], x)

    def extend_inward(self, cells: Indices, x: Reals) -> None:
        """`backward` on x [freedoms, cells, columns], for cells of any variants without inner loads."""
        extend_inward(self._schedule, self._factors, self.variants[cells], x)

    def _factorize(self, variants: Indices, scales: Reals) -> bool:
        """Factor one variant, and leave its Schur complement in the matrix of its first kind."""
        if not hasattr(self._thread, "work"):
            self._thread.work = np.empty(self._schedule.update_at[-1])
        (variant,), work = variants, self._thread.work
        elements = self._element[None], np.zeros(scales.size, np.int64), scales[0]
        if not frontal.factorize(
            self._schedule, *elements, self._diagonals[variant], self._factors[variant], work
        ):
            return False
        frontal.root_update(self._schedule, work, self.matrices[self._first_kinds[variant]])
        return True

    def _factorize_together(self, variants: Indices, scales: Reals) -> bool:
        """The same for several variants."""
        if not hasattr(self._thread, "fronts"):
            self._thread.fronts = interleaved.Fronts(self._schedule)
        fronts: interleaved.Fronts = self._thread.fronts
        complements = self.matrices.reshape(len(self.matrices), -1), self._first_kinds[variants]
        given = self._element, scales, self._diagonals[variants]
        return fronts.condense(*given, self._factors, variants, *complements)


@kernel
def fill_kinds(
    variants: Indices,
    kinds: Indices,
    starts: Indices,
    orientations: Indices,
    sources: Indices,
    signs: Reals,
    diagonals: Reals,
    matrices: Reals,
) -> None:
    """Turn each variant's Schur complement into the matrices of its kinds, and support their rings.

    Variant v has the `kinds` from starts[v] to starts[v + 1], and the first one holds its complement.
    """
    size = matrices.shape[1]
    spare = np.empty((1, size, size))
    for variant in variants:
        first = kinds[starts[variant]]
        complement = matrices[first]
        if orientations[first]:
            _reorient(complement, sources[0], signs[0], spare[0])
            complement = spare[0]
        for k in range(starts[variant + 1] - 1, starts[variant] - 1, -1):
            kind = kinds[k]
            if kind != first or orientations[kind]:
                _reorient(complement, sources[orientations[kind]], signs[orientations[kind]], matrices[kind])
            for a in range(size):
                if diagonals[kind, a] == _HELD:
                    for b in range(size):
                        matrices[kind, a, b] = matrices[kind, b, a] = 0.0
                    matrices[kind, a, a] = _DETACHED
                elif diagonals[kind, a]:
                    matrices[kind, a, a] += diagonals[kind, a]


@kernel(_nrt=False)
def _reorient(matrix: Reals, sources: Indices, signs: Reals, out: Reals) -> None:
    """out[a, b] = signs[a]·signs[b]·matrix[sources[a], sources[b]]."""
    for a in range(len(sources)):
        row, sign = matrix[sources[a]], signs[a]
        for b in range(len(sources)):
            out[a, b] = sign * signs[b] * row[np.uint64(sources[b])]
