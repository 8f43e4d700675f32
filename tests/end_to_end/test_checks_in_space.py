"""The check of parts in space against closed forms and CalculiX, and the limits that it upholds."""

import re

import numpy as np
import pytest

from modtop._kinds.modular_continuum.calculix import write_decks
from modtop._shared.rules import fill_defaults
from modtop.arrays import pack, unpack
from modtop.fe_assembly.v1.modular_continuum_pb2 import AssembleElementGridRequest
from modtop.simp.v1.solid_check_pb2 import CheckSolidRequest
from modtop.type.v1.modular_continuum_pb2 import ModularContinuumResult
from modtop.type.v1.outcome_pb2 import OUTCOME_FEASIBLE, OUTCOME_INFEASIBLE
from tests.support.calculix import nodal_fields, run_ccx
from tests.support.continua import block, problem

STEEL = {"youngs_modulus": 200, "poisson_ratio": 0.3, "density": 0.01}


def on_the_tip(length, force, side=1):
    return {"between": [[length, 0, 0], [length, side, side]], "force": force}


def checked(call, structure, modules, plan=None, origin=(0, 0, 0), **changes):
    given = problem(structure, elements_per_side=modules.shape[1], **changes).modular_continuum
    fill_defaults(given)
    plan = (
        np.zeros([structure[name] for name in ("layers", "rows", "columns")], int) if plan is None else plan
    )
    grid = call(AssembleElementGridRequest(problem=given)).grid
    request = CheckSolidRequest(model=grid, plans=[pack(plan)], solid=pack(modules), origins=pack([origin]))
    return given, call(request)


def test_a_column_buckles_at_eulers_load_and_a_tie_does_not(call):
    cases = [{"loads": [on_the_tip(12, [force, 0, 0])], "max_displacement": 0.1} for force in (-3, 1)]
    structure, material = block(12, 1, 1, load_cases=cases), STEEL | {"poisson_ratio": 0}
    limits = {"max_stress": 2, "min_buckling_factor": 1}
    _, answer = checked(call, structure, np.ones((1, 5, 5, 5), bool), material=material, **limits)
    (pushed, pulled), over = answer.checks[0].load_cases, answer.overstressed[0]
    assert pushed.buckling_factor == pytest.approx(np.pi**2 * 200 / 12 / 24**2 / 3, rel=0.02)
    assert pulled.buckling_factor > 1e4
    assert (pushed.peak_stress, pushed.largest_displacement) == pytest.approx((3, 3 * 12 / 200), rel=1e-4)
    assert [limit.is_met for limit in answer.checks[0].limits] == [False] * 3 + [True] * 3
    assert len(unpack(over.elements)) == 60 * 25 and np.allclose(unpack(over.stress_ratios), 1.5, rtol=1e-4)


def test_loose_pieces_are_left_out_and_a_load_on_one_is_not_checked(call):
    modules = np.ones((2, 4, 4, 4), bool)
    modules[1, :, :, 1] = False
    near, far = (block(2, 1, 1, load_cases=[{"loads": [on_the_tip(x, [0, -1, 0])]}]) for x in (1, 2))
    standing, falling = (checked(call, s, modules, [[[0, 1]]])[1].checks[0] for s in (near, far))
    assert standing.load_cases and standing.assumptions == [
        "32 elements that no support holds were left out."
    ]
    assert not falling.load_cases and "lies off the solid" in falling.unchecked[0]
    assert falling.volume == 1.75


