"""Loads on members, hinges and inclined rollers in frames: closed forms, a fine mesh and the certificate."""

import itertools

import numpy as np
import pytest

from modtop.arrays import unpack
from modtop.errors import InvalidInput
from modtop.type.v1.certificate_pb2 import CERTIFICATE_METHOD_MOMENT_SOS
from modtop.type.v1.outcome_pb2 import OUTCOME_OPTIMAL
from tests.support.fine_frames import fine_compliance
from tests.support.frames import CLAMP, analyze, assemble, certify, frame, grid, sizing_of

PIN = ["x", "y"]
THEORIES = [{}, {"theory": "timoshenko"}, {"theory": "timoshenko", "frozen_shear_parameter": 0.7}]


def beam(stations=(0, 10), ends=(CLAMP, CLAMP), loads=None, **fields):
    """Of length 10 with E·I = 1 at an area of 1, by default under a load of 1 per length."""
    defaults = {
        "nodes": [[x, 0] for x in stations],
        "members": [[k, k + 1] for k in range(len(stations) - 1)],
        "section": {"inertia": {"quadratic": 1}},
        "max_volume": 10,
        "supports": [{"at": [x, 0], "fix": fix} for x, fix in zip((0, 10), ends, strict=True) if fix],
        "load_cases": [{"loads": loads or [{"along": [[0, 0], [10, 0]], "force": [0, -10]}]}],
    }
    return frame(**defaults | fields)


def response(problem):
    return analyze(problem, np.ones(len(problem.members))).result.load_cases[0]


def hinges(*pairs):
    return [{"member": member, "node": node} for member, node in pairs]


@pytest.mark.parametrize("stations", [(0, 10), (0, 5, 10), (0, 0.5, 1.5, 10)])
@pytest.mark.parametrize(
    ("ends", "compliance", "moment"),
    [((CLAMP, CLAMP), 720, 12), ((PIN, ["y"]), 120, 8), ((CLAMP, ["y"]), 320, 8), ((CLAMP, None), 20, 2)],
)
def test_a_uniform_load_does_not_depend_on_the_division(stations, ends, compliance, moment):
    problem = beam(stations, ends, groups=[list(range(len(stations) - 1))])
    case, solution = response(problem), certify(problem)
    assert case.compliance == pytest.approx(10**5 / compliance, rel=1e-10)
    assert max(case.largest_moments) == pytest.approx(10**2 / moment)
    assert solution.design.objective == pytest.approx(case.compliance, rel=1e-9)
    assert solution.outcome == OUTCOME_OPTIMAL and 0 <= 1 - solution.bound / case.compliance <= 1e-4


def test_a_clamped_beam_has_its_end_moments_and_its_shape():
    case, x = response(beam()), np.linspace(0, 10, 17)
    assert case.end_moments == pytest.approx([100 / 12, -100 / 12])
    assert case.member_displacements[1::2] == pytest.approx(-(x**2) * (10 - x) ** 2 / 24, abs=1e-10)


@pytest.mark.parametrize(
    ("theory", "shear"), list(zip(THEORIES, [0, 2.6 * 1.2, 0.7 * 100 / 12], strict=True))
)
def test_hinges_at_both_ends_make_a_clamped_beam_simply_supported(theory, shear):
    case = response(beam(hinges=hinges((0, 0), (0, 1)), **theory))
    assert case.compliance == pytest.approx(10**5 / 120 + shear * 10**3 / 12)
    assert case.member_displacements[17] == pytest.approx(-5 * 10**4 / 384 - shear * 10**2 / 8)
    assert (case.end_moments, case.largest_moments) == ([0, 0], [pytest.approx(100 / 8)])


@pytest.mark.parametrize("pairs", [[(0, 1)], [(1, 1)], [(0, 1), (1, 1)]])
def test_a_hinge_in_the_middle_leaves_two_cantilevers(pairs):
    problem = beam((0, 5, 10), loads=[{"at": [5, 0], "force": [0, -1]}], hinges=hinges(*pairs))
    assert response(problem).compliance == pytest.approx(10**3 / 48)


