"""What all steps of the pipeline share."""

from copy import deepcopy
from dataclasses import dataclass, replace

from modtop._shared.design_space import axes_of
from modtop._shared.tables import table
from modtop.arrays import unpack
from modtop.fe_assembly.v1.modular_continuum_pb2 import (
    AssembleElementGridRequest,
    AssembleElementGridResponse,
)
from modtop.simp.v1.fabrication_pb2 import FabricationRules
from modtop.simp.v1.simp_pb2 import Performance
from modtop.type.v1.modular_continuum_pb2 import ModularContinuumProblem
from modtop_coordinator.job import Job
from modtop_coordinator.pipelines.modular_continuum.fabrication import rules
from modtop_coordinator.pipelines.modular_continuum.plans import Candidate, Plan

_COST_OF_STRESS = 0.2
_COST_OF_MODULES, _LEAST_VOLUME = 1.2, 0.02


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
    def has_limits(self) -> bool:
        problem = self.problem
        cases = [case for structure in problem.structures for case in structure.load_cases]
        by_case = any(case.max_displacement or case.max_compliance for case in cases)
        return bool(by_case or problem.max_stress or problem.min_buckling_factor)

    @property
    def uses_asymptotes(self) -> bool:
        """Whether simp updates by moving asymptotes, as it does under limits or own weight."""
        cases = [case for structure in self.problem.structures for case in structure.load_cases]
        return self.has_limits or any(any(case.gravity) for case in cases)

    def objective(self, plan: Plan, performance: Performance) -> float:
        """The problem's objective, which is the volume if that has no limit."""
        if self.problem.volume_fraction:
            return performance.objective
        return performance.volume_fraction * self.capacity(plan)

    def merit(self, plan: Plan, performance: Performance) -> float:
        """The objective of a draft, with about what it would cost to mend its excess over the limits.

        The stress counts for less: a short run leaves peaks that little material takes away.
        """
        use, objective = performance.limit_use, self.objective(plan, performance)
        excess = max(use.displacement, use.compliance, use.buckling, 1) - 1
        return objective + abs(objective) * (excess + _COST_OF_STRESS * (max(use.stress, 1) - 1))

    def for_stiffness(self, guide: Candidate) -> "Study":
        """The study without limits and own weight, which can propose plans.

        If the volume is to be minimized, it gets somewhat more than a non-modular `guide` has.
        """
        problem, model = deepcopy(self.problem), deepcopy(self.model)
        for whole in (problem, model.grid):
            whole.ClearField("max_stress")
            whole.ClearField("min_buckling_factor")
        for given, on_grid in zip(problem.structures, model.grid.structures, strict=True):
            for case, grid_case in zip(given.load_cases, on_grid.load_cases, strict=True):
                del case.gravity[:], grid_case.element_weight[:]
                for either in (case, grid_case):
                    either.ClearField("max_displacement")
                    either.ClearField("max_compliance")
        if not problem.volume_fraction:
            assert guide.densities is not None
            share = float(guide.densities.mean()) * len(guide.plan.placed) / self.area
            problem.volume_fraction = min(max(_COST_OF_MODULES * share, _LEAST_VOLUME), 1)
        return replace(self, problem=problem, model=model)

    def capacity(self, plan: Plan) -> float:
        """The volume of the plan's occupied cells."""
        return len(plan.placed) * self.problem.module_size**self.axes * (self.problem.thickness or 1)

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
        """That of the plan's occupied cells: the material that empty ones do not take goes to them.

        0 if the volume is minimized.
        """
        return min(self.problem.volume_fraction * (self.area / len(plan.placed)), 1)

    @property
    def non_modular(self) -> Plan:
        return Plan.non_modular([unpack(layout.states) > 0 for layout in self.model.layouts])


async def assemble(
    job: Job, problem: ModularContinuumProblem, elements_per_side: int = 0
) -> AssembleElementGridResponse:
    request = AssembleElementGridRequest(problem=problem, elements_per_side=elements_per_side)
    return await job.call(request, AssembleElementGridResponse)
