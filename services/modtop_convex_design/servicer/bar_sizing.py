"""The sizing of bars under limits on frequency, compliance and volume."""

import math
from collections.abc import Iterator

from modtop.arrays import pack
from modtop.convex_design.v1.bar_sizing_pb2 import SizeBarsRequest, SizeBarsResponse
from modtop.errors import InvalidInput
from modtop.type.v1 import outcome_pb2 as pb
from modtop.type.v1.bar_sizing_pb2 import BarSizingOptions
from modtop_convex_design.bar_sizing.answer import Answer, Options, Progress, Stop
from modtop_convex_design.bar_sizing.formulation import MechanismError
from modtop_convex_design.bar_sizing.sizing import Attainable, size
from modtop_convex_design.servicer._bar_sizing_model import sizing_problem
from modtop_runtime.call import Call
from modtop_runtime.inputs import deadline
from modtop_runtime.ranges import within_range

_LIMITS = {
    None: pb.LIMIT_UNSPECIFIED,
    Stop.TIME: pb.LIMIT_TIME,
    Stop.ITERATIONS: pb.LIMIT_ITERATIONS,
    Stop.PRECISION: pb.LIMIT_PRECISION,
}


def size_bars(request: SizeBarsRequest, call: Call) -> Iterator[SizeBarsResponse]:
    try:
        with within_range("model"):
            yield from _responses(request, call)
    except MechanismError as error:
        raise InvalidInput.at(
            f"model.settings[{error.setting}].stiffness",
            "is singular even with every bar present: the structure is a mechanism, or lacks supports",
        ) from None


def _responses(request: SizeBarsRequest, call: Call) -> Iterator[SizeBarsResponse]:
    problem = sizing_problem(request.model, call)
    options = Options(
        request.options.tolerance,
        request.options.max_iterations,
        deadline(request),
        reference=request.options.method == BarSizingOptions.METHOD_REFERENCE,
    )
    attainable = Attainable.of(problem)
    for report in size(
        problem, attainable, options, lambda needed: call.require_memory(needed, "sizing the bars")
    ):
        yield _progress(report) if isinstance(report, Progress) else _final(report, attainable)


def _progress(progress: Progress) -> SizeBarsResponse:
    return SizeBarsResponse(
        iterations=progress.iterations,
        objective=progress.objective,
        bound=progress.bound,
        working_groups=progress.working,
    )


def _final(answer: Answer, attainable: Attainable) -> SizeBarsResponse:
    response = SizeBarsResponse(
        iterations=answer.iterations, limit=_LIMITS[answer.stop], compliance_floors=attainable.floors
    )
    if math.isfinite(ceiling := min(attainable.ceilings)):
        response.frequency_ceiling = ceiling
    if math.isinf(answer.bound):
        response.outcome = pb.OUTCOME_INFEASIBLE
        return response
    response.bound, response.outcome = answer.bound, pb.OUTCOME_UNKNOWN
    if answer.design:
        response.outcome = pb.OUTCOME_FEASIBLE if answer.stop else pb.OUTCOME_OPTIMAL
        response.objective = answer.design.objective
        response.areas.CopyFrom(pack(answer.design.areas))
    return response
