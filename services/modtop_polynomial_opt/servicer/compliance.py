"""The handler for the least compliance of a stiffness pencil."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from modtop._shared import rules
from modtop._shared.array_types import Reals
from modtop.errors import InvalidInput, TooLarge
from modtop.polynomial_opt.v1 import compliance_pb2 as pb
from modtop.type.v1 import certificate_pb2 as certificate
from modtop.type.v1 import outcome_pb2 as outcome
from modtop_polynomial_opt.moments.hierarchy import Hierarchy, Point
from modtop_polynomial_opt.search import Stop
from modtop_polynomial_opt.servicer._certificates import limit_of, read_settings, stage_step
from modtop_polynomial_opt.servicer._pencil import read_limits, read_sizing
from modtop_polynomial_opt.sizing.branch_and_bound import BranchAndBound
from modtop_polynomial_opt.sizing.incumbent import Incumbent
from modtop_polynomial_opt.sizing.layout import lay_out
from modtop_polynomial_opt.sizing.pencil import Sizing
from modtop_polynomial_opt.sizing.program import SizingSubject
from modtop_runtime import inputs
from modtop_runtime.bounds import CONTRADICTION
from modtop_runtime.call import Call
from modtop_runtime.ranges import within_range

_DEFAULT_BOXES = 1_000_000
_MOST_WORK = 3e10
_MOST_HIERARCHY_VARIABLES = 450  # with more, even order 1 is past the largest `max_moments`
_BOXES_MEMORY_SHARE = 0.4
_ROUNDING = 1e-12
_STOP_NOTES = {
    Stop.ITERATIONS: "The search ended at its limit on boxes: raise `branch_and_bound.max_boxes`.",
    Stop.MEMORY: "The search ended because its open boxes filled their share of the server's memory.",
    Stop.PRECISION: "Rounding errors keep the bounds apart: raise `tolerance`.",
}

_Steps = Iterator[certificate.CertificateStep]


def minimize_compliance(
    request: pb.MinimizeComplianceRequest, call: Call
) -> Iterator[pb.MinimizeComplianceResponse]:
    deadline = inputs.deadline(request)
    by_moments = request.method == certificate.CERTIFICATE_METHOD_MOMENT_SOS
    if request.HasField(foreign := "branch_and_bound" if by_moments else "moment_sos"):
        raise InvalidInput.at(foreign, "does not apply to this `method`")
    with within_range("pencil"):
        sizing = read_sizing(request, call)
        incumbent = _first_search(sizing, deadline, call) if sizing.lower.sum() <= 1 + _ROUNDING else None
    if incumbent is None:
        note = f"The least sizes alone take a volume of {sizing.lower.sum() * request.max_volume:.6g}."
        solution = pb.ComplianceSolution(outcome=outcome.OUTCOME_INFEASIBLE, notes=[note])
    else:
        solution = pb.ComplianceSolution()
        solution.certificate.method = request.method or certificate.CERTIFICATE_METHOD_BRANCH_AND_BOUND
        for step in (_by_moments if by_moments else _by_boxes)(request, incumbent, solution, call):
            solution.certificate.steps.append(step)
            yield pb.MinimizeComplianceResponse(step=step)
        solution.outcome = outcome.OUTCOME_FEASIBLE if solution.limit else outcome.OUTCOME_OPTIMAL
        solution.local_design.CopyFrom(
            _design(request, incumbent, incumbent.local.shares, incumbent.local.value)
        )
    yield pb.MinimizeComplianceResponse(solution=solution)


def _first_search(sizing: Sizing, deadline: float, call: Call) -> Incumbent:
    normalized = replace(sizing, lower=sizing.lower / max(sizing.lower.sum(), 1.0)).normalized()
    if normalized is None:
        raise InvalidInput.at("pencil", "cannot carry its loads even with all its elements")
    layout = lay_out(normalized)
    call.require_memory(16 * layout.newton_entries, "the search")
    if layout.newton_work > _MOST_WORK:
        raise TooLarge(
            f"one step of the search would take {layout.newton_work:.2g} operations, past the limit of "
            f"{_MOST_WORK:.2g}; use fewer load cases or freedoms"
        )
    return Incumbent(normalized, layout, deadline)


def _by_boxes(
    request: pb.MinimizeComplianceRequest, incumbent: Incumbent, solution: pb.ComplianceSolution, call: Call
) -> _Steps:
    most = request.branch_and_bound.max_boxes or (
        math.inf if request.HasField("time_limit") else _DEFAULT_BOXES
    )
    search = BranchAndBound(incumbent, request.tolerance, most, _BOXES_MEMORY_SHARE * call.memory)
    unit = incumbent.sizing.compliance_unit
    for now in search.run():
        solution.bound = unit * now.bound
        yield certificate.CertificateStep(boxes=now.boxes, objective=unit * now.value, bound=solution.bound)
    solution.design.CopyFrom(_design(request, incumbent, incumbent.best.shares, incumbent.best.value))
    solution.limit = limit_of(search.stop)
    if search.contradicted:
        solution.notes.append(CONTRADICTION)
    elif search.stop in _STOP_NOTES:
        solution.notes.append(_STOP_NOTES[search.stop])


def _by_moments(
    request: pb.MinimizeComplianceRequest, incumbent: Incumbent, solution: pb.ComplianceSolution, call: Call
) -> _Steps:
    if (count := len(incumbent.sizing.lower)) > _MOST_HIERARCHY_VARIABLES:
        raise TooLarge(f"no relaxation of {count:,} variables can be solved; use branch and bound")
    subject, unit = SizingSubject(incumbent, request.tolerance), incumbent.sizing.compliance_unit
    rules.fill_defaults(request.moment_sos)
    limits = read_settings(request.moment_sos, subject.program.least_order, incumbent.deadline, call)
    start = Point(incumbent.best.shares, incumbent.best.value)
    hierarchy = Hierarchy(subject, limits, start)
    for stage in hierarchy.run():
        yield stage_step(hierarchy, stage, unit)
    best = hierarchy.best or start
    solution.design.CopyFrom(_design(request, incumbent, best.place, best.value))
    solution.bound, solution.limit = unit * hierarchy.bound, limit_of(hierarchy.stop)
    solution.optima.extend(
        _design(request, incumbent, point.place, point.value) for point in hierarchy.optima
    )
    solution.certificate.all_optima_found = hierarchy.flat
    if hierarchy.note:
        solution.notes.append(hierarchy.note)


def _design(
    request: pb.MinimizeComplianceRequest, incumbent: Incumbent, shares: Reals, value: float
) -> certificate.SizedDesign:
    units, least, largest = read_limits(request)
    sizes = np.clip(shares * units, least, largest)
    return certificate.SizedDesign(sizes=sizes, objective=incumbent.sizing.compliance_unit * value)
