"""The handlers that size modular trusses and place their modules."""

import math
from dataclasses import replace

import numpy as np

from modtop._shared.array_types import Indices
from modtop.arrays import pack
from modtop.convex_design.v1 import modular_truss_pb2 as pb
from modtop.errors import InvalidInput
from modtop.type.v1 import outcome_pb2
from modtop.type.v1.array_pb2 import Array
from modtop_convex_design.modular_truss.cells import Cells
from modtop_convex_design.modular_truss.placing.descent import PlacementSearch
from modtop_convex_design.modular_truss.reweighting import SizingSettings, Task, reweight
from modtop_convex_design.modular_truss.truss import SizedPlan, Stop, Truss, Units
from modtop_convex_design.servicer._modular_ground_structure import read_truss
from modtop_runtime.call import Call
from modtop_runtime.inputs import deadline, integers, not_negative
from modtop_runtime.placement import EMPTY, OPEN, orientations_in, types_in

_MOST_PLANS = 100_000
_LIMITS = {
    Stop.ABOVE_CUTOFF: outcome_pb2.LIMIT_OBJECTIVE,
    Stop.BELOW_CUTOFF: outcome_pb2.LIMIT_OBJECTIVE,
    Stop.STALLED: outcome_pb2.LIMIT_PRECISION,
    Stop.ITERATIONS: outcome_pb2.LIMIT_ITERATIONS,
    Stop.TIME: outcome_pb2.LIMIT_TIME,
}


def solve_plans(request: pb.SolvePlansRequest, call: Call) -> pb.SolvePlansResponse:
    settings = SizingSettings(
        request.tolerance,
        request.max_iterations,
        request.trust_trend,
        request.stop_below_cutoff,
        request.return_demands,
        request.return_designs,
        deadline(request),
    )
    truss = read_truss(request, call)
    tasks = _read_tasks(request, truss)
    numbers = sum(len(s.lengths) * (2 + len(s.loads)) for s in truss.structures)
    if request.return_demands or request.return_designs:
        call.require_memory(24 * numbers * len(tasks), "the answer for this many plans")
    if (whole := request.method == request.METHOD_CONE) or request.method == request.METHOD_POLISHED:
        call.require_memory((4000 if whole else 1000) * numbers, "the cone program")
        solutions = [_solve_with_cones(truss, task, settings, whole) for task in tasks]
    else:
        solutions = reweight(truss, tasks, settings)
    return pb.SolvePlansResponse(
        solutions=[_message(solution, truss.units, settings) for solution in solutions]
    )


def search_placements(request: pb.SearchPlacementsRequest, call: Call) -> pb.SearchPlacementsResponse:
    end, truss = deadline(request), read_truss(request, call)
    if not isinstance(cells := truss.layout, Cells):
        raise InvalidInput.at("ground_structure.cells", "is required")
    options = len(cells.cell_bars) * cells.types * len(cells.permutations)
    plans = (request.designs + request.changes) * len(cells.cell_bars)
    call.require_memory(100 * options + 16 * plans + 8 * request.designs * cells.bars, "the search")
    parent = (
        _read_placements(request.parent, "parent", [], EMPTY, cells) if request.HasField("parent") else None
    )
    search = PlacementSearch(truss, cells, request.seed, end)
    plan = search.run(parent, request.designs, request.changes)
    return pb.SearchPlacementsResponse(plan=pack(plan), plans_solved=len(search.solved))


def _read_placements(array: Array, field: str, rows: list[None], lowest: int, cells: Cells) -> Indices:
    plans = integers(array, field, [*rows, len(cells.cell_bars)], lowest)
    if (types_in(plans) >= cells.types).any() or (orientations_in(plans) >= len(cells.permutations)).any():
        raise InvalidInput.at(field, "names a type or an orientation that the cells do not have")
    return plans


def _read_tasks(request: pb.SolvePlansRequest, truss: Truss) -> list[Task]:
    if isinstance(truss.layout, Cells):
        plans = _read_placements(request.plans, "plans", [None], OPEN, truss.layout)
    else:
        layout = request.ground_structure.layout
        plans = integers(request.plans, "plans", [None, layout.corners], -1, layout.colors)
    if len(plans) > _MOST_PLANS:
        raise InvalidInput.at("plans", f"has {len(plans):,} plans; the limit is {_MOST_PLANS:,}")
    if len(request.cutoffs) not in (0, len(plans)):
        raise InvalidInput.at("cutoffs", f"needs one for each of the {len(plans)} plans")
    cutoffs = [cutoff / truss.units.compliance for cutoff in request.cutoffs] or [math.inf] * len(plans)
    if not request.starts and not request.HasField("start_demands"):
        return [Task(plan, cutoff) for plan, cutoff in zip(plans, cutoffs, strict=True)]
    squared_forces = not_negative(request.start_demands, "start_demands", [None, len(truss.lengths)])
    if len(request.starts) != len(plans) or max(request.starts, default=-1) >= len(squared_forces):
        raise InvalidInput.at("starts", f"needs a row of `start_demands` for each of the {len(plans)} plans")
    squared_forces /= squared_forces.max(axis=1, keepdims=True, initial=1e-300)
    return [
        Task(plan, cutoff, squared_forces[row])
        for plan, cutoff, row in zip(plans, cutoffs, request.starts, strict=True)
    ]


def _solve_with_cones(truss: Truss, task: Task, settings: SizingSettings, whole: bool) -> SizedPlan:
    # Importing CVXPY takes a second, which a worker that only searches should not pay.
    from modtop_convex_design.modular_truss.cone import equalize, polish, solve_cone

    solution = solve_cone(truss, task.plan, settings.deadline) if whole and not truss.elastic else None
    if solution and not settings.keep_designs:
        return solution
    solution = solution or reweight(truss, [task], replace(settings, keep_designs=True))[0]
    solution = polish(truss, task.plan, solution, settings.deadline)
    return equalize(truss, solution, settings.deadline) if isinstance(truss.layout, Cells) else solution


def _message(solution: SizedPlan, units: Units, settings: SizingSettings) -> pb.PlanSolution:
    message = pb.PlanSolution(
        limit=_LIMITS.get(solution.stop, outcome_pb2.LIMIT_UNSPECIFIED),
        bound=min(solution.bound * units.compliance, 1e300),
        overload=min(solution.overload, 1e300),
        least_volume=solution.least_volume * units.volume,
        iterations=solution.iterations,
    )
    if math.isfinite(solution.objective):
        closed = solution.bound >= solution.objective * (1 - settings.tolerance)
        message.outcome = outcome_pb2.OUTCOME_OPTIMAL if closed else outcome_pb2.OUTCOME_FEASIBLE
        message.limit = outcome_pb2.LIMIT_UNSPECIFIED if closed else message.limit
        message.objective = solution.objective * units.compliance
    else:
        proved = solution.stop == Stop.INFEASIBLE
        message.outcome = outcome_pb2.OUTCOME_INFEASIBLE if proved else outcome_pb2.OUTCOME_UNKNOWN
    if (
        settings.keep_squared_forces
        and solution.squared_forces is not None
        and 0 < solution.squared_forces.max() < math.inf
    ):
        message.demands.CopyFrom(
            pack((solution.squared_forces / solution.squared_forces.max()).astype(np.float32))
        )
    if settings.keep_designs and solution.areas is not None:
        message.areas.CopyFrom(pack(solution.areas * units.area))
        message.forces.extend(pack(forces * units.force) for forces in solution.forces)
    return message
