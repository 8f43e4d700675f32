"""A design in equilibrium with its loads: what the mechanical responses are computed from."""

from dataclasses import dataclass

from modtop._shared.array_types import Reals
from modtop_simp.responses.weight import loads_with_weight
from modtop_simp.solvers.equations import Equations
from modtop_simp.solvers.interface import EXACT, Displacements, Entries, Solve, Solver, WarmStart


@dataclass(frozen=True)
class Equilibrium:
    """It holds until the next design is analyzed. `solve` serves for adjoint loads."""

    equations: Equations
    stiffness_slopes: Reals
    """[types, n, n]: the derivative of each element's relative stiffness by its density."""
    solve: Solve
    displacements: Displacements
    loads: Entries
    """Those of the equations, and the design's own weight."""


class SimpAnalysis:
    """Analyzes densities ρ [types, n, n] with the relative stiffness v + (1 - v) ρᵖ of (5.25)."""

    def __init__(self, equations: Equations, solver: Solver, void_stiffness: float) -> None:
        self.equations, self.model, self.solver = equations, equations.model, solver
        self.void_stiffness = void_stiffness

    def equilibrium(
        self, densities: Reals, penalty: float, tolerance: float = EXACT, warm_start: WarmStart | None = None
    ) -> Equilibrium:
        """The solution of (5.42) for the power p = `penalty`."""
        lower_power = (1 - self.void_stiffness) * densities ** (penalty - 1)
        solve = self.solver.factor(self.void_stiffness + lower_power * densities)
        loads = loads_with_weight(self.equations, densities, penalty)
        displacements = solve(loads, self.equations.columns, tolerance, warm_start)
        return Equilibrium(self.equations, penalty * lower_power, solve, displacements, loads)
