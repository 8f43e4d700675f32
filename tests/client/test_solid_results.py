"""The files and pictures of a design in space, as other programs and a browser read them."""

import csv
import re
import shutil
import subprocess
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
import trimesh

import modtop
from modtop._kinds import findings_of, meshes_of, summary_of, with_check_fields
from modtop._kinds._meshes import rod
from modtop._kinds._perspective import Camera, render
from modtop._report.plots import png
from modtop.arrays import pack
from modtop.type.v1.outcome_pb2 import OUTCOME_UNKNOWN
from modtop.type.v1.part_check_pb2 import PartCheck
from tests.support.browser import probed
from tests.support.made_up_solids import centers, made_up, made_up_whole
from tests.support.problems import AWKWARD_NAME
from tests.support.processes import require
from tests.support.shapes import closed_volume

SIDE, SCALE = 0.5, 40
CORNER = np.array([-1.0, 3.0, 0.0])
# Three arms from a corner, longest along x and shortest along z. No two orientations look alike.
ARMS = np.zeros((8, 8, 8), bool)
ARMS[:, :2, :2] = ARMS[:2, :6, :2] = ARMS[:2, :2, :4] = True

# Uses the view as a reader would. After each step it notes the pixels that are covered, and their mean place.
PROBE = """<!doctype html>
<iframe src="report.html" width="360" height="500"></iframe>
<iframe src="report.html" sandbox="allow-same-origin"></iframe><pre id="seen"></pre>
<script>
onload = () => {
  const [page, plain] = [0, 1].map((k) => frames[k].document), canvas = page.querySelector("canvas");
  const looks = {};
  const look = (name) => {
    const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
    copy.drawImage(canvas, 0, 0);
    const alphas = copy.getImageData(0, 0, canvas.width, canvas.height).data.filter((_, k) => k % 4 == 3);
    looks[name] = alphas.reduce(([n, sum], alpha, k) => alpha ? [n + 1, sum + k] : [n, sum], [0, 0]);
  };
  const slide = (name, value) => {
    const input = page.querySelector(`[name=${name}]`);
    input.value = value;
    input.dispatchEvent(new Event("input", {bubbles: true}));
    look(name);
  };
  look("first");
  canvas.dispatchEvent(new PointerEvent("pointerdown", {clientX: 0}));
  canvas.dispatchEvent(new PointerEvent("pointermove", {clientX: 15}));
  look("dragged");
  canvas.dispatchEvent(new KeyboardEvent("keydown", {key: "ArrowLeft"}));
  look("back");
  slide("explode", 100);
  slide("cut", 1);
  seen.textContent = JSON.stringify({
    looks,
    title: page.title,
    text: page.querySelector(".turning").innerText,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    requests: frames[0].performance.getEntriesByType("resource").length,
    shown: [page, plain].map((p) => [".still img", "canvas"].map((k) => p.querySelector(k).offsetWidth > 0)),
  });
};
</script>"""


@pytest.fixture(scope="module")
def all_ways(tmp_path_factory):
    """The folder of a result that has one module in each of the 48 orientations."""
    outline = CORNER[:2] + 4 * SIDE * np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    structure = {"name": AWKWARD_NAME, "domain": {"polygon": outline.tolist()}, "layers": 3}
    ways, fields = np.arange(48).reshape(4, 4, 3), {"module_size": SIDE, "millimeters_per_unit": SCALE}
    result, folder = made_up(ARMS[None], 0 * ways, ways, structure, **fields), tmp_path_factory.mktemp("ways")
    z, y, x = np.indices((4, 5, 5))
    result.modular_continuum.structures[0].displacements.CopyFrom(
        pack(np.stack([x, 4 - y, z], -1)[None] * 1.0)
    )
    modtop.write_result(result, folder)
    return folder


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def centroids_of_cells(folder):
    """By the index (x, y, z) of each cell, from the elements in design.npz."""
    design = np.load(folder / "design.npz")
    solid = design["0/points"][design["0/cells"][design["0/solid"]]].mean(axis=1)
    cells = (solid - CORNER) // SIDE
    return {cell: solid[(cells == cell).all(axis=1)].mean(axis=0) for cell in np.ndindex(4, 4, 3)}


