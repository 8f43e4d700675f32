"""Modular continua from problem to parts, checked by an independent analysis."""

import csv
from xml.etree import ElementTree

import ezdxf
import numpy as np
import pytest

import modtop
from modtop._kinds import presenter
from modtop._local import LocalServices
from modtop.arrays import pack, unpack
from modtop.errors import TooLarge
from modtop.fe_assembly.v1.modular_continuum_pb2 import TraceModulesRequest
from modtop.type.v1.outcome_pb2 import LIMIT_TIME, OUTCOME_FEASIBLE
from tests.support.continua import beam, densities_of, displacements, inverter, plan_of, problem, solid_of
from tests.support.problems import EXAMPLES
from tests.support.shapes import closed_volume, signed_area

QUICK = {"drafts_per_round": 2, "draft_elements_per_side": 4}
PLAIN = {"method": "clustering"}
BEAM = problem(
    beam(8, 3, name="<a & b> $x^$"),
    colors=3,
    max_module_types=8,
    thickness=0.25,
    material={"youngs_modulus": 4, "density": 10},
    search=QUICK | {"rounds": 2},
)


@pytest.fixture(scope="module")
def designed(client):
    return client.solve(BEAM)


def test_the_classic_half_beam_matches_the_88_line_code(client):
    result = client.solve(modtop.load_problem(EXAMPLES / "mbb-classic.yaml"))
    assert result.objective == pytest.approx(216.81, rel=1e-3)


def test_the_reported_figures_are_those_of_the_returned_design(designed):
    built, densities = designed.modular_continuum, densities_of(designed)
    for field, objective, fraction in (
        (densities, designed.objective, built.volume_fraction),
        (
            1.0 * (densities >= built.threshold),
            built.thresholded_objective,
            built.thresholded_volume_fraction,
        ),
    ):
        u = displacements(field, [(0, 0, 0), (0, 0, 1), (64, 0, 1)], {(32, 24, 1): -1})
        assert objective == pytest.approx(-u[32, 24, 1], rel=1e-5)
        assert fraction == pytest.approx(field.mean()) and fraction <= 0.4 + 1e-9
    assert (designed.outcome, designed.HasField("bound")) == (OUTCOME_FEASIBLE, False)
    assert len(built.modules) <= 8
    assert [module.count for module in built.modules] == np.bincount(plan_of(designed).ravel() + 1)[
        1:
    ].tolist()


def test_drafts_beat_the_plain_sequence(client, designed):
    plain = client.solve(problem(beam(8, 3), colors=3, max_module_types=8, search=PLAIN))
    assert designed.objective < 0.95 * plain.objective
    assert designed.modular_continuum.plans_drafted > 2 and plain.modular_continuum.plans_drafted == 0


def test_a_plan_can_be_given_back(client, designed):
    again = client.solve(problem(beam(8, 3, plan=plan_of(designed).tolist())))
    assert np.array_equal(plan_of(again), plan_of(designed))
    assert again.objective == pytest.approx(designed.objective, rel=0.15)


def test_the_same_seed_gives_the_same_design_in_a_sweep_too(client):
    alone = client.solve(problem(colors=2, search=QUICK))
    swept = client.solve(problem(colors=2, search=QUICK, sweep={"colors": [1, 2], "non_modular": True}))
    one, two, free = swept.modular_continuum.sweep
    assert (one.colors, one.module_types, free.colors, free.non_modular) == (1, 1, 0, True)
    assert two.module_types < free.module_types <= 12
    assert one.objective > two.objective == alone.objective > free.objective
    assert swept.modular_continuum.modules == alone.modular_continuum.modules
    assert len(modtop.draw(swept).axes) == 3


def test_two_mechanisms_share_one_set_of_modules(client):
    notched = inverter(mask=["###.", "####", "####", "###."], weight=0.5)
    result = client.solve(
        problem(inverter(), notched, colors=3, max_module_types=12, search={"drafts_per_round": 2})
    )
    held = [(0, j, axis) for j in (0, 32) for axis in (0, 1)]
    travels = [
        displacements(densities_of(result, i), held, {(0, 16, 0): 1}, {(0, 16, 0): 1, (32, 16, 0): 0.05})[
            32, 16, 0
        ]
        for i in (0, 1)
    ]
    assert [s.objective for s in result.modular_continuum.structures] == pytest.approx(travels, rel=1e-4)
    assert result.objective == pytest.approx(travels[0] + 0.5 * travels[1], rel=1e-4)
    assert max(travels) < -0.05
    assert len(result.modular_continuum.modules) <= 12
    assert (plan_of(result, 1)[[0, 3], 3] == -1).all()


