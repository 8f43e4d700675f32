"""A design for each allowance of a sweep. One that allows more is never worse."""

import math

import numpy as np

from modtop._shared.masks import cells_of
from modtop._shared.orientations import allowed_count
from modtop._shared.tables import row_messages, table
from modtop._shared.truss_modules import DEFAULT_COLORS, has_colors, most_types
from modtop.type.v1 import outcome_pb2
from modtop.type.v1.event_pb2 import Event
from modtop.type.v1.modular_truss_pb2 import ModularTrussProblem, SweptTruss, TrussPlanSearch
from modtop.type.v1.orientations_pb2 import ORIENTATIONS_FIXED
from modtop.type.v1.problem_pb2 import Result
from modtop_coordinator.job import Job
from modtop_coordinator.pipelines._allowances import Allowance, other_allowances
from modtop_coordinator.pipelines.modular_truss.design import assemble, design
from modtop_coordinator.pipelines.modular_truss.lower_level import Plan
from modtop_runtime.placement import plan_of


async def sweep(job: Job, problem: ModularTrussProblem) -> Result:
    """The main design comes first, so that a time limit cuts the sweep rather than it."""
    await assemble(job, problem)  # refuses a sweep that does not suit the problem
    main = _main_allowance(problem)
    allowances = [main, *other_allowances(main, problem.sweep)]
    results: dict[Allowance, Result] = {}
    for number, allowance in enumerate(allowances):
        if results and await job.remaining() == 0:
            break
        span = (number / len(allowances), (number + 1) / len(allowances))
        await job.report(Event(stage="sweep", message=str(allowance), progress=span[0]))
        admitted = [result for other, result in results.items() if allowance.admits(other)]
        known = [
            _plan(problem, result) for result in admitted if allowance.types and _objective(result) < math.inf
        ]
        results[allowance] = await design(job, _narrowed(problem, allowance), known, span)

    best = {
        own: min([results[own], *(results[other] for other in results if own.admits(other))], key=_objective)
        for own in sorted(results)
    }
    result = _with_design(problem, results[main], best[main])
    result.modular_truss.sweep.extend(_swept(*entry) for entry in best.items())
    if undone := len(allowances) - len(results):
        result.notes.append(f"The time limit left {undone} of the sweep's designs undone.")
    if undone or any(own.limit == outcome_pb2.LIMIT_TIME for own in results.values()):
        result.limit = outcome_pb2.LIMIT_TIME
    return result


def _main_allowance(problem: ModularTrussProblem) -> Allowance:
    if not has_colors(problem):
        return Allowance(orientations=problem.orientations or ORIENTATIONS_FIXED, types=most_types(problem))
    return Allowance(colors=problem.colors or (0 if problem.HasField("module_set") else DEFAULT_COLORS))


def _narrowed(problem: ModularTrussProblem, allowance: Allowance) -> ModularTrussProblem:
    """The problem with this allowance in place of its own and of its sweep."""
    narrowed = ModularTrussProblem()
    narrowed.CopyFrom(problem)
    for name in ("sweep", "colors", "max_module_types"):
        narrowed.ClearField(name)
    narrowed.MergeFrom(
        ModularTrussProblem(
            colors=allowance.colors or None, max_module_types=min(allowance.types, 1000) or None
        )
    )
    narrowed.orientations, narrowed.non_modular = allowance.orientations, allowance.non_modular
    if allowance.non_modular:
        narrowed.search.CopyFrom(TrussPlanSearch(tolerance=problem.search.tolerance))
    return narrowed


def _objective(result: Result) -> float:
    """Infinite without a confirmed design."""
    is_confirmed = result.outcome in (outcome_pb2.OUTCOME_OPTIMAL, outcome_pb2.OUTCOME_FEASIBLE)
    return result.objective if is_confirmed else math.inf


def _plan(problem: ModularTrussProblem, result: Result) -> Plan:
    """The plan of a design without colors."""
    plans = []
    for given, built in zip(problem.structures, result.modular_truss.structures, strict=True):
        types = table(built.cells)
        orientations = table(built.plan_orientations) if built.plan_orientations else np.zeros_like(types)
        plans.append(plan_of(types, orientations)[cells_of(given)])
    return np.concatenate(plans)


def _with_design(problem: ModularTrussProblem, own: Result, best: Result) -> Result:
    """The best design, with the bound and the search of the problem's `own` result."""
    result = Result()
    result.CopyFrom(best)
    if best is own:
        return result
    result.bound = min(own.bound, best.objective)
    is_optimal = result.bound >= best.objective * (1 - problem.search.tolerance)
    result.outcome = outcome_pb2.OUTCOME_OPTIMAL if is_optimal else outcome_pb2.OUTCOME_FEASIBLE
    result.limit = outcome_pb2.LIMIT_UNSPECIFIED if is_optimal else own.limit
    details = result.modular_truss
    details.plans_solved, details.rounds = own.modular_truss.plans_solved, own.modular_truss.rounds
    for built in details.structures:
        if allowed_count(problem.orientations) > 1 and not built.plan_orientations:
            built.plan_orientations.extend(row_messages(np.zeros_like(table(built.cells))))
    return result


def _swept(allowance: Allowance, result: Result) -> SweptTruss:
    entry = SweptTruss(
        colors=allowance.colors,
        max_module_types=allowance.types,
        orientations=allowance.orientations,
        non_modular=allowance.non_modular,
    )
    if _objective(result) < math.inf:
        entry.objective = result.objective
        modules = () if allowance.non_modular else result.modular_truss.module_set.modules
        entry.module_types = sum(1 for module in modules if module.count and any(module.areas))
    return entry
