"""The linear elastic response of a sized layout, and how near it comes to each limit.

A ratio is a response over its limit, so that a design is feasible if none exceeds 1.
"""

import math
from functools import cached_property

import numpy as np

from modtop._shared.array_types import Reals
from modtop_convex_design.standing.mechanics.layout import Layout
from modtop_convex_design.standing.mechanics.members import Factors
from modtop_convex_design.standing.mechanics.modes import critical_modes

NEAR = 0.3
"""A ratio below this cannot reach 1 in one step of the sizing."""

_GROUNDING = 1e-12
"""Where mechanisms are allowed, weak springs of this share of the stiffest joint hold them."""


class Analysis:
    """`sizes` are the layout's areas. `forces` are [members, cases], and positive in tension.

    Raises `LinAlgError` if the stiffness is singular to working precision.
    """

    def __init__(self, layout: Layout, sizes: Reals) -> None:
        problem, members = layout.problem, layout.members
        self.layout, self.sizes, self.areas = layout, sizes, sizes[layout.size_of]
        self.axial_stiffnesses = problem.modulus * self.areas / members.lengths
        self._stiffness = members.matrix(members.along, self.axial_stiffnesses) + layout.springs
        if not problem.forbids_mechanisms:
            self._stiffness[0] += _GROUNDING * self._stiffness[0].max()
        self.factors = Factors(self._stiffness)
        if not self.factors.is_definite:
            raise np.linalg.LinAlgError("the layout is a mechanism")
        self.loads = layout.loads
        if problem.has_weight:
            self.loads = (
                self.loads + np.array([members.summed(w * self.areas[:, None]) for w in layout.weights]).T
            )
        self.motions = self.factors.solve(self.loads)
        self.forces = self.axial_stiffnesses[:, None] * members.elongations(self.motions)
        self.compliances: Reals = (self.loads * self.motions).sum(axis=0)
        self.volume = float(layout.total_lengths @ sizes)
        cases = self.loads.shape[1]
        problem.effort.add(
            60, members.unknowns * members.width * (members.width + 20 * cases) + 400 * len(members)
        )

    @property
    def objective(self) -> float:
        limits = self.layout.problem.limits
        return self.volume if limits.minimizes_volume else float(limits.weights @ self.compliances)

    @cached_property
    def needed_areas(self) -> Reals:
        """[members, cases]: what the stress limits ask of each member under these forces."""
        limits = self.layout.problem.limits
        return np.maximum(self.forces / limits.tension, -self.forces / limits.compression)

    @cached_property
    def needed_inertias(self) -> Reals:
        """[members, cases]: the same for Euler's load π²·E·I / l². Negative in tension."""
        problem, lengths = self.layout.problem, self.layout.members.lengths[:, None]
        return -problem.limits.buckling_factor * self.forces * lengths**2 / (math.pi**2 * problem.modulus)

    @cached_property
    def stress_ratios(self) -> Reals:
        return self.needed_areas / self.areas[:, None]

    @cached_property
    def euler_ratios(self) -> Reals:
        return self.needed_inertias / self.layout.problem.sections.inertia(self.areas)[:, None]

    @cached_property
    def displacement_ratios(self) -> Reals:
        """[nodes, axes, cases], with the displacement's sign."""
        return self.layout.members.on_nodes(self.motions) / self.layout.problem.limits.displacements

    @cached_property
    def buckling_modes(self) -> list[tuple[Reals, Reals]]:
        """For each case, the modes that come near K + factor·G(forces) ⪰ 0. G is the geometric stiffness."""
        members, factor = self.layout.members, self.layout.problem.limits.buckling_factor
        return [
            self._modes(members.matrix(members.across, -factor * forces / members.lengths))
            for forces in (self.forces.T if factor else ())
        ]

    @cached_property
    def vibration_modes(self) -> tuple[Reals, Reals]:
        """The modes that come near K − (2π·frequency)²·M ⪰ 0 (2.5)."""
        layout = self.layout
        if not (frequency := layout.problem.limits.frequency):
            return np.zeros(0), self.motions[:, :0]
        mass = layout.members.matrix(layout.mass_blocks, self.areas) + layout.carried_mass
        return self._modes((2 * math.pi * frequency) ** 2 * mass)

    @cached_property
    def worst_ratio(self) -> float:
        """The largest of all ratios. Euler's counts by its root, so that each falls about as 1 / area."""
        limits = self.layout.problem.limits
        ratios = [
            self.stress_ratios,
            np.sqrt(self.euler_ratios.max(initial=0)),
            np.abs(self.displacement_ratios),
            self.compliances / limits.compliances,
            np.array(self.volume / limits.volume),
            *(ratios for ratios, _ in [*self.buckling_modes, self.vibration_modes]),
        ]
        return max(float(values.max(initial=0)) for values in ratios)

    def _modes(self, softening: Reals) -> tuple[Reals, Reals]:
        return critical_modes(self._stiffness, self.factors, softening, NEAR, self.layout.problem.effort)
