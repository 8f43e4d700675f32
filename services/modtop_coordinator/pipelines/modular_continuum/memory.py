"""How much memory the full run will take, before anything is solved."""

import numpy as np

from modtop._shared.orientations import allowed_count
from modtop.errors import TooLarge
from modtop.simp.v1.simp_pb2 import EstimateMemoryRequest, EstimateMemoryResponse
from modtop.type.v1.estimate_pb2 import Estimate
from modtop_coordinator.pipelines.modular_continuum.allowances import main_allowance, swept_allowances
from modtop_coordinator.pipelines.modular_continuum.plans import Plan
from modtop_coordinator.pipelines.modular_continuum.study import Study


async def estimate(study: Study) -> Estimate:
    """The job's size. Refuses it if its main design cannot fit.

    A plan that is yet to be found counts as filling every cell with the most types that it is likely to
    have. That is refused only if a single type would not fit either, since the search may need less.
    """
    problem, free = study.problem, study.non_modular
    known = free if problem.non_modular else study.given_plan
    allowances = [main_allowance(problem), *swept_allowances(problem)]
    types = max(allowance.types or 3 * allowance.colors**2 for allowance in allowances)
    if problem.HasField("module_set"):
        known, types = None, len(problem.module_set.modules)
    likely = known or _repeating(free, types, allowed_count(allowances[-1].orientations, study.axes))
    plans = [known or _repeating(free, 1, 1), free if problem.sweep.non_modular else likely]
    requests = [
        plan.fill(EstimateMemoryRequest(model=study.model.grid, settings=problem.simp)) for plan in plans
    ]
    least, most = await study.job.map(requests, EstimateMemoryResponse)
    cells = len(likely.placed)
    elements = cells * study.elements_per_cell
    if least.memory_bytes > least.available_bytes:
        raise TooLarge(
            f"a design of {elements:,} elements needs about {least.memory_bytes / 1e9:.3g} GB of memory; "
            f"the server has {least.available_bytes / 1e9:.3g} GB"
        )
    return Estimate(memory_bytes=most.memory_bytes, sizes=[f"{cells:,} cells", f"{elements:,} elements"])


def _repeating(free: Plan, types: int, orientations: int) -> Plan:
    tables = [np.where(table >= 0, table % types, -1) for table in free.tables]
    return Plan(tables, turns=[table // types % orientations for table in free.tables])
