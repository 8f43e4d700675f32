"""A design's displacements on the whole mesh, and the adjoint method for any response of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from modtop._shared.array_types import Reals
from modtop_simp.responses.equilibrium import Equilibrium
from modtop_simp.responses.interpolation import mass
from modtop_simp.responses.weight import element_weights
from modtop_simp.solvers.interface import IllConditioned
from modtop_simp.solvers.mesh import Mesh, NodalSolver


@dataclass
class Partials:
    """A response's derivatives by the densities [elements], and by each case's displacements [nodes, axes].

    Where it knows K⁻¹ times the latter, it gives that as the case's entry of `adjoints` instead.
    """

    by_density: Reals
    by_displacement: dict[int, Reals] = field(default_factory=dict)
    adjoints: dict[int, Reals] = field(default_factory=dict)


class Statics:
    """Case k is load case k of every structure that has so many. All is in the user's units.

    `densities` is [elements]. `displacements` and `forces` are [cases, nodes, axes].
    """

    def __init__(
        self,
        mesh: Mesh,
        solver: NodalSolver,
        equilibrium: Equilibrium,
        densities: Reals,
        penalty: float,
        tolerance: float,
    ) -> None:
        self.mesh, self.equations, self.penalty = mesh, equilibrium.equations, penalty
        self._solver, self._equilibrium, self._tolerance = solver, equilibrium, tolerance
        self._modules, equations, loads = densities, equilibrium.equations, equilibrium.loads
        self.densities = self.scatter(densities)
        self.stiffness_slopes = self.scatter(equilibrium.stiffness_slopes)
        self.steps, self.warm_start = equilibrium.displacements.steps, equilibrium.displacements.warm_start
        self._solved = mesh.whole(equilibrium.displacements, equations.columns)
        if not np.isfinite(self._solved).all():
            raise IllConditioned
        at = loads.column * self._solved[0].size + mesh.freedoms(loads)
        sums = np.bincount(at, loads.value, self._solved.size).astype(np.float64)
        self._loads = sums.reshape(self._solved.shape)
        units = equations.displacement_units
        self.displacements = self._by_case(self._solved, 0, units)
        self.forces = self._by_case(self._loads, 0, units * equations.stiffness_unit)

    def scatter(self, modules: Reals) -> Reals:
        """[elements] from [types, n, n]."""
        return self.mesh.model.placement.scatter(modules).ravel()

    def observed(self) -> tuple[Reals, Reals]:
        """[cases, nodes, axes] each: the vector a of each case's objective a·u, and K⁻¹a."""
        equations = self.equations
        units = equations.units / np.where(equations.units > 0, equations.displacement_units, 1)
        adjoints = self._by_case(self._solved, 1, units / equations.stiffness_unit)
        return self._by_case(self._loads, 1, units), adjoints

    def solve(self, forces: Reals) -> Reals:
        """K⁻¹ times forces [columns, nodes, axes]."""
        return self._solver(self._equilibrium.solve, forces, self._tolerance)

    def weight_work(self, case: int, displacements: Reals) -> Reals:
        """[elements]: the derivative of f·u by each density, for fixed displacements u [nodes, axes]."""
        mesh, weights = self.mesh, element_weights(self.mesh.model)[:, case]
        if not weights.any():
            return np.zeros(len(mesh.elements))
        sinking = (displacements * weights[mesh.node_structures]).sum(axis=1)
        return np.asarray(
            self.scatter(mass(self._modules, self.penalty)[1]) * sinking[mesh.elements].mean(axis=1)
        )

    def gradients(self, responses: Sequence[Partials]) -> list[Reals]:
        """[types, n, n] for each response r: ∂r/∂ρ + λᵀ(∂f/∂ρ - ∂K/∂ρ u), where K λ = ∂r/∂u in each case."""
        mesh, model = self.mesh, self.mesh.model
        loads = [load for response in responses for load in response.by_displacement.values()]
        solved = iter(self.solve(np.array(loads)) if loads else ())
        element_forces: dict[int, Reals] = {}
        gradients = []
        for response in responses:
            total = response.by_density.copy()
            adjoints = [(case, next(solved)) for case in response.by_displacement]
            for case, adjoint in [*adjoints, *response.adjoints.items()]:
                if case not in element_forces:
                    element_forces[case] = mesh.on_elements(self.displacements[case]) @ model.element
                energies = np.einsum("ea,ea->e", mesh.on_elements(adjoint), element_forces[case])
                total += self.weight_work(case, adjoint) - self.stiffness_slopes * energies
            gradients.append(model.placement.gather(total.reshape(mesh.field_shape)))
        return gradients

    def _by_case(self, columns: Reals, side: int, units: Reals) -> Reals:
        """Each case's column of forces (side 0) or outputs (1), times `units` [structures, cases]."""
        pairs, structures = self.equations.pairs[..., side], self.mesh.node_structures
        if len(pairs) == 1:
            return np.asarray(columns[pairs[0]] * units[0, :, None, None])
        return np.asarray(
            columns[pairs[structures].T, np.arange(len(structures))] * units[structures].T[..., None]
        )
