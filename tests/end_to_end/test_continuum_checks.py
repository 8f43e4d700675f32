"""What a continuum's result says of its parts: warnings, figures, pictures, fields and the CalculiX deck."""

import asyncio
import re
from types import SimpleNamespace

import meshio
import numpy as np
import pytest
from matplotlib.tri import LinearTriInterpolator, Triangulation

import modtop
from modtop._cli.summary import print_summary
from modtop._kinds import terms_of
from modtop._kinds.modular_continuum.calculix import write_decks
from modtop._shared.part_warnings import notes_on_parts
from modtop.arrays import unpack
from modtop.errors import WorkerCrashed
from modtop.type.v1.modular_continuum_pb2 import ModularContinuumResult
from modtop.type.v1.outcome_pb2 import OUTCOME_FEASIBLE
from modtop_coordinator.pipelines.modular_continuum.part_checks import add_checks
from modtop_coordinator.pipelines.modular_continuum.study import Study
from tests.support.calculix import nodal_fields, run_ccx
from tests.support.continua import problem
from tests.support.messages import filled
from tests.support.parts import SQUARE, circle, edge, part, strip

HOLED = [[SQUARE], [SQUARE, circle((0.5, 0.5), 0.3)]]


@pytest.fixture(scope="module")
def bracket(client):
    """Aluminium, a millimeter thick."""
    structure = {
        "name": "<arm>",
        "columns": 3,
        "rows": 1,
        "supports": [{"between": [[0, 0], [0, 0.1]], "fix": ["x", "y", "z", "rx", "ry"]}],
        "load_cases": [
            {"name": "pull", "loads": [{"at": [0.3, 0.05], "force": [5, 0]}]},
            {"name": "<down>", "loads": [{"at": [0.3, 0.05], "force": [0, -100]}]},
        ],
    }
    sizes = {"module_size": 0.1, "elements_per_side": 12, "thickness": 0.001, "volume_fraction": 0.6}
    return client.solve(problem(structure, non_modular=True, material={"youngs_modulus": 70e9}, **sizes))


def checked(call, request):
    """The problem, and a design that holds nothing but its check."""
    design = ModularContinuumResult(structures=[{"check": call(request).checks[0]}])
    return filled(request).problem, design


def summary_lines(result, capsys):
    print_summary(result)
    return capsys.readouterr().out.splitlines()


def test_a_part_that_buckles_gets_its_warning_first(bracket, capsys):
    built = bracket.modular_continuum.structures[0]
    cases = built.check.load_cases
    assert [case.compliance for case in cases] == pytest.approx(built.thresholded_load_cases, rel=0.15)
    assert cases[1].sideways_buckling_factor < 1 < cases[1].buckling_factor
    lines = summary_lines(bracket, capsys)
    assert lines[1].strip() == bracket.notes[0] and sum("Warning" in line for line in lines) == 1
    assert f"sideways at {cases[1].sideways_buckling_factor:.0%} of its load (<down>)" in lines[1]
    assert "`min_buckling_factor`" in lines[1]
    assert f"peak stress {cases[1].peak_stress:.4g}" in lines[3]
    assert f"largest displacement {cases[1].largest_displacement:.4g}" in lines[3]
    assert f"{cases[1].buckling_factor:.3g} in the plane, {cases[1].sideways_buckling_factor:.3g}" in lines[4]


