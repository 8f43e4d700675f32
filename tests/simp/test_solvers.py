"""The condensed solvers against the sparse one, and their fallback, threads and memory."""

import tracemalloc

import numpy as np
import pytest
import scipy.ndimage

from modtop.arrays import pack
from modtop.errors import TooLarge
from modtop_runtime.call import Call
from modtop_simp.optimizer import TOLERANCE
from modtop_simp.responses.equilibrium import SimpAnalysis
from modtop_simp.responses.objective import Objective
from modtop_simp.servicer.simp import optimize
from modtop_simp.solvers import choice
from modtop_simp.solvers.choice import make_solver
from modtop_simp.solvers.cholesky import frontal
from modtop_simp.solvers.condensed import iterative
from modtop_simp.solvers.condensed.condensation import Condensation, classify
from modtop_simp.solvers.interface import EXACT
from modtop_simp.workers import Workers
from tests.simp.cases import (
    ROOMY,
    case,
    clamped,
    equations,
    everything,
    half_mbb,
    inverter,
    model,
    optimization,
    structure,
    turned,
)


def solver(system, method, threads=1, require_memory=lambda size: None):
    """A function from relative stiffnesses to their objective."""
    analysis = SimpAnalysis(system, make_solver(system, method, Workers(threads), require_memory), 0)
    return lambda stiffness, *accuracy: Objective(analysis.equilibrium(stiffness, 1, *accuracy))


def black_and_white(shape, seed=0):
    """Blobs and islands inside a solid frame, at the full contrast."""
    noise = scipy.ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), (0, 1, 1))
    noise[:, [0, -1]] = noise[:, :, [0, -1]] = 1
    return np.where(noise > 0, 1, 1e-9)


def assert_same(solution, reference, tolerance):
    np.testing.assert_allclose(solution.cases, reference.cases, rtol=tolerance)
    assert np.abs(solution.energies - reference.energies).sum() < tolerance * np.abs(reference.energies).sum()


@pytest.mark.parametrize("method", ["iterative", "direct"])
@pytest.mark.parametrize("n", [3, 8, 13, 23])
def test_condensed_solvers_match_the_sparse_one(method, n):
    system = equations(turned(everything(n)))
    stiffness = np.random.default_rng(n).uniform(0.1, 1, system.model.shape) ** 3
    solution = solver(system, method)(stiffness, EXACT)
    assert_same(solution, solver(system, "sparse")(stiffness, EXACT), 1e-6)
    assert (solution.steps > 0) == (method == "iterative")


@pytest.mark.parametrize("method", ["iterative", "direct"])
@pytest.mark.parametrize("n", [1, 2, 7, 12])
def test_many_types_match_the_sparse_solver_whatever_was_solved_before(method, n):
    random, fields = np.random.default_rng(n), turned(everything(n))
    plans = [[[0, 1, 2, 3], [4, -1, 5, 6], [7, 8, 9, 0]], [[10, 3, 3]]]
    system = equations(fields | {"plans": [pack(plan) for plan in plans]})
    stiffness, reused = random.uniform(0.1, 1, system.model.shape) ** 3, solver(system, method, threads=2)
    for changed in ([], [3], [0, 2, 4, 5, 6, 7, 8, 9, 10]):
        stiffness[changed] *= random.uniform(0.5, 1, (n, n))
        solution, fresh = reused(stiffness, EXACT), solver(system, method)(stiffness, EXACT)
        assert_same(solution, solver(system, "sparse")(stiffness, EXACT), 1e-6)
        np.testing.assert_array_equal(solution.energies, fresh.energies)


@pytest.mark.parametrize("seed", range(6))
def test_random_masks_and_loads(seed):
    random = np.random.default_rng(seed)
    n, plan = random.integers(2, 10), random.integers(-1, 2, (4, 5))
    plan[-1], plan[:, 0] = 0, 1
    cells = np.argwhere(scipy.ndimage.label(plan[::-1] >= 0)[0] == 1)[:, ::-1]
    nodes = n * cells[random.integers(len(cells), size=(40, 3))] + random.integers(0, n + 1, (40, 3, 2))
    cases = [case(*((i, j, random.integers(2), random.normal()) for i, j in row)) for row in nodes]
    system = equations(model(n, structure(plan, clamped(range(n)), *cases[: 1 + 39 * (seed % 2)])))
    stiffness = random.uniform(0.01, 1, system.model.shape)
    reference = solver(system, "sparse")(stiffness, EXACT)
    for method in ("iterative", "direct"):
        assert_same(solver(system, method)(stiffness, EXACT), reference, 1e-6)


