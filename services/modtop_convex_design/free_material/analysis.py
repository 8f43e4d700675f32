"""Static analysis of a plane structure whose elements each have their own elasticity tensor."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee

from modtop._shared.array_types import Indices, Reals


class SingularStiffness(ValueError):
    """The structure can move without strain."""


@dataclass(frozen=True)
class PlaneStructure:
    """K(E) = fixed_stiffness + Σ_elements Σ_points Bᵀ E B, with the objective Σ_cases weight · aᵀ K⁻¹ f.

    K is (5.10) with (5.11), and each case's term is that of (5.12b).
    """

    freedoms: Indices  # [elements, d]: the unknowns of each element, -1 where held
    strain_operators: Reals  # [elements, points, 3, d]: B times the root of the point's volume
    fixed_stiffness: sparse.csr_array  # [unknowns, unknowns]
    loads: Reals  # [cases, unknowns]: f
    functionals: Reals  # [cases, unknowns]: a, which is f for a compliance
    weights: Reals  # [cases]

    @cached_property
    def is_compliance(self) -> bool:
        return bool(np.array_equal(self.loads, self.functionals))

    @cached_property
    def positions(self) -> Indices:
        """[unknowns]: each unknown's place in an order that keeps the band of K narrow."""
        element, local = np.nonzero(self.freedoms >= 0)
        shape = len(self.freedoms), self.loads.shape[1]
        touches = sparse.csr_array((np.ones(len(element)), (element, self.freedoms[element, local])), shape)
        pattern = sparse.csr_array(touches.T @ touches + abs(self.fixed_stiffness))
        orders = np.arange(shape[1]), np.argsort(reverse_cuthill_mckee(pattern, symmetric_mode=True))
        return min(orders, key=self._bandwidth).astype(np.int64)

    @cached_property
    def bandwidth(self) -> int:
        """The number of diagonals in the lower triangle of K."""
        return self._bandwidth(self.positions)

    def _bandwidth(self, positions: Indices) -> int:
        placed, free = positions[self.freedoms], self.freedoms >= 0
        spans = np.where(free, placed, 0).max(axis=1) - np.where(free, placed, len(positions)).min(axis=1)
        fixed = self.fixed_stiffness.tocoo()
        return 1 + int(max(spans.max(), abs(positions[fixed.row] - positions[fixed.col]).max(initial=0)))


@dataclass(frozen=True)
class State:
    """A solved structure. Strains are [elements, 3, samples], over all points and weighted cases."""

    objective: float
    strains: Reals
    adjoint_strains: Reals
    fixed_energy: float  # Σ weight · uᵀ K₀ u

    @property
    def gradient(self) -> Reals:
        """[elements, 3, 3]: the objective's derivative by each tensor, -sym(Σ ε(u) ε(K⁻¹a)ᵀ) by (5.41)."""
        products = self.strains @ self.adjoint_strains.mT
        return -0.5 * (products + products.mT)


class BandedSolver:
    """Assembles one structure straight into LAPACK's band storage, and solves it."""

    def __init__(self, structure: PlaneStructure) -> None:
        self._structure = structure
        positions, width = structure.positions, structure.bandwidth
        placed = np.where(structure.freedoms >= 0, positions[structure.freedoms], -1)
        self._shape = len(positions), width
        self._assembly, self._entries = _assembly_operator(structure.strain_operators, placed, width)
        self._strain = _strain_operator(structure.strain_operators, placed, len(positions))
        order = np.argsort(positions)
        self._fixed = structure.fixed_stiffness[order][:, order]
        lower = sparse.tril(self._fixed).tocoo()
        lower.sum_duplicates()
        self._fixed_entries = lower.col.astype(np.int64) * width + lower.row - lower.col
        self._fixed_values = lower.data
        roots = np.sqrt(structure.weights)[:, None]
        sides = [structure.loads] if structure.is_compliance else [structure.loads, structure.functionals]
        self._sides = np.asfortranarray(np.concatenate([roots * side for side in sides])[:, order].T)

    def solve(self, tensors: Reals) -> State:
        """The response with the given tensors, [elements, 3, 3]: u of (5.9), and the adjoint of (5.42b)."""
        band = np.zeros(self._shape)
        band.flat[self._entries] = self._assembly @ tensors[:, _ROWS, _COLUMNS].ravel()
        band.flat[self._fixed_entries] += self._fixed_values
        _, fields, failed = lapack.dpbsv(band.T, self._sides, lower=1, overwrite_ab=1)
        if failed or not np.isfinite(fields).all():
            raise SingularStiffness("the supports let the structure move without strain")
        cases = len(self._structure.weights)
        displacements = fields[:, :cases]
        strains = (self._strain @ displacements).reshape(len(tensors), 3, -1)
        adjoint = strains
        if not self._structure.is_compliance:
            adjoint = (self._strain @ fields[:, cases:]).reshape(strains.shape)
        objective = float(np.vdot(self._sides[:, -cases:], displacements))
        return State(objective, strains, adjoint, float(np.vdot(displacements, self._fixed @ displacements)))


class TensorAnalysis:
    """Several structures as one: their elements are listed in turn, and their objectives add up."""

    def __init__(self, structures: Sequence[PlaneStructure]) -> None:
        self._solvers = [BandedSolver(structure) for structure in structures]
        self._ends = np.cumsum([len(structure.freedoms) for structure in structures])
        self.is_compliance = all(structure.is_compliance for structure in structures)

    def solve(self, tensors: Reals) -> State:
        """The response with the given tensors, [elements of all structures, 3, 3]."""
        parts = np.split(tensors, self._ends[:-1])
        states = [solver.solve(part) for solver, part in zip(self._solvers, parts, strict=True)]
        if len(states) == 1:
            return states[0]
        return State(
            sum(state.objective for state in states),
            _stack([state.strains for state in states]),
            _stack([state.adjoint_strains for state in states]),
            sum(state.fixed_energy for state in states),
        )


_ROWS, _COLUMNS = np.triu_indices(3)


def _stack(strains: list[Reals]) -> Reals:
    samples = max(part.shape[2] for part in strains)
    return np.concatenate([np.pad(part, ((0, 0), (0, 0), (0, samples - part.shape[2]))) for part in strains])


def _assembly_operator(operators: Reals, placed: Indices, width: int) -> tuple[sparse.csr_array, Indices]:
    """The map from the six entries of every tensor to the nonzero entries of the band, and their places."""
    products = np.einsum("eqki,eqkj->eijk", operators[:, :, _ROWS], operators[:, :, _COLUMNS])
    products = np.where(_ROWS == _COLUMNS, products, products + products.swapaxes(1, 2))
    element, i, j = np.nonzero((placed[:, :, None] >= placed[:, None, :]) & (placed[:, None, :] >= 0))
    row, column = placed[element, i], placed[element, j]
    entries, slots = np.unique(column * width + row - column, return_inverse=True)
    where = np.repeat(slots, 6), (6 * element[:, None] + np.arange(6)).ravel()
    shape = len(entries), 6 * len(placed)
    return sparse.csr_array((products[element, i, j].ravel(), where), shape), entries


def _strain_operator(operators: Reals, placed: Indices, unknowns: int) -> sparse.csr_array:
    """The map from displacements to strains, ordered by element, component and point."""
    ordered = operators.swapaxes(1, 2)
    columns = np.broadcast_to(placed[:, None, None, :], ordered.shape).reshape(-1, placed.shape[1])
    values = ordered.reshape(columns.shape)
    row, local = np.nonzero((columns >= 0) & (values != 0))
    return sparse.csr_array((values[row, local], (row, columns[row, local])), (len(columns), unknowns))
