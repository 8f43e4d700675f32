"""The handlers that bound and design a truss under limits on stress, deflection and buckling."""

import numpy as np

from modtop._shared.array_types import Indices
from modtop.arrays import pack
from modtop.convex_design.v1 import standing_truss_pb2 as pb
from modtop.errors import InvalidInput
from modtop.type.v1 import outcome_pb2
from modtop_convex_design.servicer._standing_model import read_model
from modtop_convex_design.standing.designs import UNSTABLE
from modtop_convex_design.standing.plans.interface import Plans
from modtop_convex_design.standing.relaxation import plastic_design, relaxed
from modtop_convex_design.standing.search import Search
from modtop_runtime.call import Call
from modtop_runtime.inputs import deadline, integers, not_negative
from modtop_runtime.ranges import within_range


def bound_truss(request: pb.BoundTrussRequest, call: Call) -> pb.BoundTrussResponse:
    with within_range("model"):
        problem, plans = read_model(request.model, deadline(request), call)
        groups = np.arange(len(problem.ground.bars))
        if not plans.choices:
            groups = plans.variables(plans.first(np.random.default_rng(0)))
        answer = relaxed(problem, groups)
        response = pb.BoundTrussResponse(bound=answer.bound if np.isfinite(answer.bound) else None)
        if (areas := answer.areas) is not None and request.exact_areas:
            areas = plastic_design(problem, groups, areas)
        if areas is not None:
            response.areas.CopyFrom(pack(areas))
            response.volume = float(areas @ problem.ground.lengths)
        return response


def design_truss(request: pb.DesignTrussRequest, call: Call) -> pb.DesignTrussResponse:
    with within_range("model"):
        problem, plans = read_model(request.model, deadline(request), call)
        areas = None
        if request.HasField("areas"):
            areas = not_negative(request.areas, "areas", [len(problem.ground.bars)])
            if not areas.any():
                raise InvalidInput.at("areas", "cannot all be zero")
        plan = _given_plan(request, plans) if request.HasField("plan") else None
        found = Search(problem, plans, request.seed, request.effort, request.target).run(plan, areas)
    response = pb.DesignTrussResponse(outcome=outcome_pb2.OUTCOME_UNKNOWN, designs_tried=found.designs_tried)
    if not found.settled:
        response.limit = outcome_pb2.LIMIT_TIME if problem.effort.is_late else outcome_pb2.LIMIT_ITERATIONS
    if (design := found.design) is None:
        return response
    is_only_choice = plans.existing_areas is not None and not plans.choices
    if design.overload == 1:
        response.outcome = outcome_pb2.OUTCOME_OPTIMAL if is_only_choice else outcome_pb2.OUTCOME_FEASIBLE
        response.objective = design.objective
    elif is_only_choice:
        response.outcome = outcome_pb2.OUTCOME_INFEASIBLE
    if design.overload < UNSTABLE:
        response.overload = design.overload
        response.areas.CopyFrom(pack(plans.bar_areas(design.plan, design.areas)))
        if len(design.plan):
            response.plan.CopyFrom(pack(design.plan))
    return response


def _given_plan(request: pb.DesignTrussRequest, plans: Plans) -> Indices:
    plan = integers(request.plan, "plan", plans.first(np.random.default_rng(0)).shape)
    if not plans.allows(plan):
        raise InvalidInput.at(
            "plan", "names a type, an orientation or a color that the model does not allow there"
        )
    return plan
