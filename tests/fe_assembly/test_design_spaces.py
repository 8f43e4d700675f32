"""Design spaces and regions from polygons, through the real service."""

import numpy as np
import pytest
import shapely

from modtop.arrays import unpack
from modtop.errors import InvalidInput, TooLarge
from modtop.fe_assembly.v1.modular_continuum_pb2 import AssembleElementGridRequest
from modtop_fe_assembly.continuum import regions
from tests.support.continua import beam, problem

CORNER = np.array([-40.3, 7.1])
WEDGE = (CORNER + np.array([[0, 0], [3.3, 1.45], [3.3, 2], [0, 2]])).tolist()


def wedge(place, **changes):
    return {
        "domain": {"polygon": WEDGE},
        "supports": [{"along": [WEDGE[0], WEDGE[3]], "fix": ["x", "y"]}],
        "load_cases": [{"loads": [place | {"force": [0, -1]}]}],
    } | changes


@pytest.fixture
def grid(call):
    return lambda structure: call(AssembleElementGridRequest(problem=problem(structure).modular_continuum))


@pytest.mark.parametrize("seed", range(5))
def test_a_polygon_takes_the_elements_whose_centers_it_holds(seed):
    corners = np.random.default_rng(seed).integers(-4, 44, (12, 2)) / 2
    area = shapely.make_valid(shapely.Polygon(corners), method="structure", keep_collapsed=False)
    x, y = np.meshgrid(np.arange(20) + 0.5, np.arange(15)[::-1] + 0.5)
    assert np.array_equal(regions.polygons((15, 20), area), shapely.dwithin(area, shapely.points(x, y), 1e-9))


def test_a_polygon_with_a_hole_is_the_same_as_its_boxes(grid):
    ring = {
        "polygon": [[1, 0.5], [2, 0.5], [2, 1.5], [1, 1.5]],
        "holes": [[[1.5, 0], [3, 0], [3, 1], [1.5, 1]]],
    }
    boxes = [{"between": [[1, 0.5], [1.5, 1.5]]}, {"between": [[1, 1], [2, 1.5]]}]
    assert grid(beam(void=[ring])).grid == grid(beam(void=boxes)).grid


def test_cells_cover_the_domain_and_the_volume_refers_to_it(grid):
    answer = grid(wedge({"at": WEDGE[2]}))
    assert (unpack(answer.layouts[0].states) > 0).tolist() == [[True] * 4, [True, True, True, False]]
    assert answer.area == pytest.approx(shapely.Polygon(WEDGE).area, rel=0.01)
    shifted = grid(wedge({"at": WEDGE[2]}, domain={"polygon": WEDGE, "cell_corner": [0, 0]}))
    assert unpack(shifted.layouts[0].states).shape == (3, 4)


@pytest.mark.parametrize(
    "place",
    [
        {"along": WEDGE[:2]},
        {"along": WEDGE[1:3]},
        {"between": WEDGE[1:3]},
        *({"at": (CORNER + share * np.array([3.3, 1.45])).tolist()} for share in (0.23, 0.5, 0.81, 1)),
    ],
)
def test_a_load_on_an_edge_between_nodes_finds_them(grid, place):
    answer = grid(wedge(place))
    forces = answer.grid.structures[0].load_cases[0].forces
    values, points = unpack(forces.values), CORNER + unpack(forces.freedoms)[:, :2] / 8
    middle = np.reshape(next(iter(place.values())), (-1, 2)).mean(axis=0)
    assert values.sum() == pytest.approx(-1)
    assert -values @ points == pytest.approx(middle, abs=0.1)
    assert not answer.notes


@pytest.mark.parametrize(
    ("changes", "field", "cause"),
    [
        ({"domain": {"polygon": [[0, 0], [2, 2], [2, 0], [0, 2]]}}, "domain.polygon", "itself at (1, 1)"),
        ({"domain": {"polygon": [[0, 0], [2, 2]]}}, "domain.polygon", "three different points"),
        ({"domain": {"polygon": [[0, 0], [0.01, 0], [0, 0.01]]}}, "domain", "no element's center"),
        ({"domain": {"polygon": WEDGE, "holes": [[[0, 0], [1, 0], [0, 1]]]}}, "holes[0]", "outside"),
        ({"domain": {"polygon": WEDGE, "layer": "cut"}}, "domain.layer", "needs a `file`"),
        ({"domain": {}}, "domain", "needs one of"),
        ({"columns": 4}, "domain", "does not go with"),
        ({"void": [{"polygon": WEDGE, "radius": 1}]}, "void[0]", "needs either"),
        ({"load_cases": [{"loads": [{"at": [-37, 7.1], "force": [1, 0]}]}]}, "at", "the nearest is (-37.55,"),
    ],
)
def test_mistakes_are_named(grid, changes, field, cause):
    with pytest.raises(InvalidInput) as caught:
        grid(wedge({"at": WEDGE[2]}, **changes))
    (violation,) = caught.value.violations
    assert violation.field.endswith(field) and cause in violation.description


def test_a_server_opens_no_file(call):
    content = problem(beam()).modular_continuum
    content.structures[0].void.add(file="part.dxf")
    with pytest.raises(InvalidInput, match="a server opens no files"):
        call(AssembleElementGridRequest(problem=content))


def test_a_domain_in_the_wrong_unit_is_too_large(grid):
    with pytest.raises(TooLarge, match="millimeters_per_unit"):
        grid(wedge({"at": WEDGE[2]}, domain={"polygon": (1000 * np.array(WEDGE)).tolist()}))