def test_regions_stay_and_places_may_lie_inside_modules(client):
    structure = beam(
        solid=[{"between": [[0, 1.875], [6, 2]]}],
        void=[{"center": [3, 1], "radius": 0.4}],
        supports=[{"at": [0.375, 0.25], "fix": ["x", "y"]}, {"at": [5.625, 0.25], "fix": ["y"]}],
        load_cases=[
            {"loads": [{"at": [2.125, 1.5], "force": [0, -1]}]},
            {"weight": 3, "loads": [{"at": [4.5, 0.625], "force": [0.5, 0]}]},
        ],
    )
    result = client.solve(problem(structure, colors=2, search=QUICK))
    densities, held = densities_of(result), [(3, 2, 0), (3, 2, 1), (45, 2, 1)]
    assert (densities[0] == 1).all() and not densities[6:10, 22:26].any()
    cases = [
        f * displacements(densities, held, {at: f})[at] for at, f in (((17, 12, 1), -1), ((36, 5, 0), 0.5))
    ]
    assert result.modular_continuum.structures[0].load_cases == pytest.approx(cases, rel=1e-5)
    assert result.objective == pytest.approx(cases[0] + 3 * cases[1], rel=1e-5)


def test_steel_in_si_units_gives_the_scaled_design(client):
    unit = client.solve(problem(colors=2, search=PLAIN))
    steel = beam(
        supports=[{"at": [0, 0], "fix": ["x", "y"]}, {"at": [0.3, 0], "fix": ["y"]}],
        load_cases=[{"loads": [{"at": [0.15, 0.1], "force": [0, -2e4]}]}],
    )
    settings = {"module_size": 0.05, "thickness": 0.004, "material": {"youngs_modulus": 2.1e11}}
    result = client.solve(problem(steel, colors=2, search=PLAIN, **settings))
    assert np.array_equal(plan_of(result), plan_of(unit))
    assert result.objective == pytest.approx(unit.objective * 2e4**2 / (2.1e11 * 0.004), rel=1e-3)


@pytest.mark.parametrize(
    "changes",
    [
        {"structures": [beam(1, 1)]},
        {"structures": [beam(2, 1)], "elements_per_side": 1},
        {"structures": [beam(2, 1)], "volume_fraction": 1},
        {"structures": [beam(2, 1, load_cases=[{"loads": [{"at": [0.125, 0], "force": [0, -1]}]}])]},
    ],
    ids=["one cell", "one element a module", "all solid", "a load beside a support"],
)
def test_degenerate_problems_have_an_answer(client, changes):
    given = problem(search={"drafts_per_round": 1}, **changes)
    result = client.solve(given)
    assert 0 < result.objective < 1e3
    assert result.modular_continuum.volume_fraction == pytest.approx(
        given.modular_continuum.volume_fraction, abs=0.02
    )


def test_a_time_limit_returns_the_design_so_far(client):
    result = client.solve(
        problem(top={"time_limit": "0.01s"}, search={"rounds": 1000}, sweep={"colors": [1]})
    )
    assert (result.outcome, result.limit) == (OUTCOME_FEASIBLE, LIMIT_TIME)
    assert result.modular_continuum.volume_fraction <= 0.4 + 1e-9
    assert any("sweep" in note for note in result.notes)
    assert "Raise `time_limit`" in result.notes[0]


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"non_modular": True, "colors": 2}, "colors"),
        ({"structures": [beam(2, 1, plan=[[0, 0]])], "search": PLAIN}, "search"),
        ({"search": PLAIN | {"rounds": 2}}, "search.rounds"),
        ({"search": {"draft_elements_per_side": 9}}, "search.draft_elements_per_side"),
        ({"structures": [beam(2, 1, plan=[[0, 0]]), beam()]}, "structures[1].plan"),
    ],
)
def test_settings_that_cannot_be_honored_are_refused(client, changes, field):
    with pytest.raises(modtop.InvalidInput) as caught:
        client.solve(problem(**changes))
    (violation,) = caught.value.violations
    assert violation.field.endswith(f"modular_continuum.{field}")


def test_a_job_that_cannot_fit_is_refused_and_a_sweep_keeps_what_does():
    flags = {"simp": ["--memory-gb=0.38"]}
    large = {"elements_per_side": 60, "simp": {"max_iterations": 1}}
    with LocalServices(flags=flags) as services, modtop.Client(services.address) as client:
        with pytest.raises(TooLarge, match="a design of 230,400 elements needs about"):
            client.solve(problem(beam(16, 4), non_modular=True, **large))
        result = client.solve(
            problem(beam(16, 4), colors=1, search=PLAIN, sweep={"non_modular": True}, **large)
        )
    assert [entry.colors for entry in result.modular_continuum.sweep] == [1]
    assert any(note.startswith("The sweep lacks the non-modular design") for note in result.notes)


