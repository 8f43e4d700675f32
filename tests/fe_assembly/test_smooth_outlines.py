"""Smooth outlines, against the lines and circles that their elements stand for."""

import numpy as np
import pytest
import shapely
from google.protobuf.json_format import ParseDict
from scipy import ndimage

from modtop._shared.orientations import MATRICES, oriented
from modtop.arrays import pack, unpack
from modtop.errors import InvalidInput
from modtop.fe_assembly.v1.modular_continuum_pb2 import TraceModulesRequest
from modtop_fe_assembly.continuum import shapes
from modtop_fe_assembly.continuum.smoothing.outline import Outline, area_within, follows
from modtop_fe_assembly.continuum.smoothing.true_shapes import TrueShapes


def centers(n):
    return np.meshgrid(np.arange(n) + 0.5, np.arange(n)[::-1] + 0.5)


def smoothed(solid):
    return area_within(Outline(solid, TrueShapes()).loops())


def blobs(seed, n, blur):
    return ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(n, n)), blur) > 0


def traced(call, modules, plan, turns=None, structure=None, **fields):
    """With elements of size 1."""
    request = TraceModulesRequest(
        solid=pack(np.array(modules, np.uint8)),
        module_size=len(modules[0]),
        plans=[pack(np.array(plan))],
        orientations=[pack(np.array(turns))] if turns else None,
        **fields,
    )
    if structure:
        ParseDict(structure, request.structures.add())
    return call(request)


def area_of(shape):
    return area_within([unpack(loop) for loop in shape.smooth_outlines])


def ends(*points):
    return [{"coordinates": point} for point in points]


@pytest.mark.parametrize("slope", [1 / 40, 1 / 13, 0.27, 0.77, 0.9])
def test_a_slope_has_no_ripple(slope):
    x, y = centers(200)
    edge = smoothed(y < 3.3 + slope * x).boundary.intersection(shapely.box(40, 1, 160, 200))
    x, y = shapely.get_coordinates(edge).T
    assert abs(y - 3.3 - slope * x).max() < 0.06
    assert np.degrees(abs(np.arctan(np.diff(y) / np.diff(x)) - np.arctan(slope))).max() < 0.3


@pytest.mark.parametrize("radius", [4, 20, 45])
def test_a_disk_comes_out_round_with_its_area(radius):
    x, y = centers(100)
    solid = np.hypot(x - 50.2, y - 49.9) < radius
    disk = smoothed(solid)
    assert disk.area == pytest.approx(solid.sum(), rel=1e-3)
    assert abs(np.hypot(*(shapely.get_coordinates(disk) - [50.2, 49.9]).T) - radius).max() < 0.3


def test_straight_edges_and_square_corners_stay():
    solid = np.ones((20, 20), bool)
    solid[4:10, 5:15] = solid[14:, 12:] = False
    assert smoothed(solid).equals(area_within(shapes.outlines(solid)))


@pytest.mark.parametrize("width", [1, 2, 3])
def test_a_neck_is_not_thinned(width):
    x, y = centers(40)
    solid = abs(y - 20 - width % 2 / 2) < width / 2 + ((x - 20) / 6) ** 2
    across = [shapely.LineString([(x, 0), (x, 40)]) for x in np.linspace(10, 30, 81)]
    assert shapely.length(shapely.intersection(smoothed(solid), across)).min() > width - 0.1


@pytest.mark.parametrize("seed", range(12))
def test_any_picture_keeps_its_pieces_and_holes(seed):
    solid = blobs(seed, 20, seed % 4 * 0.6)
    loops, steps = Outline(solid, TrueShapes()).loops(), area_within(shapes.outlines(solid))
    smooth = area_within(loops)
    assert smooth.is_valid
    assert follows(loops, solid)
    assert len(smooth.geoms) == shapes.count_pieces(solid)
    assert smooth.boundary.hausdorff_distance(steps.boundary) < 1.1
    assert smooth.area == pytest.approx(steps.area, rel=0.025)


