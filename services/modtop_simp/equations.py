"""A model's equations of equilibrium, cell by cell and scaled to order one.

Each structure has columns of right-hand sides: one for the forces f of each load case, and one for
the adjoint load a = -d of each case with outputs. A case's objective is a·u, where a = f for a
compliance, and its derivative by an element's stiffness is -λᵀku with Kλ = a.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from modtop._array_types import Flags, Indices, Reals
from modtop_runtime.kernels import kernel
from modtop_simp.model import Model, SparseVector

WarmStart = NDArray[np.float32]

_RIGID_SPRING = 1e40
"""A spring stiffer than this many elements is held at this value, which no result can tell apart."""


@dataclass(frozen=True)
class Entries:
    """`value[k]` at the freedom `local[k]` of the module in `cell[k]`, in the given column."""

    cell: Indices
    local: Indices
    column: Indices
    value: Reals

    def where(self, chosen: Indices | Flags) -> "Entries":
        """Some of the entries."""
        return Entries(self.cell[chosen], self.local[chosen], self.column[chosen], self.value[chosen])


@dataclass(frozen=True)
class Solution:
    """What a route finds for one design.

    `products[s, k]` is a·u for load case k of structure s, in scaled units. `energies[cell, j, i]` is
    the weighted sum of λᵀku over the cases, for a solid element k. `steps` counts conjugate gradient
    steps, and `warm_start` is what the route would like back for a similar design.
    """

    products: Reals
    energies: Reals
    steps: int = 0
    warm_start: WarmStart | None = None
    samples: Reals | None = None
    """If asked for, `lattice.sample` of the displacements of all cells."""


class Route(Protocol):
    """A way to solve the equations. The answer depends on the arguments alone."""

    def solve(
        self, stiffness: Reals, tolerance: float, warm_start: WarmStart | None = None, sampled: bool = False
    ) -> Solution:
        """Solve for relative stiffnesses [types, n, n], to a relative error in energy of `tolerance`."""
        ...


class Equations:
    """The supports, springs and right-hand sides of all structures.

    `held` lists a fixed freedom in every cell that touches it; `springs` and `loads` in only one.
    For load case k of structure s, `pairs[s, k]` are the columns of f and a, `units[s, k]` turns a
    scaled product into the user's units, and `weights[s, k]` is its weight in the objective, which is
    `unit` times the sum of `shares` times the scaled products.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self._stiffness_unit = model.element.diagonal().max()
        self.element = model.element / self._stiffness_unit
        values, vectors = np.linalg.eigh(self.element)
        self._strains = np.ascontiguousarray((vectors[:, 3:] * np.sqrt(values[3:])).T)
        self.held = _joined([self._held(index) for index in range(len(model.structures))])
        self.springs = _joined([self._springs(index) for index in range(len(model.structures))])
        shape = len(model.structures), max(len(structure.load_cases) for structure in model.structures)
        self.pairs = np.zeros((*shape, 2), np.int64)
        self.units, self.weights = np.zeros(shape), np.zeros(shape)
        self.displacement_units = np.zeros(shape)
        self.loads = _joined([part for index in range(shape[0]) for part in self._loads(index)])
        self.columns = int(self.pairs.max()) + 1
        self.unit = float((self.weights * self.units).max()) or 1.0
        self.shares = self.weights * self.units / self.unit

    def energies(self, cells: Indices, fields: Reals) -> Reals:
        """[cells, n, n]: `Solution.energies` from displacements [cells, columns, 2, n + 1, n + 1]."""
        structures, n = self.model.cells.structure[cells], self.model.n
        energies = np.zeros((len(cells), n, n))
        add_mutual_energies(self._strains, fields, self.pairs[structures], self.shares[structures], energies)
        return energies

    def products(self, loads: Entries, displacements: Reals) -> Reals:
        """The share of `loads` in `Solution.products`, from the displacements [loads, columns] there."""
        sums = np.zeros((len(self.pairs), self.columns, self.columns))
        structures = self.model.cells.structure[loads.cell]
        np.add.at(sums, (structures, loads.column), loads.value[:, None] * displacements)
        return self.paired(sums)

    def paired(self, products: Reals) -> Reals:
        """[structures, cases]: each case's entry of [structures, column of a, column of f]."""
        return products[np.arange(len(products))[:, None], self.pairs[..., 1], self.pairs[..., 0]]

    def _held(self, index: int) -> Entries:
        found = self.model.locate(index, self.model.structures[index].fixed)
        return Entries(found.cell, found.local, np.zeros_like(found.cell), np.ones(len(found.cell)))

    def _springs(self, index: int) -> Entries:
        springs = self.model.structures[index].springs
        relative = np.minimum(springs.values / self._stiffness_unit, _RIGID_SPRING)
        return self._placed(index, SparseVector(springs.freedoms, relative), 0)

    def _loads(self, index: int) -> list[Entries]:
        """The columns of one structure. Fills in its rows of `pairs`, the units and `weights`."""
        structure = self.model.structures[index]
        columns: list[Entries] = []

        def add_column(vector: SparseVector, sign: int) -> tuple[int, float]:
            unit = np.abs(vector.values).max(initial=0)
            scaled = SparseVector(vector.freedoms, sign * vector.values / (unit or 1))
            columns.append(self._placed(index, scaled, len(columns)))
            return len(columns) - 1, unit

        for k, case in enumerate(structure.load_cases):
            forces = add_column(case.forces, 1)
            adjoint = add_column(case.outputs, -1) if case.outputs else forces
            self.pairs[index, k] = forces[0], adjoint[0]
            self.displacement_units[index, k] = forces[1] / self._stiffness_unit
            self.units[index, k] = self.displacement_units[index, k] * adjoint[1]
            self.weights[index, k] = structure.weight * case.weight
        return columns

    def _placed(self, index: int, vector: SparseVector, column: int) -> Entries:
        """The vector's entries in one cell each, without those that are zero or fixed."""
        found = self.model.locate(index, vector.freedoms).once()
        entries = Entries(
            found.cell, found.local, np.full_like(found.cell, column), vector.values[found.entry]
        )
        stride = 2 * (self.model.n + 1) ** 2
        fixed = np.isin(entries.cell * stride + entries.local, self.held.cell * stride + self.held.local)
        return entries.where(~fixed & (entries.value != 0))


