"""The search: several starts, a descent from the best by small changes, and a fine sizing."""

import math
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_convex_design.standing.changes import Changes
from modtop_convex_design.standing.designs import Design, Designer
from modtop_convex_design.standing.load_paths import LoadPaths
from modtop_convex_design.standing.plans.interface import Plans
from modtop_convex_design.standing.problem import StandingProblem

_STARTS = 4
_GAIN = 1e-4
_PATIENCE = 3
"""A descent ends after so many changes without a gain, for each neighbor that there is."""
_FINALISTS = 3


@dataclass(frozen=True)
class Found:
    """The best design, which may be beyond its limits. The search `settled` if more work promised nothing."""

    design: Design | None
    designs_tried: int
    settled: bool


class Search:
    """`budget` is in the units of `Effort`. A design with at most the objective `target` ends the search."""

    def __init__(
        self, problem: StandingProblem, plans: Plans, seed: int, budget: float, target: float = 0
    ) -> None:
        self._problem, self._plans, self._budget, self._target = problem, plans, budget, target
        self._random = np.random.default_rng(seed)
        self._designer, self._paths = Designer(problem, plans, self._random), LoadPaths(problem, plans)
        self._changes = Changes(self._designer, plans, self._paths, self._random)
        self._finalists: list[Design] = []

    def run(self, plan: Indices | None = None, bar_areas: Reals | None = None) -> Found:
        """A given design, or the areas of a relaxation, is the first start."""
        starts = [] if bar_areas is None else [self._given(plan, bar_areas)]
        descents = last_gain = 0
        while not (settled := descents - last_gain >= self._most_in_vain()) and (
            not descents or self._goes_on()
        ):
            best = self._best
            until = self._problem.effort.spent + self._budget / 6
            for _ in range(_STARTS):
                if any(starts) and not self._goes_on(until, starts):
                    break
                starts.append(self._start())
            if found := [design for design in starts if design]:
                self._finalists.append(self._descended(min(found, key=_rank)))
            starts, descents = [], descents + 1
            if self._best and (not best or _gains(self._best, best)):
                last_gain = descents
        settled = settled or self._reached(self._best)
        return Found(self._finished(), self._designer.designs_tried, settled)

    @property
    def _best(self) -> Design | None:
        return min(self._finalists, key=_rank, default=None)

    def _most_in_vain(self) -> int:
        """The descents without a gain that end the search."""
        return 1 + int(math.sqrt(self._changes.count(self._best)) / 2) if self._best else 8

    def _reached(self, design: Design | None) -> bool:
        return design is not None and design.cutoff <= self._target

    def _goes_on(self, until: float = math.inf, designs: list[Design | None] | None = None) -> bool:
        effort = self._problem.effort
        has_effort = effort.spent < min(until, self._budget) and not effort.is_late
        return has_effort and not any(map(self._reached, [self._best, *(designs or [])]))

    def _given(self, plan: Indices | None, bar_areas: Reals) -> Design | None:
        if plan is None:
            plan = self._plans.suited(None, bar_areas, self._random)
        return self._designer.rough(plan, self._plans.largest_areas(plan, bar_areas))

    def _start(self) -> Design | None:
        plans, sections = self._plans, self._problem.sections
        is_plain = plans.choices and self._random.random() < (
            0.4 if plans.existing_areas is not None else 0.05
        )
        start = None if is_plain else self._paths.design(self._random)
        if start is None or not start[1].any():
            typical = sections.least or min(1e-4 * self._problem.ground.lengths.mean() ** 2, sections.most)
            start = plans.first(self._random), np.full(plans.count, typical)
        plan, areas = start
        if not self._problem.bars_may_vanish:
            # All bars stay, so the starts differ by their areas alone.
            areas = areas + areas.max() * 10 ** self._random.uniform(-2, 0.5) * self._random.random(
                len(areas)
            )
        return self._designer.rough(plan, areas, anew=True)

    def _descended(self, design: Design) -> Design:
        """Takes any change that is no worse, so that it can cross a plateau."""
        best = design = min(filter(None, [self._changes.without_thin_bars(design), design]), key=_rank)
        in_vain = 0
        while in_vain < _PATIENCE * self._changes.count(design) and self._goes_on(designs=[best]):
            self._problem.effort.add(30)
            trial, in_vain = self._changes.any(design, design.cutoff), in_vain + 1
            if trial and not _gains(best, trial):
                in_vain *= not _gains(trial, best)
                design, best = trial, min(best, trial, key=_rank)
        return best

    def _finished(self) -> Design | None:
        """The best of the finalists once they are sized finely. A close second may come out ahead."""
        distinct: list[Design] = []
        for design in sorted(self._finalists, key=_rank):
            if not distinct or (_gains(distinct[-1], design) and design.cutoff <= 1.01 * distinct[0].cutoff):
                distinct.append(design)
        fine: list[Design] = []
        for design in distinct[:_FINALISTS]:
            has_design = any(other.overload == 1 for other in fine)
            if has_design and not self._goes_on():
                break
            fine += filter(None, [self._cleaned(design)])
        return min(fine, key=_rank, default=None)

    def _cleaned(self, design: Design) -> Design | None:
        """Sized finely, and without the bars that then vanish."""
        if (fine := self._designer.fine(design)) is None:
            return None
        leaner = self._changes.without_thin_bars(fine)
        if leaner and np.count_nonzero(leaner.areas) < np.count_nonzero(fine.areas):
            leaner = self._designer.fine(leaner)
            if leaner and leaner.rank <= (fine.overload, fine.objective * (1 + 1e-6)):
                return leaner
        return fine


def _rank(design: Design) -> tuple[float, float]:
    return design.rank


def _gains(design: Design, other: Design) -> bool:
    """Whether the design is better by more than the rough sizing can err."""
    if design.overload == other.overload == 1:
        return design.objective < other.objective * (1 - _GAIN)
    return design.overload < other.overload * (1 - _GAIN) or design.overload == 1
