"""Structures on a fine grid of square elements, and the cells that their plans fill.

Inside this service every grid is indexed [row, column] with row 0 at the bottom.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_simp.cells.placement import Placement
from modtop_simp.cells.square import CORNERS


@dataclass(frozen=True)
class SparseVector:
    """`values[k]` at the freedom `freedoms[k]`, which is (i, j, axis). Repeated entries add up."""

    freedoms: Indices
    values: Reals


@dataclass(frozen=True)
class LoadCase:
    """The objective is -outputs·u, or forces·u without outputs."""

    weight: float
    forces: SparseVector
    outputs: SparseVector | None = None


@dataclass(frozen=True)
class PlacedStructure:
    """`plan[row, column]` is a module type or -1, and `orientations[row, column]` tells how it lies.

    `fixed` lists freedoms (i, j, axis).
    """

    plan: Indices
    orientations: Indices
    weight: float
    fixed: Indices
    springs: SparseVector
    load_cases: tuple[LoadCase, ...]

    @property
    def actions(self) -> list[SparseVector]:
        """The forces and outputs of all load cases."""
        return [part for case in self.load_cases for part in (case.forces, case.outputs) if part is not None]


@dataclass(frozen=True)
class Incidences:
    """Freedom `entry[k]` of some list is freedom `local[k]` of cell `cell[k]`."""

    entry: Indices
    cell: Indices
    local: Indices

    def once(self) -> "Incidences":
        """Only the first cell of each entry."""
        _, first = np.unique(self.entry, return_index=True)
        return Incidences(self.entry[first], self.cell[first], self.local[first])


@dataclass(frozen=True)
class Model:
    """Structures built from one set of modules, of n x n elements with the stiffness `element`."""

    n: int
    element: Reals
    structures: tuple[PlacedStructure, ...]

    @cached_property
    def placement(self) -> Placement:
        """The cells of all structures."""
        return Placement([s.plan for s in self.structures], [s.orientations for s in self.structures])

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of a design: [types, n, n]."""
        return len(self.placement.instances), self.n, self.n

    @property
    def is_mechanism(self) -> bool:
        """Whether any load case has outputs."""
        return any(case.outputs for structure in self.structures for case in structure.load_cases)

    def placed(self, plans: Sequence[Indices], orientations: Sequence[Indices]) -> "Model":
        """The same structures under other plans."""
        tables = zip(self.structures, plans, orientations, strict=True)
        return replace(self, structures=tuple(replace(s, plan=p, orientations=o) for s, p, o in tables))

    def locate(self, structure: int, freedoms: Indices) -> Incidences:
        """Every cell that touches each freedom."""
        n, parts = self.n, []
        i, j, axis = freedoms.T
        for left, down in CORNERS:
            column, row = i // n - left, j // n - down
            local_i, local_j = i - column * n, j - row * n
            cell = self.placement.find(column + self.placement.offsets[structure], row)
            entry = np.flatnonzero((cell >= 0) & (local_i <= n) & (local_j <= n))
            parts.append([entry, cell[entry], (2 * (local_j * (n + 1) + local_i) + axis)[entry]])
        return Incidences(*np.concatenate(parts, axis=1))
