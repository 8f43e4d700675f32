"""Branch and bound: published optima, valid bounds on random frames, and limits."""

import numpy as np
import pytest
from scipy.optimize import minimize

from modtop.arrays import unpack
from modtop.errors import InvalidInput, TooLarge
from modtop.type.v1 import outcome_pb2 as outcomes
from modtop_polynomial_opt.servicer.compliance import minimize_compliance
from modtop_polynomial_opt.sizing.branch_and_bound import BranchAndBound
from modtop_polynomial_opt.sizing.incumbent import Design, Incumbent
from modtop_polynomial_opt.sizing.layout import lay_out
from modtop_runtime.call import Call
from tests.support.frames import (
    CALL,
    CLAMP,
    certify,
    dense_compliance,
    example,
    frame,
    grid,
    random_frame,
    request_for,
    sizing_of,
)
from tests.support.messages import alter


def local_optima(problem, seed, starts):
    """The ends of SLSQP runs on dense matrices, from random designs."""
    sizing, rng = sizing_of(problem), np.random.default_rng(seed)
    lower = np.maximum(sizing.lower, 1e-4)
    for start in rng.dirichlet(np.full(len(lower), 0.5), starts):
        end = minimize(
            lambda x: np.log(dense_compliance(sizing, x)),
            np.clip(start, lower, sizing.upper),
            bounds=np.column_stack([lower, sizing.upper]),
            constraints={"type": "ineq", "fun": lambda x: 1 - x.sum()},
            options={"maxiter": 30},
        ).x
        yield dense_compliance(sizing, sizing.admissible(end))


@pytest.mark.parametrize(
    ("name", "optimum", "local"),
    [
        ("two-bars", 2.719, 2.895),
        ("three-optima", 7.738, 7.738),
        ("two-optima", 1.640, 2.161),
        ("self-weight", 70.442, 70.442),
        ("cantilever", 12.025, 12.025),
        ("shell", 13.734, 13.734),
        ("22", 1668.584, 1668.584),
    ],
)
def test_the_optima_of_the_thesis(name, optimum, local):
    solution = certify(example(name), tolerance=1e-6)
    assert solution.outcome == outcomes.OUTCOME_OPTIMAL
    assert solution.design.objective == pytest.approx(optimum, abs=5e-4)
    assert solution.local_design.objective == pytest.approx(local, abs=5e-4)
    assert 0 <= 1 - solution.bound / solution.design.objective <= 1e-6


@pytest.mark.parametrize(("frozen", "optimum", "tip"), [(None, 14.123, 1.089), (3, 12.923, 1.159)])
def test_timoshenko_exact_and_with_a_frozen_shear_parameter(frozen, optimum, tip):
    problem = example("cantilever")
    problem.theory, problem.material.poisson_ratio = problem.THEORY_TIMOSHENKO, 0.25
    if frozen:
        problem.frozen_shear_parameter = frozen
    design = certify(problem).design
    assert (design.objective, design.sizes[-1]) == pytest.approx((optimum, tip), abs=5e-4)


@pytest.mark.parametrize("seed", range(20))
def test_no_local_search_beats_a_bound(seed):
    problem = random_frame(seed)
    solution = certify(problem, tolerance=1e-7)
    bounds = [step.bound for step in solution.certificate.steps]
    assert solution.outcome == outcomes.OUTCOME_OPTIMAL
    assert bounds == sorted(bounds)
    assert solution.bound <= min(local_optima(problem, seed, starts=3))
    volumes, sizes = unpack(request_for(problem).pencil.volumes), np.array(solution.design.sizes)
    assert volumes @ sizes <= problem.max_volume * (1 + 1e-12)
    assert problem.min_size <= sizes.min() <= sizes.max() <= (problem.max_size or np.inf)


@pytest.mark.parametrize("seed", range(20))
def test_the_bound_holds_without_the_help_of_good_designs(seed, monkeypatch):
    """With a poor design for a cutoff, a wrongly pruned optimum would not be masked."""
    problem = random_frame(seed)
    optimum = certify(problem, tolerance=1e-8).design.objective
    monkeypatch.setattr(Incumbent, "polished", lambda self, shares, *_: self.evaluated(shares))
    monkeypatch.setattr(Incumbent, "try_from", lambda *_: None)
    solution = certify(problem, branch_and_bound={"max_boxes": 300})
    assert 0.5 * optimum < solution.bound <= optimum


@pytest.mark.parametrize(("length", "modulus", "force"), [(1e3, 210e3, 1e4), (1e-6, 160e9, 1e-6)])
def test_units_do_not_matter(length, modulus, force):
    problem = grid(
        2,
        1,
        2,
        grid={"size": [2 * length, length], "divisions": [2, 1], "reach": 2},
        material={"youngs_modulus": modulus},
        max_volume=0.5 * length**3,
        supports=[{"between": [[0, 0], [0, length]], "fix": CLAMP}],
        load_cases=[{"loads": [{"at": [2 * length, 0], "force": [0, -force]}]}],
    )
    expected = certify(grid(2, 1, 2)).design.objective * force**2 / modulus / length
    assert certify(problem).design.objective == pytest.approx(expected, rel=1e-7)


