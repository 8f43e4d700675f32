"""The fast route: analyze, resize, repeat, for a stream of plans that take turns in the lanes.

Every analysis gives forces in equilibrium, hence a design, and displacements, hence a lower bound.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from modtop._shared.array_types import Indices, Reals
from modtop_convex_design.modular_truss.analysis import LaneAnalysis, Verdict
from modtop_convex_design.modular_truss.lanes import LANES
from modtop_convex_design.modular_truss.resizing import Resizing
from modtop_convex_design.modular_truss.stocked import Stocked
from modtop_convex_design.modular_truss.truss import SizedPlan, Stop, Truss
from modtop_runtime.bounds import checked_bound, contradicts

_TREND_SPAN = 2


@dataclass(frozen=True)
class Task:
    """A plan, the objective above which it is of no interest, and the squared forces to start from."""

    plan: Indices
    cutoff: float = math.inf
    start: Reals | None = None


@dataclass(frozen=True)
class SizingSettings:
    """When to stop and what to keep, as in `SolvePlansRequest`. The deadline is on the monotonic clock."""

    tolerance: float
    max_iterations: int
    trust_trend: bool = False
    stop_below_cutoff: bool = False
    keep_squared_forces: bool = False
    keep_designs: bool = False
    deadline: float = math.inf


@dataclass
class _Progress:
    """The best that is known of the plan in a lane. `history` has each analysis's objective or, until
    there is one, its overload. `bound` is as the analyses gave it, and `slack` that of the best verdict.
    """

    index: int
    task: Task
    objective: float = math.inf
    bound: float = 0.0
    slack: float = 0.0
    overload: float = math.inf
    history: list[float] = field(default_factory=list)
    areas: Reals | None = None
    forces: list[Reals] = field(default_factory=list)

    def record(self, verdict: Verdict) -> None:
        if verdict.objective < self.objective == math.inf:
            self.history = [math.inf] * len(self.history)
        if verdict.objective < self.objective:
            self.objective, self.slack = verdict.objective, verdict.slack
        self.bound = max(self.bound, verdict.bound)
        self.overload = min(self.overload, verdict.overload)
        self.history.append(verdict.objective if self.objective < math.inf else verdict.overload)

    def stop(self, settings: SizingSettings) -> Stop:
        if contradicts(self.bound, self.objective, self.slack):
            return Stop.STALLED
        if min(self.bound, self.objective) >= self.task.cutoff:
            return Stop.ABOVE_CUTOFF
        if self.bound >= self.objective * (1 - settings.tolerance):
            return Stop.CONVERGED
        if settings.stop_below_cutoff and self.objective < self.task.cutoff and self.task.plan.min() < 0:
            return Stop.BELOW_CUTOFF
        if settings.trust_trend and (gain := self._gain_to_come()) < 1:
            if self.objective * (1 - gain) > self.task.cutoff and math.isfinite(self.objective):
                return Stop.ABOVE_CUTOFF
            if gain < settings.tolerance * (1 if self.objective < math.inf else 0.1):
                return Stop.STALLED
        if len(self.history) >= settings.max_iterations:
            return Stop.ITERATIONS
        return Stop.TIME if time.monotonic() > settings.deadline else Stop.NOT_YET

    def _gain_to_come(self) -> float:
        """A guess at the share by which the objective will still fall, if its error goes like 1 / steps²."""
        if len(self.history) <= _TREND_SPAN + 1:
            return math.inf
        recent = self.history[-1 - _TREND_SPAN :]
        return (1 - min(recent) / max(recent)) * (len(self.history) + _TREND_SPAN) / (2 * _TREND_SPAN)


def reweight(truss: Truss, tasks: Sequence[Task], settings: SizingSettings) -> list[SizedPlan]:
    """Solve the tasks. Each one's answer is the same in any company."""
    analysis = LaneAnalysis(truss)
    sizes = (
        Stocked(truss, analysis, settings.tolerance) if truss.layout.stocked else Resizing(truss, analysis)
    )
    waiting, lanes = list(enumerate(tasks))[::-1], dict[int, _Progress]()
    solutions: dict[int, SizedPlan] = {}
    while True:
        for lane in range(LANES):
            while waiting and lane not in lanes:
                index, task = waiting.pop()
                if verdict := sizes.start(lane, task.plan, task.start):
                    solutions[index] = SizedPlan(Stop.INFEASIBLE, overload=verdict.overload)
                else:
                    lanes[lane] = _Progress(index, task)
                    analysis.restart(lane)
        if not lanes:
            return [solutions[index] for index in range(len(tasks))]
        sizes.prepare()
        analysis.run()
        sizes.collect()
        for lane, progress in list(lanes.items()):
            verdict = sizes.judge(lane)
            if settings.keep_designs and verdict.objective < progress.objective:
                progress.areas = sizes.areas(lane)
                progress.forces = [forces[:, :, lane].copy() for forces in analysis.forces]
            progress.record(verdict)
            refuted = verdict.infeasible and progress.objective == math.inf
            if stop := Stop.INFEASIBLE if refuted else progress.stop(settings):
                wanted = (
                    settings.keep_squared_forces
                    and stop != Stop.ABOVE_CUTOFF
                    and not (refuted and progress.task.cutoff < math.inf)
                )
                solutions[progress.index] = _solution(
                    lanes.pop(lane), stop, analysis.squared_forces(lane) if wanted else None
                )


def _solution(progress: _Progress, stop: Stop, squared_forces: Reals | None) -> SizedPlan:
    return SizedPlan(
        stop,
        progress.objective,
        checked_bound(progress.bound, progress.objective, progress.slack),
        overload=0 if progress.objective < math.inf else progress.overload,
        iterations=len(progress.history),
        squared_forces=squared_forces,
        areas=progress.areas,
        forces=progress.forces,
    )
