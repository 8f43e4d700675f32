"""The check of finished trusses and frames, against closed forms and a dense analysis."""

import math

import numpy as np
import pytest

import modtop
from modtop.arrays import pack, unpack
from modtop.fe_assembly.v1.frame_pb2 import AnalyzeFrameRequest
from modtop.fe_assembly.v1.modular_truss_pb2 import VerifyModularTrussRequest
from modtop_fe_assembly.servicer._modular_truss_design import verified_design
from modtop_fe_assembly.servicer._modular_truss_problem import read_problem
from modtop_fe_assembly.servicer.frame import analyze_frame
from tests.support import frames
from tests.support.messages import filled
from tests.support.pinned_trusses import analyzed, dense_analysis, random_tower

ROD = 1 / (4 * math.pi)
PIN, CLAMP = ["x", "y"], frames.CLAMP
STRUT = {
    "nodes": [[0, 0], [0, 1], [0, 3], [0, 4]],
    "bars": [[0, 1], [2, 1], [2, 3]],
    "supports": [{"at": [0, 0], "fix": PIN}, {"at": [0, 4], "fix": ["x"]}],
    "load_cases": [{"loads": [{"at": [0, 4], "force": [0, -1e-6]}]}],
}


@pytest.mark.parametrize(("axes", "nodes", "length"), [(2, 9, 1), (3, 10, 1e3), (2, 60, 1e-3), (3, 45, 1)])
def test_random_trusses_agree_with_a_dense_analysis_in_any_units(axes, nodes, length):
    fields, areas = random_tower(nodes, axes, nodes, length)
    stresses, displacement, factor = dense_analysis(fields, areas)
    check = analyzed(areas, **fields).truss.check
    lengths = np.linalg.norm(np.diff(np.array(fields["nodes"])[fields["bars"]], axis=1)[:, 0], axis=1)
    euler = math.pi**2 * fields["material"]["youngs_modulus"] * ROD * areas / lengths**2
    ratios = (-stresses / euler).clip(0).max(axis=0)
    assert check.mechanisms == 0
    assert check.euler_ratios == pytest.approx(ratios, rel=1e-6, abs=1e-9)
    assert check.stresses == pytest.approx(abs(stresses).max(axis=0), rel=1e-6)
    assert check.largest_displacement == pytest.approx(displacement, rel=1e-6)
    assert check.global_buckling_factor == pytest.approx(factor, rel=1e-5)
    assert check.buckling_factor == pytest.approx(min(factor, 1 / ratios.max()), rel=1e-5)


def test_bars_in_line_are_one_member_of_their_whole_length():
    truss = analyzed(0.01, **STRUT).truss
    assert [list(member.values) for member in truss.check.structure.members] == [[0, 3]]
    assert truss.check.buckling_factor == pytest.approx(math.pi**2 * ROD * 0.01**2 / 16 / 1e-6)
    assert truss.check.mode.member == 0 and len(truss.bars) == 3
    assert not truss.loose_nodes and not truss.check.failures
    assert unpack(truss.load_cases[0].displacements)[:, 1] == pytest.approx([0, -1e-4, -3e-4, -4e-4])


@pytest.mark.parametrize(
    ("areas", "more"),
    [
        ([0.02, 0.01, 0.01], {}),
        (0.01, {"masses": [{"at": [0, 1], "mass": 1}]}),
        (0.01, {"springs": [{"at": [0, 1], "stiffness": [0, 1e-3]}]}),
        (0.01, {"supports": [*STRUT["supports"], {"at": [0, 1], "fix": ["y"]}]}),
    ],
)
def test_an_unbraced_joint_on_which_something_acts_is_a_mechanism(areas, more):
    check = analyzed(areas, **STRUT | more).truss.check
    assert (check.mechanisms, check.loose_nodes, check.buckling_factor) == (1, [1], 0)
    assert check.failures == [
        "Would not stand: it is a mechanism, loose at the node (0, 1). Set `min_buckling_factor`."
    ]


def test_all_mechanisms_are_counted():
    """A grid of squares on a held base shears once in each story."""
    number = np.arange(21 * 11).reshape(21, 11)
    sides = [(number[:-1, 1:], number[1:, 1:]), (number[:, :-1], number[:, 1:])]
    check = analyzed(
        1.0,
        nodes=np.argwhere(number >= 0).tolist(),
        bars=np.vstack([np.column_stack([a.ravel(), b.ravel()]) for a, b in sides]).tolist(),
        supports=[{"between": [[0, 0], [20, 0]], "fix": PIN}],
        load_cases=[{"loads": [{"at": [0, 10], "force": [0, 1]}]}],
    ).truss.check
    assert (check.mechanisms, len(check.loose_nodes)) == (10, 210)


def test_a_post_on_a_weak_spring_sways_before_it_bows():
    """At P = k·L."""
    post = STRUT | {"supports": STRUT["supports"][:1], "springs": [{"at": [0, 4], "stiffness": [1e-7, 0]}]}
    check = analyzed(0.01, **post).truss.check
    assert check.buckling_factor == check.global_buckling_factor == pytest.approx(0.4)
    assert abs(unpack(check.mode.displacements)[:, 0]) == pytest.approx([0, 0.25, 0.75, 1])
    assert "buckles at 0.4 times its loads" in check.failures[0]


def test_gravity_pulls_on_the_ends_of_members_and_not_on_masses():
    case = {"loads": [{"at": [0, 4], "force": [0, 1]}], "gravity": [3, -10]}
    fields = {"material": {"youngs_modulus": 1, "density": 2}, "masses": [{"at": [0, 4], "mass": 7}]}
    truss = analyzed(0.5, **STRUT | fields | {"load_cases": [case]}).truss
    assert truss.load_cases[0].stresses == pytest.approx([(1 - 10 * 2) / 0.5] * 3)