def test_black_and_white_designs_take_few_steps_and_a_warm_start_fewer():
    system = equations(model(21, half_mbb(21, np.arange(15).reshape(3, 5) % 4)))
    stiffness, fast = black_and_white(system.model.shape), solver(system, "iterative")
    cold, reference = fast(stiffness, TOLERANCE), solver(system, "sparse")(stiffness, EXACT)
    assert 0 < cold.steps <= 25
    np.testing.assert_allclose(cold.cases, reference.cases, rtol=1e-6)
    np.testing.assert_allclose(
        cold.energies[stiffness[system.model.placement.type] == 1],
        reference.energies[stiffness[system.model.placement.type] == 1],
        atol=1e-3 * reference.energies.max(),
    )
    assert fast(stiffness, TOLERANCE, cold.warm_start).steps <= 1


def test_a_solver_follows_a_design_in_which_only_some_types_change():
    system = equations(everything(6))
    stiffness, reused = np.ones(system.model.shape), solver(system, "direct")
    for module in (1, 2, 1):
        stiffness[module, 2, 3] /= 4
        assert_same(reused(stiffness, EXACT), solver(system, "sparse")(stiffness, EXACT), 1e-9)


def test_a_type_is_condensed_once_in_however_many_orientations(monkeypatch):
    system, calls = equations(turned(model(5, half_mbb(5, np.arange(24).reshape(4, 6) % 2)))), []
    factorize = frontal.factorize
    monkeypatch.setattr(frontal, "factorize", lambda *arrays: calls.append(1) or factorize(*arrays))
    Condensation(system, classify(system), Workers(1)).condense(np.ones(system.model.shape))
    assert system.model.placement.pose.max() > 8 and len(calls) == 2


def test_a_direct_solve_takes_over_when_the_steps_run_out(monkeypatch):
    monkeypatch.setattr(iterative, "MOST_STEPS", 2)
    system, asked = equations(everything(9)), []
    stiffness = np.random.default_rng(0).uniform(1e-3, 1, system.model.shape)
    solution = solver(system, "iterative", require_memory=asked.append)(stiffness, EXACT)
    assert solution.steps == 0
    assert_same(solution, solver(system, "sparse")(stiffness, EXACT), 1e-9)
    assert len(asked) == 2
    assert asked[1] > asked[0]


def test_a_fallback_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr(iterative, "MOST_STEPS", 2)
    system, asked = equations(everything(9)), []
    solver(system, "iterative", require_memory=asked.append)
    tight = Call(threads=1, memory=int(asked[0]) + 1)
    fast = solver(system, "iterative", require_memory=lambda size: tight.require_memory(size, "it"))
    with pytest.raises(TooLarge):
        fast(np.ones(system.model.shape), EXACT)


@pytest.mark.parametrize("kind", ["FILTER_SENSITIVITY", "FILTER_ROBUST"])
def test_results_do_not_depend_on_the_threads(monkeypatch, kind):
    monkeypatch.setattr(choice, "_ELEMENTS_FOR_THREADS", 0)
    settings = {"max_iterations": 4, "filter": kind}
    request = optimization(everything(11), settings=settings, solver="SOLVER_CONDENSED_ITERATIVE")
    one, two, five = (list(optimize(request, Call(threads, ROOMY.memory))) for threads in (1, 2, 5))
    assert one == two == five


@pytest.mark.parametrize("solver", ["SOLVER_CONDENSED_ITERATIVE", "SOLVER_CONDENSED_DIRECT"])
@pytest.mark.parametrize("types", [2, 48])
@pytest.mark.parametrize(("build", "kind"), [(half_mbb, "FILTER_SENSITIVITY"), (inverter, "FILTER_ROBUST")])
def test_the_memory_estimate_is_near_the_peak(monkeypatch, solver, types, build, kind):
    fields = model(24, build(24, np.arange(49).reshape(7, 7) % types))
    request, asked = optimization(fields, settings={"max_iterations": 1, "filter": kind}, solver=solver), []
    list(optimize(request, ROOMY))
    monkeypatch.setattr(choice, "_PROCESS_BYTES", 0)
    monkeypatch.setattr(Call, "require_memory", lambda self, size, what: asked.append(size))
    tracemalloc.start()
    try:
        list(optimize(request, ROOMY))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < max(asked) < 1.7 * peak