def test_a_drafted_design_is_refined_in_a_share_of_the_iterations(client):
    simp = {"max_iterations": 200, "change_tolerance": 0, "max_grayness": 0, "move_limit": 0.001}
    for search, iterations in (({}, 80), ({"refinement_share": 0.3}, 60)):
        result = client.solve(problem(beam(2, 1), simp=simp, search=QUICK | search))
        assert result.modular_continuum.iterations == iterations


def test_the_preview_shows_the_cells_of_the_mask():
    (axes,) = modtop.draw(problem(beam(2, 2, mask=["#.", "##"]))).axes
    assert axes.images[0].get_array().mask.tolist() == [[False, True], [False, False]]


@pytest.mark.parametrize("most_cells", [10**6, 300])
def test_the_mesh_carries_the_material_and_the_deformation(designed, most_cells):
    kind, filled = presenter(BEAM)
    (mesh,) = kind.meshes(filled, designed, most_cells)
    areas = np.array([signed_area(quad) for quad in mesh.points[mesh.cells]])
    assert len(areas) <= most_cells
    assert areas @ mesh.cell_data["density"] == pytest.approx(24 * designed.modular_continuum.volume_fraction)
    ((_, field),) = mesh.displacements
    (loaded,) = np.flatnonzero(np.isclose(mesh.points, [4, 3]).all(axis=1))
    assert -field[loaded, 1] == pytest.approx(designed.objective, rel=1e-5)


def test_the_parts_agree_with_each_other_and_with_the_design(designed, tmp_path):
    modtop.write_result(designed, tmp_path)
    parts = tmp_path / "parts"
    listed = list(csv.DictReader((parts / "parts.csv").read_text().splitlines()))
    built = designed.modular_continuum
    assert sum(int(row["count"]) * float(row["mass"]) for row in listed) == pytest.approx(
        built.thresholded_volume_fraction * 24 * 0.25 * 10, rel=0.01
    )
    for number, module in enumerate(built.modules):
        solid = unpack(module.densities) >= built.threshold
        is_part = solid.any() and not module.HasField("same_as")
        assert (parts / f"module-{number}.stl").exists() == is_part
        if is_part:
            stepped = closed_volume(tmp_path / "parts-stepped" / f"module-{number}.stl")
            assert stepped == pytest.approx(0.25 * (solid.mean() + len(module.shape.hinges) / 16 / 64))
            (area,) = (float(row["area"]) for row in listed if row["module"] == str(number))
            assert closed_volume(parts / f"module-{number}.stl") == pytest.approx(0.25 * area)
            polylines = ezdxf.readfile(parts / f"module-{number}.dxf").modelspace()
            assert sum(signed_area(line.get_points("xy")) for line in polylines) == pytest.approx(area)
            data = ElementTree.parse(parts / f"module-{number}.svg").find("{*}path").get("d")
            loops = [[point.split(",") for point in loop[1:].split()] for loop in data.split("Z")[:-1]]
            assert sum(signed_area(np.array(loop, float)) for loop in loops) == pytest.approx(-1e4 * area)
    placed = np.loadtxt(parts / "assembly-0.csv", int, delimiter=",")
    shapes = [*(unpack(module.densities) >= built.threshold for module in built.modules), np.zeros((8, 8))]
    assert np.array_equal(
        np.block([[shapes[number] for number in row] for row in placed]), solid_of(designed)
    )
    drawing = ElementTree.parse(parts / "assembly-0.svg")
    assert drawing.find("{*}title").text == "<a & b> $x^$"
    assert len(drawing.findall("{*}use")) == (placed >= 0).sum()


def test_a_module_full_of_hinges_is_exported_watertight(call, designed, tmp_path):
    solid = np.random.default_rng(0).random((1, 16, 16)) < 0.55
    (shape,) = call(TraceModulesRequest(solid=pack(solid), module_size=1)).modules
    speckled = modtop.Result.FromString(designed.SerializeToString())
    speckled.modular_continuum.modules[0].shape.CopyFrom(shape)
    modtop.write_result(speckled, tmp_path)
    assert len(shape.hinges) > 10
    area = solid.mean() + len(shape.hinges) / 16 / 256
    assert closed_volume(tmp_path / "parts-stepped" / "module-0.stl") == pytest.approx(0.25 * area)
    assert closed_volume(tmp_path / "parts" / "module-0.stl") == pytest.approx(0.25 * shape.smooth_area)
