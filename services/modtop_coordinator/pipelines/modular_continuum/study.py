"""What all steps of the pipeline share."""

from dataclasses import dataclass

from modtop._tables import table
from modtop.arrays import unpack
from modtop.fe_assembly.v1.modular_continuum_pb2 import (
    AssembleElementGridRequest,
    AssembleElementGridResponse,
)
from modtop.type.v1.modular_continuum_pb2 import ModularContinuumProblem
from modtop_coordinator.job import Job
from modtop_coordinator.pipelines.modular_continuum.plans import Plan

_DEFAULT_COLORS = 3


@dataclass(frozen=True)
class Study:
    """A problem on one grid of elements: the final one, or that of the drafts."""

    job: Job
    problem: ModularContinuumProblem
    model: AssembleElementGridResponse

    @property
    def colors(self) -> int:
        return self.problem.colors or _DEFAULT_COLORS

    @property
    def given_plan(self) -> Plan | None:
        tables = [table(structure.plan) for structure in self.problem.structures]
        return Plan(tables) if tables[0].size else None

    @property
    def non_modular(self) -> Plan:
        return Plan.non_modular([unpack(layout.states) > 0 for layout in self.model.layouts])


async def assemble(
    job: Job, problem: ModularContinuumProblem, elements_per_side: int = 0
) -> AssembleElementGridResponse:
    request = AssembleElementGridRequest(problem=problem, elements_per_side=elements_per_side)
    return await job.call(request, AssembleElementGridResponse)