def test_regions_and_faces_are_true(call):
    x, y = centers(30)
    solid = (np.hypot(x - 10.3, y - 9.6) > 4.2) & (y < 14 + x / 3) & ~((x > 20.3) & (x < 25.2) & (y < 6.4))
    structure = {
        "void": [{"center": [10.3, 9.6], "radius": 4.2}, {"between": ends([20.3, -1], [25.2, 6.4])}],
        "load_cases": [
            {"loads": [{"along": ends([3, 15], [15, 19])}, {"between": ends([23, 22], [25, 22])}]}
        ],
    }
    part = area_of(traced(call, [solid], [[0]], structure=structure).modules[0]).geoms[0]
    (hole,) = part.interiors
    radii = np.hypot(*(shapely.get_coordinates(hole.segmentize(0.05)) - [10.3, 9.6]).T)
    assert radii == pytest.approx(4.2, abs=0.002)
    for edge in (
        [(20.3, 0), (20.3, 6.4), (25.2, 6.4), (25.2, 0)],
        [(23, 22), (25, 22)],
        [(4.5, 15.5), (13.5, 18.5)],
    ):
        assert part.exterior.buffer(0.001).contains(shapely.LineString(edge))


@pytest.mark.parametrize("orientation", range(8))
def test_a_slanted_bar_crosses_a_joint_without_a_step(call, orientation):
    x, y = centers(40)
    solid = (abs(y - 12 - 0.8 * (x - 20)) < 4.3)[20:]
    back = np.linalg.inv(MATRICES[orientation])
    inverse = next(k for k in range(8) if np.allclose(MATRICES[k], back))
    answer = traced(call, [solid[:, :20], oriented(solid[:, 20:], inverse)], [[0, 1]], [[0, orientation]])
    left = area_of(answer.modules[0])
    right = shapely.transform(
        area_of(answer.modules[1]), lambda p: (p - 10) @ MATRICES[orientation].T + [30, 10]
    )
    joint = shapely.LineString([(20, 0), (20, 20)])
    assert not np.array_equal(solid[:, 19], solid[:, 20])
    assert left.intersection(joint).bounds == pytest.approx(right.intersection(joint).bounds, abs=1e-9)
    assert left.intersection(joint).bounds[1::2] == pytest.approx((7.7, 16.3), abs=0.5)


def test_modules_that_look_alike_stay_one_part(call):
    solid = blobs(1, 16, 2)
    answer = traced(call, [solid, oriented(solid, 5), blobs(2, 16, 2)], [[0, 2, 1]], allowed_orientations=3)
    turned = shapely.transform(area_of(answer.modules[0]), lambda p: (p - 8) @ MATRICES[5].T + 8)
    assert turned.symmetric_difference(area_of(answer.modules[1])).area < 1e-9


def test_the_cells_of_a_non_modular_design_make_up_the_whole(call):
    solid = blobs(3, 32, 3)
    cells = [solid[:16, :16], solid[:16, 16:], solid[16:, :16], solid[16:, 16:]]
    answer = traced(call, cells, [[0, 1], [2, 3]], non_modular=True)
    corners = [[0, 16], [16, 16], [0, 0], [16, 0]]
    shares = [
        shapely.transform(area_of(m), lambda p, c=c: p + c)
        for m, c in zip(answer.modules, corners, strict=True)
    ]
    (whole,) = answer.assemblies
    assert shapely.union_all(shares).symmetric_difference(area_of(whole)).area < 0.01
    assert whole.smooth_area == pytest.approx(solid.sum(), rel=2e-3)


@pytest.mark.parametrize(
    ("outline", "cause"),
    [
        ("0,0 4,0 4,1 0,1", "do not follow the picture"),
        ("0,0 0,4 4,4 4,0", "do not follow the picture"),
        ("0,0 4,4 4,0 0,4", "do not follow the picture"),
        ("0,0 4,0 4", "three points or more"),
    ],
)
def test_an_existing_module_s_outlines_must_fit_its_picture(call, outline, cause):
    module_set = {"modules": [{"solid": ["####"] * 4, "outlines": [outline]}]}
    with pytest.raises(InvalidInput, match=cause):
        traced(call, [np.ones((4, 4))], [[0]], module_set=module_set)