def test_calculix_agrees_on_deflection_stress_and_buckling(call, tmp_path):
    modules, origin = np.ones((1, 4, 4, 4), bool), np.array([10, -5, 0.25])
    modules[0, :, 1:3, 1:3] = modules[0, 2:] = False
    tip = {"between": [[5, 0, 0], [5, 1, 0.5]]}
    cases = [
        {"loads": [tip | {"force": [0, -0.2, 0]}], "gravity": [0, -3, 0.2]},
        {"loads": [tip | {"force": [-1, 0, 0]}]},
    ]
    structure = block(5, 1, 1, load_cases=cases, springs=[{"at": [5, 0, 0], "stiffness": [0, 0.05, 0.02]}])
    given, answer = checked(call, structure, modules, origin=origin, material=STEEL)
    check, deck = answer.checks[0], tmp_path / "design.inp"
    write_decks(given, ModularContinuumResult(structures=[{"check": check}]), tmp_path)
    factors, points = run_ccx(deck).buckling_factors, unpack(check.mesh.points)
    assert np.allclose([points.min(axis=0), points.max(axis=0)], [origin, np.add(origin, [5, 1, 0.5])])
    static = slice(None, None, 2 + len(factors[0]))  # a buckling step writes its stress and its modes too
    displacements = nodal_fields(deck, "DISP", len(points))[static]
    shares, corners = re.findall(r"Its loads times (.*):", deck.read_text()), unpack(check.mesh.cells)
    for i, case in enumerate(check.load_cases):
        assert abs(displacements[i]).max() == pytest.approx(case.largest_displacement, rel=1e-4)
        least = min(factor for factor in factors[i] if factor > 0)
        assert float(shares[i]) * least == pytest.approx(case.buckling_factor, rel=0.005)
        offsets = points[corners[0]] - points[corners[0]].mean(axis=0)
        gradients = np.linalg.pinv(offsets) @ displacements[i][corners]
        strains = (gradients + gradients.mT) / 2
        deviators = strains - strains.trace(axis1=1, axis2=2)[:, None, None] * np.eye(3) / 3
        von_mises = 200 / 1.3 * np.sqrt(1.5 * (deviators**2).sum(axis=(1, 2)))
        is_near = np.linalg.norm(points[:, None] - points[corners].mean(axis=1), axis=2) <= 0.5
        assert (is_near @ von_mises / is_near.sum(axis=1)).max() == pytest.approx(case.peak_stress, rel=2e-3)


def lightest(client, case, **limits):
    """A cantilever of 12 x 4 x 4 elements."""
    structure = block(3, 1, 1, load_cases=[{"loads": [on_the_tip(3, [0, -0.1, 0])]} | case])
    changes = {"material": STEEL, "volume_fraction": 0, "simp": {"max_iterations": 40}} | limits
    return client.solve(problem(structure, elements_per_side=4, non_modular=True, **changes))


@pytest.mark.parametrize(
    ("case", "limits"),
    [
        ({}, {"max_stress": 1.5}),
        ({"max_displacement": 0.12, "gravity": [0, -3, 0]}, {}),
        ({"loads": [on_the_tip(3, [-1, 0, 0])]}, {"min_buckling_factor": 2}),
    ],
    ids=["stress", "displacement and weight", "buckling"],
)
def test_the_lightest_part_uses_its_limit(client, case, limits):
    result = lightest(client, case, **limits)
    (limit,) = result.modular_continuum.structures[0].check.limits
    assert result.outcome == OUTCOME_FEASIBLE and limit.is_met
    assert 0.75 < limit.value / limit.limit < 1.33
    assert result.modular_continuum.thresholded_volume_fraction < 0.75


def test_a_limit_that_the_full_solid_misses_is_infeasible(client):
    assert lightest(client, {"max_displacement": 0.01}).outcome == OUTCOME_INFEASIBLE


def test_existing_cubes_are_checked_though_one_is_left_over(client):
    modules = [{"layers": [["#.", ".."]] * 2}, {"layers": [["##", "##"]] * 2}]
    structure = block(2, 1, 1, plan=[[1, 1]])
    given = problem(
        structure, elements_per_side=2, module_set={"modules": modules}, volume_fraction=1, simp={}
    )
    built = client.solve(given).modular_continuum
    (case,) = built.structures[0].check.load_cases
    assert case.compliance == pytest.approx(built.thresholded_objective, rel=1e-6)
