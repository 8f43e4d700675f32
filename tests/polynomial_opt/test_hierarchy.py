"""The moment-SOS hierarchy on frames: the thesis's bounds by order, extraction, and validity."""

import numpy as np
import pytest

from modtop.type.v1 import certificate_pb2 as pb
from modtop.type.v1 import outcome_pb2 as outcomes
from modtop_polynomial_opt.moments import relaxation as relaxations
from modtop_polynomial_opt.sizing.incumbent import Incumbent
from modtop_polynomial_opt.sizing.layout import lay_out
from modtop_polynomial_opt.sizing.program import SizingSubject
from modtop_runtime.call import Call
from modtop_sdp import GeneralBlock, SdpSettings
from tests.support.frames import CALL, certify, example, random_frame, sizing_of

FULL, PURE = pb.MOMENT_BASIS_FULL, pb.MOMENT_BASIS_PURE_POWERS


def climb(problem, call=CALL, **settings):
    return certify(problem, call, method=pb.CERTIFICATE_METHOD_MOMENT_SOS, moment_sos=settings)


def solved(solution):
    return [step.relaxation for step in solution.certificate.steps]


def program_of(problem):
    sizing = sizing_of(problem).normalized()
    return SizingSubject(Incumbent(sizing, lay_out(sizing)), 1e-4).program, sizing.compliance_unit


@pytest.mark.parametrize(
    ("name", "bounds", "moments"),
    [
        ("three-optima", {2: 5.065, 3: 7.647, 4: 7.738}, 494),
        ("two-optima", {2: 0.936, 3: 1.640}, 209),
        ("self-weight", {1: 48.246, 2: 68.297, 3: 70.442}, 83),
        ("cantilever", {2: 2.471}, 209),
        ("22", {1: 1062.105}, 299),
    ],
)
def test_bounds_by_order(name, bounds, moments):
    found = solved(climb(example(name), basis=FULL, max_order=max(bounds)))
    assert {r.order: r.bound for r in found} == pytest.approx(bounds, abs=1e-3)
    assert found[-1].moments == moments


def test_three_optima_are_extracted():
    solution, whole = climb(example("three-optima")), 0.816597322 / 2**0.5
    assert solution.outcome == outcomes.OUTCOME_OPTIMAL and solution.certificate.all_optima_found
    expected = np.array([[0, whole], [whole / 2, whole / 2], [whole, 0]])
    assert np.array([optimum.sizes for optimum in solution.optima]) == pytest.approx(expected, abs=1e-4)
    assert [optimum.objective for optimum in solution.optima] == pytest.approx([7.738] * 3, abs=5e-4)


def test_two_optima_are_extracted_although_their_mean_is_none():
    solution = climb(example("two-optima"))
    last = solved(solution)[-1]
    assert [(r.order, r.basis) for r in solved(solution)] == [(2, PURE), (2, FULL), (3, PURE), (3, FULL)]
    assert (last.flat, last.ranks) == (True, [1, 2, 2, 2])
    assert last.first_moment_objective == pytest.approx(2.161, abs=5e-4)
    assert np.array([o.sizes for o in solution.optima]) == pytest.approx(1.256 * np.eye(2)[::-1], abs=5e-4)


def test_pure_powers_close_the_cantilever_at_order_four():
    solution = climb(example("cantilever"), basis=PURE)
    assert (solution.outcome, solved(solution)[-1].order) == (outcomes.OUTCOME_OPTIMAL, 4)
    assert solution.bound == pytest.approx(12.025, abs=5e-4)
    (optimum,) = solution.optima
    assert optimum.sizes == pytest.approx([2.775, 2.454, 2.086, 1.639, 1.047], abs=5e-4)


def test_a_shell_has_valid_bounds():
    (first,) = solved(climb(example("shell"), basis=PURE, max_order=2))
    assert 1 < first.bound < 13.733 < first.first_moment_objective


@pytest.mark.parametrize("seed", range(8))
def test_both_methods_agree(seed):
    problem = random_frame(seed, most_members=2)
    boxes, moments = certify(problem, tolerance=1e-8), climb(problem, max_moments=500)
    assert moments.outcome == outcomes.OUTCOME_OPTIMAL
    assert moments.design.objective == pytest.approx(boxes.design.objective, rel=1e-6)
    assert max(r.bound for r in solved(moments)) <= boxes.design.objective


@pytest.mark.parametrize("iterations", [0, 4, 8, 12, 16, 20])
def test_an_unfinished_solve_still_gives_a_valid_bound(iterations, monkeypatch):
    monkeypatch.setattr(
        relaxations, "SdpSettings", lambda **given: SdpSettings(max_iterations=iterations, **given)
    )
    program, unit = program_of(example("self-weight"))
    assert 0 <= unit * relaxations.Relaxation(program, 3, full=True).solve().bound <= 70.44186845


@pytest.mark.parametrize("full", [True, False])
def test_the_schur_assembly_matches_the_plain_one(full):
    cost, blocks = relaxations.Relaxation(
        program_of(example("self-weight"))[0], 3, full
    ).semidefinite_program()
    rng, count = np.random.default_rng(0), len(cost)
    for block in blocks:
        plain = GeneralBlock(block.constant, np.array([block.combine(y).ravel() for y in np.eye(count)]))
        x, z = (root @ root.T for root in rng.normal(size=(2, block.order, block.order)))
        ours, theirs = np.zeros((2, count, count))
        block.add_schur(ours, x, z)
        plain.add_schur(theirs, x, z)
        assert abs(np.tril(ours - theirs)).max() <= 1e-12 * abs(theirs).max()
        assert block.adjoint(x) == pytest.approx(plain.adjoint(x), abs=1e-10)


@pytest.mark.parametrize(
    ("given", "limit", "words"),
    [
        ({"call": Call(threads=1, memory=10**8)}, outcomes.LIMIT_MEMORY, "GB of memory"),
        ({"basis": FULL}, outcomes.LIMIT_ITERATIONS, "17,549 moments"),
    ],
)
def test_a_relaxation_that_is_too_large_is_not_started(given, limit, words):
    solution = climb(example("22"), **given)
    assert (solution.outcome, solution.limit) == (outcomes.OUTCOME_FEASIBLE, limit)
    assert (solution.bound, solution.design.objective) == pytest.approx((1062.105, 1668.584), abs=1e-3)
    assert "order 2" in solution.notes[0] and words in solution.notes[0]
