"""What previews, `design.png` and the report's pictures show."""

import re

import meshio
import numpy as np
import pytest
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.legend import Legend
from matplotlib.quiver import Quiver

import modtop
from modtop._kinds import meshes_of, presenter
from modtop._kinds._places import nodes_in
from modtop._kinds.frame.geometry import geometry
from modtop._kinds.truss.candidates import legible_bars, nodes_of
from modtop._report import plots, shapes
from modtop._shared.tables import point_messages
from modtop.type.v1.frame_pb2 import FrameResult
from modtop.type.v1.mechanics_pb2 import Support
from tests.support.problems import EXAMPLES, tie

NAME = "_$\\frac{ <b>"

# Of length 5 along (3, 4), with E·I = 7 · 2 · 1², under a force across its tip and one along it.
CANTILEVER = """\
frame:
  nodes: [[1, 1], [4, 5]]
  members: [[0, 1]]
  material: {youngs_modulus: 7}
  section: {inertia: {quadratic: 2}}
  max_volume: 5
  supports: [{at: [1, 1], fix: [x, y, rz]}]
  load_cases: [{loads: [{at: [4, 5], force: [-0.8, 0.6]}, {at: [4, 5], force: [0.6, 0.8]}]}]
"""

TOWER = """\
truss:
  grid: {size: [1, 1, 6], divisions: [1, 1, 3]}
  material: {youngs_modulus: 1e4, density: 1}
  supports: [{between: [[0, 0, 0], [1, 1, 0]], fix: [x, y, z]}]
  load_cases: [{name: wind, loads: [{between: [[0, 0, 6], [1, 1, 6]], force: [1, 0, 0]}], max_compliance: 1}]
"""


def example(name):
    return modtop.load_problem(EXAMPLES / f"{name}.yaml")


def key(figure):
    return [text.get_text() for legend in figure.findobj(Legend) for text in legend.texts if text.get_text()]


def signs(figure, kind):
    return next(each for each in figure.axes[0].collections if type(each) is kind and each.zorder >= 5)


def report(result, folder, events=()):
    modtop.write_result(result, folder, events=events)
    return (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("problem", "heights"),
    [(example("vibrating-truss"), [0, 0.5, 1]), (example("frame-canopy"), [0, 1, 2]), (tie(), [0, 1])],
    ids=["truss", "frame", "modular truss"],
)
def test_supports_stand_on_the_nodes_of_their_place(problem, heights):
    boxes = [path.get_extents() for path in signs(modtop.draw(problem), PolyCollection).get_paths()]
    assert [box.intervaly.mean() for box in boxes] == pytest.approx(heights)


@pytest.mark.parametrize("steps", [40, 97, 1000])
def test_many_nodes_are_thinned_evenly(steps):
    points = np.linspace([0, 0], [1, 0], steps + 1)
    kept = nodes_in(Support(between=point_messages(points[[0, -1]])), points, gap=0.07)
    assert (kept[0], kept[-1]) == (0, steps)
    assert np.ptp(np.diff(kept)) <= 1
    assert 0.07 <= np.diff(kept).min() / steps < 0.14


def test_a_spring_steps_aside_for_an_arrow():
    figure = modtop.draw(example("inverter"))
    assert signs(figure, Quiver).Y.tolist() == [0.5, 0.5]
    for zigzag in signs(figure, LineCollection).get_segments():
        assert zigzag[0, 1] == 0.5
        assert (abs(zigzag[1:, 1] - 0.5) > 0.015).all()


def test_the_key_gives_each_load_case_in_its_color():
    problem = example("frame-canopy")
    problem.frame.load_cases[1].name = NAME
    problem.frame.load_cases[1].loads.add(at=[3, 2], force=[5000, -10000])
    figure = modtop.draw(problem)
    plots.png(figure)
    assert key(figure)[:2] == [
        "snow: total force (0, -40000), gravity (0, -9.81)",
        f"{NAME}: total force (-10000, 0), gravity (0, -9.81)",
    ]
    snow, wind = (list(to_rgba(line.get_color())) for line in figure.findobj(Legend)[0].legend_handles[:2])
    assert signs(figure, Quiver).get_facecolor().tolist() == [snow] * 4 + [wind] * 2
    assert figure.axes[0].axison


def test_structures_do_not_share_a_color_and_a_long_key_ends():
    problem = example("inverter-and-gripper")
    lines = modtop.draw(problem).legends[0].legend_handles
    assert len({line.get_color() for line in lines}) == 3
    cases = problem.modular_continuum.structures[0].load_cases
    cases.extend([cases[0]] * 20)
    assert key(modtop.draw(problem))[-2] == "14 more load cases"


