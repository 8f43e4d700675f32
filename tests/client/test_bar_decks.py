"""CalculiX, run on the decks of trusses and frames, agrees with closed forms and with the checks."""

import math
import re

import numpy as np
import pytest

from modtop._kinds import presenter
from modtop.arrays import pack, unpack
from modtop.fe_assembly.v1.frame_pb2 import AnalyzeFrameRequest
from modtop.type.v1.problem_pb2 import Problem, Result
from modtop_fe_assembly.servicer.frame import analyze_frame
from tests.support import frames
from tests.support.calculix import run_ccx
from tests.support.messages import problem_from
from tests.support.pinned_trusses import analyzed, random_tower

STEEL = {"youngs_modulus": 210e9, "density": 7850}


def by_ccx(result, folder, nodes, name="design.inp"):
    """The displacements [cases, nodes, 3], NaN within members, and the least buckling factor or None."""
    kind, problem = presenter(result.problem)
    kind.export(problem, result, folder)
    printed, missing = run_ccx(folder / name), np.full(3, np.nan)
    motions = np.array([[case.get(n + 1, missing) for n in range(nodes)] for case in printed.displacements])
    scales = map(float, re.findall(r" times (\S+): multiply", (folder / name).read_text()))
    steps = zip(scales, printed.buckling_factors, strict=True)
    return motions, min((scale * f for scale, factors in steps for f in factors if f > 0), default=None)


def assert_same_motion(found, expected, share):
    errors = found[..., : expected.shape[-1]] - expected
    assert np.nanmax(abs(errors)) <= share * abs(expected).max()


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize("spring", [1e3, 1e6])
def test_a_post_on_a_spring_sways_or_bows_as_in_the_closed_forms(tmp_path, axes, spring):
    nodes = np.outer([0, 1, 4], np.eye(axes)[0]).tolist()
    result = analyzed(
        1e-3,
        nodes=nodes,
        material=STEEL,
        section={"tube": {"wall_ratio": 0.5}},
        supports=[{"at": nodes[0], "fix": list("xyz"[:axes])}],
        springs=[{"at": nodes[2], "stiffness": [0, spring, 2 * spring][:axes]}],
        load_cases=[{"loads": [{"at": nodes[2], "force": [-1e5, 0, 0][:axes]}]}],
    )
    motions, factor = by_ccx(result, tmp_path, 3)
    euler = math.pi**2 * 210e9 * 1e-6 * (1.25 / 0.75 / 4 / math.pi) / 16
    assert motions[0, 2, 0] == pytest.approx(-1e5 * 4 / 210e6, rel=1e-5)
    assert factor == pytest.approx(min(euler, spring * 4) / 1e5, rel=5e-3)


@pytest.mark.parametrize("axes", [2, 3])
def test_random_trusses_with_weight_and_an_inclined_roller(tmp_path, axes):
    fields, areas = random_tower(1, axes, 7)
    fields["supports"].append({"at": fields["nodes"][axes], "normal": [1, 2, 3][:axes]})
    result = analyzed(areas, **fields)
    motions, factor = by_ccx(result, tmp_path, 7)
    assert_same_motion(
        motions, np.array([unpack(case.displacements) for case in result.truss.load_cases]), 1e-4
    )
    assert factor == pytest.approx(result.truss.check.buckling_factor, rel=5e-3)


def test_a_slender_mast_buckles_as_a_whole(tmp_path):
    nodes = [[0.2 * side, 0.5 * level] for level in range(21) for side in (0, 1)]
    result = analyzed(
        2e-4,
        nodes=nodes,
        bars=[[i, j] for j in range(2, 42) for i in (j - 2, j - 1)],
        material=STEEL,
        section={"tube": {"wall_ratio": 0.3}},
        supports=[{"between": nodes[:2], "fix": ["x", "y"]}],
        load_cases=[{"loads": [{"between": nodes[-2:], "force": [0, -5e3]}]}],
    )
    check = result.truss.check
    assert check.buckling_factor == check.global_buckling_factor
    assert check.buckling_factor == pytest.approx(math.pi**2 * 210e9 * 4e-6 / 20**2 / 5e3, rel=0.02)
    assert by_ccx(result, tmp_path, 42)[1] == pytest.approx(check.buckling_factor, rel=5e-3)


@pytest.mark.parametrize("non_modular", [False, True])
def test_modular_trusses_one_of_which_may_be_a_mechanism(client, tmp_path, non_modular):
    wall = [{"between": [[0, 0], [0, 1]], "fix": ["x", "y"]}]
    tips = [[{"at": [2, 0], "force": [0, -1e3]}], [{"at": [2, 1], "force": [0, 1e3]}]]
    cases = [{"loads": loads} for loads in tips]
    structures = [{"columns": 2, "rows": 1, "supports": wall, "load_cases": cases[:n]} for n in (1, 2)]
    fields = {"non_modular": True} if non_modular else {"colors": 1}
    fields |= {"module": {"pattern": "cross", "divisions": 1}, "module_size": 1, "material": STEEL}
    result = client.solve(problem_from(modular_truss=fields | {"max_volume": 2e-3, "structures": structures}))
    for number, built in enumerate(result.modular_truss.structures):
        motions, factor = by_ccx(result, tmp_path, len(built.nodes), f"design-{number}.inp")
        expected = np.reshape([case.displacements for case in built.load_cases], (number + 1, -1, 2))
        motions[:, built.check.loose_nodes] = np.nan
        assert_same_motion(motions, expected, 1e-4)
        assert (factor or 0) == pytest.approx(built.check.buckling_factor, rel=5e-3)


def test_a_gable_frame_with_a_hinge_a_spring_and_loads_on_its_members(tmp_path):
    nodes = [[0, 0], [0, 4], [3, 5], [6, 4], [6, 0]]
    loads = [
        {"along": [[0.6, 4.2], [3, 5]], "force": [1e3, -2e4], "moment": [500]},
        {"at": [6, 4], "force": [0, -3e4], "moment": [2e3]},
    ]
    problem = frames.frame(
        nodes=nodes,
        members=[[0, 1], [1, 2], [2, 3], [3, 4]],
        hinges=[{"member": 2, "node": 2}],
        material=STEEL,
        section={"i_shape": {}},
        max_volume=1,
        supports=[{"at": nodes[0], "fix": frames.CLAMP}, {"at": nodes[4], "normal": [1, 3], "fix": ["rz"]}],
        springs=[{"at": nodes[4], "stiffness": [1e6, 0]}],
        load_cases=[{"loads": loads, "gravity": [0, -9.81]}],
    )
    sizes = pack(np.array([2e-3, 1.5e-3, 1.5e-3, 2e-3]))
    frame = analyze_frame(AnalyzeFrameRequest(problem=problem, sizes=sizes), frames.CALL).result
    motions, factor = by_ccx(Result(problem=Problem(frame=problem), frame=frame), tmp_path, 5)
    assert factor == pytest.approx(frame.check.buckling_factor, rel=5e-3)
    problem.load_cases[0].ClearField("gravity")
    frame = analyze_frame(AnalyzeFrameRequest(problem=problem, sizes=sizes), frames.CALL).result
    motions, _ = by_ccx(Result(problem=Problem(frame=problem), frame=frame), tmp_path, 5)
    assert_same_motion(motions, np.reshape(frame.load_cases[0].displacements, (1, 5, 3))[..., :2], 5e-3)
