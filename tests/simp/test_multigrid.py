"""Multigrid against the sparse route and closed forms, and its failures, threads, checkpoints and memory."""

import tracemalloc

import numpy as np
import pytest
import scipy.ndimage

from modtop.arrays import pack
from modtop.errors import InvalidInput, TooLarge
from modtop.simp.v1.simp_pb2 import EstimateMemoryRequest
from modtop_runtime.call import Call
from modtop_simp.optimizer import SPACE_TOLERANCE
from modtop_simp.servicer.simp import analyze, estimate_memory, optimize
from modtop_simp.solvers import choice
from modtop_simp.solvers.interface import EXACT, Entries
from modtop_simp.solvers.multigrid import band, iteration
from modtop_simp.solvers.multigrid.box import Box
from modtop_simp.solvers.multigrid.fine import FineLevel
from modtop_simp.solvers.multigrid.solver import MultigridSolver
from modtop_simp.solvers.multigrid.team import Team
from modtop_simp.solvers.sparse import SparseSolver
from modtop_simp.workers import Workers
from tests.simp.cases import ROOMY, analysis, equations, optimization
from tests.simp.cubes import (
    cantilever,
    case,
    clamped,
    cube_stiffness,
    everything,
    model,
    structure,
    turned,
    vector,
)
from tests.simp.test_solvers import assert_same, solver
from tests.support.messages import filled


@pytest.fixture(autouse=True)
def many_levels(monkeypatch):
    """Small meshes get the levels of large ones."""
    monkeypatch.setattr(band, "_FEW_ENTRIES", 0)


def distinct(*shape):
    return np.arange(np.prod(shape)).reshape(shape)


def blobs(shape, level):
    """Black and white, with loose pieces and hinges."""
    noise = scipy.ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), (0, 0.7, 0.7, 0.7))
    return noise > level


def fields_of(displacements):
    return np.concatenate(displacements.visit(lambda cells, fields: fields))


@pytest.mark.parametrize("n", [2, 3, 4])
def test_multigrid_matches_the_sparse_solver_whatever_was_solved_before(n):
    system = equations(turned(everything(n)))
    first, second = np.random.default_rng(n).uniform(0.1, 1, (2, *system.model.shape)) ** 3
    reused = solver(system, "multigrid")
    reused(first)
    solution = reused(second)
    assert_same(solution, solver(system, "sparse")(second), 1e-6)
    assert 0 < solution.steps <= 3 * 35
    np.testing.assert_array_equal(solution.energies, solver(system, "multigrid")(second).energies)


