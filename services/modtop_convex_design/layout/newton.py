"""One step of a primal-dual interior-point method, with Mehrotra's corrector.

The direction is that of Helmberg, Kojima and Monteiro: X S = μ I is linearized as ΔX + sym(X ΔS S⁻¹) = R.
Members and groups are eliminated in closed form. That leaves a stiffness matrix in the displacements,
bordered by a row for each cap.
"""

import numpy as np
from scipy.sparse import csr_array

from modtop._shared.array_types import Reals
from modtop_convex_design.layout.band import BandFactors
from modtop_convex_design.layout.point import Cones, Point, Side, side_changes, sides
from modtop_convex_design.layout.problem import Subproblem, scaled_rows

_TO_BOUNDARY = 0.95


def advance(problem: Subproblem, point: Point) -> tuple[Point, float]:
    """The next iterate, and its duality gap. ArithmeticError or LinAlgError once rounding prevails."""
    primal, dual = sides(problem, point)
    system, gap = _NewtonSystem(problem, point, primal, dual), primal.dot(dual)

    def lengths(changes: tuple[Side, Side], share: float) -> tuple[float, float]:
        return min(share * primal.longest_step(changes[0]), 1), min(share * dual.longest_step(changes[1]), 1)

    def gap_after(changes: tuple[Side, Side], along: tuple[float, float]) -> float:
        first_order = along[0] * changes[0].dot(dual) + along[1] * primal.dot(changes[1])
        return gap + first_order + along[0] * along[1] * changes[0].dot(changes[1])

    predicted = side_changes(problem, system.step(0.0, None))
    centering = max(gap_after(predicted, lengths(predicted, 1.0)) / gap, 0.0) ** 2
    barrier = min(centering, 1.0) * gap / (2 * len(point.forces) + len(primal.scalars))
    step = system.step(barrier, predicted)
    changes = side_changes(problem, step)
    along = lengths(changes, _TO_BOUNDARY)
    return point.moved(step, *along), gap_after(changes, along)


