"""The neighbors of a design: one bar less or more, a moved joint, another plan, or vanished bars revived."""

from collections.abc import Callable

import numpy as np

from modtop_convex_design.standing.designs import Design, Designer
from modtop_convex_design.standing.load_paths import LoadPaths
from modtop_convex_design.standing.plans.interface import Plans

_THIN = 0.01


class Changes:
    """Each change takes a design and the objective to beat, and gives a design or None."""

    def __init__(
        self, designer: Designer, plans: Plans, paths: LoadPaths, random: np.random.Generator
    ) -> None:
        self._designer, self._plans, self._paths, self._random = designer, plans, paths, random
        self._problem = designer.problem
        self._varies_bars = self._problem.bars_may_vanish and plans.existing_areas is None

    def count(self, design: Design) -> int:
        """About how many neighbors there are."""
        return self._plans.choices + 2 * self._varies_bars * int(np.count_nonzero(design.areas))

    def any(self, design: Design, cutoff: float) -> Design | None:
        odds: dict[Callable[[Design, float], Design | None], float] = {
            self._other_plan: 1.0 * bool(self._plans.choices),
            self._one_less: 0.6 * self._varies_bars,
            self._one_more: 0.3 * self._varies_bars,
            self._moved_joint: 0.5 * self._varies_bars,
            self._revived: 0.02 * self._varies_bars,
        }
        shares = np.array(list(odds.values()))
        return list(odds)[self._random.choice(len(odds), p=shares / shares.sum())](design, cutoff)

    def without_thin_bars(self, design: Design) -> Design | None:
        """Without all the thin bars that hold nothing in place."""
        present = design.areas > 0
        thin = np.flatnonzero(
            present & (design.areas <= max(_THIN * design.areas.max(), self._problem.sections.least))
        )
        if not self._varies_bars or not len(thin):
            return None
        bracing = self._designer.bracing(design.plan)
        kept = bracing.trimmed(present, thin[np.argsort(design.areas[thin])], np.zeros_like(present))
        return self._designer.rough(design.plan, design.areas * kept)

    def without(self, design: Design, variable: int, cutoff: float) -> Design | None:
        """If the truss then moves, other bars brace it."""
        present = self._designer.bracing(design.plan).without(design.areas > 0, variable)
        banned = np.arange(len(present)) == variable
        return self._designer.rough(design.plan, design.areas * present, banned, cutoff)

    def _one_less(self, design: Design, cutoff: float) -> Design | None:
        present = np.flatnonzero(design.areas)
        odds = design.areas[present] ** -0.25
        return self.without(design, self._random.choice(present, p=odds / odds.sum()), cutoff)

    def _one_more(self, design: Design, cutoff: float) -> Design | None:
        """Mostly a short bar between nodes of the truss, often halving a member. Another may go."""
        ground, bracing = self._problem.ground, self._designer.bracing(design.plan)
        members = bracing.members(design.areas > 0)
        in_truss = ground.is_held.copy()
        in_truss[ground.bars[members.bars]] = True
        is_inside = in_truss & ~members.is_joint & ~ground.is_held
        odds = np.array([0, 0.01, 1])[in_truss[ground.bars].sum(axis=1)] / ground.lengths
        odds *= np.where(is_inside[ground.bars].any(axis=1), 3, 1) * (
            np.append(design.areas, 1)[bracing.variables] == 0
        )
        if not odds.any():
            return None
        bar = self._random.choice(len(odds), p=odds / odds.sum())
        areas = design.areas.copy()
        areas[bracing.variables[bar]] = np.median(areas[areas > 0])
        if self._random.random() < 0.5:
            return self._designer.rough(design.plan, areas, None, cutoff)
        meeting = members.bars[np.isin(ground.bars[members.bars], ground.bars[bar]).any(axis=1)]
        if not len(meeting):
            return None
        other = bracing.variables[self._random.choice(meeting)]
        return self.without(Design(design.plan, areas, design.overload, design.objective), other, cutoff)

    def _moved_joint(self, design: Design, cutoff: float) -> Design | None:
        """A joint goes to a node nearby, which may be another joint. Its bars follow if they can."""
        ground, bracing = self._problem.ground, self._designer.bracing(design.plan)
        members = bracing.members(design.areas > 0)
        if not len(joints := np.flatnonzero(members.is_joint & ~ground.is_carried)):
            return None
        joint = self._random.choice(joints)
        distances = np.linalg.norm(ground.points - ground.points[joint], axis=1)
        odds = np.divide(distances.max(), distances, where=distances > 0, out=0 * distances) ** 4
        target = self._random.choice(len(odds), p=odds / odds.sum())
        old = members.bars[(ground.bars[members.bars] == joint).any(axis=1)]
        by_far_end = np.zeros(len(odds))
        by_far_end[ground.bars[old].sum(axis=1) - joint] = design.areas[bracing.variables[old]]
        new = np.flatnonzero((ground.bars == target).any(axis=1) & (bracing.variables >= 0))
        areas = design.areas.copy()
        areas[bracing.variables[old]] = 0
        np.maximum.at(areas, bracing.variables[new], by_far_end[ground.bars[new].sum(axis=1) - target])
        return self._designer.rough(design.plan, areas * bracing.without(areas > 0, old[:0]), None, cutoff)

    def _other_plan(self, design: Design, cutoff: float) -> Design | None:
        """A module that was not in use begins as a copy of what it replaces."""
        plan = self._plans.changed(design.plan, self._random)
        inherited = self._plans.largest_areas(plan, self._plans.bar_areas(design.plan, design.areas))
        areas = np.where(self._plans.placed(design.plan), design.areas, inherited)
        return self._designer.rough(plan, areas, None, cutoff)

    def _revived(self, design: Design, cutoff: float) -> Design | None:
        start = self._paths.design(
            self._random, (design.plan, self._plans.bar_areas(design.plan, design.areas))
        )
        return start and self._designer.rough(*start, None, cutoff)
