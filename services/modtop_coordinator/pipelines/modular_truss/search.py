"""What all searches share: the plans solved so far, the best of them, and when to stop."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from modtop.type.v1 import outcome_pb2
from modtop.type.v1.event_pb2 import Event
from modtop.type.v1.modular_truss_pb2 import ModularTrussProblem
from modtop_coordinator.job import Job
from modtop_coordinator.pipelines.modular_truss.lower_level import (
    LowerLevel,
    Plan,
    Solved,
    SquaredForces,
    Trial,
)

ROUGH: dict[str, Any] = {"tolerance": 1e-3, "max_iterations": 60, "trust_trend": True}
"""Enough to rank plans."""

_FINALISTS = 8


class Search(ABC):
    """`given` has -1 for the `free` corners or cells. `non_modular_forces` are rough.

    An entry of a plan has up to `choices` values.
    `finalists` are the best plans so far, best first, and `bound` holds for all plans.
    """

    def __init__(
        self, job: Job, problem: ModularTrussProblem, lower: LowerLevel, given: Plan, choices: int
    ) -> None:
        self.job, self.problem, self.lower, self.given = job, problem, lower, given
        self.settings, self.choices = problem.search, choices
        self.free = np.flatnonzero(given < 0)
        self.stocked = problem.HasField("module_set")
        self.random = np.random.default_rng(job.seed)
        self.non_modular_forces: list[SquaredForces] = []
        self.finalists: list[Solved] = []
        self.bound, self.rounds, self.plans_solved = 0.0, 0, 0
        self.limit = outcome_pb2.LIMIT_UNSPECIFIED
        self._known: dict[bytes, tuple[float, float, float]] = {}
        self.span = (0.0, 1.0)
        self._progress = 0.0

    @property
    def best(self) -> float:
        return self.finalists[0].objective if self.finalists else math.inf

    def of_job(self, progress: float) -> float:
        """The job's progress, of which this design takes the `span`."""
        return (1 - progress) * self.span[0] + progress * self.span[1]

    def seed(self) -> int:
        return int(self.random.integers(2**63))

    @abstractmethod
    def key(self, plan: Plan) -> bytes:
        """The same for complete plans that differ only in names."""

    @abstractmethod
    def values_at(self, plan: Plan, position: int) -> list[int]:
        """What an open entry of a plan can be. Of values that differ only in name, the first."""

    @abstractmethod
    def single_module_plans(self) -> list[Plan]:
        """The plans with one module everywhere."""

    @abstractmethod
    def branching_order(self) -> list[int]:
        """The free entries, in an order that soon ties the bars that carry the most."""

    @abstractmethod
    async def first_plans(self) -> list[Plan]:
        """A few plans that are likely to be good."""

    def knows(self, key: bytes) -> bool:
        return key in self._known

    def recall(self, plan: Plan) -> Solved | None:
        """The answer for a plan, without its forces, if one with its key has been solved."""
        known = self._known.get(self.key(plan))
        return known and Solved(plan, *known, None)

    async def solve(self, trials: Sequence[Trial], **options: Any) -> list[Solved]:
        """The answers for the trials whose plans are new or have open corners. Reports a better design."""
        new: dict[int | bytes, Trial] = {}
        for index, trial in enumerate(trials):
            key = index if trial.plan.min() < 0 else self.key(trial.plan)
            if key not in self._known:
                new.setdefault(key, trial)
        self.plans_solved += len(new)
        return await self.refine(list(new.values()), time_limit=await self.job.allowance(), **options)

    async def refine(self, trials: Sequence[Trial], **options: Any) -> list[Solved]:
        """The answers for all trials. For plans that were solved before, they replace the rougher ones."""
        answers, best = await self.lower.solve(trials, **options), self.best
        finalists = {self.key(solved.plan): solved for solved in self.finalists}
        for answer in answers:
            if answer.plan.min() >= 0:
                key = self.key(answer.plan)
                self._known[key] = (answer.objective, answer.bound, answer.overload)
                finalists[key] = replace(answer, squared_forces=None)
        self.finalists = sorted(finalists.values(), key=lambda solved: solved.rank)[:_FINALISTS]
        if self.best < best:
            await self.report("a better design")
        return answers

    async def goes_on(self, progress: float, rounds: int | None = None) -> bool:
        """Whether to start another round, of at most `rounds`. If not, `limit` says what stopped it."""
        if self.bound >= self.best * (1 - self.settings.tolerance):
            return False
        if self.best <= self.settings.target:
            self.limit = outcome_pb2.LIMIT_OBJECTIVE
        elif self.finalists and await self.job.remaining() == 0:
            self.limit = outcome_pb2.LIMIT_TIME
        elif self.rounds >= (self.settings.rounds or rounds or math.inf):
            self.limit = outcome_pb2.LIMIT_ITERATIONS
        else:
            self.rounds += 1
            if progress >= self._progress + 0.02:
                self._progress = progress
                await self.report("")
        return not self.limit

    async def report(self, message: str) -> None:
        event = Event(
            stage="search", message=message, progress=self.of_job(0.05 + 0.85 * min(self._progress, 1))
        )
        if self.best < math.inf:
            event.objective = self.best
        if 0 < self.bound < math.inf:
            event.bound = self.bound
        await self.job.report(event)
