"""Structures on a fine grid of square or cube elements, and the cells that their plans fill.

Inside this service every grid is indexed [row, column], or [layer, row, column] in space, with row 0 at the
bottom. Shapes are written for the plane: in space, [n, n] is [n, n, n] and (i, j, axis) is (i, j, k, axis).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_runtime.rigid_motions import corners
from modtop_simp.cells.cell import numbers
from modtop_simp.cells.placement import Placement


@dataclass(frozen=True)
class SparseVector:
    """`values[k]` at the freedom `freedoms[k]`, which is (i, j, axis). Repeated entries add up."""

    freedoms: Indices
    values: Reals


@dataclass(frozen=True)
class LoadCase:
    """The objective is -outputs·u, or forces·u without outputs. Each solid element adds `element_weight`."""

    weight: float
    forces: SparseVector
    outputs: SparseVector | None = None
    element_weight: tuple[float, ...] = ()
    max_compliance: float = math.inf
    max_displacement: float = math.inf


@dataclass(frozen=True)
class PlacedStructure:
    """`plan[row, column]` is a module type or -1, and `orientations[row, column]` tells how it lies.

    `fixed` lists freedoms (i, j, axis), and `fixed_sideways` those of the plate: z, rx and ry.
    """

    plan: Indices
    orientations: Indices
    weight: float
    fixed: Indices
    springs: SparseVector
    load_cases: tuple[LoadCase, ...]
    fixed_sideways: Indices = field(default_factory=lambda: np.empty((0, 3), np.int64))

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
class Strength:
    """The limits on stress and buckling, and the `ElementOperators` that they need."""

    max_stress: float
    min_buckling_factor: float
    element_size: float
    element_volume: float
    stress: Reals
    plate_stiffness: Reals | None


@dataclass(frozen=True)
class Model:
    """Structures built from one set of modules, of n x n elements with the stiffness `element`."""

    n: int
    element: Reals
    structures: tuple[PlacedStructure, ...]
    strength: Strength | None = None

    @cached_property
    def placement(self) -> Placement:
        """The cells of all structures."""
        return Placement([s.plan for s in self.structures], [s.orientations for s in self.structures])

    @property
    def axes(self) -> int:
        """2 in the plane and 3 in space."""
        return self.structures[0].plan.ndim

    @property
    def cell_shape(self) -> tuple[int, ...]:
        """The elements of one cell: [n, n] or [n, n, n]."""
        return (self.n,) * self.axes

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a design: [types, n, n] or [types, n, n, n]."""
        return len(self.placement.instances), *self.cell_shape

    @property
    def elements(self) -> int:
        """The number of elements in all cells that hold a module."""
        return int(len(self.placement) * self.n**self.axes)

    @property
    def is_mechanism(self) -> bool:
        """Whether any load case has outputs."""
        return any(case.outputs for structure in self.structures for case in structure.load_cases)

    @property
    def has_weight(self) -> bool:
        """Whether the design's own weight acts in any load case."""
        return any(any(case.element_weight) for s in self.structures for case in s.load_cases)

    @property
    def has_limits(self) -> bool:
        """Whether anything but the volume is limited."""
        cases = [case for structure in self.structures for case in structure.load_cases]
        limits = [min(case.max_compliance, case.max_displacement) for case in cases]
        return self.strength is not None or min(limits) < math.inf

    def placed(self, plans: Sequence[Indices], orientations: Sequence[Indices]) -> "Model":
        """The same structures under other plans."""
        tables = zip(self.structures, plans, orientations, strict=True)
        return replace(self, structures=tuple(replace(s, plan=p, orientations=o) for s, p, o in tables))

    def locate(self, structure: int, freedoms: Indices) -> Incidences:
        """Every cell that touches each freedom."""
        n, parts = self.n, []
        nodes, axis = freedoms[:, :-1], freedoms[:, -1]
        for back in corners(self.axes):
            places = nodes // n - back
            local = nodes - places * n
            cell = self.placement.find(places[:, 0] + self.placement.offsets[structure], *places.T[1:])
            entry = np.flatnonzero((cell >= 0) & (local <= n).all(axis=1))
            parts.append([entry, cell[entry], (self.axes * numbers(n + 1, local) + axis)[entry]])
        return Incidences(*np.concatenate(parts, axis=1))
