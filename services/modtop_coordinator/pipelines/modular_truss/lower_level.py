"""The calls that size a modular truss for given plans."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from modtop._shared.array_types import Indices
from modtop.arrays import pack, unpack
from modtop.convex_design.v1.modular_truss_pb2 import PlanSolution, SolvePlansRequest, SolvePlansResponse
from modtop.type.v1.modular_ground_structure_pb2 import ModularGroundStructure
from modtop.type.v1.modular_truss_pb2 import ModularTrussProblem
from modtop.type.v1.outcome_pb2 import OUTCOME_INFEASIBLE
from modtop_coordinator.job import Job

Plan = Indices
SquaredForces = NDArray[np.float32]
"""[bars]: (length·force)², summed over the load cases. The contracts call them `demands`."""

_Work = TypeVar("_Work")

_LANES = 8
"""The solver takes this many plans for the price of one."""
_CONE_SIZE = 20_000
"""Bars times load cases up to which a truss is `small`: its whole cone program takes seconds."""
_BATCH_SIZE = 250_000
"""Bars times load cases times plans in a call: enough to dwarf the cost of the call itself."""


@dataclass(frozen=True)
class Trial:
    """A plan to solve, the objective above which it is of no interest, and the forces to start from."""

    plan: Plan
    cutoff: float = math.inf
    start: SquaredForces | None = None


@dataclass(frozen=True, eq=False)
class Solved:
    """A plan's answer. Without a design the objective is infinite, and so is the bound if there is none."""

    plan: Plan
    objective: float
    bound: float
    overload: float
    squared_forces: SquaredForces | None

    @classmethod
    def of(cls, plan: Plan, solution: PlanSolution) -> Self:
        return cls(
            plan,
            solution.objective if solution.HasField("objective") else math.inf,
            math.inf if solution.outcome == OUTCOME_INFEASIBLE else solution.bound,
            solution.overload,
            unpack(solution.demands) if solution.HasField("demands") else None,
        )

    @property
    def rank(self) -> tuple[float, float]:
        """Sorts designs by their objective, and after them the other plans by how near they come to one."""
        return self.objective, self.overload


class LowerLevel:
    """Builds the requests for one problem. Options are fields of `SolvePlansRequest`."""

    def __init__(self, job: Job, problem: ModularTrussProblem, ground: ModularGroundStructure) -> None:
        self._job, self._problem, self.ground = job, problem, ground
        self.size = sum(statics.equilibrium.columns * len(statics.weights) for statics in ground.structures)
        self.small = self.size <= _CONE_SIZE
        self.batch = _LANES * min(max(_BATCH_SIZE // (_LANES * self.size), 2), 32)

    def freely_sized(self) -> "LowerLevel":
        """The same truss without its stock. With no volume limit either, only its forces mean anything."""
        problem, ground = ModularTrussProblem(), ModularGroundStructure()
        problem.MergeFrom(self._problem)
        ground.MergeFrom(self.ground)
        for family in ground.layout.families:
            family.ClearField("stock")
        if ground.HasField("cells"):
            ground.cells.ClearField("stock_volumes")
            ground.cells.ClearField("stock_counts")
            ground.cells.max_types = max(ground.cells.max_types, len(problem.module_set.modules))
        problem.stress_limits.elastic = False
        if not problem.HasField("max_volume"):
            problem.max_volume = problem.module_set.module_size**3
            problem.ClearField("stress_limits")
        return LowerLevel(self._job, problem, ground)

    def problem_fields(self) -> dict[str, Any]:
        """What every request to convex-design says of the problem."""
        return {
            "ground_structure": self.ground,
            "youngs_modulus": self._problem.material.youngs_modulus,
            "max_volume": self._problem.max_volume or None,
            "stress_limits": self._problem.stress_limits,
        }

    def request(self, trials: Sequence[Trial], **options: Any) -> SolvePlansRequest:
        request = SolvePlansRequest(
            **self.problem_fields(),
            plans=pack(np.array([trial.plan for trial in trials], dtype=np.int32)),
            **options,
        )
        if any(trial.cutoff < math.inf for trial in trials):
            request.cutoffs.extend(min(trial.cutoff, 1e300) for trial in trials)
        starts = [trial.start for trial in trials if trial.start is not None]
        if len(starts) == len(trials):
            distinct = {id(start): start for start in starts}
            rows = {key: row for row, key in enumerate(distinct)}
            request.start_demands.CopyFrom(pack(np.array(list(distinct.values()))))
            request.starts.extend(rows[id(start)] for start in starts)
        return request

    def batches(self, work: Sequence[_Work]) -> list[Sequence[_Work]]:
        """The work in even batches. Their number is a power of two, which most machines can share out."""
        count = 2 if len(work) > _LANES else min(len(work), 1)
        while count * self.batch < len(work):
            count *= 2
        return [work[i * len(work) // count : (i + 1) * len(work) // count] for i in range(count)]

    async def solve(self, trials: Sequence[Trial], **options: Any) -> list[Solved]:
        """Solve the trials on all replicas."""
        requests = [self.request(batch, **options) for batch in self.batches(trials)]
        responses = await self._job.map(requests, SolvePlansResponse)
        solutions = [solution for response in responses for solution in response.solutions]
        return [Solved.of(trial.plan, solution) for trial, solution in zip(trials, solutions, strict=True)]
