"""A design that has been made, and how it ranks among others."""

import math
from dataclasses import dataclass

import numpy as np

from modtop.arrays import unpack
from modtop.simp.v1.simp_pb2 import MakeSolidResponse
from modtop.type.v1.outcome_pb2 import LIMIT_TIME
from modtop.type.v1.part_check_pb2 import PartCheck
from modtop_coordinator.pipelines.modular_continuum import limits
from modtop_coordinator.pipelines.modular_continuum.plans import Candidate, Found
from modtop_coordinator.pipelines.modular_continuum.study import Study


@dataclass(frozen=True)
class FinishedDesign:
    study: Study
    found: Found
    made: MakeSolidResponse
    gray_optimum: float | None = None  # the objective before any repair
    checks: tuple[PartCheck, ...] = ()  # of each structure, if that is done already

    def has_lost(self, share: float) -> bool:
        optimum = self.gray_optimum
        return optimum is not None and self.objective_as_made > optimum + share * abs(optimum)

    @property
    def objective(self) -> float:
        return self.study.objective(self.found.candidate.plan, self.made.design.performance)

    @property
    def objective_as_made(self) -> float:
        design, plan = self.made.design, self.found.candidate.plan
        return self.study.objective(plan, design.thresholded) if design.HasField("thresholded") else math.inf

    @property
    def breaks_rules(self) -> bool:
        return self.made.HasField("fabrication") and not self.made.fabrication.holds

    @property
    def excess(self) -> float:
        """The largest share by which the checks are over a limit. Infinite if they cannot tell."""
        if not self.study.has_limits:
            return 0.0
        if not (self.checks and all(limits.is_complete(self.study.problem, check) for check in self.checks)):
            return math.inf
        return max([1.0, *(ratio for check in self.checks for ratio in limits.ratios(check).values())]) - 1

    @property
    def rank(self) -> tuple[bool, float, float]:
        """The lower the better. The rules of fabrication come first, and then the limits."""
        return self.breaks_rules or math.isinf(self.objective_as_made), self.excess, self.objective_as_made

    @property
    def candidate(self) -> Candidate:
        return Candidate(self.found.candidate.plan, unpack(self.made.design.densities).astype(np.float64))

    @property
    def ran_out_of_time(self) -> bool:
        return self.found.cut_short or self.made.design.limit == LIMIT_TIME
