"""Each solver's bound is spoiled in turn. The result must show it, and never read as optimal."""

import asyncio
from dataclasses import replace

import numpy as np
import pytest

from modtop.arrays import to_message
from modtop.convex_design.v1.bar_sizing_pb2 import SizeBarsRequest
from modtop.convex_design.v1.free_material_pb2 import OptimizeFreeMaterialRequest
from modtop.convex_design.v1.modular_truss_pb2 import SolvePlansRequest, SolvePlansResponse
from modtop.fe_assembly.v1.modular_continuum_pb2 import AssembleCoarseMeshRequest
from modtop.fe_assembly.v1.truss_pb2 import AssembleTrussRequest
from modtop.polynomial_opt.v1.program_pb2 import MinimizePolynomialRequest
from modtop.type.v1.certificate_pb2 import CERTIFICATE_METHOD_MOMENT_SOS
from modtop.type.v1.outcome_pb2 import LIMIT_PRECISION, OUTCOME_FEASIBLE, OUTCOME_OPTIMAL
from modtop_convex_design.bar_sizing.formulation import Formulation
from modtop_convex_design.free_material.optimize import GroupedDesign
from modtop_convex_design.layout.bounds import VirtualState
from modtop_convex_design.modular_truss import cone
from modtop_convex_design.modular_truss.resizing import Resizing
from modtop_convex_design.modular_truss.stocked import Stocked
from modtop_convex_design.servicer.bar_sizing import size_bars
from modtop_convex_design.servicer.free_material import optimize_free_material
from modtop_convex_design.servicer.modular_truss import solve_plans
from modtop_coordinator.pipelines import modular_truss as pipeline
from modtop_polynomial_opt.moments.relaxation import Relaxation
from modtop_polynomial_opt.servicer.program import minimize_polynomial
from modtop_polynomial_opt.sizing import boxes
from modtop_polynomial_opt.sizing.incumbent import Incumbent
from modtop_runtime.bounds import CONTRADICTION, checked_bound
from tests.support import continua
from tests.support.frames import CALL, certify, example, filled
from tests.support.messages import problem_from
from tests.support.modular_trusses import cantilever, existing, problem_of, sizing_request


@pytest.fixture
def spoil(monkeypatch):
    def patch(owner, name, change):
        true = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *args, **options: change(true(*args, **options)))

    return patch


def tripled(bound):
    return 3 * bound


def assert_withdrawn(answer):
    assert (answer.outcome, answer.limit, answer.bound) == (OUTCOME_FEASIBLE, LIMIT_PRECISION, 0)


def test_a_bound_is_lowered_by_rounding_only():
    assert [checked_bound(bound, 2) for bound in (1, 2 + 1e-9, 2.0001, np.inf)] == [1, 2, 0, 0]


@pytest.mark.parametrize("route", ["reweighting", "stock", "cone", "polished"])
def test_a_plan(call, spoil, route):
    stock = existing(([0] * 4, [1] * 6)) | {"max_volume": None} if route == "stock" else {}
    request = filled(sizing_request(call, problem_of(**stock), lambda n: [[0] * n], return_designs=True))
    if route == "cone":
        request.method = SolvePlansRequest.METHOD_CONE
        spoil(cone, "_dual_bound", tripled)
    elif route == "polished":
        request.method = SolvePlansRequest.METHOD_POLISHED
        spoil(cone, "_least_compliance", lambda lean: lean and replace(lean, objective=lean.objective / 3))
    else:
        spoil(Stocked if stock else Resizing, "judge", lambda v: v._replace(bound=1.01 * v.objective))
    assert_withdrawn(solve_plans(request, CALL).solutions[0])


class DirectJob:
    """Calls the solvers itself, and multiplies the bounds of truss plans by `factor`."""

    seed = 0

    def __init__(self, call, factor):
        self.send, self.factor = call, factor

    async def call(self, request, kind):
        response = self.send(request)
        for solution in response.solutions if kind is SolvePlansResponse else ():
            solution.bound *= self.factor
        return response

    async def map(self, requests, kind):
        return [await self.call(request, kind) for request in requests]

    async def report(self, event):
        pass

    async def remaining(self):
        return None

    allowance = remaining


