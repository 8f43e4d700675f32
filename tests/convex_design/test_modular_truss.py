"""SolvePlans: the fast route against the cone program, and both against closed forms."""

import itertools

import numpy as np
import pytest

from modtop.arrays import pack, unpack, unpack_sparse
from modtop.convex_design.v1.modular_truss_pb2 import SolvePlansRequest as Request
from modtop.errors import InvalidInput
from modtop.type.v1 import outcome_pb2 as outcomes
from modtop_convex_design.servicer._modular_ground_structure import read_truss
from modtop_runtime.call import Call
from tests.support.messages import alter
from tests.support.modular_trusses import (
    BRACED_SQUARE,
    cantilever,
    case,
    existing,
    problem_of,
    sizing_request,
)

METHODS = [Request.METHOD_REWEIGHTING, Request.METHOD_CONE, Request.METHOD_POLISHED]
TIGHT = {"tolerance": 1e-4, "max_iterations": 5000, "return_designs": True}


def solve(call, problem, plans, **options):
    return call(sizing_request(call, problem, plans, **options)).solutions


def unbound(corners):
    return np.full((1, corners), -1)


def bracket(**changes):
    """A tie of length √2 with the force √2, and a strut of length 1 with the force 1."""
    module = {"nodes": BRACED_SQUARE["nodes"], "bars": [[0, 1], [2, 3], [1, 2]]}
    return problem_of(cantilever(1, 1), module=module, material={"youngs_modulus": 4}, **changes)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("limits", "compliance"),
    [
        (None, 3**2 / (4 * 10)),
        ({"compression": 0.2}, (1 / 5 + 2**2 / 5) / 4),  # the strut takes the volume 5
        ({"tension": 0.25, "compression": 9}, (1 / 2 + 2**2 / 8) / 4),  # the tie takes 8
    ],
)
def test_two_bars_in_closed_form(call, method, limits, compliance):
    (solution,) = solve(call, bracket(stress_limits=limits), unbound, method=method, **TIGHT)
    assert solution.outcome == outcomes.OUTCOME_OPTIMAL
    assert solution.objective == pytest.approx(compliance, rel=1e-4)
    assert solution.bound <= compliance * (1 + 1e-9)