def test_a_pin_jointed_bar_takes_a_load_along_itself():
    loads = [{"along": [[0, 0], [10, 0]], "force": [10, 0]}]
    case = response(beam(ends=(PIN, ["y"]), loads=loads, section={"inertia": {}}))
    assert (case.compliance, *case.axial_forces, *case.largest_axial_forces) == pytest.approx(
        (1000 / 3, 5, 10)
    )


def test_a_roller_on_a_slope_of_45_degrees_squeezes_its_beam():
    supports = [{"at": [0, 0], "fix": PIN}, {"at": [10, 0], "normal": [-1, 1]}]
    case = response(beam(supports=supports))
    assert (case.compliance, *case.axial_forces) == pytest.approx((10**5 / 120 + 5**2 * 10, -5))
    assert case.displacements[3:5] == pytest.approx([-50, -50])


def gable(seed, theory):
    """A braced gable frame with hinges, a roller, own weight and loads on parts of several members."""
    rng = np.random.default_rng(seed)
    nodes = [[0, 0], [0, 2], [1, 2.5], [3, 3.5], [5, 2], [5.5, 0]]
    layouts = [[], [(2, 3)], [(2, 3), (3, 3)], [(5, 1), (5, 4), (0, 0)], [(0, 1), (1, 1), (5, 1)]]
    segments = [
        [[0.25, 2.125], [2.5, 3.25]],
        [[5, 2], [4, 2.75]],
        [[0, 0], [0, 2]],
        [[0.5, 2.25], [0.75, 2.375]],
    ]
    loads = [
        {"along": ends, "force": rng.normal(size=2).tolist(), "moment": [rng.normal()]} for ends in segments
    ]
    return theory | {
        "nodes": nodes,
        "members": [[0, 1], [1, 2], [3, 2], [3, 4], [5, 4], [1, 4]],
        "hinges": hinges(*layouts[seed % 5]),
        "material": {"youngs_modulus": 3, "density": 0.2},
        "section": {"inertia": {"quadratic": 0.3, "cubic": 0.1 * (seed % 2)}},
        "max_volume": 12,
        "supports": [{"at": [0, 0], "fix": CLAMP}, {"at": [5.5, 0], "normal": [-0.4, 1], "fix": ["rz"]}],
        "load_cases": [{"loads": [*loads, {"at": [3, 3.5], "force": [0.3, -1]}], "gravity": [0.2, -1]}],
    }


@pytest.mark.parametrize("theory", THEORIES)
@pytest.mark.parametrize("seed", range(5))
def test_a_fine_mesh_agrees_with_the_analysis_and_the_pencil(seed, theory):
    fields, sizes = gable(seed, theory), np.random.default_rng(seed).uniform(0.5, 1.5, 6)
    problem = frame(**fields, fixed=[{"elements": [3], "size": sizes[3]}])
    analysis, sizing = analyze(problem, sizes), sizing_of(problem)
    assert analysis.objective == pytest.approx(fine_compliance(fields, sizes, parts=4), rel=1e-7)
    assert analysis.spread_weight_objective == pytest.approx(
        fine_compliance(fields, sizes, True, 4), rel=1e-7
    )
    assert sizing.compliance(np.delete(sizes, 3) / sizing.size_units) == pytest.approx(analysis.objective)


@pytest.mark.parametrize(("seed", "theory"), list(zip(range(5), itertools.cycle(THEORIES))))
def test_no_design_beats_the_bound(seed, theory):
    fields = gable(seed, theory)
    problem, rng = frame(**fields), np.random.default_rng(seed)
    solution, sizing = certify(problem), sizing_of(problem)
    sizes = np.array(solution.design.sizes)
    assert solution.outcome == OUTCOME_OPTIMAL
    assert analyze(problem, sizes).objective == pytest.approx(solution.design.objective, rel=1e-8)
    near = sizes / sizing.size_units * rng.uniform(0.98, 1.02, (100, 6))
    rivals = np.vstack([near, rng.dirichlet(np.ones(6), 100)])
    assert min(sizing.compliance(sizing.admissible(shares)) for shares in rivals) >= solution.bound


