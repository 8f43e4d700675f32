"""Analyses through the real server, against closed forms and an independent dense solve."""

import numpy as np
import pytest

from modtop.arrays import pack, unpack
from tests.simp.cases import (
    analysis,
    cantilever,
    case,
    clamped,
    dense_objectives,
    everything,
    model,
    structure,
    turned,
)

SOLVERS = ["SOLVER_CONDENSED_ITERATIVE", "SOLVER_CONDENSED_DIRECT", "SOLVER_SPARSE"]


def random_densities(types, n):
    return np.random.default_rng(n).uniform(0.2, 0.95, (types, n, n))


def assert_matches_dense_solve(call, request):
    expected, performance = dense_objectives(request), call(request).performance
    total = 0
    for message, cases, share in zip(request.model.structures, expected, performance.structures, strict=True):
        assert list(share.load_cases) == pytest.approx(cases, rel=1e-8)
        assert share.objective == pytest.approx(np.dot(cases, [c.weight for c in message.load_cases]))
        total += message.weight * share.objective
    assert performance.objective == pytest.approx(total)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("modulus", "force"), [(1, 1), (2.1e9, 5e4), (1e-12, 1e-20)])
def test_a_bar_in_tension_stretches_by_its_closed_form(call, solver, modulus, force):
    n = 7
    pull = [(3 * n, j, 0, force / n / (2 if j in (0, n) else 1)) for j in range(n + 1)]
    bar = structure([[0, 0, 0]], [*((0, j, 0) for j in range(n + 1)), (0, 0, 1)], case(*pull))
    response = call(analysis(model(n, bar, modulus=modulus), [0.5], solver=solver))
    assert response.performance.objective * modulus * 0.5**3 / force**2 == pytest.approx(3, rel=1e-7)
    (lattice,) = unpack(response.performance.structures[0].displacements) * (modulus * 0.5**3 / force)
    x, y = np.meshgrid(np.linspace(0, 3, 13), np.linspace(1, 0, 5))
    np.testing.assert_allclose(lattice, np.stack([x, -0.3 * y], axis=-1), atol=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
def test_displacements_give_each_case_its_objective(call, solver):
    """With 4 elements a side, the lattice has every node."""
    request = analysis(everything(4), random_densities(3, 4), solver=solver)
    for message, share in zip(request.model.structures, call(request).performance.structures, strict=True):
        cases = zip(message.load_cases, unpack(share.displacements), share.load_cases, strict=True)
        for given, lattice, objective in cases:
            sign, observed = (-1, given.outputs) if given.HasField("outputs") else (1, given.forces)
            i, j, axis = unpack(observed.freedoms).T
            assert sign * unpack(observed.values) @ lattice[-1 - j, i, axis] == pytest.approx(
                objective, rel=1e-5
            )


@pytest.mark.parametrize(("side", "shape"), [(300, [1, 601, 601, 2]), (700, [1, 701, 701, 2]), (800, [])])
def test_a_large_grid_gets_a_coarser_lattice(call, side, shape):
    plan = np.full((side, side), -1)
    plan[-1, 0] = 0
    response = call(analysis(model(2, structure(plan, clamped([0, 2]), case((2, 2, 1, 1)))), [1]))
    assert response.performance.structures[0].displacements.shape == shape


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("n", [1, 2, 5])
def test_supports_springs_loads_and_outputs_work_anywhere(call, solver, n):
    assert_matches_dense_solve(call, analysis(everything(n), random_densities(3, n), solver=solver))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("n", [1, 4, 5])
def test_modules_may_be_turned_and_flipped(call, solver, n):
    assert_matches_dense_solve(
        call, analysis(turned(everything(n), n), random_densities(3, n), solver=solver)
    )


def test_a_region_binds_the_other_instances_as_they_lie(call):
    """The second cell is turned by a quarter, so the module's lower left corner is at its lower right."""
    hole = {"left": 5, "bottom": 0, "right": 6, "top": 1}
    orientations = {"orientations": [pack([[0, 1]])]}
    module = np.ones((1, 3, 3))
    found = call(analysis(model(3, cantilever(3, [[0, 0]], void=[hole])) | orientations, module))
    module[0, -1, 0] = 0
    assert found == call(analysis(model(3, cantilever(3, [[0, 0]])) | orientations, module))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "parts",
    [
        structure([[-1, 0, -1], [1, -1, 1]], [*clamped([0, 1]), *clamped([0], 9)], case((4, 6, 1, -1))),
        structure([[-1, -1, 0], [1, 1, -1]], clamped(range(4)), case((6, 0, 1, -1))),
        structure([[0, -1, 1]], clamped(range(4)), case((3, 3, 1, -1))),
        structure([[0, 1]], [], case((0, 1, 0, -1), (6, 1, 0, 1))),
        structure([[-1, 0], [1, -1]], [*clamped([0, 1]), (6, 6, 1)], case((4, 5, 0, 1))),
    ],
    ids=["hinged arch", "dangling cell", "loose cell", "no supports", "hinge and roller"],
)
def test_hinged_and_loose_cells(call, solver, parts):
    assert_matches_dense_solve(call, analysis(model(3, parts), random_densities(2, 3), solver=solver))


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_gradient_matches_finite_differences(call, solver):
    fields, densities = turned(everything(5)), random_densities(3, 5)
    settings = {"penalty": 2.5, "void_stiffness": 0.01}

    def respond(values):
        return call(analysis(fields, values, solver=solver, settings=settings, with_gradient=True))

    gradient = unpack(respond(densities).gradient)
    for step in 1e-5 * np.random.default_rng(0).normal(size=(3, *densities.shape)):
        ahead, behind = (respond(densities + sign * step).performance.objective for sign in (1, -1))
        assert (gradient * step).sum() == pytest.approx((ahead - behind) / 2, rel=1e-5)


def test_a_threshold_and_regions_replace_the_densities(call):
    regions = {
        "solid": [{"left": 0, "bottom": 0, "right": 6, "top": 1}],
        "void": [{"left": 5, "bottom": 3, "right": 6, "top": 4}],
    }
    densities = random_densities(2, 4) ** 0.5
    made = (densities >= 0.6).astype(float)
    made[0, -1], made[1, -1, :2], made[1, 0, 1] = 1, 1, 0
    response = call(analysis(model(4, cantilever(4, [[0, 1]], **regions)), densities, threshold=0.6))
    expected = call(analysis(model(4, cantilever(4, [[0, 1]])), made))
    assert response == expected
    assert (response.performance.volume_fraction, response.performance.grayness) == (made.mean(), 0)


def test_densities_of_another_resolution_are_resampled(call):
    fields, coarse = model(6, cantilever(6, [[0, 1]])), random_densities(2, 3)
    fine = call(analysis(fields, coarse.repeat(2, 1).repeat(2, 2))).performance
    assert call(analysis(fields, coarse)).performance.objective == pytest.approx(fine.objective)
    other = random_densities(2, 11)
    assert call(analysis(fields, other)).performance.volume_fraction == pytest.approx(other.mean())