def test_a_beam_gives_its_size_and_molding_pressure():
    figure = modtop.draw(example("composite-beam-draft"))
    assert figure.axes[0].get_title().startswith("1 × 0.078 × 0.078")
    assert "molding pressure 200000" in key(figure)[-1]


def test_candidate_bars_are_drawn_while_they_are_few():
    truss = modtop.Problem().truss
    truss.grid.MergeFrom(type(truss.grid)(size=[2, 2], divisions=[2, 2], reach=2))
    points = nodes_of(truss)
    assert len(legible_bars(truss, points)) == 36 - 8  # all pairs, less those across a node
    truss.grid.divisions[:] = 20, 20
    assert legible_bars(truss, nodes_of(truss)) is None
    truss.ClearField("grid")
    assert len(legible_bars(truss, points)) == 36 - 8


def test_a_grid_is_numbered_as_in_its_result(client):
    problem = example("frame-canopy")
    problem.frame.tolerance = 0.5
    problem.frame.supports.extend([Support(at=[1.5, 0], fix=[way]) for way in problem.frame.supports[0].fix])
    result = client.solve(problem)
    given = presenter(problem)[1].frame
    for previewed, solved in zip(geometry(given, FrameResult()), geometry(given, result.frame), strict=True):
        assert previewed == pytest.approx(solved)
    labels = [int(text.get_text()) for text in modtop.draw(problem).axes[0].texts]
    assert labels == [*range(15), *range(len(result.frame.members))]
    assert [label.split(":")[0] for label in key(modtop.draw(result))[:2]] == ["snow", "wind"]


def test_a_tiling_shows_its_tiles_and_ruled_cells():
    problem = example("island-map")
    cells, _ = modtop.draw(problem).axes
    shades = cells.images[0].get_array()
    assert np.bincount(shades.ravel()).tolist() == [0, 18 * 30 - 15, 100, 15]
    assert (shades[9:12, 14:19] == 3).all()
    problem.tiling.tile_set.convert = problem.tiling.tile_set.CONVERSION_EDGES
    (cells,) = modtop.draw(problem).axes
    assert cells.get_title().endswith("31 corner tiles, converted (edges)")
    assert "jeandel-rao-11-4" in modtop.draw(example("aperiodic-tiling")).axes[0].get_title()


def test_a_cantilever_bends_as_its_closed_form(client, tmp_path):
    events = []
    result = client.solve(modtop.parse_problem(CANTILEVER), on_event=events.append)
    (places,), (motions,) = shapes.cell_motions(meshes_of(result, 100)[0], 0)
    x = np.linalg.norm(places - [1, 1], axis=1)
    assert len(x) > 10
    assert motions @ [-0.8, 0.6] == pytest.approx(x**2 * (3 * 5 - x) / (6 * 14), rel=1e-5, abs=1e-9)
    assert motions @ [0.6, 0.8] == pytest.approx(x / 7, rel=1e-5, abs=1e-9)

    assert "<h2>Convergence" not in report(result, tmp_path, events)
    grid, arrays = meshio.read(tmp_path / "design.vtu"), np.load(tmp_path / "design.npz")
    assert grid.cells_dict["line"].tolist() == arrays["0/cells"].tolist() == [[0, 1]]
    assert len(grid.points) == len(arrays["0/points"]) == 2

    result.problem.frame.fixed.add(elements=[0], size=1).section.inertia.SetInParent()
    _, (motions,) = shapes.cell_motions(meshes_of(result, 100)[0], 0)
    assert motions == pytest.approx(np.outer(x / 5, motions[-1]))


def test_a_tall_truss_keeps_its_title_and_its_modes_have_no_factor(client, tmp_path):
    result = client.solve(modtop.parse_problem(TOWER))
    figure = modtop.draw(result)
    plots.png(figure)
    title = figure.axes[0].title.get_window_extent()
    assert 0 < title.x0 < title.x1 < figure.bbox.x1
    assert key(figure) == ["up to 25%", "50%", "75%", "100%", "over 100%"]
    captions = re.findall("<figcaption>(.*?)<", report(result, tmp_path))
    assert ["displacements ×" in caption for caption in captions] == [True, False, False, False]
    (marks,) = shapes.deformed(meshes_of(result, 100)[0], 0)[0].axes[0].lines
    assert len(marks.get_xdata()) == 4