@pytest.mark.parametrize("method", [None, CERTIFICATE_METHOD_MOMENT_SOS])
def test_two_hinged_spans_share_the_volume_as_in_closed_form(method):
    """Each has the compliance c/a² with c = q²L⁵/120, so the best a is in proportion to (c/L)^⅓."""
    supports = [{"at": [x, 0], "fix": PIN} for x in (0, 4, 10)]
    solution = certify(beam((0, 4, 10), supports=supports, hinges=hinges((0, 1))), method=method)
    lengths = np.array([4, 6])
    areas = 10 * lengths ** (4 / 3) / (lengths ** (7 / 3)).sum()
    assert solution.outcome == OUTCOME_OPTIMAL
    assert solution.design.sizes == pytest.approx(areas, rel=1e-4)
    assert solution.bound <= (lengths**5 / 120 / areas**2).sum() <= solution.bound * (1 + 1e-4)


@pytest.mark.parametrize("load", [{"force": [0, -1e-5]}, {"moment": [1e-2]}])
def test_a_lightly_loaded_member_does_not_vanish(load):
    loads = [{"at": [2, 0], "force": [0, -1]}, {"along": [[0, 1], [1, 1]], **load}]
    loads.append({"along": [[1, 1], [2, 1]], **load})
    problem = grid(2, 1, 1, load_cases=[{"loads": loads}])
    members = [sorted(member.values) for member in assemble(problem).geometry.members]
    solution = certify(problem)
    sizes = np.array(solution.design.sizes)
    assert solution.outcome == OUTCOME_OPTIMAL and sizes[members.index([4, 5])] > 0
    assert analyze(problem, sizes).objective == pytest.approx(solution.design.objective, rel=1e-6)
    sizes[members.index([4, 5])] = 0
    with pytest.raises(InvalidInput, match="cannot carry"):
        analyze(problem, sizes)


def test_load_cases_keep_their_own_spans():
    halves = [{"loads": [{"along": [[x, 0], [x + 5, 0]], "force": [0, -5]}]} for x in (0, 5)]
    problem = beam(ends=(PIN, PIN), load_cases=[halves[0], halves[1] | {"weight": 3}])
    each = (10**5 / 120 + 2 * 5**5 / 120) / 4  # the symmetric and the antisymmetric half of the load
    assert certify(problem).design.objective == pytest.approx(4 * each)


def test_a_frame_without_member_loads_gets_no_more_freedoms():
    pencil = assemble(beam(ends=(CLAMP, None), loads=[{"at": [10, 0], "force": [0, 1]}])).pencil
    assert unpack(pencil.load_cases[0].forces).tolist() == [0, 1, 0]


def along(start, end):
    return {"loads": [{"along": [start, end], "force": [0, -1]}]}


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        (along([0, 0], [12, 0]), r"loads\[0\].along: no member runs from \(10, 0\) to \(12, 0\)"),
        (along([-1, 0], [3, 0]), r"no member runs from \(-1, 0\) to \(0, 0\)"),
        (along([0, 0], [10, 1]), r"no member runs from \(0, 0\) to \(10, 1\)"),
        (along([2, 0], [2, 0]), "two different ends"),
        ({"members": [[0, 1], [1, 2], [0, 2]]}, "members 0 and 2 overlap"),
        ({"section": {"inertia": {}}}, "would bend member 0, whose section has no inertia"),
        ({"hinges": hinges((2, 0))}, r"hinges\[0\].member: there is no member 2"),
        ({"hinges": hinges((0, 2))}, r"hinges\[0\].node: member 0 ends at the nodes 0 and 1"),
        ({"hinges": hinges((0, 1)), "ends": (PIN, PIN)}, "free to move without strain, given the `hinges`"),
        ({"hinges": hinges((0, 1), (1, 1)), "loads": [{"at": [5, 0], "moment": [1]}]}, "act on nothing"),
        ({"supports": [{"at": [0, 0], "normal": [0, 0]}]}, r"supports\[0\].normal: cannot be zero"),
        ({"supports": [{"at": [0, 0], "normal": [0, 1, 1]}]}, r"supports\[0\].normal: needs 2 numbers"),
        ({"supports": [{"at": [0, 0]}]}, r"supports\[0\].fix: is required"),
        ({"supports": [{"at": [x, 0], "normal": [1, 2]} for x in (0, 5, 10)]}, "free to move"),
    ],
)
def test_mistakes_name_their_cause(fields, words):
    with pytest.raises(InvalidInput, match=words):
        assemble(beam((0, 5, 10), **fields))