class _NewtonSystem:
    """With Δe and Δλ given, and r = R₁₁ − Δx, a member's equations are

    Δz  = r·dual_pivot/x + by_strain·Δe − by_cost·Δλ,
    2Δq = 2R₁₂ − r·by_strain + stiffness·Δe − coupling·Δλ,
    Δt  = R₂₂ − r·by_cost + coupling·Δe − flexibility·Δλ.
    """

    def __init__(self, problem: Subproblem, point: Point, primal: Side, dual: Side) -> None:
        self.problem, self.point, self.primal, self.dual = problem, point, primal, dual
        volume, cost = primal.cones.first, dual.cones.last
        stress, strain = point.forces / volume, -dual.cones.off / cost
        primal_pivot = point.energies - stress * point.forces
        dual_pivot = point.allowances + strain * dual.cones.off
        if not (primal_pivot.min() > 0 and dual_pivot.min() > 0):
            raise FloatingPointError("the iterate has left its cones")
        self.inverse = Cones(1 / dual_pivot, strain / dual_pivot, 1 / cost + strain**2 / dual_pivot)
        self.by_volume, self.by_strain, self.by_cost = dual_pivot / volume, stress + strain, stress * strain
        elastic, plastic = volume / cost, primal_pivot / dual_pivot
        self.stiffness = elastic + plastic
        self.coupling = elastic * stress + plastic * strain
        self.flexibility = elastic * stress**2 + plastic * strain**2 + primal_pivot / cost
        self.bound_ratios = point.bound_multipliers / primal.scalars[len(problem.caps) :]
        curvatures = problem.by_group @ self.by_volume + problem.bound_sums(self.bound_ratios)
        self.group_factors = problem.free / curvatures

        self.factors = BandFactors(self._matrix(), problem.bandwidth)
        at_rest = np.zeros(len(problem.loads))
        columns = [self._effect(self._response(at_rest, unit)) for unit in np.eye(len(problem.caps))]
        self.border, corner = (np.column_stack(part) for part in zip(*columns, strict=True))
        self.solved_border = self.factors.solve(self.border)
        self.corner = corner - self.border.T @ self.solved_border

    def step(self, barrier: float, predicted: tuple[Side, Side] | None) -> Point:
        """Towards the central point of this `barrier`. The corrector gets one refinement."""
        problem, point = self.problem, self.point
        step = self._free_step(self._targets(barrier, predicted))
        for _ in range(1 if predicted is None else 2):
            forces, totals = self._effect(point.moved(step))
            solved = self.factors.solve(forces := 2 * problem.loads - forces)
            totals = -problem.caps - totals - self.solved_border.T @ forces
            scales = np.abs(self.corner.diagonal()) ** -0.5
            multipliers = scales * np.linalg.solve(scales[:, None] * self.corner * scales, scales * totals)
            step = step.moved(self._response(solved - self.solved_border @ multipliers, multipliers))
        return step

    def _matrix(self) -> csr_array:
        problem = self.problem
        if len(problem.groups) == len(problem.lower):  # each member is a group, as in the linear program
            return problem.stiffness(self.stiffness + self.group_factors[problem.groups] * self.by_strain**2)
        gradients = problem.by_group @ scaled_rows(problem.strains, self.by_strain)
        return problem.stiffness(self.stiffness) + gradients.T.tocsr() @ scaled_rows(
            gradients, self.group_factors
        )

    def _targets(self, barrier: float, predicted: tuple[Side, Side] | None) -> Side:
        """R = μ S⁻¹ − X − sym(ΔX ΔS S⁻¹), with the predictor's ΔX and ΔS."""
        x, y = self.primal.cones, self.inverse
        if predicted is None:
            return Side(Cones(-x.first, -x.off, -x.last), -self.primal.scalars)
        dx, ds = predicted[0].cones, predicted[1].cones
        m11, m12 = barrier - dx.first * ds.first - dx.off * ds.off, -dx.first * ds.off - dx.off * ds.last
        m21, m22 = -dx.off * ds.first - dx.last * ds.off, barrier - dx.off * ds.off - dx.last * ds.last
        cones = Cones(
            m11 * y.first + m12 * y.off - x.first,
            ((m11 + m22) * y.off + m12 * y.last + m21 * y.first) / 2 - x.off,
            m21 * y.off + m22 * y.last - x.last,
        )
        products = barrier - predicted[0].scalars * predicted[1].scalars
        return Side(cones, products / self.dual.scalars - self.primal.scalars)

    def _free_step(self, targets: Side) -> Point:
        """The step if neither the displacements nor the caps' multipliers change."""
        problem, point, cones = self.problem, self.point, targets.cones
        cap_targets, bound_targets = np.split(targets.scalars, [len(problem.caps)])
        excess = (
            problem.by_group @ (point.allowances + self.by_volume * cones.first)
            + problem.bound_sums(
                problem.signs * (point.bound_multipliers + self.bound_ratios * bound_targets)
            )
            - problem.costs(point.cap_multipliers)[1]
        )
        volumes = self.group_factors * excess
        rest = cones.first - volumes[problem.groups]
        return Point(
            volumes,
            cones.off - self.by_strain * rest / 2,
            cones.last - self.by_cost * rest,
            cap_targets,
            np.zeros(len(problem.loads)),
            self.by_volume * rest,
            np.zeros(len(problem.caps)),
            self.bound_ratios * (bound_targets - problem.signs * volumes[problem.bounded]),
        )

    def _response(self, displacements: Reals, cap_multipliers: Reals) -> Point:
        """What these changes add to a step."""
        problem, point = self.problem, self.point
        case_costs, volume_cost = problem.split(cap_multipliers)
        strains, costs = problem.strains @ displacements, case_costs[problem.cases]
        allowances = self.by_strain * strains - self.by_cost * costs
        volumes = self.group_factors * (problem.by_group @ allowances - volume_cost)
        own = volumes[problem.groups]
        return Point(
            volumes,
            (self.by_strain * own + self.stiffness * strains - self.coupling * costs) / 2,
            self.by_cost * own + self.coupling * strains - self.flexibility * costs,
            -point.cap_slacks / point.cap_multipliers * cap_multipliers,
            displacements,
            allowances - self.by_volume * own,
            cap_multipliers,
            -self.bound_ratios * problem.signs * volumes[problem.bounded],
        )

    def _effect(self, point: Point) -> tuple[Reals, Reals]:
        """The left sides of equilibrium and of the caps, with the factors that make the system symmetric."""
        totals = self.problem.totals(point.volumes, point.energies) + point.cap_slacks
        return 2 * (self.problem.equilibrium @ point.forces), -totals