def _joined(parts: list[Entries]) -> Entries:
    return Entries(
        np.concatenate([part.cell for part in parts]),
        np.concatenate([part.local for part in parts]),
        np.concatenate([part.column for part in parts]),
        np.concatenate([part.value for part in parts]),
    )


@kernel(fastmath=True)
def add_mutual_energies(strains: Reals, fields: Reals, pairs: Indices, shares: Reals, out: Reals) -> None:
    """out[c] += Σ_k shares[c, k]·(Rλ)·(Ru) on each element, where RᵀR is its stiffness.

    R is `strains` [5, 8], and u and λ are the columns `pairs[c, k]` of `fields[c]`.
    """
    n = out.shape[1]
    for c in range(len(out)):
        for k in range(shares.shape[1]):
            share, u, adjoint = shares[c, k], fields[c, pairs[c, k, 0]], fields[c, pairs[c, k, 1]]
            if share == 0:
                continue
            for j in range(n):
                for mode in range(5):
                    r = strains[mode]
                    weights = r[0], r[1], r[2], r[3], r[4], r[5], r[6], r[7]
                    for i in range(n):
                        out[c, j, i] += share * _strain(weights, u, j, i) * _strain(weights, adjoint, j, i)


@kernel(fastmath=True, _nrt=False, forceinline=True)
def _strain(r: tuple[float, ...], u: Reals, j: int, i: int) -> float:
    lower = r[0] * u[0, j, i] + r[1] * u[1, j, i] + r[2] * u[0, j, i + 1] + r[3] * u[1, j, i + 1]
    right = r[4] * u[0, j + 1, i + 1] + r[5] * u[1, j + 1, i + 1]
    return float(lower + right + r[6] * u[0, j + 1, i] + r[7] * u[1, j + 1, i])