def test_broken_limits_are_named_and_a_tie_does_not_buckle():
    case = {"loads": [{"at": [0, 4], "force": [0, 3]}], "max_displacement": 4}
    limits = {"stress_limits": {"tension": 2, "compression": 1, "elastic": True}, "load_cases": [case]}
    check = analyzed(1.0, **STRUT | limits).truss.check
    assert not check.HasField("buckling_factor") and not check.HasField("mode")
    assert check.utilizations == pytest.approx([1.5] * 3)
    assert check.failures == [
        "A stress is 1.5 times its limit in `stress_limits`.",
        "A node moves 3 times as far as its `max_displacement`.",
    ]


def test_a_modular_truss_merges_its_chords_and_carries_its_weight():
    """A tie along the bottom of three cells, on a roller. Half of its weight of 12 pulls on its end."""
    problem = filled(
        modtop.parse_problem("""
        modular_truss:
          module: {pattern: cross, divisions: 1}
          module_size: 1
          non_modular: true
          material: {youngs_modulus: 1, density: 2}
          max_volume: 6
          structures:
            - columns: 3
              rows: 1
              supports: [{at: [0, 0], fix: [x, y]}, {at: [3, 0], fix: [y]}]
              load_cases: [{loads: [{at: [3, 0], force: [-7, 0]}]}]
        """)
    ).modular_truss
    model = read_problem(problem, frames.CALL)
    ground = model.structures[0].ground
    areas = 2.0 * (ground.points[ground.bars][:, :, 1] == 0).all(axis=1)
    problem.structures[0].load_cases[0].gravity[:] = [1, -1]
    result = verified_design(VerifyModularTrussRequest(problem=problem, areas=pack(areas)), model)
    (built,) = result.structures
    assert result.verification.passed and len(built.bars) == 3 and not built.check.mechanisms
    assert built.load_cases[0].elastic_stresses == pytest.approx([-0.5] * 3)
    assert built.check.buckling_factor == pytest.approx(math.pi**2 * ROD * 4 / 9)


def frame_check(sizes, **fields):
    problem = frames.frame(**{"max_volume": 1, "section": {"rectangle": {"width": 1}}} | fields)
    return analyze_frame(
        AnalyzeFrameRequest(problem=problem, sizes=pack(np.array(sizes))), frames.CALL
    ).result.check


def column(base, top, load=None, **fields):
    """2 high and 0.1 deep, in two members."""
    supports = [{"at": [0, 0], "fix": base}, *([{"at": [0, 2], "fix": top}] if top else [])]
    cases = [load or {"loads": [{"at": [0, 2], "force": [0, -1]}]}]
    nodes, members = [[0, 0], [0, 0.5], [0, 2]], [[0, 1], [1, 2]]
    return frame_check(
        [0.1, 0.1], nodes=nodes, members=members, supports=supports, load_cases=cases, **fields
    )


RIGIDITY = 0.1**3 / 12


@pytest.mark.parametrize(
    ("base", "top", "hinges", "coefficient"),
    [
        (PIN, ["x"], [], math.pi**2),
        (CLAMP, [], [], math.pi**2 / 4),
        (CLAMP, ["x", "rz"], [], 4 * math.pi**2),
        (CLAMP, ["x", "rz"], [{"member": 1, "node": 2}], 20.1907),
    ],
)
def test_frames_buckle_at_eulers_four_loads(base, top, hinges, coefficient):
    check = column(base, top, hinges=hinges)
    assert check.buckling_factor == pytest.approx(coefficient * RIGIDITY / 4, rel=5e-4)
    assert check.euler_ratio == pytest.approx(4 / (math.pi**2 * RIGIDITY))
    assert check.utilizations == pytest.approx([1 / check.buckling_factor] * 2)
    assert "`min_size`" in check.failures[0]


def test_a_column_buckles_under_its_own_weight_as_greenhill_found():
    check = column(CLAMP, [], {"gravity": [0, -1]}, material={"youngs_modulus": 1, "density": 1})
    assert check.buckling_factor * 0.1 == pytest.approx(7.837 * RIGIDITY / 8, rel=5e-3)


def test_shear_lowers_the_buckling_load_as_engesser_found():
    euler = math.pi**2 * RIGIDITY / 4
    check = column(PIN, ["x"], theory="timoshenko")
    assert check.buckling_factor == pytest.approx(euler / (1 + euler / (5 / 6 * 0.1 / 2.6)), rel=2e-4)


def test_a_frames_stress_adds_bending_to_the_axial_force():
    loads = [{"along": [[0, 0], [0, 2]], "force": [3, 0]}, {"at": [0, 2], "force": [0, 5]}]
    check = column(PIN, ["x"], {"loads": loads})
    assert check.peak_stress == pytest.approx(5 / 0.1 + 3 * 2 / 8 / (0.1**2 / 6))
    assert not check.HasField("buckling_factor") and not check.failures


def test_a_frame_whose_brace_vanishes_is_a_mechanism():
    check = frame_check(
        [1.0, 0.0],
        nodes=[[0, 0], [0, 1], [1, 0]],
        members=[[0, 1], [1, 2]],
        supports=[{"between": [[0, 0], [1, 0]], "fix": PIN}],
        load_cases=[{"loads": [{"at": [0, 1], "force": [0, -1]}]}],
    )
    assert (check.mechanisms, check.loose_nodes, check.structure.bar_members) == (1, [1], [0, -1])