@pytest.mark.parametrize("seed", range(12))
def test_random_boxes_gaps_supports_springs_and_adjoint_loads(seed):
    random = np.random.default_rng(seed)
    n = 1 + seed % 3
    plan = random.integers(-1, 2, random.permutation([1 + seed % 4, 6 // n, 18 // n]))
    plan[0], plan[:, :, 0] = 1, 0
    plan[scipy.ndimage.label(plan >= 0)[0] != 1] = -1
    cells = np.argwhere(plan[:, ::-1] >= 0)[:, ::-1]

    def anywhere(count):
        nodes = n * cells[random.integers(len(cells), size=count)] + random.integers(0, n + 1, (count, 3))
        return np.column_stack([nodes, random.integers(3, size=count)])

    springs = vector(*np.column_stack([anywhere(9), 10.0 ** random.uniform(-3, 6, 9)]))
    fixed, load = [*clamped(1, 1), *anywhere(20)], case(*np.column_stack([anywhere(5), np.ones(5)]))
    system = equations(model(n, structure(plan, fixed, load, springs=springs)))
    cell, local = np.indices((len(cells), 3 * (n + 1) ** 3)).reshape(2, -1)
    everywhere = Entries(cell, local, 2 * (local % 2), random.normal(size=len(cell)))
    is_held = np.isin(1000 * cell + local, 1000 * system.held.cell + system.held.local)
    stiffness = random.uniform(0.01, 1, system.model.shape)
    found, expected = (
        fields_of(route.factor(stiffness)(everywhere.where(~is_held), 3))
        for route in (MultigridSolver(system, Workers(1), None), SparseSolver(system))
    )
    np.testing.assert_allclose(found, expected, atol=2e-6 * np.abs(expected).max())


@pytest.mark.parametrize(
    ("n", "shape", "nu", "most_steps"),
    [
        (1, (23, 1, 41), 0.3, 40),
        (1, (1, 1, 300), 0.3, 100),
        (5, (1, 1, 3), 0.499, 200),
        (1, (1, 1, 1), -0.5, 20),
    ],
    ids=["thin plate", "rod", "nearly incompressible", "one element"],
)
def test_hard_solids_reach_their_tolerance(n, shape, nu, most_steps):
    system = equations(model(n, cantilever(n, np.zeros(shape, int)), nu=nu))
    stiffness = np.ones(system.model.shape)
    solution = solver(system, "multigrid")(stiffness, SPACE_TOLERANCE)
    assert 0 < solution.steps <= most_steps
    assert solution.value == pytest.approx(solver(system, "sparse")(stiffness).value, rel=3 * SPACE_TOLERANCE)


def test_black_and_white_designs_take_few_steps_and_a_warm_start_fewer():
    system = equations(model(8, cantilever(8, distinct(1, 1, 3))))
    solid = blobs(system.model.shape, 0.1)
    solid[:, 0] = solid[:, :, 0] = True
    assert scipy.ndimage.label(np.concatenate(solid, axis=2))[1] >= 5
    stiffness, fast = np.where(solid, 1, 1e-9), solver(system, "multigrid")
    cold, reference = fast(stiffness, SPACE_TOLERANCE), solver(system, "sparse")(stiffness)
    assert 0 < cold.steps <= 50
    assert cold.value == pytest.approx(reference.value, rel=3 * SPACE_TOLERANCE)
    assert np.abs(cold.energies - reference.energies)[solid].sum() < 3e-3 * reference.energies[solid].sum()
    assert fast(stiffness, SPACE_TOLERANCE, 7 * cold.warm_start).steps <= cold.steps / 3


@pytest.mark.parametrize("level", [0.15, 0.25])
@pytest.mark.parametrize("tolerance", [SPACE_TOLERANCE, EXACT])
def test_loads_on_loose_pieces_get_the_right_answer(level, tolerance):
    system = equations(model(6, cantilever(6, distinct(1, 1, 3))))
    stiffness = np.where(blobs(system.model.shape, level), 1, 1e-9)
    reference = solver(system, "sparse")(stiffness)
    assert reference.value > 1e7
    assert solver(system, "multigrid")(stiffness, tolerance).value == pytest.approx(reference.value, rel=1e-4)


def test_a_large_bar_in_tension_has_its_closed_form(call):
    sizes, ends = np.array([45, 27, 18]), np.ndindex(28, 19)
    rollers = [(*node, a) for node in np.ndindex(*sizes + 1) for a in range(3) if node[a] == 0]
    pull = case(*((45, j, k, 0, 0.5 ** ((j in (0, 27)) + (k in (0, 18)))) for j, k in ends))
    request = analysis(model(9, structure(np.zeros((2, 3, 5), int), rollers, pull)), [1])
    assert call(request).performance.objective == pytest.approx(sizes.prod(), rel=1e-11)


def test_empty_cells_are_skipped_and_instances_share_their_coarse_elements():
    def fine_level(plan):
        system = equations(model(8, cantilever(8, plan)))
        return FineLevel(system, Box(system.model, 0), np.ones(system.model.shape), Team(Workers(1)))

    angle = np.zeros((4, 4, 6), int)
    full, angle[:, :-1, 1:] = fine_level(distinct(4, 4, 6)), -1
    assert fine_level(angle).grid.costs.sum() < 0.5 * full.grid.costs.sum()
    # The eight blocks of a module, and four of them again beside the wall.
    assert fine_level(0 * angle).coarsened().classes.max() + 1 == 12
    assert full.coarsened().classes.max() + 1 == 8 * 96


def test_slow_steps_are_not_taken_for_a_small_error():
    for ratio in (0.3, 0.9, 0.999):
        gains = ratio ** np.arange(40)
        left = ratio**40 / (1 - ratio)
        assert 0.999 * left <= iteration.remaining_error(gains.tolist()) <= 10 * left
    assert iteration.remaining_error([1, 1e-3, 1e-9, 1e-9, 1e-9, 1e-9]) == np.inf


def test_failed_steps_turn_to_the_sparse_solver_or_say_so(monkeypatch):
    monkeypatch.setattr(iteration, "MOST_STEPS", 2)
    request = analysis(everything(2), [1, 0.5, 0.7])
    found = analyze(request, ROOMY)
    assert found == analyze(analysis(everything(2), [1, 0.5, 0.7], solver="SOLVER_SPARSE"), ROOMY)
    sized = filled(EstimateMemoryRequest(**everything(2)))
    with pytest.raises(TooLarge):
        analyze(request, Call(1, estimate_memory(sized, ROOMY).memory_bytes + 1))
    with pytest.raises(InvalidInput, match="does not converge"):
        list(optimize(optimization(model(21, cantilever(21, [[[0]]]))), ROOMY))


def test_an_element_without_symmetry_takes_the_sparse_route():
    fields, skew = model(2, cantilever(2, [[[0, 0]]])), cube_stiffness() @ np.random.default_rng(0).random(24)
    fields["model"].element_stiffness.CopyFrom(pack(cube_stiffness() + np.outer(skew, skew)))
    assert analyze(analysis(fields, [1]), ROOMY) == analyze(
        analysis(fields, [1], solver="SOLVER_SPARSE"), ROOMY
    )
    with pytest.raises(InvalidInput, match="symmetric about"):
        analyze(analysis(fields, [1], solver="SOLVER_MULTIGRID"), ROOMY)


def test_results_do_not_depend_on_the_threads(monkeypatch):
    monkeypatch.setattr(choice, "_ELEMENTS_FOR_THREADS", 0)
    request = optimization(turned(everything(7)), segment_iterations=2)
    one, two, three = (list(optimize(request, Call(threads, ROOMY.memory))) for threads in (1, 2, 3))
    assert one == two == three


@pytest.mark.parametrize("is_large", [False, True])
def test_segments_change_nothing_and_large_runs_pause_without_their_displacements(monkeypatch, is_large):
    if is_large:
        monkeypatch.setattr(choice, "_LARGE_WARM_START", 0)
    request = optimization(model(4, cantilever(4, [[[0, 1, 0]]])), settings={"max_iterations": 12})
    whole = list(optimize(request, ROOMY))
    request.segment_iterations = 7
    *first, pause = optimize(request, ROOMY)
    request.checkpoint.CopyFrom(pause.checkpoint)
    assert first + list(optimize(request, ROOMY)) == whole
    assert pause.checkpoint.iteration == (10 if is_large else 7)
    assert (len(pause.checkpoint.state) < 1000) == is_large


@pytest.mark.parametrize(("types", "kind"), [(2, "FILTER_SENSITIVITY"), (99, "FILTER_ROBUST")])
def test_the_memory_estimate_is_near_the_peak(monkeypatch, types, kind):
    fields = model(8, cantilever(8, distinct(4, 4, 6) % types))
    list(optimize(optimization(everything(2), settings={"max_iterations": 1, "filter": kind}), ROOMY))
    monkeypatch.setattr(choice, "_PROCESS_BYTES", 0)
    estimate = estimate_memory(filled(EstimateMemoryRequest(**fields)), ROOMY).memory_bytes
    tracemalloc.start()
    try:
        steps = optimize(optimization(fields, settings={"filter": kind}), ROOMY)
        next(steps), next(steps)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < estimate < 1.5 * peak


def test_a_mesh_that_cannot_fit_is_sized_up_and_refused():
    fields = model(1000, structure([[[0, 0]]], clamped(1, 1), case((2000, 0, 0, 1, 1))))
    assert estimate_memory(filled(EstimateMemoryRequest(**fields)), ROOMY).memory_bytes > 5e11
    with pytest.raises(TooLarge, match="2,000,000,000 elements"):
        list(optimize(optimization(fields), Call(1, 10**11)))
