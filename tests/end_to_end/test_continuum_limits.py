"""Continua under limits, from problem to parts. The parts are analyzed again by code that modtop lacks."""

import numpy as np
import pytest

from modtop._kinds import summary_of
from modtop.errors import InvalidInput
from modtop.type.v1.outcome_pb2 import LIMIT_TIME, OUTCOME_FEASIBLE, OUTCOME_INFEASIBLE, OUTCOME_UNKNOWN
from tests.simp.limited import cantilever
from tests.support.continua import displacements, inverter, plan_of, problem, solid_of

QUICK = {"drafts_per_round": 1, "draft_elements_per_side": 4}
STEEL = {"material": {"youngs_modulus": 2e5, "density": 0.3}, "thickness": 0.04}


def lightest(*structures, iterations=40, **changes):
    settings = {"volume_fraction": 0, "simp": {"max_iterations": iterations}}
    return problem(*structures, **settings | changes)


def shares(result, field):
    checks = [structure.check for structure in result.modular_continuum.structures]
    return [limit.value / limit.limit for check in checks for limit in check.limits if limit.field == field]


def assert_holds(result):
    assert result.outcome == OUTCOME_FEASIBLE, result.notes
    for structure in result.modular_continuum.structures:
        assert structure.check.limits and all(limit.is_met for limit in structure.check.limits)


@pytest.fixture(scope="module")
def stiff_enough(client):
    return client.solve(lightest(cantilever(max_displacement=50), non_modular=True))


def test_the_lightest_part_just_meets_its_limit(stiff_enough):
    assert_holds(stiff_enough)
    solid, built = solid_of(stiff_enough), stiff_enough.modular_continuum
    forces = {(24, j, 1): -1 / (16 if j in (4, 12) else 8) for j in range(4, 13)}
    u = displacements(1.0 * solid, [(0, j, axis) for j in range(17) for axis in (0, 1)], forces)
    assert 0.93 * 50 < np.abs(u[24, 4:13]).max() <= 50
    assert built.thresholded_objective == pytest.approx(solid.sum() / 64) and solid.mean() < 0.5
    assert stiff_enough.objective == pytest.approx(6 * built.volume_fraction)
    assert any("volume" in line for line in summary_of(stiff_enough))


def test_a_stress_limit_relieves_a_corner_at_which_the_full_solid_fails(client):
    bracket = {
        "mask": ["#.", "##"],
        "supports": [{"between": [[0, 2], [1, 2]], "fix": ["x", "y"]}],
        "load_cases": [{"loads": [{"between": [[2, 0.5], [2, 0.75]], "force": [0, -1]}]}],
    }
    job = client.submit(
        lightest(bracket, non_modular=True, elements_per_side=24, max_stress=12, iterations=80)
    )
    events, result = list(job.events()), job.result()
    assert_holds(result)
    assert any("Even the full solid breaks `max_stress`" in event.message for event in events)
    assert (
        shares(result, "max_stress")[0] > 0.8 and result.modular_continuum.thresholded_volume_fraction < 0.7
    )


def test_turned_modules_in_one_piece_stand_in_two_structures(client):
    structures = cantilever(3, 1, gravity=[0, -1]), cantilever(2, 1)
    rules = {
        "max_module_types": 2,
        "orientations": "turns_and_flips",
        "one_piece_modules": True,
        "elements_per_side": 12,
    }
    result = client.solve(
        lightest(
            *structures,
            min_buckling_factor=0.35,
            search={"drafts_per_round": 2, "draft_elements_per_side": 6},
            **rules,
            **STEEL,
        )
    )
    assert_holds(result)
    built = result.modular_continuum
    assert min(shares(result, "min_buckling_factor")) < 1.15 and built.thresholded_volume_fraction < 0.8
    assert built.module_types <= 2 and all(module.shape.pieces <= 1 for module in built.modules)


def test_a_volume_is_kept_while_a_limit_changes_the_design(client):
    given = {
        "non_modular": True,
        "simp": {"max_iterations": 60},
        "volume_fraction": 0.5,
        "elements_per_side": 16,
    } | STEEL
    stiffest = client.solve(problem(cantilever(3, 1), **given)).modular_continuum
    factor = 1.1 * stiffest.structures[0].check.load_cases[0].sideways_buckling_factor
    result = client.solve(problem(cantilever(3, 1), min_buckling_factor=factor, **given))
    assert_holds(result)
    assert solid_of(result).mean() <= 0.5
    assert result.modular_continuum.thresholded_objective > stiffest.thresholded_objective


