"""From the best plan to the result: its exact sizing, the values to compare it with, and its check."""

import math

import numpy as np

from modtop.arrays import pack
from modtop.convex_design.v1.modular_truss_pb2 import PlanSolution, SolvePlansRequest, SolvePlansResponse
from modtop.fe_assembly.v1.modular_truss_pb2 import VerifyModularTrussRequest, VerifyModularTrussResponse
from modtop.type.v1 import outcome_pb2
from modtop.type.v1.event_pb2 import Event
from modtop.type.v1.problem_pb2 import Result
from modtop_coordinator.pipelines.modular_truss.lower_level import Plan, Solved, Trial
from modtop_coordinator.pipelines.modular_truss.search import Search
from modtop_runtime.bounds import CONTRADICTION, checked_bound, contradicts

_ATTEMPTS = 3
_CUT_OFF = 1e3
"""The overload of a plan whose empty cells cut a load off."""
_ACCURACY = 1e-5
"""The share by which a sized design may miss its constraints, and so undercut a true bound."""


async def finish(search: Search, contenders: list[Plan]) -> Result:
    """The result for the first of the plans that has a design."""
    await search.job.report(Event(stage="final solve", progress=search.of_job(0.9)))
    problem, result = search.problem, Result()
    references = _reference_requests(search)
    requests = [*(_sizing_request(search, plan) for plan in contenders[:1]), *references.values()]
    responses = await search.job.map(requests, SolvePlansResponse)
    answers = dict(zip(references, responses[len(contenders[:1]) :], strict=True))
    plan, solution = None, PlanSolution()
    for attempt, plan in enumerate(contenders[:_ATTEMPTS]):
        response = (
            await search.job.call(_sizing_request(search, plan), SolvePlansResponse)
            if attempt
            else responses[0]
        )
        if (solution := response.solutions[0]).HasField("objective"):
            break

    only_plan = problem.non_modular or not len(search.free)
    if only_plan:
        solution = await _closed(search, solution)
    relaxed = answers["non_modular"].solutions[0] if "non_modular" in answers else None
    relaxed = solution if problem.non_modular else relaxed
    proofs = [proof for proof in (relaxed, solution if only_plan else None) if proof is not None]
    bound = max([search.bound, *(Solved.of(search.given, proof).bound for proof in proofs)])
    if solution.HasField("objective"):
        assert plan is not None
        await _add_design(search, plan, solution, bound, result)
    else:
        _explain_failure(search, bound, max([proof.least_volume for proof in proofs], default=0), result)
    if result.outcome in (outcome_pb2.OUTCOME_FEASIBLE, outcome_pb2.OUTCOME_UNKNOWN):
        result.limit = result.limit or (solution.limit if only_plan else search.limit)

    details = result.modular_truss
    details.plans_solved, details.rounds = max(search.plans_solved, len(contenders[:1])), search.rounds
    if relaxed is not None and relaxed.outcome != outcome_pb2.OUTCOME_INFEASIBLE:
        objective = solution.objective or math.inf
        details.non_modular_bound = checked_bound(relaxed.bound, objective, _ACCURACY * objective)
    if singles := [one.objective for one in answers["single_module"].solutions if one.HasField("objective")]:
        details.single_module_objective = min(singles)
    return result


def _sizing_request(search: Search, plan: Plan) -> SolvePlansRequest:
    whole = search.lower.small or search.stocked
    return search.lower.request(
        [Trial(plan)],
        method=SolvePlansRequest.METHOD_CONE if whole else SolvePlansRequest.METHOD_POLISHED,
        tolerance=search.settings.tolerance,
        max_iterations=200 if search.lower.small else 100,
        return_designs=True,
    )


def _reference_requests(search: Search) -> dict[str, SolvePlansRequest]:
    """The two extremes: every bar on its own, and one module everywhere."""
    corners, small = len(search.given), search.lower.small
    rough = {"tolerance": 1e-6, "max_iterations": 200 if small else 60}
    singles = [Trial(plan) for plan in search.single_module_plans()]
    requests = {"single_module": search.lower.request(singles, **rough)}
    if search.problem.HasField("max_volume") and not search.problem.non_modular:
        method = SolvePlansRequest.METHOD_CONE if small else SolvePlansRequest.METHOD_REWEIGHTING
        unbound = [Trial(np.full(corners, -1))]
        requests["non_modular"] = search.lower.freely_sized().request(unbound, method=method, **rough)
    return requests