@pytest.mark.parametrize(("name", "scale"), [("assembly-0.glb", SCALE / 1000), ("assembly-0.3mf", SCALE)])
def test_an_assembly_places_two_prints_where_the_elements_are(all_ways, name, scale):
    scene, expected = trimesh.load_scene(all_ways / "assemblies" / name), centroids_of_cells(all_ways)
    assert (len(scene.geometry), len(scene.graph.nodes_geometry)) == (2, 48)
    for mesh in scene.dump():
        assert mesh.volume == pytest.approx(ARMS.mean() * (SIDE * scale) ** 3, rel=1e-3)
        centroid = mesh.center_mass / scale
        assert centroid == pytest.approx(expected.pop(tuple((centroid - CORNER) // SIDE)), abs=0.004)


def test_a_builder_who_follows_the_letters_gets_the_design(all_ways):
    faces = {
        "A": (0, 0, 1),
        "B": (0, -1, 0),
        "C": (1, 0, 0),
        "D": (-1, 0, 0),
        "E": (0, 1, 0),
        "F": (0, 0, -1),
    }
    expected, rows = centroids_of_cells(all_ways), rows_of(all_ways / "parts" / "placements.csv")
    files = {path.stem: trimesh.load(path) for path in (all_ways / "parts").glob("*.stl")}
    for row in rows:
        top, front = np.array(faces[row["on_top"]]), np.array(faces[row["in_front"]])
        offset = [np.cross(top, front), -front, top] @ (files[row["part"]].center_mass / SCALE - SIDE / 2)
        cell = (int(row["column"]), 3 - int(row["row"]), int(row["layer"]))
        assert CORNER + SIDE * np.add(cell, 0.5) + offset == pytest.approx(expected.pop(cell), abs=0.004)
    assert not expected
    for layer in range(3):
        sheet = ElementTree.parse(all_ways / "parts" / f"assembly-0-layer-{layer}.svg").getroot()
        title, *texts = (text.text for text in sheet.findall("{*}text"))
        own = [row for row in rows if row["layer"] == str(layer)]
        assert title.startswith(AWKWARD_NAME)
        assert [text for text in texts if text.endswith("in front")] == [
            f"{row['on_top']} on top, {row['in_front']} in front" for row in own
        ]
        assert texts.count("0M") == sum(row["part"] == "module-0-mirrored" for row in own)


def test_the_list_and_the_summary_count_a_mirror_image_as_a_part(all_ways):
    rows = rows_of(all_ways / "parts" / "parts.csv")
    assert [(row["part"], row["count"]) for row in rows] == [("module-0", "24"), ("module-0-mirrored", "24")]
    for row in rows:
        for folder in ("parts", "parts-stepped"):
            volume = closed_volume(all_ways / folder / f"{row['part']}.stl") / SCALE**3
            assert (volume, 2 * volume) == pytest.approx((float(row["volume"]), float(row["mass"])), rel=1e-3)
    assert (
        "2 different parts to print, counting 1 mirror image" in summary_of(modtop.load_result(all_ways))[1]
    )


def test_a_module_that_is_its_own_mirror_image_is_one_print():
    ways = np.arange(48).reshape(4, 4, 3)
    result = made_up((ARMS | ARMS[:, :, ::-1])[None], 0 * ways, ways)
    result.modular_continuum.modules[0].shape.enclosed_voids.add()
    assert summary_of(result)[0].endswith("with 1 enclosed void")
    assert "mirror" not in " ".join(summary_of(result))


def test_the_grid_has_right_handed_cubes_and_the_displacements(all_ways):
    grid = meshio.read(all_ways / "design.vtu")
    corners = grid.points[grid.cells_dict["hexahedron"]]
    assert (corners[:, [1, 3, 4]] - corners[:, :1] == np.eye(3) * SIDE / 8).all()
    assert np.allclose(grid.point_data["displacement_0"], (grid.points - CORNER) / SIDE)
    (coarse,) = meshes_of(modtop.load_result(all_ways), 48 * 27)
    assert (len(coarse.cells), coarse.cell_data["density"].mean()) == pytest.approx((48 * 27, ARMS.mean()))


def test_the_checks_fields_reach_the_grid_and_the_report():
    result = made_up(ARMS[None], np.zeros((1, 1, 1), int), module_size=SIDE)
    (grid,) = meshes_of(result, 1000)
    nodes = np.unique(grid.cells[grid.cell_data["solid"]])
    points = grid.points[nodes]
    mesh = {
        "points": pack(points),
        "von_mises": pack(1 + points[:, 0]),
        "buckling_mode": pack(points[:, ::-1] ** 2),
    }
    case = {"peak_stress": 1, "peak_stress_at": [0, 0, 0], "buckling_factor": 7}
    check = PartCheck(mesh_size=SIDE / 8, averaging_radius=SIDE / 4, mesh=mesh, load_cases=[case])
    result.modular_continuum.structures[0].check.CopyFrom(check)
    fields = with_check_fields(result, [grid])[0].point_data
    assert fields["von_mises"][nodes] == pytest.approx(1 + points[:, 0])
    assert fields["buckling_mode"][nodes] == pytest.approx(points[:, ::-1] ** 2)
    assert np.count_nonzero(fields["von_mises"]) == len(nodes)
    assert "first buckling mode, at 7 times" in findings_of(result).figures[1][0]


def test_the_report_turns_and_explodes_the_assembly_in_a_browser(all_ways):
    seen = probed(all_ways, PROBE)
    looks = seen["looks"]
    assert (seen["title"], seen["overflow"], seen["requests"]) == ("modtop: modular continuum", 0, 0)
    assert AWKWARD_NAME in seen["text"]
    assert seen["shown"] == [[False, True], [True, False]]  # the still picture is for those without scripts
    assert looks["first"] == looks["back"] != looks["dragged"]
    assert looks["first"][0] > 1.5 * looks["explode"][0] > 3 * looks["cut"][0] > 1000
    assert (all_ways / "report.html").stat().st_size < 2e6


def test_a_slicer_lays_down_the_volume_of_a_part(tmp_path):
    require(shutil.which("prusa-slicer"), "PrusaSlicer")
    at = centers(16, 8, 8)
    solid = np.hypot(at[..., 0] - 5 - at[..., 2] / 2, at[..., 1] - 4) < 3.6
    modtop.write_result(made_up_whole(solid, 8, module_size=0.016, millimeters_per_unit=1000), tmp_path)
    assert sorted(path.name for path in (tmp_path / "parts").glob("*.stl")) == ["structure-0.stl"]
    settings = ["--fill-density=100%", "--fill-pattern=rectilinear", "--skirts=0"]
    command = [
        "prusa-slicer",
        "--info",
        "--export-gcode",
        *settings,
        "--output=part.gcode",
        "parts/structure-0.3mf",
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=tmp_path)
    assert "manifold = yes" in done.stdout
    code = (tmp_path / "part.gcode").read_text()
    assert float(re.findall(r"^;Z:(\S+)", code, re.MULTILINE)[-1]) == pytest.approx(16, abs=0.3)
    used = float(re.search(r"filament used \[cm3\] = (\S+)", code)[1])
    assert 1000 * used == pytest.approx(8 * solid.sum(), rel=0.05)


def test_near_solids_hide_far_ones_and_look_larger():
    near, far = (rod(np.array([0, 0, z]), np.array([0, 0, z + 0.01]), 1, sides=60) for z in (1.0, -1.0))
    camera = Camera(np.vstack([near[0], far[0]]), (0, 0, 1), 100)
    facets = [vertices[triangles] for vertices, triangles in (near, far)]
    assert render(camera, np.vstack(facets)).facets.max() < len(facets[0])
    areas, away = [(render(camera, each).facets >= 0).sum() for each in facets], 2.2 * 12**0.5
    assert areas[0] / areas[1] == pytest.approx(((away + 1) / (away - 1)) ** 2, rel=0.02)


def test_a_problem_and_a_gray_design_are_drawn():
    structure = {
        "supports": [
            {"between": [[0, -9, -9], [0, 99, 99]], "fix": ["x"]},
            {"at": [0, 0, 0], "normal": [1, 1, 0]},
        ],
        "springs": [{"at": [16, 0, 0], "stiffness": [1, 1, 1]}],
        "solid": [{"center": [8, 8, 4], "radius": 2}],
        "void": [{"polygon": [[10, 1], [14, 1], [12, 5]]}],
        "load_cases": [
            {
                "name": AWKWARD_NAME,
                "loads": [{"along": [[16, 0, 0], [16, 8, 8]], "force": [0, 0, 1]}],
                "outputs": [{"at": [4, 8, 8], "direction": [0, 1, 0]}],
            }
        ],
    }
    result = made_up(ARMS[None], np.zeros((2, 1, 1), int), None, structure)
    result.outcome = OUTCOME_UNKNOWN
    result.modular_continuum.ClearField("thresholded_objective")
    bare, gray = modtop.draw(result.problem), modtop.draw(result)
    assert [text.get_text() for text in bare.legends[0].get_texts()][-2:] == ["stays solid", "stays void"]
    assert [text.get_text() for text in bare.axes[0].texts] == ["x: 0 to 16", "y: 0 to 8", "z: 0 to 8"]
    assert "cannot be made" in gray.get_suptitle()
    covered = [figure.axes[0].images[0].get_array()[..., 3].mean() for figure in (bare, gray)]
    assert covered[0] > 2 * covered[1] > 0
    assert png(bare, 40)