@pytest.mark.parametrize(
    ("limits", "volume"), [({"tension": 0.25, "compression": 0.4}, 10.5), ({"compression": 0.08}, 12.5)]
)
def test_the_cone_method_proves_how_much_volume_the_limits_need(call, limits, volume):
    (solution,) = solve(call, bracket(stress_limits=limits), unbound, method=Request.METHOD_CONE)
    assert (solution.outcome, solution.HasField("objective")) == (outcomes.OUTCOME_INFEASIBLE, False)
    assert solution.least_volume == pytest.approx(volume, rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_a_plan_from_stock_is_infeasible_just_when_its_bars_cannot_balance_the_loads(call, seed):
    """Areas span 14 orders of magnitude, so that stiffness says nothing about it."""
    random = np.random.default_rng(seed)
    diagonals = 10 ** random.uniform(-14, 0, (16, 2)) * random.permutation(
        [[0, 0], [0, 1], [1, 0], [1, 1]] * 4
    )
    areas = np.hstack([np.ones((16, 4)), diagonals])
    modules = zip(map(list, itertools.product((0, 1), repeat=4)), areas.tolist(), strict=True)
    problem = problem_of(cantilever(4, 1), **existing(*modules), max_volume=None)
    request = sizing_request(call, problem, lambda n: random.integers(2, size=(24, n)), max_iterations=2)
    statics, layout = first_statics(request), read_truss(request, Call(threads=1, memory=2**30)).layout
    equilibrium, (loads,) = unpack_sparse(statics.equilibrium).toarray(), unpack(statics.loads)
    balanced = []
    for plan in unpack(request.plans):
        bars = equilibrium[:, layout.fill(plan).volumes > 0]
        balanced.append(np.allclose(bars @ np.linalg.lstsq(bars, loads)[0], loads))
    assert [s.outcome != outcomes.OUTCOME_INFEASIBLE for s in call(request).solutions] == balanced
    assert any(balanced) and not all(balanced)


def random_problem(random):
    """Weighted structures and load cases, in units from millimeters to kilometers."""
    size, force, modulus = 10 ** random.uniform([-3, -3, -2], [3, 7, 12])
    structures = []
    for columns, rows in random.integers(1, 4, size=(random.integers(1, 3), 2)).tolist():
        places = size * random.integers([1, 0], [columns + 1, rows + 1], size=(random.integers(1, 4), 2))
        cases = [case(at, force * random.standard_normal(2), weight=random.uniform(0.2, 5)) for at in places]
        structures.append(cantilever(columns, rows, size, load_cases=cases, weight=random.uniform(0.2, 5)))
    return problem_of(
        *structures,
        module={"pattern": "cross", "divisions": int(random.integers(1, 3))},
        module_size=size,
        colors=int(random.integers(2, 4)),
        material={"youngs_modulus": modulus},
        max_volume=size**3 * 10 ** random.uniform(-4, 0),
    )


def stresses_of(solution):
    areas, stresses = unpack(solution.areas), []
    for forces in map(unpack, solution.forces):
        own, areas = np.split(areas, [forces.shape[1]])
        stresses.append((forces[:, own > 0] / own[own > 0]).ravel())
    return np.concatenate(stresses)


def assert_is_a_design(request, solution):
    areas, compliance = unpack(solution.areas), 0
    lengths = np.concatenate([unpack(statics.lengths) for statics in request.ground_structure.structures])
    assert lengths @ areas <= request.max_volume * (1 + 1e-6)
    for statics, forces in zip(
        request.ground_structure.structures, map(unpack, solution.forces), strict=True
    ):
        own, areas = np.split(areas, [forces.shape[1]])
        loads = unpack(statics.loads)
        np.testing.assert_allclose(
            forces @ unpack_sparse(statics.equilibrium).T, loads, atol=1e-6 * abs(loads).max()
        )
        compliance += (
            statics.weights @ forces[:, own > 0] ** 2 @ (unpack(statics.lengths)[own > 0] / own[own > 0])
        )
    assert solution.objective == pytest.approx(compliance / request.youngs_modulus, rel=1e-6)
    limits, stresses = request.stress_limits, stresses_of(solution)
    assert stresses.max() <= (limits.tension or np.inf) * (1 + 1e-5)
    assert -stresses.min() <= (limits.compression or np.inf) * (1 + 1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_reweighting_agrees_with_the_cone_program_on_random_problems(call, seed):
    random = np.random.default_rng(seed)
    problem = random_problem(random)
    colors = problem.modular_truss.colors
    request = sizing_request(call, problem, lambda n: random.integers(colors, size=(1, n)), **TIGHT)
    request.tolerance = 1e-3
    peak, objectives = None, []
    for share in (None, 0.9, 0.7, 0.2):
        if share:
            request.stress_limits.tension, request.stress_limits.compression = (
                share * peak * random.uniform(0.9, 1.1, 2)
            )
        request.method = Request.METHOD_CONE
        (exact,) = call(request).solutions
        request.method = Request.METHOD_REWEIGHTING
        (fast,) = call(request).solutions
        assert fast.outcome == exact.outcome
        if exact.outcome == outcomes.OUTCOME_INFEASIBLE:
            assert fast.overload * request.max_volume >= exact.least_volume * (1 - 1e-6) > request.max_volume
            continue
        assert exact.outcome == outcomes.OUTCOME_OPTIMAL
        assert fast.bound <= exact.objective * (1 + 1e-6) and exact.bound <= fast.objective * (1 + 1e-6)
        assert_is_a_design(request, exact)
        assert_is_a_design(request, fast)
        peak = peak or abs(stresses_of(exact)).max()
        objectives.append(exact.objective)
    assert objectives[0] <= min(objectives) * (1 + 1e-6)


@pytest.fixture
def request_of_many(call):
    problem = problem_of(cantilever(4, 2), stress_limits={"tension": 5, "compression": 4})
    return sizing_request(call, problem, lambda n: np.random.default_rng(0).integers(2, size=(21, n)))


def test_a_plan_gets_the_same_answer_in_any_company(call, request_of_many):
    together, plans = call(request_of_many).solutions, unpack(request_of_many.plans)
    request_of_many.plans.CopyFrom(pack(plans[::-3]))
    assert list(call(request_of_many).solutions) == together[::-3]


def test_a_cutoff_drops_only_plans_that_are_above_it_and_saves_work(call, request_of_many):
    full = call(request_of_many).solutions
    cutoff = np.median([solution.objective for solution in full if solution.objective])
    request_of_many.cutoffs.extend([cutoff] * len(full))
    cut = call(request_of_many).solutions
    dropped = [(a, b) for a, b in zip(full, cut, strict=True) if b.limit == outcomes.LIMIT_OBJECTIVE]
    assert dropped and all((a.objective or np.inf) >= b.bound >= cutoff * (1 - 1e-12) for a, b in dropped)
    assert sum(b.iterations for _, b in dropped) < sum(a.iterations for a, _ in dropped) / 2


def test_opening_corners_can_only_lower_the_compliance(call):
    def opened(corners):
        plan = np.random.default_rng(1).integers(2, size=corners)
        return [np.where(np.arange(corners) < count, -1, plan) for count in (0, 4, 8, corners)]

    objectives = [s.objective for s in solve(call, problem_of(), opened, method=Request.METHOD_CONE)]
    assert (np.diff(objectives) <= 1e-6).all() and objectives[-1] < 0.9 * objectives[0]


def test_past_the_time_limit_each_plan_gets_one_analysis(call, request_of_many):
    request_of_many.time_limit.FromNanoseconds(1)
    assert {(s.iterations, s.limit) for s in call(request_of_many).solutions} == {(1, outcomes.LIMIT_TIME)}


def first_statics(request):
    return request.ground_structure.structures[0]


def first_family(request):
    return request.ground_structure.layout.families[0]


@pytest.mark.parametrize(
    ("spoil", "field"),
    [
        (lambda r: alter(r.plans, lambda a: a + 1), "plans"),
        (lambda r: alter(r.plans, lambda a: a[:, 1:]), "plans"),
        (lambda r: r.cutoffs.append(1), "cutoffs"),
        (lambda r: r.starts.append(0), "start_demands"),
        (lambda r: r.ClearField("max_volume"), "max_volume"),
        (lambda r: setattr(r, "youngs_modulus", 1e-300), "ground_structure"),
        (lambda r: alter(first_statics(r).lengths, np.negative), "lengths"),
        (lambda r: alter(first_statics(r).loads, np.zeros_like), "loads"),
        (lambda r: alter(first_statics(r).equilibrium.values, np.zeros_like), "loads"),
        (lambda r: alter(first_statics(r).equilibrium.values, lambda a: 9 * a), "equilibrium"),
        (lambda r: alter(first_family(r).bars, np.zeros_like), "families"),
        (lambda r: alter(first_family(r).corners, lambda a: a + 99), "corners"),
    ],
)
def test_malformed_requests_name_their_field(call, request_of_many, spoil, field):
    spoil(request_of_many)
    with pytest.raises(InvalidInput) as refusal:
        call(request_of_many)
    assert refusal.value.violations[0].field.endswith(field)
