"""The check of made parts, against closed forms."""

import numpy as np
import pytest

from modtop.arrays import pack, unpack
from modtop.errors import InvalidInput
from tests.support.parts import NU, SQUARE, E, circle, edge, part, strip

T = 0.01
CLAMPED = [edge(0, fix=["x", "y"])]
SLIDING = [edge(0, fix=["x"]), {"at": [0, 0], "fix": ["y"]}]
PULL = [edge(3, force=[2, 0])]
FRAME = [SQUARE, (0.25 + 0.5 * SQUARE)[::-1]]


@pytest.fixture
def first_case(call):
    return lambda request: call(request).checks[0].load_cases[0]


def test_a_uniform_stress_is_exact_and_buckles_nothing(call):
    (check,) = call(part(strip(3), SLIDING, PULL)).checks
    (case,) = check.load_cases
    assert check.volume == pytest.approx(3 * T) and not check.unchecked
    assert unpack(check.mesh.von_mises) == pytest.approx(2 / T, rel=1e-6)
    assert (case.peak_stress, case.edge_stress) == pytest.approx((2 / T, 2 / T), rel=1e-9)
    assert (case.largest_displacement, case.compliance) == pytest.approx(
        (6 / (E * T), 12 / (E * T)), rel=1e-9
    )
    assert case.buckling_factor == case.sideways_buckling_factor == np.inf
    assert not check.mesh.HasField("buckling_mode")


def test_a_column_buckles_at_eulers_load_both_ways(call):
    material = {"youngs_modulus": E, "poisson_ratio": 0}
    (check,) = call(part(strip(30), CLAMPED, [edge(30, force=[-1, 0])], n=2, material=material)).checks
    euler = np.pi**2 * E / (2 * 30) ** 2
    assert check.load_cases[0].buckling_factor == pytest.approx(euler * T / 12, rel=2e-3)
    assert check.load_cases[0].sideways_buckling_factor == pytest.approx(euler * T**3 / 12, rel=1e-3)
    x = unpack(check.mesh.points)[:, 0]
    assert unpack(check.mesh.buckling_mode) == pytest.approx(
        np.outer(1 - np.cos(np.pi * x / 60), [0, 0, 1]), abs=5e-3
    )
    assert "clamp" in check.assumptions[0]


@pytest.mark.parametrize("thickness", [1e-4, 0.1])
def test_a_simply_supported_plate_buckles_at_its_closed_form(call, thickness):
    """k = 4 (Bryan), lowered by the shear of Mindlin's plate. The thin one shows that nothing locks."""
    sides = [edge(x, fix=["z", "rx"]) for x in (0, 2)]
    sides += [{"between": [[0, y], [2, y]], "fix": ["z", "ry"]} for y in (0, 1)]
    request = part(strip(2), SLIDING + sides, [edge(2, force=[-1, 0])], n=8, thickness=thickness)
    (check,) = call(request).checks
    rigidity, shear = E * thickness**3 / (12 * (1 - NU**2)), 5 / 6 * E * thickness / (2 + 2 * NU)
    critical = 4 * np.pi**2 * rigidity / (1 + 2 * np.pi**2 * rigidity / shear)
    assert check.load_cases[0].sideways_buckling_factor == pytest.approx(critical, rel=3e-3)
    assert not check.assumptions


def test_a_strip_tips_at_prandtls_load(first_case):
    """A narrow cantilever with a load at its end: 4.013·√(EI·GJ) / L². The clamp adds a little."""
    case = first_case(part(strip(60), CLAMPED, [edge(60, force=[0, -1])], n=2))
    bending, torsion = E * T**3 / 12, E / (2 + 2 * NU) * T**3 / 3
    assert case.sideways_buckling_factor == pytest.approx(
        4.013 * np.sqrt(bending * torsion) / 60**2, rel=0.025
    )


