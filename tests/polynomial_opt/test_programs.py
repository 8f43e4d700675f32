"""Any polynomial program, through the real server."""

import numpy as np
import pytest

from modtop.arrays import to_message
from modtop.errors import InvalidInput, TooLarge
from modtop.polynomial_opt.v1.program_pb2 import MinimizePolynomialRequest
from modtop.type.v1 import outcome_pb2 as outcomes


def polynomial(terms):
    return {"exponents": np.array(list(terms)), "coefficients": np.array(list(terms.values()), float)}


@pytest.fixture
def minimize(call):
    def solve(objective, constraints=(), lower=(-2, -2), upper=(2, 2), **fields):
        request = to_message(
            MinimizePolynomialRequest,
            objective=polynomial(objective),
            constraints=[polynomial(terms) for terms in constraints],
            lower=lower,
            upper=upper,
            **fields,
        )
        *steps, last = call(request)
        assert [part.step for part in steps] == list(last.solution.certificate.steps)
        return last.solution

    return solve


def places(solution):
    return np.array([point.values for point in solution.optima])


def test_example_3_9_of_the_thesis(minimize):
    """Minimize c over (a, c) with [[c, f], [f, a²]] ⪰ 0 and 0 ≤ a ≤ V: a = V and c = f²/V²."""
    force, volume = 3, 2
    pencil = {(0, 0): [[0, force], [force, 0]], (0, 1): [[1, 0], [0, 0]], (2, 0): [[0, 0], [0, 1]]}
    limits = [{(0, 0): volume, (1, 0): -1}, {(1, 0): 1}]
    solution = minimize({(0, 1): 1}, [pencil, *limits], lower=[-10, 0], upper=[10, 10])
    assert solution.outcome == outcomes.OUTCOME_OPTIMAL and solution.certificate.all_optima_found
    assert places(solution) == pytest.approx(np.array([[2, 2.25]]), abs=1e-5)
    assert 2.25 * (1 - 1e-4) <= solution.bound <= 2.25
    assert solution.certificate.steps[0].relaxation.bound < 1


def test_both_minima_of_the_six_hump_camel(minimize):
    camel = {(2, 0): 4, (4, 0): -2.1, (6, 0): 1 / 3, (1, 1): 1, (0, 2): -4, (0, 4): 4}
    solution = minimize(camel)
    assert (solution.point.objective, solution.bound) == pytest.approx((-1.031628, -1.031628), abs=1e-5)
    assert places(solution) == pytest.approx(np.array([[-0.08984, 0.71266], [0.08984, -0.71266]]), abs=1e-4)


def test_two_optima_under_a_nonconvex_matrix_inequality(minimize):
    matrix = {
        (0, 0): [[1, 0], [0, 4]],
        (1, 1): [[-4, 0], [0, 0]],
        (1, 0): [[0, 1], [1, 0]],
        (2, 0): [[0, 0], [0, -1]],
        (0, 2): [[0, 0], [0, -1]],
    }
    solution = minimize({(2, 0): -1, (0, 2): -1}, [matrix], lower=[-3, -3], upper=[3, 3])
    assert solution.bound == pytest.approx(-4, abs=1e-5)
    assert places(solution) == pytest.approx(np.array([[0, -2], [0, 2]]), abs=1e-3)


@pytest.mark.parametrize("side", [2, 10])
def test_a_circle_of_optima_is_optimal_but_not_listed(minimize, side):
    disk = {(0, 0): 1, (2, 0): -1, (0, 2): -1}
    solution = minimize({(2, 0): -1, (0, 2): -1}, [disk], [-side, -side], [side, side])
    assert -1 - 1e-6 <= solution.bound <= -1
    assert solution.outcome == outcomes.OUTCOME_OPTIMAL and not solution.certificate.all_optima_found


def test_an_empty_set_is_proved_infeasible(minimize):
    solution = minimize({(1, 0): 1}, [{(0, 0): 1, (2, 0): -1, (0, 2): -1}, {(1, 1): 1, (0, 0): -0.6}])
    assert solution.outcome == outcomes.OUTCOME_INFEASIBLE
    assert not solution.HasField("point") and not solution.HasField("bound")


CUBICS = {(3, 3): 1, (0, 3): -7, (3, 0): -1}