def test_a_sweep_of_colors_compares_volumes(client):
    sweep = {"colors": 2, "search": QUICK, "sweep": {"colors": [1]}}
    result = client.solve(lightest(cantilever(max_compliance=50), iterations=25, **sweep))
    assert_holds(result)
    one, two = (entry.thresholded_objective for entry in result.modular_continuum.sweep)
    assert 6 > one >= two == result.modular_continuum.thresholded_objective


def test_own_weight_counts_in_the_objective(client):
    heavy = {"material": {"youngs_modulus": 1, "density": 1}, "non_modular": True, "volume_fraction": 0.5}
    result = client.solve(problem(cantilever(gravity=[0, -1]), **heavy))
    solid = solid_of(result)[::-1].T
    forces = {(24, j, 1): -1 / (16 if j in (4, 12) else 8) for j in range(4, 13)}
    for i, j in (np.argwhere(solid)[:, None] + [(0, 0), (1, 0), (0, 1), (1, 1)]).reshape(-1, 2).tolist():
        forces[i, j, 1] = forces.get((i, j, 1), 0) - 1 / 256
    u = displacements(1.0 * solid.T[::-1], [(0, j, axis) for j in range(17) for axis in (0, 1)], forces)
    work = sum(force * u[freedom] for freedom, force in forces.items())
    assert result.modular_continuum.thresholded_objective == pytest.approx(work, rel=1e-5)
    assert solid[:12].sum() > 1.15 * solid[12:].sum()


@pytest.mark.parametrize("field", ["max_compliance", "max_displacement"])
def test_the_full_solid_proves_a_limit_out_of_reach(client, field):
    result = client.solve(lightest(cantilever(**{field: 10}), non_modular=True))
    assert result.outcome == OUTCOME_INFEASIBLE and not result.HasField("objective")
    assert f"No design meets `{field}` of 10" in result.notes[0] and "full solid" in result.notes[0]


def test_a_part_that_breaks_a_limit_is_not_feasible(client):
    result = client.solve(lightest(cantilever(2, 1), non_modular=True, max_stress=2, iterations=10))
    assert result.outcome == OUTCOME_UNKNOWN and "misses `max_stress`" in result.notes[0]
    assert any("Even the full solid breaks `max_stress`" in note for note in result.notes)


def test_a_time_limit_ends_with_an_honest_outcome(client):
    hurried = lightest(cantilever(), non_modular=True, max_stress=12, top={"time_limit": "0.001s"})
    result = client.solve(hurried)
    assert result.limit == LIMIT_TIME
    assert (result.outcome == OUTCOME_FEASIBLE) == (max(shares(result, "max_stress"), default=2) <= 1)


def test_existing_modules_are_checked_under_a_given_plan(client):
    modules = {"module_set": {"modules": [{"solid": ["####"] * 4}]}, "elements_per_side": 4, "simp": None}
    planned = cantilever(2, 1, max_displacement=100) | {"plan": [[0, 0]]}
    result = client.solve(lightest(planned, **modules))
    assert_holds(result)
    assert plan_of(result).tolist() == [[0, 0]] and result.objective == pytest.approx(2)
    assert client.solve(lightest(planned, max_stress=1, **modules)).outcome == OUTCOME_UNKNOWN
    with pytest.raises(InvalidInput, match="weighs stiffness alone"):
        client.validate(lightest(cantilever(2, 1), max_stress=1, **modules))


ON_A_HINGE = cantilever() | {"supports": [{"between": [[0, 0], [0, 2]], "fix": ["x", "y", "z"]}]}


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (lightest(cantilever()), "volume_fraction: is required, unless"),
        (lightest(inverter(2), max_stress=1), "is required for a mechanism"),
        (lightest(cantilever(), max_stress=1e40), "max_stress: must be from"),
        (lightest(cantilever(), max_stress=1, simp={"filter": "sensitivity"}), "cannot be `sensitivity`"),
        (
            lightest(cantilever(), max_stress=1, simp={"start": "free_material"}),
            "only with a `volume_fraction`",
        ),
        (lightest(ON_A_HINGE, min_buckling_factor=1, thickness=0.1), "tip over"),
    ],
)
def test_what_cannot_be_served_is_refused(client, given, cause):
    with pytest.raises(InvalidInput, match=cause):
        client.validate(given)
