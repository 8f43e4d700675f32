"""A modular truss that stands: convex-design searches, fe-assembly checks."""

from modtop._shared.truss_modules import has_colors
from modtop.fe_assembly.v1.modular_truss_pb2 import VerifyModularTrussRequest, VerifyModularTrussResponse
from modtop.type.v1.modular_truss_pb2 import ModularTrussProblem
from modtop.type.v1.problem_pb2 import Result
from modtop.type.v1.standing_truss_pb2 import StandingTrussModel
from modtop_coordinator.job import Job
from modtop_coordinator.pipelines import _standing
from modtop_coordinator.pipelines._standing_checks import Reanalysis, confirm

_PLANS_PER_SEARCH = 12


async def standing_design(
    job: Job, problem: ModularTrussProblem, model: StandingTrussModel, span: tuple[float, float]
) -> Result:
    search = problem.search
    searches = -(-search.population // _PLANS_PER_SEARCH)
    designed = await _standing.design(
        job, model, _standing.Effort(search.tolerance, search.rounds, searches, search.target, span)
    )
    result, details = designed.result, designed.result.modular_truss
    if result.HasField("objective"):
        request = VerifyModularTrussRequest(problem=problem, areas=designed.design.areas)
        if not problem.non_modular:
            request.plan.CopyFrom(designed.design.plan)
        details.CopyFrom((await job.call(request, VerifyModularTrussResponse)).result)
        compliances = [case.elastic_compliance for built in details.structures for case in built.load_cases]
        checks = [built.check for built in details.structures]
        confirm(result, model, Reanalysis(details.verification.volume, compliances, checks))
        if has_colors(problem) and not problem.non_modular:
            result.notes.append(
                "Colored modules share their side bars, so they need not be rigid on their own. "
                "Limit them by `max_module_types` for modules that can be shipped."
            )
    details.plans_solved, details.rounds = designed.designs_tried, designed.rounds
    return result