def test_a_pin_jointed_frame_is_convex_and_has_the_least_truss_compliance():
    """A tie of length √2 and a strut of length 1: (Σ length·|force|)² / V."""
    solution = certify(grid(1, 1, 1, section={"inertia": {}}), tolerance=1e-7)
    assert solution.design.objective == pytest.approx(3**2 / 0.5)
    assert (solution.outcome, solution.certificate.steps[-1].boxes) == (outcomes.OUTCOME_OPTIMAL, 1)


def test_a_frame_with_nothing_but_its_own_weight_vanishes():
    problem = grid(1, 1, 1, material={"youngs_modulus": 1, "density": 1}, load_cases=[{"gravity": [0, -1]}])
    for method in (1, 2):
        solution = certify(problem, method=method)
        assert (solution.outcome, solution.bound, max(solution.design.sizes)) == (
            outcomes.OUTCOME_OPTIMAL,
            0,
            0,
        )


def test_a_heavy_overhang_is_left_out_although_a_thin_one_would_sag_without_end():
    problem = frame(
        nodes=[[0, 0], [1, 0], [3, 0]],
        members=[[0, 1], [1, 2]],
        material={"youngs_modulus": 1, "density": 0.1},
        section={"inertia": {"cubic": 1}},
        max_volume=1,
        supports=[{"at": [0, 0], "fix": CLAMP}],
        load_cases=[{"loads": [{"at": [1, 0], "force": [0, -1]}], "gravity": [0, -1]}],
    )
    solution = certify(problem)
    assert solution.outcome == outcomes.OUTCOME_OPTIMAL
    assert solution.design.sizes == [pytest.approx(1), 0]
    assert solution.design.objective == pytest.approx(1.05**2 / 3)


@pytest.mark.parametrize("method", [1, 2])
def test_least_sizes_that_fill_or_pass_the_volume(method):
    problem = example("cantilever")
    problem.min_size = 2
    solution = certify(problem, method=method)
    assert (solution.outcome, solution.design.sizes) == (outcomes.OUTCOME_OPTIMAL, pytest.approx([2] * 5))
    problem.min_size = 2.001
    assert certify(problem, method=method).outcome == outcomes.OUTCOME_INFEASIBLE


@pytest.mark.parametrize(
    ("fields", "limit"),
    [
        ({"time_limit": {"seconds": 0}}, outcomes.LIMIT_TIME),
        ({"branch_and_bound": {"max_boxes": 20}}, outcomes.LIMIT_ITERATIONS),
        ({"call": Call(threads=1, memory=300_000)}, outcomes.LIMIT_MEMORY),
    ],
)
def test_a_limit_leaves_the_best_design_and_a_true_gap(fields, limit):
    optimum, solution = certify(grid(5, 2, 1)).design.objective, certify(grid(5, 2, 1), **fields)
    assert (solution.outcome, solution.limit) == (outcomes.OUTCOME_FEASIBLE, limit)
    assert 0 < solution.bound < optimum * (1 - 1e-4) < solution.design.objective


@pytest.mark.parametrize(
    ("field", "change", "words"),
    [
        ("laws", lambda laws: -laws, "cannot be negative"),
        ("laws", lambda laws: laws[1:], "needs the shape"),
        ("laws", lambda laws: laws * 0, "cannot carry"),
        ("variables", lambda variables: variables + 1, "from -1 to 1"),
        ("variables", lambda variables: variables - 1, "constant term only"),
        ("volumes", lambda volumes: volumes * 0, "positive"),
        ("volumes", lambda volumes: volumes * 1e-300, "check the units"),
    ],
)
def test_a_malformed_pencil_is_refused(field, change, words):
    request = request_for(example("two-bars"))
    alter(getattr(request.pencil, field), change)
    with pytest.raises(InvalidInput, match=words):
        list(minimize_compliance(request, CALL))


def test_a_pencil_past_the_memory_is_refused():
    with pytest.raises(TooLarge):
        certify(example("22"), call=Call(threads=1, memory=1000))


@pytest.mark.parametrize(
    "problem", [grid(4, 3, 99), grid(6, 3, 1), grid(3, 2, 2, section={"rectangle": {"width": 0.1}})]
)
def test_a_grid_keeps_its_optimum_under_a_cutoff_just_above_it(problem):
    """Without local search, no box that holds the optimum may be pruned; nor may random starts beat it."""
    sizing = sizing_of(problem).normalized()
    optimum, incumbent = certify(problem).design.objective, Incumbent(sizing, lay_out(sizing))
    optimum /= sizing.compliance_unit
    for start in np.random.default_rng(0).dirichlet(np.full(len(sizing.lower), 0.3), 10):
        assert incumbent.polished(start, rounds=4).value >= optimum * (1 - 1e-4)
    incumbent.best = incumbent.local = Design(sizing.uniform(), optimum * (1 + 2e-5))
    incumbent.try_from = lambda *_: None
    *_, last = BranchAndBound(incumbent, tolerance=1e-8, most_boxes=5000, memory=1e9).run()
    assert optimum * (1 - 1e-4) < last.bound <= optimum
