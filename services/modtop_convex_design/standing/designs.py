"""From a plan and a choice of bars to a design: braced, sized and ranked."""

import math
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.truss_members import linked
from modtop_convex_design.standing.bracing import Bracing
from modtop_convex_design.standing.mechanics.analysis import Analysis
from modtop_convex_design.standing.mechanics.layout import Layout
from modtop_convex_design.standing.mechanics.mechanisms import any_mechanism, driven_mechanism
from modtop_convex_design.standing.mechanics.members import Members
from modtop_convex_design.standing.plans.interface import Plans
from modtop_convex_design.standing.problem import StandingProblem
from modtop_convex_design.standing.sizing.continuous import FEASIBLE
from modtop_convex_design.standing.sizing.sizer import sized_finely, sized_roughly

UNSTABLE = 1e6
"""The least `overload` of existing modules that do not make a structure."""

_NEARLY_FEASIBLE = 1.01
_NEW_AREA = 0.05
"""A bar that was just added starts at this share of the median area."""


@dataclass(frozen=True)
class Design:
    """`areas` are by variable. `overload` is the worst ratio, or 1 within the limits."""

    plan: Indices
    areas: Reals
    overload: float
    objective: float

    @property
    def rank(self) -> tuple[float, float]:
        return self.overload, self.objective

    @property
    def cutoff(self) -> float:
        """The objective that another design must beat."""
        return self.objective if self.overload == 1 else math.inf


class Designer:
    """Each method gives None for bars that cannot be made to stand."""

    def __init__(self, problem: StandingProblem, plans: Plans, random: np.random.Generator) -> None:
        self.problem, self._plans, self._random = problem, plans, random
        self._mechanism = any_mechanism if problem.forbids_mechanisms else driven_mechanism
        self._known: dict[bytes, Design | None] = {}

    @property
    def designs_tried(self) -> int:
        return len(self._known)

    def bracing(self, plan: Indices) -> Bracing:
        return Bracing(self.problem.ground, self._plans.variables(plan), self._mechanism, self.problem.effort)

    def rough(
        self,
        plan: Indices,
        areas: Reals,
        banned: Flags | None = None,
        cutoff: float = math.inf,
        anew: bool = False,
    ) -> Design | None:
        """With the bars that have `areas` and others that brace them, but none of the `banned` variables.

        A layout that was sized before gives the same design, unless it is to be sized `anew`.
        """
        bracing = self.bracing(plan)
        if self._plans.existing_areas is not None:
            key = plan.tobytes()
            if key not in self._known:
                self._known[key] = self._assembled(plan, bracing, self._plans.existing_areas)
            return self._known[key]
        if (present := self._standing(plan, bracing, areas > 0, banned)) is None:
            return None
        if (key := bracing.variables.tobytes() + present.tobytes()) not in self._known or anew:
            start = np.where(areas > 0, areas, _NEW_AREA * np.median(areas[areas > 0]))
            self._known[key] = self._sized(plan, bracing, start * present, cutoff)
        return self._known[key]

    def fine(self, design: Design) -> Design | None:
        if self._plans.existing_areas is not None:
            return design
        return self._sized(design.plan, self.bracing(design.plan), design.areas, None)

    def _standing(
        self, plan: Indices, bracing: Bracing, present: Flags, banned: Flags | None
    ) -> Flags | None:
        placed = self._plans.placed(plan)
        allowed = placed if banned is None else placed & ~banned
        grown = present & placed if self.problem.bars_may_vanish else placed
        while grown.any():
            if (rigid := self._plans.made_rigid(grown, allowed, self._random)) is None:
                return None
            if (braced := bracing.braced(rigid, allowed, self._random)) is None or np.array_equal(
                braced, rigid
            ):
                return braced
            grown = braced
        return None

    def _sized(self, plan: Indices, bracing: Bracing, start: Reals, cutoff: float | None) -> Design | None:
        """Finely, if there is no `cutoff`. The bars of one member are tied to one size."""
        members, present = bracing.members(start > 0), np.flatnonzero(start)
        variables = bracing.variables[members.bars]
        first = linked(len(start), np.vstack([variables[members.splices], self._plans.splices(start > 0)]))
        size_of = np.zeros(len(start), dtype=np.int64)
        size_of[present] = np.unique(first[present], return_inverse=True)[1]
        layout = Layout(self.problem, members, size_of[variables[members.first_bars]])
        sizes = np.zeros(layout.sizes)
        np.maximum.at(sizes, size_of[present], start[present])
        try:
            analysis = sized_finely(layout, sizes) if cutoff is None else sized_roughly(layout, sizes, cutoff)
            worst = analysis.worst_ratio
        except (np.linalg.LinAlgError, FloatingPointError):
            return None
        areas = np.zeros(len(start))
        areas[variables] = analysis.areas[members.member_of]
        if worst <= FEASIBLE:
            return Design(plan, areas, 1, analysis.objective)
        if cutoff is not None and not self.problem.sections.is_catalog and worst <= _NEARLY_FEASIBLE:
            return Design(plan, areas, 1, analysis.objective * worst)
        return Design(plan, areas, worst, analysis.objective)

    def _assembled(self, plan: Indices, bracing: Bracing, areas: Reals) -> Design | None:
        """Existing modules. Missing ones and moving nodes rank a plan too, so that a search can mend it."""
        bars = bracing.bars_of(areas > 0)
        if shortfall := self._plans.shortfall(plan):
            return Design(plan, areas, UNSTABLE * (2 + shortfall), 0)
        if not len(bars):
            return None
        own = areas[bracing.variables[bars]]
        members = Members(self.problem.ground, bars, own)
        self.problem.effort.add(110, members.unknowns * members.width**2 + 2000 * len(members))
        if (motion := self._mechanism(members)) is not None:
            return Design(plan, areas, UNSTABLE * (1 + (np.abs(motion).max(axis=1) > 1e-4).mean()), 0)
        try:
            analysis = Analysis(
                Layout(self.problem, members, np.arange(len(members))), own[members.first_bars]
            )
            worst = analysis.worst_ratio
        except (np.linalg.LinAlgError, FloatingPointError):
            return None
        return Design(plan, areas, 1 if worst <= FEASIBLE else min(worst, UNSTABLE / 2), analysis.objective)