async def _closed(search: Search, solution: PlanSolution) -> PlanSolution:
    """The only plan's solution, by the whole cone program if a cheaper route left it open and time allows."""
    request = _sizing_request(search, search.given)
    settled = solution.outcome in (outcome_pb2.OUTCOME_OPTIMAL, outcome_pb2.OUTCOME_INFEASIBLE)
    if settled or request.method == request.METHOD_CONE or await search.job.remaining() == 0:
        return solution
    request.method = request.METHOD_CONE
    if (limit := await search.job.allowance()) is not None:
        request.time_limit.CopyFrom(limit)
    exact = (await search.job.call(request, SolvePlansResponse)).solutions[0]
    if exact.limit == outcome_pb2.LIMIT_TIME:
        solution.limit = exact.limit
    return solution if exact.limit else exact


async def _add_design(
    search: Search, plan: Plan, solution: PlanSolution, bound: float, result: Result
) -> None:
    request = VerifyModularTrussRequest(problem=search.problem, areas=solution.areas, forces=solution.forces)
    if not search.problem.non_modular:
        request.plan.CopyFrom(pack(plan))
    result.modular_truss.CopyFrom((await search.job.call(request, VerifyModularTrussResponse)).result)
    checks = result.modular_truss.verification
    slack = _ACCURACY * solution.objective
    result.objective, result.bound = solution.objective, checked_bound(bound, solution.objective, slack)
    if not (checks.passed and math.isclose(checks.compliance, solution.objective, rel_tol=1e-4)):
        result.outcome, result.limit = outcome_pb2.OUTCOME_UNKNOWN, outcome_pb2.LIMIT_PRECISION
        result.notes.append("The independent analysis does not confirm this design: see its `verification`.")
    elif contradicts(bound, solution.objective, slack):
        result.outcome, result.limit = outcome_pb2.OUTCOME_FEASIBLE, outcome_pb2.LIMIT_PRECISION
        result.notes.append(CONTRADICTION)
    elif result.bound >= result.objective * (1 - search.settings.tolerance):
        result.outcome = outcome_pb2.OUTCOME_OPTIMAL
    else:
        result.outcome = outcome_pb2.OUTCOME_FEASIBLE
    if checks.elastic_stress_ratio > 1.001:
        result.notes.append(
            "The stress limits hold only if some bars yield and shed force. "
            f"If all stay elastic, the largest stress is {checks.elastic_stress_ratio:.3g} times its limit."
            + (" Set `stress_limits.elastic` to rule that out." if search.stocked else "")
        )
    await search.job.report(
        Event(stage="checked", progress=search.of_job(1), objective=result.objective, bound=result.bound)
    )


def _explain_failure(search: Search, bound: float, least_volume: float, result: Result) -> None:
    aim = (
        "carries the loads within the limits of volume and stress"
        if search.stocked or search.lower.ground.HasField("cells")
        else "meets the stress limits"
    )
    subject = "assembly of these modules" if search.stocked else "design"
    if bound == math.inf:
        result.outcome = outcome_pb2.OUTCOME_INFEASIBLE
        result.notes.append(f"No {subject} {aim}.")
        if least_volume:
            result.notes.append(f"It would take a volume of at least {least_volume:.6g}.")
        return
    result.outcome, result.bound = outcome_pb2.OUTCOME_UNKNOWN, bound
    result.notes.append(f"No {subject} that {aim} was found, but none is ruled out.")
    if search.stocked and bound:
        result.notes.append(f"Any such assembly has a compliance of at least {bound:.4g}.")
    if search.finalists and not search.stocked and (nearest := search.finalists[0].overload) < _CUT_OFF:
        volume = nearest * search.problem.max_volume
        result.notes.append(f"The nearest plan would meet them with a volume of {volume:.4g}.")
