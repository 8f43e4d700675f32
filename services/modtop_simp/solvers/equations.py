"""A model's equations of equilibrium, cell by cell and scaled to order one.

Each structure has columns of right-hand sides: one for the forces f of each load case, and one for
the adjoint load a = -d of each case with outputs. A case's objective is a·u, where a = f for a
compliance, and its derivative by an element's stiffness is -λᵀku with Kλ = a: (5.41) and (5.42).
"""

import numpy as np

from modtop_simp.model import Model, SparseVector
from modtop_simp.solvers.interface import Entries

_RIGID_SPRING = 1e40
"""A spring stiffer than this many elements is held at this value, which no result can tell apart."""


class Equations:
    """The supports, springs and right-hand sides of all structures.

    `held` lists a fixed freedom in every cell that touches it; `springs` and `loads` in only one.
    For load case k of structure s, `pairs[s, k]` are the columns of f and a, `units[s, k]` turns a
    scaled product into the user's units, and `weights[s, k]` is its weight in the objective, which is
    `unit` times the sum of `shares` times the scaled products.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.stiffness_unit = model.element.diagonal().max()
        self.element = model.element / self.stiffness_unit
        self.held = joined([self._held(index) for index in range(len(model.structures))])
        self.springs = joined([self._springs(index) for index in range(len(model.structures))])
        shape = len(model.structures), max(len(structure.load_cases) for structure in model.structures)
        self.pairs = np.zeros((*shape, 2), np.int64)
        self.units, self.weights = np.zeros(shape), np.zeros(shape)
        self.displacement_units = np.zeros(shape)
        self.loads = joined([part for index in range(shape[0]) for part in self._loads(index)])
        self.columns = int(self.pairs.max()) + 1
        self.unit = float((self.weights * self.units).max()) or 1.0
        self.shares = self.weights * self.units / self.unit

    def _held(self, index: int) -> Entries:
        found = self.model.locate(index, self.model.structures[index].fixed)
        return Entries(found.cell, found.local, np.zeros_like(found.cell), np.ones(len(found.cell)))

    def _springs(self, index: int) -> Entries:
        springs = self.model.structures[index].springs
        relative = np.minimum(springs.values / self.stiffness_unit, _RIGID_SPRING)
        return self._placed(index, SparseVector(springs.freedoms, relative), 0)

    def _loads(self, index: int) -> list[Entries]:
        """The columns of one structure. Fills in its rows of `pairs`, the units and `weights`."""
        structure = self.model.structures[index]
        columns: list[Entries] = []

        def add_column(vector: SparseVector, sign: int, least_unit: float = 0) -> tuple[int, float]:
            unit = np.abs(vector.values).max(initial=least_unit)
            scaled = SparseVector(vector.freedoms, sign * vector.values / (unit or 1))
            columns.append(self._placed(index, scaled, len(columns)))
            return len(columns) - 1, unit

        for k, case in enumerate(structure.load_cases):
            forces = add_column(case.forces, 1, np.abs(case.element_weight).max(initial=0))
            adjoint = add_column(case.outputs, -1) if case.outputs else forces
            self.pairs[index, k] = forces[0], adjoint[0]
            self.displacement_units[index, k] = forces[1] / self.stiffness_unit
            self.units[index, k] = self.displacement_units[index, k] * adjoint[1]
            self.weights[index, k] = structure.weight * case.weight
        return columns

    def _placed(self, index: int, vector: SparseVector, column: int) -> Entries:
        """The vector's entries in one cell each, without those that are zero or fixed."""
        found = self.model.locate(index, vector.freedoms).once()
        entries = Entries(
            found.cell, found.local, np.full_like(found.cell, column), vector.values[found.entry]
        )
        stride = self.model.axes * (self.model.n + 1) ** self.model.axes
        fixed = np.isin(entries.cell * stride + entries.local, self.held.cell * stride + self.held.local)
        return entries.where(~fixed & (entries.value != 0))


def joined(parts: list[Entries]) -> Entries:
    return Entries(
        np.concatenate([part.cell for part in parts]),
        np.concatenate([part.local for part in parts]),
        np.concatenate([part.column for part in parts]),
        np.concatenate([part.value for part in parts]),
    )
