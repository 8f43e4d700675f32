"""First layouts, by iteratively reweighted least squares on all candidate bars.

A bar that carries the force q needs some area n(q). Giving it the stiffness q² / n and analyzing again lowers
Σ length·n. Euler's limit and the smallest section make n concave, so the forces gather in few and short bars.
With modules, each bar is drawn ever harder toward the other bars of its variable, while the plan follows.
"""

import math

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_convex_design.standing.mechanics.members import Factors, Members
from modtop_convex_design.standing.plans.interface import Plans
from modtop_convex_design.standing.problem import StandingProblem

_STEPS = 60
_FIRST_PLAN = 8
_WEAKEST = 1e-9
_CARRYING = 1e-3
"""A bar with less than this share of the largest force is left out."""


class LoadPaths:
    def __init__(self, problem: StandingProblem, plans: Plans) -> None:
        ground, limits = problem.ground, problem.limits
        self._problem, self._plans = problem, plans
        count = len(ground.bars)
        self._members = Members(ground, np.arange(count), np.arange(1.0, count + 1))
        loads, self._cases = ground.free_loads, len(ground.loads)
        # Each case's limits on stiffness, as one on its compliance.
        limited = np.isfinite(limits.displacements)
        self._compliances = limits.compliances.copy()
        work = limits.displacements[limited] * np.abs(ground.loads[limited]).sum(axis=(1, 2))
        self._compliances[limited] = np.minimum(
            limits.compliances[limited], np.where(work > 0, 0.7 * work, np.inf)
        )
        if limits.frequency and ground.masses.any():
            # By Rayleigh's quotient, masses under a unit acceleration may move by about 1 / ω².
            shaking = (ground.masses[:, None, None] * ground.free_axes).swapaxes(0, 1)
            work = np.full(ground.axes, ground.masses.sum() / (2 * math.pi * limits.frequency) ** 2)
            loads, self._compliances = np.vstack([loads, shaking]), np.append(self._compliances, work)
        self._loads = self._members.on_unknowns(loads)

    def design(
        self, random: np.random.Generator, near: tuple[Indices, Reals] | None = None
    ) -> tuple[Indices, Reals] | None:
        """A plan and its areas [variables]. With `near`, from that plan and those areas [bars], revived."""
        lengths, plans = self._problem.ground.lengths, self._plans
        costs = np.exp(random.uniform(0.02, 0.25) * random.normal(size=len(lengths)))
        costs *= (lengths / lengths.mean()) ** random.uniform(-0.2, 0.05)
        sparsity, first_step = random.uniform(0.02, 0.2), 0
        plan, stiffness = None, np.ones(len(lengths))
        if near is not None:
            plan, first_step = near[0], _STEPS // 2
            stiffness = near[1] + 10 ** random.uniform(-1.5, -0.3) * near[1].max() * costs**3
        weights = np.ones(self._loads.shape[1])
        for step in range(first_step, _STEPS):
            ripeness = min(step / (0.7 * _STEPS), 1)
            if (forces := self._forces(stiffness)) is None:
                return None
            needed, weights = self._needed_areas(forces, weights, ripeness)
            if plan is None and step >= _FIRST_PLAN:
                plan = plans.suited(None, needed, random)
            elif plan is not None and step % 3 == 0:
                plan = plans.suited(plan, needed, random)
            squares = (forces**2).mean(axis=1) + forces.max(axis=1) ** 2 + forces.min(axis=1) ** 2
            stiffness = (squares / np.maximum(needed, 1e-300)) ** (1 + sparsity * ripeness) / costs
            if plan is not None:
                shared = self._shared(plans.variables(plan), stiffness / stiffness.max())
                stiffness = (stiffness / stiffness.max()) ** (1 - ripeness**2) * shared ** (ripeness**2)
            if self._problem.effort.is_late and plan is not None:
                break
        assert plan is not None and forces is not None
        is_carrying = squares > _CARRYING**2 * squares.max()
        return plan, plans.largest_areas(plan, needed * is_carrying)

    def _shared(self, variables: Indices, stiffness: Reals) -> Reals:
        """[bars]: the root mean square over each bar's variable, or the existing module's area."""
        if (areas := self._plans.existing_areas) is not None:
            return np.asarray(np.append(areas / areas.max(), 0)[variables] + _CARRYING)
        means = np.bincount(variables + 1, stiffness**2) / np.maximum(np.bincount(variables + 1), 1)
        means[0] = 0
        return np.asarray(np.sqrt(means)[variables + 1] + _WEAKEST)

    def _forces(self, stiffness: Reals) -> Reals | None:
        """[bars, cases], or None if nothing strains a bar. Springs count as soft."""
        members, springs = self._members, self._problem.ground.springs
        axial = np.maximum(stiffness / stiffness.max(), _WEAKEST) / members.lengths
        band = members.matrix(members.along, axial)
        if springs.any():
            band += members.nodal_matrix(0.01 * axial.max() * springs / springs.max())
        band[0] += 1e-14 * band[0].max()
        self._problem.effort.add(100, members.unknowns * members.width**2 + 2000 * len(members))
        factors = Factors(band)
        forces = axial[:, None] * members.elongations(factors.solve(self._loads))
        return forces if factors.is_definite and forces.any() else None

    def _needed_areas(self, forces: Reals, weights: Reals, ripeness: float) -> tuple[Reals, Reals]:
        """[bars], and the cases' weights for the next step. The concave needs set in with `ripeness`."""
        problem, limits, lengths = self._problem, self._problem.limits, self._members.lengths
        pulls, pushes = (
            forces[:, : self._cases].max(axis=1, initial=0),
            -forces[:, : self._cases].min(axis=1, initial=0),
        )
        needed = np.maximum(pulls / limits.tension, pushes / limits.compression)
        shape = np.sqrt(forces**2 @ weights)
        shape = shape + 1e-12 * shape.max()
        overloads = lengths / shape @ forces**2 / problem.modulus / self._compliances
        if not limits.minimizes_volume:
            needed = np.maximum(needed, shape * limits.volume / (lengths @ shape))
            weights = np.append(limits.weights, weights[self._cases :])
        elif overloads.any():
            needed = np.maximum(needed, shape * overloads.max())
            weights = np.maximum(weights * overloads / (weights * overloads).max(), 1e-4)
        if limits.buckling_factor:
            typical = np.array([max(needed.max(), problem.sections.least) or 1e-4 * lengths.mean() ** 2])
            typical = np.clip(typical / 3, problem.sections.least, problem.sections.most)
            inertias = limits.buckling_factor * pushes * lengths**2 / (math.pi**2 * problem.modulus)
            euler = typical * np.sqrt(inertias / problem.sections.inertia(typical))
            needed = np.maximum(needed, euler * ripeness if needed.any() else euler)
        needed = np.maximum(
            needed, 1e-3 * shape / shape.max() * (needed.max() or problem.sections.least or 1)
        )
        return np.maximum(needed, ripeness * np.sqrt(needed * problem.sections.least)), weights