def test_the_report_and_the_vtu_show_the_stress_and_the_mode(bracket, tmp_path):
    modtop.write_result(bracket, tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert page.index("Warning") < page.index("<ul>") and "<down>" not in page and "<arm>" not in page
    assert "von Mises stress" in page and "first buckling mode, sideways" in page and "design code" in page

    grid, fitted = meshio.read(tmp_path / "design.vtu"), bracket.modular_continuum.structures[0].check.mesh
    in_solid = np.unique(grid.cells[0].data[grid.cell_data["solid"][0] == 1])
    stresses, mode = grid.point_data["von_mises"], grid.point_data["buckling_mode"]
    assert (stresses[in_solid] > 0).all() and not np.delete(stresses, in_solid).any()
    triangles = Triangulation(*unpack(fitted.points).T, unpack(fitted.cells))
    expected = LinearTriInterpolator(triangles, unpack(fitted.buckling_mode)[:, 2])(
        *grid.points[in_solid, :2].T
    )
    assert abs(mode[in_solid, 2] - expected).max() < 1e-3 and mode.max() > 0.9 and not mode[:, :2].any()


def test_a_study_in_made_up_units_gets_one_line_and_no_warning(client, capsys):
    result = client.solve(problem(non_modular=True, elements_per_side=6))
    (line,) = [line for line in summary_lines(result, capsys) if "buckl" in line]
    assert re.fullmatch(r"  with E = 1: peak stress .*, largest displacement .*, buckling factor .*", line)
    assert not result.notes and "`thickness`" in result.modular_continuum.structures[0].check.unchecked[0]


def test_warnings_name_the_limits_that_are_missed(call):
    case = {"loads": [edge(3, force=[2, 0])], "max_displacement": 0.2, "max_compliance": 1}
    supports = [edge(0, fix=["x"]), {"at": [0, 0], "fix": ["y"]}]
    stress, sag = notes_on_parts(*checked(call, part(strip(3), supports, case, max_stress=160)))
    assert stress.startswith("Warning: the part misses `max_stress` of 160 by 25%: its peak stress is 200 at")
    assert "`max_displacement` of 0.2 by 50%: its largest displacement is 0.3 at (3, " in sag
    (strain,) = notes_on_parts(*checked(call, part(strip(3), supports, case["loads"])))
    assert "strained by 10%" in strain and "`max_stress`" in strain


def test_a_check_that_fails_leaves_the_result_and_says_so(bracket, tmp_path, capsys):
    async def crash(*_):
        raise WorkerCrashed("the worker died")

    result = modtop.Result.FromString(bracket.SerializeToString())
    result.modular_continuum.structures[0].ClearField("check")
    result.ClearField("notes")
    study = Study(SimpleNamespace(call=crash), result.problem.modular_continuum, model=None)
    asyncio.run(add_checks(study, result))
    assert result.outcome == OUTCOME_FEASIBLE
    assert result.notes == ["Stress, displacement and buckling were not checked: the worker died."]
    assert not any("peak stress" in line for line in summary_lines(result, capsys))
    names = {file.name for file in modtop.write_result(result, tmp_path)}
    assert "report.html" in names and "design.inp" not in names


def test_without_a_volume_fraction_the_objective_is_the_volume(bracket):
    result = modtop.Result(problem=bracket.problem)
    assert terms_of(result).objective == "compliance"
    result.problem.modular_continuum.ClearField("volume_fraction")
    assert terms_of(result).objective == "volume"


@pytest.mark.parametrize("thickness", [0.02, None], ids=["shell", "plane"])
def test_calculix_agrees_on_deflection_stress_and_buckling(call, tmp_path, thickness):
    """Bending alone tips the shell over. In its plane the strip buckles as a whole only if pushed."""
    push, gravity = (0, -0.05) if thickness else (-0.1, -0.001)
    bent = {"loads": [edge(3, force=[push, -0.01])], "gravity": [0, gravity]}
    pressed = [edge(3, force=[-0.05, 0])]
    request = part(
        [[0, 1, 0]],
        [edge(0, fix=["x", "y"])],
        bent,
        pressed,
        modules=HOLED,
        n=12,
        thickness=thickness,
        springs=[{"at": [3, 0], "stiffness": [0, 0.1 if thickness else 5]}],
    )
    given, design = checked(call, request)
    check, deck = design.structures[0].check, tmp_path / "design.inp"
    write_decks(given, design, tmp_path)
    factors, points = run_ccx(deck).buckling_factors, unpack(check.mesh.points)
    triangles = Triangulation(*points.T, unpack(check.mesh.cells))
    static = slice(None, None, 2 + len(factors[0]))  # a buckling step writes its stress and its modes too
    stresses, displacements = (nodal_fields(deck, name, len(points))[static] for name in ("STRESS", "DISP"))
    shares = re.findall(r"Its loads times (.*):", deck.read_text())
    for i, case in enumerate(check.load_cases):
        assert abs(displacements[i]).max() == pytest.approx(case.largest_displacement, rel=0.01)
        ours = case.sideways_buckling_factor if thickness else case.buckling_factor
        assert float(shares[i]) * min(f for f in factors[i] if f > 0) == pytest.approx(ours, rel=0.03)
        x, y, z, shear = stresses[i].T[:4]
        mises = LinearTriInterpolator(
            triangles, np.sqrt(((x - y) ** 2 + (y - z) ** 2 + (z - x) ** 2) / 2 + 3 * shear**2)
        )
        disk = np.mgrid[-1:1:60j, -1:1:60j].reshape(2, -1).T
        disk = case.peak_stress_at + check.averaging_radius * disk[np.linalg.norm(disk, axis=1) <= 1]
        assert mises(*disk.T).mean() == pytest.approx(case.peak_stress, rel=0.05)
        beside = np.linalg.norm(points - case.edge_stress_at, axis=1).argmin()
        assert mises(*points[beside]) == pytest.approx(case.edge_stress, rel=0.05)
