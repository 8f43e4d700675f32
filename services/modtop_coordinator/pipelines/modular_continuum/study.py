"""What all steps of the pipeline share."""

from dataclasses import dataclass

from modtop._shared.design_space import axes_of
from modtop._shared.tables import table
from modtop.arrays import unpack
from modtop.fe_assembly.v1.modular_continuum_pb2 import (
    AssembleElementGridRequest,
    AssembleElementGridResponse,
)
from modtop.simp.v1.fabrication_pb2 import FabricationRules
from modtop.type.v1.modular_continuum_pb2 import ModularContinuumProblem
from modtop_coordinator.job import Job
from modtop_coordinator.pipelines.modular_continuum.fabrication import rules
from modtop_coordinator.pipelines.modular_continuum.plans import Plan


@dataclass(frozen=True)
class Study:
    """A problem on one grid of elements: the final one, or that of the drafts."""

    job: Job
    problem: ModularContinuumProblem
    model: AssembleElementGridResponse

    @property
    def axes(self) -> int:
        return axes_of(self.problem)

    @property
    def elements_per_cell(self) -> int:
        return int(self.model.grid.elements_per_side**self.axes)

    @property
    def area(self) -> float:
        """That to which the volume fraction refers, in cells. Stored answers of older servers have none."""
        return self.model.area or self.model.cells

    @property
    def is_mechanism(self) -> bool:
        return any(case.outputs for structure in self.problem.structures for case in structure.load_cases)

    @property
    def fabrication(self) -> FabricationRules | None:
        """The rules on this grid, if there are any."""
        found = rules(self.problem, self.model.grid.elements_per_side)
        return found if found.ListFields() else None

    @property
    def given_plan(self) -> Plan | None:
        layers = [structure.layers for structure in self.model.grid.structures]
        tables = list(map(table, (structure.plan for structure in self.problem.structures), layers))
        if not tables[0].size:
            return None
        if not self.problem.structures[0].plan_orientations:
            return Plan(tables)
        turns = map(table, (structure.plan_orientations for structure in self.problem.structures), layers)
        return Plan(tables, turns=[(plan >= 0) * own for plan, own in zip(tables, turns, strict=True)])

    def volume_fraction(self, plan: Plan) -> float:
        """That of the plan's occupied cells: the material that empty ones do not take goes to them."""
        return min(self.problem.volume_fraction * (self.area / len(plan.placed)), 1)

    @property
    def non_modular(self) -> Plan:
        return Plan.non_modular([unpack(layout.states) > 0 for layout in self.model.layouts])


async def assemble(
    job: Job, problem: ModularContinuumProblem, elements_per_side: int = 0
) -> AssembleElementGridResponse:
    request = AssembleElementGridRequest(problem=problem, elements_per_side=elements_per_side)
    return await job.call(request, AssembleElementGridResponse)