def test_a_hole_triples_the_stress_at_its_edge(first_case):
    """Kirsch's solution, in a plate that is 22 times as wide as the hole."""
    plan, radius, n = np.pad([[1]], 5), 0.25, 40
    supports = [{"between": [[0, 0], [0, 11]], "fix": ["x"]}, {"at": [0, 0], "fix": ["y"]}]
    pull = [{"between": [[11, 0], [11, 11]], "force": [11 * T, 0]}]
    modules = [[SQUARE], [SQUARE, circle((0.5, 0.5), radius)]]
    case = first_case(part(plan, supports, pull, modules=modules, n=n, options={"skip_buckling": True}))
    assert case.edge_stress == pytest.approx(3, rel=0.03)
    assert abs(np.array(case.edge_stress_at) - 5.5) == pytest.approx([0, radius], abs=0.03)

    x, y = np.mgrid[-1:1:400j, -1:1:400j] * 2 / n
    points = (x + 1j * (y + radius))[(np.hypot(x, y) < 2 / n) & (np.hypot(x, y + radius) > radius)]
    q, cos, sin = abs(radius / points) ** 2, np.cos(2 * np.angle(points)), np.sin(2 * np.angle(points))
    radial, hoop = (1 - q + (1 - 4 * q + 3 * q**2) * cos) / 2, (1 + q - (1 + 3 * q**2) * cos) / 2
    shear = (1 + 2 * q - 3 * q**2) * sin / 2
    mean = np.sqrt(radial**2 - radial * hoop + hoop**2 + 3 * shear**2).mean()
    assert case.peak_stress == pytest.approx(mean, rel=0.02)


def test_the_stress_under_a_point_load_does_not_depend_on_the_mesh(call):
    supports, load = [{"between": [[0, 0], [2, 0]], "fix": ["x", "y"]}], [{"at": [1, 1], "force": [0, -1]}]
    options = [{"mesh_size": size, "skip_buckling": True} for size in (4, 1, 0.15)]
    cases = [call(part(strip(2), supports, load, n=16, options=o)).checks[0].load_cases[0] for o in options]
    for case in cases:
        assert case.peak_stress == pytest.approx(cases[-1].peak_stress, rel=0.04)
        assert case.largest_displacement == pytest.approx(cases[-1].largest_displacement, rel=0.04)
        assert case.peak_stress_at == pytest.approx([1, 1], abs=0.07)
    flamant = 8 / (np.pi**2 * T * 2 / 16)  # the mean of 2·cos(θ) / (π·r·t) over half a disk
    assert cases[-1].peak_stress == pytest.approx(flamant, rel=0.15)


def test_a_strip_stretches_under_its_own_weight(first_case):
    case = first_case(part(strip(20), SLIDING, {"loads": [edge(20, force=[1, 0])], "gravity": [5, 0]}))
    assert case.largest_displacement == pytest.approx((20 / T + 3 * 5 * 20**2 / 2) / E, rel=1e-3)


def test_springs_share_the_load_and_outputs_travel(first_case):
    case = {"loads": PULL, "outputs": [edge(3, direction=[-1, 0])]}
    found = first_case(part(strip(3), SLIDING, case, springs=[edge(3, stiffness=[4, 0])]))
    assert found.travel == pytest.approx(-2 / (E * T / 3 + 4), rel=5e-3)


@pytest.mark.parametrize(
    ("turn", "center"), [(0, [0.3, 0.7]), (1, [0.3, 0.3]), (4, [0.7, 0.7]), (7, [0.7, 0.3])]
)
def test_a_module_lies_in_its_orientation(call, turn, center):
    modules = [[SQUARE], [SQUARE, circle((0.3, 0.7), 0.1)]]
    request = part([[0, 1, 0]], SLIDING, PULL, modules=modules, turns=[[0, turn, 0]], n=8)
    mesh = call(request).checks[0].mesh
    corners = unpack(mesh.points)[unpack(mesh.cells)]
    areas = np.linalg.det(corners[:, 1:] - corners[:, :1]) / 2
    hole = (3 * np.array([1.5, 0.5]) - areas @ corners.mean(axis=1)) / (3 - areas.sum())
    assert areas.min() > 0 and hole - [1, 0] == pytest.approx(center, abs=0.005)


