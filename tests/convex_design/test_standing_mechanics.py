"""The gradients and the building blocks of the search for a truss that stands."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from modtop._shared.patterns import cross_pattern
from modtop_convex_design.servicer._standing_model import read_model
from modtop_convex_design.standing.bracing import Bracing
from modtop_convex_design.standing.mechanics import modes, sensitivities
from modtop_convex_design.standing.mechanics.analysis import Analysis
from modtop_convex_design.standing.mechanics.layout import Layout
from modtop_convex_design.standing.mechanics.mechanisms import any_mechanism, inner_mechanism
from modtop_convex_design.standing.mechanics.members import Members
from modtop_convex_design.standing.problem import Effort, GroundStructure
from modtop_convex_design.standing.sizing import continuous
from modtop_convex_design.standing.sizing.few_sizes import cheapest_sizes
from modtop_convex_design.standing.sizing.quadratic import by_active_set, by_interior_point
from tests.support.frames import CALL
from tests.support.pinned_trusses import random_tower
from tests.support.standing import measured, model_of


def tower(seed, axes, nodes=8, **fields):
    """A layout with every kind of limit, a spring, a mass and a roller. Pairs of bars share a size."""
    given, areas = random_tower(seed, axes, nodes)
    points = given["nodes"]
    for case in given["load_cases"]:
        case |= {"max_displacement": 1e-9, "max_compliance": 1e-9}
    given["supports"].append({"at": points[axes], "normal": [1, 2, 3][:axes]})
    limits = {
        "stress_limits": {"tension": 1, "compression": 2},
        "section": {"inertia": {"quadratic": 0.1, "cubic": 500}},
        "min_buckling_factor": 1000,
        "min_frequency": 1e4,
        "masses": [{"at": points[-1], "mass": 0.1}],
        "springs": [{"at": points[-2], "stiffness": [1e3, 2e3, 3e3][:axes]}],
        "max_volume": 1,
    }
    model = model_of(truss=given | limits | fields)
    problem = read_model(model, math.inf, CALL)[0]
    problem = replace(
        problem, limits=replace(problem.limits, buckling_factor=model.min_buckling_factor * 1e3)
    )
    model.min_buckling_factor *= 1e3
    layout = Layout(problem, Members(problem.ground, np.arange(len(areas))), np.arange(len(areas)) // 2)
    return model, layout, areas[::2]


@pytest.mark.parametrize(("axes", "bar_mass"), [(2, "consistent"), (3, "consistent"), (2, "lumped")])
def test_every_gradient_matches_finite_differences(axes, bar_mass):
    _, layout, sizes = tower(1, axes, bar_mass=bar_mass)
    center = Analysis(layout, sizes)
    members, cases = np.nonzero(np.abs(center.forces) > 0.01 * np.abs(center.forces).max())
    rows = sensitivities.MemberRows(members, cases, np.arange(len(cases)) % 2)
    assert all(len(ratios) for ratios, _ in [*center.buckling_modes, center.vibration_modes])

    def responses(analysis):
        ratios = sensitivities.Ratios.joined(
            [sensitivities.member_ratios(analysis, rows), sensitivities.stiffness_ratios(analysis)]
        )
        gradients = [
            ratios.gradients,
            sensitivities.objective_gradient(analysis),
            sensitivities.volume_gradient(analysis),
        ]
        return np.append(ratios.values, [analysis.objective, analysis.volume]), np.vstack(gradients)

    values, gradients = responses(center)
    for size, step in enumerate(1e-5 * np.eye(len(sizes))):
        above, below = (responses(Analysis(layout, sizes * np.exp(sign * step)))[0] for sign in (1, -1))
        assert (above - below) / 2e-5 / values == pytest.approx(gradients[:, size] / values, abs=2e-5)


@pytest.mark.parametrize(("axes", "most_dense"), [(2, 400), (3, 400), (3, 0)])
def test_the_ratios_match_a_dense_analysis(axes, most_dense, monkeypatch):
    monkeypatch.setattr(modes, "_MOST_DENSE", most_dense)
    model, layout, sizes = tower(2, axes, nodes=14)
    analysis = Analysis(layout, sizes)
    expected = measured(model, analysis.areas).ratios
    found = {
        "stress": analysis.stress_ratios.max(),
        "euler": analysis.euler_ratios.max(),
        "displacement": np.abs(analysis.displacement_ratios).max(),
        "compliance": analysis.compliances.max() / 1e-9,
        "buckling": max(ratios.max() for ratios, _ in analysis.buckling_modes),
        "frequency": analysis.vibration_modes[0].max(),
        "volume": analysis.volume,
    }
    assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("rows", "unknowns"), [(3, 12), (30, 8)])
@pytest.mark.parametrize("method", [by_active_set, by_interior_point])
def test_the_quadratic_programs_match_scipy(method, rows, unknowns):
    random = np.random.default_rng(rows)
    cost, matrix, room = (
        random.normal(size=unknowns),
        random.normal(size=(rows, unknowns)),
        random.uniform(0, 0.3, rows),
    )
    low, high = -random.random(unknowns), random.random(unknowns)
    expected = minimize(
        lambda z: z @ z / 2 + cost @ z,
        0 * cost,
        method="SLSQP",
        bounds=list(zip(low, high, strict=True)),
        constraints={"type": "ineq", "fun": lambda z: room - matrix @ z},
        tol=1e-14,
    )
    assert method(cost, matrix, room, low, high) == pytest.approx(expected.x, abs=1e-5)


def test_fixed_forces_size_a_truss_that_is_too_large_for_gradients(monkeypatch):
    given, areas = random_tower(3, 2, 10)
    model = model_of(truss=given | {"stress_limits": {"tension": 1e5, "compression": 1e5}, "min_area": 1e-6})
    problem = read_model(model, math.inf, CALL)[0]
    layout = Layout(problem, Members(problem.ground, np.arange(len(areas))), np.arange(len(areas)))
    exact = continuous.restored(continuous.resized(layout, areas, 1e-7, 100))
    monkeypatch.setattr(continuous, "_MOST_ENTRIES", 0)
    stressed = continuous.restored(continuous.resized(layout, areas, 1e-7, 100))
    assert measured(model, stressed.areas).ratios["stress"] == pytest.approx(1, abs=1e-3)
    assert stressed.worst_ratio <= continuous.FEASIBLE
    assert stressed.volume == pytest.approx(exact.volume, rel=0.03)


@pytest.mark.parametrize("count", [1, 2, 4, 20])
def test_the_cheapest_sizes_beat_every_other_choice(count):
    areas, lengths = np.random.default_rng(count).random((2, 9))

    def volume(sizes):
        sizes = np.sort(sizes)
        return lengths @ sizes[np.searchsorted(sizes, areas)]

    others = itertools.combinations(np.sort(areas)[:-1], min(count, 9) - 1)
    assert volume(cheapest_sizes(areas, lengths, count)) == pytest.approx(
        min(volume([*s, areas.max()]) for s in others)
    )


def test_bars_in_line_are_one_member_unless_something_acts_on_their_joint():
    ground = GroundStructure.floating(
        np.array([[0.0, 0], [1, 1], [3, 3], [4, 4], [5, 4]]), np.array([[1, 0], [1, 2], [3, 2], [3, 4]])
    )
    assert np.sort(Members(ground, np.arange(4)).ends).tolist() == [[0, 3], [3, 4]]
    assert len(Members(ground, np.arange(4), np.array([1.0, 1, 2, 2]))) == 3
    assert len(Members(replace(ground, masses=np.array([0.0, 1, 0, 0, 0])), np.arange(4))) == 3


def test_a_square_is_braced_by_one_diagonal_through_its_center():
    ground = GroundStructure.floating(*cross_pattern(1))
    bracing = Bracing(ground, np.arange(8), inner_mechanism, Effort())
    sides = np.arange(8) < 4
    braced = bracing.braced(sides, np.full(8, True), np.random.default_rng(0))
    assert sorted(bracing.members(braced).lengths) == pytest.approx([1, 1, 1, 1, 2**0.5])
    assert any_mechanism(bracing.members(braced)) is not None  # it has no supports
    assert bracing.braced(sides, sides, np.random.default_rng(0)) is None
