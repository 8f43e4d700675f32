"""A program, a point on the way to its solution, and how far that point is from one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Reals
from modtop_sdp.cone import Cone


@dataclass(frozen=True)
class Iterate:
    """y, and S and X for each cone. S and X lie strictly inside their cones; no equation need hold."""

    variables: Reals
    slacks: Sequence[Reals]
    multipliers: Sequence[Reals]


@dataclass(frozen=True)
class State(Iterate):
    """An iterate with its residuals.

    Every feasible y has c·y ≥ dual_objective + dual_residual·y, whatever the residual's size. So if all
    |y_i| ≤ 1, then dual_objective − ‖dual_residual‖₁ is a proven bound.
    """

    objective: float
    """c·y."""
    dual_objective: float
    """−Σ C•X."""
    slack_residuals: Sequence[Reals]
    """C + Σ y_i A_i − S, for each cone."""
    dual_residual: Reals
    """c_i − Σ A_i•X."""
    complementarity: float
    """Σ X•S."""
    primal_error: float
    """The norm of the slack residuals over 1 + ‖C‖."""
    dual_error: float
    """The norm of the dual residual over 1 + ‖c‖."""

    @property
    def gap(self) -> float:
        """The distance between the objectives, or the complementarity if larger, over 1 + their size."""
        distance = max(abs(self.objective - self.dual_objective), self.complementarity)
        return distance / (1 + max(abs(self.objective), abs(self.dual_objective)))

    @property
    def error(self) -> float:
        return max(self.gap, self.primal_error, self.dual_error)


@dataclass(frozen=True)
class Program:
    """Minimize cost·y over the y that all the cones admit. The A_i must be linearly independent."""

    cost: Reals
    cones: Sequence[Cone]

    @property
    def order(self) -> int:
        return sum(cone.order for cone in self.cones)

    def inner(self, first: Sequence[Reals], second: Sequence[Reals]) -> float:
        return sum(cone.inner(a, b) for cone, a, b in zip(self.cones, first, second, strict=True))

    def norm(self, blocks: Sequence[Reals]) -> float:
        return math.sqrt(self.inner(blocks, blocks))

    def combine(self, variables: Reals) -> list[Reals]:
        return [cone.combine(variables) for cone in self.cones]

    def adjoint(self, multipliers: Sequence[Reals]) -> Reals:
        total = np.zeros(len(self.cost))
        for cone, multiplier in zip(self.cones, multipliers, strict=True):
            total += cone.adjoint(multiplier)
        return total

    def start(self, size: float) -> Iterate:
        """y = 0, with multiples of the identity that are `size` times as large as the data."""
        slacks = [
            size * max(1.0, float(np.abs(c.constant).max(initial=0))) * c.identity() for c in self.cones
        ]
        largest_cost = max(1.0, float(np.abs(self.cost).max(initial=0)))
        multipliers = [size * largest_cost * cone.identity() for cone in self.cones]
        return Iterate(np.zeros(len(self.cost)), slacks, multipliers)

    def measure(self, point: Iterate) -> State:
        constants = [cone.constant for cone in self.cones]
        sums = zip(constants, self.combine(point.variables), point.slacks, strict=True)
        slack_residuals = [constant + terms - slack for constant, terms, slack in sums]
        dual_residual = self.cost - self.adjoint(point.multipliers)
        return State(
            point.variables,
            point.slacks,
            point.multipliers,
            objective=float(self.cost @ point.variables),
            dual_objective=-self.inner(constants, point.multipliers),
            slack_residuals=slack_residuals,
            dual_residual=dual_residual,
            complementarity=self.inner(point.multipliers, point.slacks),
            primal_error=self.norm(slack_residuals) / (1 + self.norm(constants)),
            dual_error=float(np.linalg.norm(dual_residual) / (1 + np.linalg.norm(self.cost))),
        )