def test_the_result_of_a_modular_truss(call):
    problem = filled(problem_of(cantilever(2, 1), non_modular=True).modular_truss)
    assert asyncio.run(pipeline.run(DirectJob(call, 1), problem)).outcome == OUTCOME_OPTIMAL
    result = asyncio.run(pipeline.run(DirectJob(call, 1.001), problem))
    assert_withdrawn(result)
    assert result.notes == [CONTRADICTION] and not result.modular_truss.non_modular_bound


@pytest.mark.parametrize("limits", [{}, {"min_frequency": 1e-3, "masses": [{"at": [2, 0], "mass": 1}]}])
def test_bar_sizing(call, spoil, limits):
    truss = {
        "grid": {"size": [2, 1], "divisions": [2, 1]},
        "material": {"youngs_modulus": 1},
        "supports": [{"between": [[0, 0], [0, 1]], "fix": ["x", "y"]}],
        "load_cases": [{"loads": [{"at": [2, 0], "force": [0, -1]}], "max_compliance": 1}],
    }
    model = call(AssembleTrussRequest(problem=problem_from(truss=truss | limits).truss)).model
    request = filled(SizeBarsRequest(model=model, options={}))
    least = list(size_bars(request, CALL))[-1].objective
    spoil(VirtualState, "bound", tripled)  # the semidefinite program then proves a bound of its own
    assert 0.999 * least < list(size_bars(request, CALL))[-1].bound <= least
    spoil(Formulation, "bound", tripled)
    assert_withdrawn(list(size_bars(request, CALL))[-1])


def test_free_material(call, spoil):
    problem = continua.problem(continua.beam(4, 2)).modular_continuum
    models = call(AssembleCoarseMeshRequest(problem=problem, mesh="MESH_EDGES")).models
    spoil(GroupedDesign, "compliance_bound", lambda bound: 100 * bound)
    request = filled(OptimizeFreeMaterialRequest(models=models, volume_fraction=0.4))
    assert_withdrawn(optimize_free_material(request, CALL).designs[0])


def test_a_frame_by_moments(spoil):
    spoil(Relaxation, "solve", lambda relaxed: replace(relaxed, bound=relaxed.bound + 1))
    solution = certify(example("two-bars"), method=CERTIFICATE_METHOD_MOMENT_SOS)
    assert_withdrawn(solution)
    assert solution.notes == [CONTRADICTION] and not solution.optima


def test_a_frame_by_boxes(monkeypatch):
    """Every box is given up at once, and only then does a better design turn up."""

    def give_up(layout, work, batch, cutoff):
        batch[:, boxes.BOUND] = np.inf

    def finish(incumbent):
        incumbent.best = replace(incumbent.best, value=0.9 * incumbent.best.value)

    monkeypatch.setattr(boxes, "bound_boxes", give_up)
    monkeypatch.setattr(Incumbent, "finish", finish)
    solution = certify(example("two-bars"))
    assert_withdrawn(solution)
    assert solution.notes == [CONTRADICTION]


def test_a_polynomial_program(spoil):
    spoil(Relaxation, "solve", lambda relaxed: replace(relaxed, bound=relaxed.bound + 0.01))
    parabola = {"exponents": np.array([[2], [1]]), "coefficients": np.array([1.0, -2.0])}
    request = filled(to_message(MinimizePolynomialRequest, objective=parabola, lower=[-3], upper=[3]))
    solution = list(minimize_polynomial(request, CALL))[-1].solution
    assert (solution.outcome, solution.limit) == (OUTCOME_FEASIBLE, LIMIT_PRECISION)
    assert solution.bound < -1 == pytest.approx(solution.point.objective)
    assert solution.notes == [CONTRADICTION]