def test_each_limit_is_judged_and_the_overstressed_elements_are_listed(call):
    cases = [
        {"loads": PULL, "max_compliance": 100},
        {"loads": [edge(3, force=[-1, 0])], "max_displacement": 0.1},
    ]
    limits = {"max_stress": 300, "min_buckling_factor": 0.002}
    response = call(part([[0, 1, 0]], SLIDING, *cases, modules=[[SQUARE], FRAME], n=16, **limits))
    assert {(limit.load_case, limit.field): limit.is_met for limit in response.checks[0].limits} == {
        (0, "max_stress"): False,
        (0, "max_compliance"): True,
        (0, "min_buckling_factor"): True,
        (1, "max_stress"): True,
        (1, "max_displacement"): False,
        (1, "min_buckling_factor"): False,
    }
    elements, ratios = (
        unpack(response.overstressed[0].elements),
        unpack(response.overstressed[0].stress_ratios),
    )
    assert ratios.min() > 1 and ratios.max() == pytest.approx(
        response.checks[0].load_cases[0].peak_stress / 300
    )
    listed = {tuple(element) for element in elements.tolist()}
    assert {(24, 2), (24, 13)} <= listed and not {(2, 8), (24, 8), (45, 8)} & listed


def test_loose_pieces_carry_nothing(first_case):
    island = [*FRAME, 0.4 + 0.2 * SQUARE]
    case = {"loads": PULL, "gravity": [0, -1]}
    alone, beside = (first_case(part(strip(3), CLAMPED, case, modules=[m], n=8)) for m in (FRAME, island))
    assert beside.compliance == pytest.approx(alone.compliance, rel=2e-3)
    assert beside.buckling_factor == pytest.approx(alone.buckling_factor, rel=0.02)


def test_modules_that_meet_in_a_point_get_a_neck(first_case):
    load = [{"at": [2, 2], "force": [1, 1]}]
    case = first_case(part([[-1, 0], [0, -1]], CLAMPED, load, n=8))
    assert case.peak_stress_at == pytest.approx([1, 1], abs=0.1) or case.peak_stress_at == [2, 2]
    assert 0 < case.compliance < 2


@pytest.mark.parametrize(
    ("request_", "cause", "has_statics"),
    [
        (part(strip(3), SLIDING, PULL, thickness=None), "no `thickness`", True),
        (part(strip(3), [*SLIDING, edge(0, fix=["z"])], PULL), "tip over", True),
        (part([[0, -1, 0]], SLIDING, PULL), "do not hold every piece", False),
        (part([[0, 0, -1]], SLIDING, PULL), "no material under it", False),
        (part([[-1, -1, -1]], SLIDING, PULL), "has no material", False),
    ],
    ids=["thickness", "hinge", "adrift", "void", "empty"],
)
def test_what_cannot_be_checked_is_said(call, request_, cause, has_statics):
    (check,) = call(request_).checks
    (words,) = check.unchecked
    assert cause in words and bool(check.load_cases) == has_statics
    assert not any(case.HasField("sideways_buckling_factor") for case in check.load_cases)


def test_bad_requests_name_their_field(call):
    outside, misplaced = part(strip(3), SLIDING, PULL, modules=[[2 * SQUARE]]), part(strip(3), SLIDING, PULL)
    misplaced.plans[0].CopyFrom(pack([[0, 0, 1]]))
    weightless = part(strip(3), SLIDING, {"loads": PULL, "gravity": [0, -1]}, material={"youngs_modulus": 1})
    for request, field in (
        (outside, "modules[0].outlines[0]"),
        (misplaced, "plans[0]"),
        (weightless, "problem.material.density"),
    ):
        with pytest.raises(InvalidInput) as refusal:
            call(request)
        assert refusal.value.violations[0].field == field
