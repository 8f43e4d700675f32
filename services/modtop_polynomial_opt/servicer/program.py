"""The handler for any polynomial program."""

import math
from collections.abc import Iterator

import numpy as np

from modtop.errors import InvalidInput, TooLarge
from modtop.polynomial_opt.v1 import program_pb2 as pb
from modtop.type.v1 import outcome_pb2 as outcome
from modtop.type.v1.certificate_pb2 import CERTIFICATE_METHOD_MOMENT_SOS
from modtop_polynomial_opt.moments.general import GeneralSubject, Tolerances
from modtop_polynomial_opt.moments.hierarchy import Hierarchy, Point
from modtop_polynomial_opt.moments.matrix_polynomial import MatrixPolynomial
from modtop_polynomial_opt.moments.narrowing_search import NarrowingSearch
from modtop_polynomial_opt.servicer._certificates import limit_of, read_settings, stage_step
from modtop_runtime import inputs
from modtop_runtime.call import Call
from modtop_runtime.ranges import within_range

_MOST_TERMS = 10_000
_MOST_ROWS = 1_000
_HIGHEST_DEGREE = 40
_MOST_EXPANDED = 2e6


def minimize_polynomial(
    request: pb.MinimizePolynomialRequest, call: Call
) -> Iterator[pb.MinimizePolynomialResponse]:
    deadline = inputs.deadline(request)
    with within_range("objective"):
        subject = _read_subject(request)
    limits = read_settings(request.moment_sos, subject.program.least_order, deadline, call)
    search, solution = NarrowingSearch(subject, limits), pb.PolynomialSolution()
    for stage in search.run():
        solution.certificate.steps.append(stage_step(search.hierarchy, stage))
        yield pb.MinimizePolynomialResponse(step=solution.certificate.steps[-1])
    _conclude(search.hierarchy, search.subject, solution)
    yield pb.MinimizePolynomialResponse(solution=solution)


def _conclude(hierarchy: Hierarchy, subject: GeneralSubject, solution: pb.PolynomialSolution) -> None:
    def message(point: Point) -> pb.PolynomialPoint:
        return pb.PolynomialPoint(values=subject.unscaled(point.place), objective=point.value)

    solution.certificate.method = CERTIFICATE_METHOD_MOMENT_SOS
    solution.certificate.all_optima_found = hierarchy.flat
    solution.limit = limit_of(hierarchy.stop)
    solution.optima.extend(map(message, hierarchy.optima))
    if hierarchy.note:
        solution.notes.append(hierarchy.note)
    if hierarchy.best:
        solution.outcome = outcome.OUTCOME_OPTIMAL if hierarchy.closed else outcome.OUTCOME_FEASIBLE
        solution.point.CopyFrom(message(hierarchy.best))
        solution.bound = hierarchy.bound
    elif hierarchy.bound == math.inf:
        solution.outcome = outcome.OUTCOME_INFEASIBLE
    else:
        solution.outcome, solution.bound = outcome.OUTCOME_UNKNOWN, hierarchy.bound


def _read_subject(request: pb.MinimizePolynomialRequest) -> GeneralSubject:
    lower, upper = np.array(request.lower), np.array(request.upper)
    if len(upper) != len(lower):
        raise InvalidInput.at("upper", f"needs {len(lower)} entries like `lower`, not {len(upper)}")
    if len(empty := np.flatnonzero(upper <= lower)):
        raise InvalidInput.at(f"upper[{empty[0]}]", f"must be above lower[{empty[0]}]")
    objective = _read_polynomial(request.objective, len(lower), "objective")
    if objective.coefficients.shape[1] != 1:
        raise InvalidInput.at("objective.coefficients", "needs one number for each term, not a matrix")
    constraints = [
        _read_polynomial(c, len(lower), f"constraints[{i}]") for i, c in enumerate(request.constraints)
    ]
    expanded = sum(
        (p.exponents + 1.0).prod(axis=1).sum() * p.coefficients.shape[1] for p in (objective, *constraints)
    )
    if expanded > _MOST_EXPANDED:
        raise TooLarge(
            f"scaled to the box, the polynomials have {expanded:.3g} terms; the limit is 2 million"
        )
    tolerances = Tolerances(request.tolerance, request.absolute_tolerance, request.feasibility_tolerance)
    return GeneralSubject(objective, constraints, lower, upper, tolerances)


def _read_polynomial(polynomial: pb.Polynomial, count: int, path: str) -> MatrixPolynomial:
    exponents = inputs.integers(
        polynomial.exponents, f"{path}.exponents", [None, count], 0, _HIGHEST_DEGREE + 1
    )
    if not 1 <= len(exponents) <= _MOST_TERMS:
        raise InvalidInput.at(
            f"{path}.exponents", f"needs 1 to {_MOST_TERMS:,} terms, not {len(exponents):,}"
        )
    if exponents.sum(axis=1).max() > _HIGHEST_DEGREE:
        raise InvalidInput.at(f"{path}.exponents", f"has a term of a degree above {_HIGHEST_DEGREE}")
    field = f"{path}.coefficients"
    given = inputs.reals(polynomial.coefficients, field)
    matrices = given[:, None, None] if given.ndim == 1 else given
    rows = matrices.shape[-1] if matrices.ndim else 0
    if matrices.shape != (len(exponents), rows, rows) or not 1 <= rows <= _MOST_ROWS:
        wanted = f"[{len(exponents)}] or [{len(exponents)}, m, m] with m from 1 to {_MOST_ROWS:,}"
        raise InvalidInput.at(field, f"needs the shape {wanted}, not {list(given.shape)}")
    if (abs(matrices - matrices.mT) > 1e-12 * abs(matrices).max(axis=(1, 2), keepdims=True)).any():
        raise InvalidInput.at(field, "the matrices must be symmetric")
    return MatrixPolynomial(exponents, (matrices + matrices.mT) / 2)