@pytest.mark.parametrize("side", [100, 1e6])
def test_a_wide_box_does_not_hide_a_constraint(minimize, side):
    """7/x³ + 1/y³ ≤ 1, so the least x + y is (7^¼ + 1)^(4/3)."""
    solution = minimize({(1, 0): 1, (0, 1): 1}, [CUBICS], lower=[1, 1], upper=[side, side])
    assert solution.outcome == outcomes.OUTCOME_OPTIMAL
    assert solution.point.objective == pytest.approx((7**0.25 + 1) ** (4 / 3), rel=1e-6)
    assert solution.bound <= (7**0.25 + 1) ** (4 / 3)


@pytest.mark.parametrize("seed", range(4))
def test_widening_a_box_never_admits_an_infeasible_point(minimize, seed):
    random, rows = np.random.default_rng(seed), 1 + seed % 2
    # The leading term wins far out, where the terms are huge. Near the origin the constant does.
    constraint = {(2, 2): np.eye(rows), (0, 0): -random.uniform(2, 9) * np.eye(rows)}
    for exponents in ((2, 0), (0, 1), (1, 1)):
        root = random.normal(size=(rows, rows))
        constraint[exponents] = -root @ root.T
    objective, best = {(1, 0): 1, (0, 1): random.uniform(0.5, 2)}, np.inf
    for side in (10, 1e3, 1e5):
        solution = minimize(objective, [constraint], [0, 0], [side, side], moment_sos={"max_order": 3})
        assert solution.HasField("point")
        for point in (solution.point, *solution.optima):
            terms = np.array([np.prod(np.power(point.values, e)) * c for e, c in constraint.items()])
            assert np.linalg.eigvalsh(terms.sum(axis=0))[0] >= -1e-7 * abs(terms).sum(axis=0).max()
        best = min(best, solution.point.objective)
        assert solution.bound <= best * (1 + 1e-6)


@pytest.mark.parametrize(
    ("constraints", "optimum"),
    [
        ([{(1, 0): 1}, {(0, 1): -1}], [1, 0]),
        ([{(1, 1): 1}, {(1, 1): -1}], [1, 0]),
        ([{(0, 0): [[1, 0], [0, 0]], (1, 0): [[0, 1], [1, 0]]}], [0, 0.5]),
    ],
)
def test_an_optimum_at_which_all_terms_of_a_constraint_vanish_is_found(minimize, constraints, optimum):
    solution = minimize({(2, 0): 1, (1, 0): -2, (0, 2): 1, (0, 1): -1}, constraints, [-70, -90], [100, 130])
    assert solution.point.values == pytest.approx(optimum, abs=1e-5)


def test_a_loose_feasibility_tolerance_gives_no_optimum_below_the_bound(minimize):
    circle = {(0, 0): -1, (2, 0): 1, (0, 2): 1}
    solution = minimize({(1, 0): 1}, [circle, {(0, 0): 0.1, (0, 1): -1}], [0, 0], feasibility_tolerance=0.01)
    assert solution.outcome == outcomes.OUTCOME_OPTIMAL
    assert solution.point.objective == pytest.approx(0.99**0.5, rel=1e-5)


def test_no_time_leaves_the_outcome_unknown(minimize):
    solution = minimize({(1, 0): 1}, time_limit={"seconds": 0})
    assert (solution.outcome, solution.limit) == (outcomes.OUTCOME_UNKNOWN, outcomes.LIMIT_TIME)
    assert solution.bound == -2


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"upper": [1]}, "upper: needs 2 entries"),
        ({"upper": [2, -2]}, r"upper\[1\]: must be above"),
        ({"objective": {(1, 0, 0): 1}}, "objective.exponents: needs the shape"),
        ({"objective": {(-1, 0): 1}}, "from 0 to 40"),
        ({"objective": {(30, 30): 1}}, "degree above 40"),
        ({"objective": {(1, 0): np.eye(2)}}, "not a matrix"),
        ({"constraints": [{(1, 0): [[0, 1], [0, 0]]}]}, "symmetric"),
        ({"constraints": [{(1, 0): [1, 2]}]}, r"constraints\[0\].coefficients: needs the shape"),
        ({"objective": {(4, 0): 1}, "moment_sos": {"max_order": 1}}, "at least 2"),
        ({"objective": {(4, 0): 1}, "upper": [1e200, 1]}, "check the units"),
    ],
)
def test_mistakes_are_named(minimize, given, words):
    with pytest.raises(InvalidInput, match=words):
        minimize(**{"objective": {(1, 0): 1}} | given)


def test_an_expansion_past_the_limit_is_refused(minimize):
    with pytest.raises(TooLarge):
        minimize({(1,) * 30: 1}, lower=[0] * 30, upper=[1] * 30)
