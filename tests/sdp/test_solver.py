import numpy as np
import pytest

from modtop_sdp import GeneralBlock, LinearCone, Program, SdpSettings, Status, solve


def block(constant, *terms):
    return GeneralBlock(np.array(constant, float), np.array(terms, float).reshape(len(terms), -1))


def planted(seed, order=9, variables=12):
    """A program built around a complementary pair, and its optimum."""
    random = np.random.default_rng(seed)
    basis = np.linalg.qr(random.normal(size=(order, order)))[0]
    multiplier, slack = basis[:, :3] @ basis[:, :3].T, basis[:, 3:] @ basis[:, 3:].T
    terms = random.normal(size=(variables, order, order))
    terms += terms.mT
    rows, best = random.normal(size=(4, variables)), random.normal(size=variables)
    cost = np.einsum("ijk,jk->i", terms, multiplier) + rows[0]
    cones = [
        block(slack - np.tensordot(best, terms, 1), *terms),
        LinearCone(np.arange(4) - rows @ best, rows),
    ]
    return Program(cost, cones), cost @ best


@pytest.mark.parametrize("seed", range(8))
def test_finds_a_planted_optimum(seed):
    program, optimum = planted(seed)
    solution = solve(program)
    assert solution.status is Status.OPTIMAL
    assert solution.state.objective == pytest.approx(optimum, rel=1e-6)
    assert solution.state.dual_objective == pytest.approx(optimum, rel=1e-6)
    assert solution.iterations < 25


def test_the_lovasz_number_of_the_pentagon_is_the_root_of_five():
    edges = np.zeros((5, 5, 5))
    for i in range(5):
        edges[i, i, (i + 1) % 5] = edges[i, (i + 1) % 5, i] = 1
    solution = solve(Program(np.eye(6)[0], [block(-np.ones((5, 5)), np.eye(5), *edges)]))
    assert solution.state.objective == pytest.approx(5**0.5, rel=1e-7)


def test_proves_infeasibility():
    # y0·y1 ≥ 1 with y0 + y1 ≤ 1.
    hyperbola = block([[0, 1], [1, 0]], [[1, 0], [0, 0]], [[0, 0], [0, 1]])
    program = Program(np.ones(2), [hyperbola, LinearCone(np.ones(1), -np.ones((1, 2)))])
    solution = solve(program)
    assert solution.status is Status.INFEASIBLE
    ray = solution.state.multipliers
    assert np.linalg.eigvalsh(ray[0])[0] >= 0
    assert np.abs(program.adjoint(ray)).max() < 1e-8 * solution.state.dual_objective


def test_detects_an_unbounded_cost():
    hyperbola = block([[0, 1], [1, 0]], [[1, 0], [0, 0]], [[0, 0], [0, 1]])
    assert solve(Program(np.array([-1.0, 1.0]), [hyperbola])).status is Status.UNBOUNDED


def test_stops_at_its_limits_and_resumes():
    program, optimum = planted(0)
    assert solve(program, SdpSettings(time_limit=0)).status is Status.TIME_LIMIT
    assert solve(program, SdpSettings(max_iterations=2)).status is Status.ITERATION_LIMIT
    stopped = solve(program, watch=lambda state: state.gap < 1e-2)
    assert stopped.status is Status.STOPPED
    resumed = solve(program, start=stopped.state)
    assert resumed.state.objective == pytest.approx(optimum, rel=1e-6)
    assert stopped.iterations + resumed.iterations == solve(program).iterations


def test_a_tolerance_out_of_reach_ends_with_the_best_state():
    program, _ = planted(1)
    solution = solve(program, SdpSettings(tolerance=1e-30))
    assert solution.status is Status.STALLED
    assert solution.state.error < 1e-8
