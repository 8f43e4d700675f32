"""The variables of the cone program.

A member of volume x that carries the force q stores the energy t ≥ q²/x: [[x, q], [q, t]] ⪰ 0. The program
minimizes the volume or the weighted energies, with the forces in equilibrium and no total above its cap.

In its dual, a member that the virtual displacements strain by e has an allowance z ≥ e²/λ, where λ is the
cost of its case's compliance: [[z, −e], [−e, λ]] ⪰ 0. A group's allowances add up to the cost of volume.
With one load case this is the linear program min Σ length·|force|, whose dual limits every strain.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from modtop._shared.array_types import Reals
from modtop_convex_design.layout.problem import Subproblem

_PRIMAL = 4


class Point(NamedTuple):
    """An iterate or a step: four primal arrays, then four dual ones."""

    volumes: Reals
    forces: Reals
    energies: Reals
    cap_slacks: Reals
    displacements: Reals
    allowances: Reals
    cap_multipliers: Reals
    bound_multipliers: Reals

    def moved(self, step: "Point", primal: float = 1.0, dual: float = 1.0) -> "Point":
        lengths = [primal] * _PRIMAL + [dual] * (len(self) - _PRIMAL)
        return Point(
            *(own + length * change for own, change, length in zip(self, step, lengths, strict=True))
        )


@dataclass(frozen=True)
class Cones:
    """The symmetric matrices [[first, off], [off, last]], one for each member."""

    first: Reals
    off: Reals
    last: Reals

    def dot(self, other: "Cones") -> float:
        return float(self.first @ other.first + 2 * self.off @ other.off + self.last @ other.last)

    def least_relative_change(self, step: "Cones") -> float:
        """The least eigenvalue of L⁻¹ step L⁻ᵀ over all members, where L Lᵀ is the member's own matrix."""
        ratio = self.off / self.first
        pivot = self.last - ratio * self.off
        off = step.off - ratio * step.first
        first, last = step.first / self.first, (step.last - ratio * (step.off + off)) / pivot
        return float(
            (first + last - np.sqrt((first - last) ** 2 + 4 * (off / self.first) * (off / pivot))).min() / 2
        )


@dataclass(frozen=True)
class Side:
    """All that must stay positive on the primal or the dual side, or a step's change of it.

    `scalars` belong to the caps, and then to the bounds.
    """

    cones: Cones
    scalars: Reals

    def dot(self, other: "Side") -> float:
        return self.cones.dot(other.cones) + float(self.scalars @ other.scalars)

    def longest_step(self, step: "Side") -> float:
        least = min(self.cones.least_relative_change(step.cones), (step.scalars / self.scalars).min())
        return float(-1 / least) if least < 0 else np.inf


def sides(problem: Subproblem, point: Point) -> tuple[Side, Side]:
    slacks, costs = problem.bound_slacks(point.volumes), problem.costs(point.cap_multipliers)[0]
    return _sides(problem, point, slacks, costs)


def side_changes(problem: Subproblem, step: Point) -> tuple[Side, Side]:
    slacks, costs = problem.signs * step.volumes[problem.bounded], problem.split(step.cap_multipliers)[0]
    return _sides(problem, step, slacks, costs)


def _sides(problem: Subproblem, point: Point, bound_slacks: Reals, case_costs: Reals) -> tuple[Side, Side]:
    primal = Cones(point.volumes[problem.groups], point.forces, point.energies)
    dual = Cones(point.allowances, -(problem.strains @ point.displacements), case_costs[problem.cases])
    return (
        Side(primal, np.append(point.cap_slacks, bound_slacks)),
        Side(dual, np.append(point.cap_multipliers, point.bound_multipliers)),
    )
