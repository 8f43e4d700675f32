"""The least feature size and one-piece modules: their measure, their repair, and the response that steers."""

import numpy as np
import pytest
from scipy import ndimage

from modtop._shared.orientations import assembled
from modtop.arrays import pack, unpack
from modtop.simp.v1.simp_pb2 import MakeSolidRequest
from modtop_simp.making import thickness
from modtop_simp.responses.connectivity import LooseFraction, heat_sinks
from tests.simp.cases import cantilever, case, clamped, equations, model, optimization, structure, turned
from tests.support.continua import displacements
from tests.support.messages import filled
from tests.support.thickness import assert_feature_size, assert_one_piece


def thinnest(flags, most=8, outside=False):
    return thickness.thinnest(np.pad(flags, thickness.margin(most), constant_values=outside), most)


def made(call, fields, densities, volume_fraction, **rules):
    request = MakeSolidRequest(
        **fields,
        densities=pack(1.0 * np.array(densities)),
        volume_fraction=volume_fraction,
        fabrication=rules,
    )
    request.settings.filter_radius, request.settings.max_iterations = 2, 6
    answer, plan = call(filled(request)), unpack(fields["plans"][0])
    orientations = unpack(fields["orientations"][0]) if "orientations" in fields else 0 * plan
    return answer, assembled(unpack(answer.design.densities) >= answer.design.threshold, plan, orientations)


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_a_plate_and_a_slot_measure_their_width(axes, width):
    plate = np.ones((width,) + (9,) * (axes - 1), bool)
    assert thinnest(plate, 5) == width
    assert thinnest(~np.pad(~plate, [(5, 5)] + [(0, 0)] * (axes - 1), constant_values=True), 5, True) == width


@pytest.mark.parametrize(("overlap", "width"), [(0, 0), (1, 1), (2, 2), (3, 4), (5, 7)])
def test_two_squares_that_overlap_survive_the_opening_but_have_a_neck(overlap, width):
    """The neck is the diagonal of the overlap."""
    solid = np.zeros((24 - overlap,) * 2, bool)
    solid[:12, :12] = solid[-12:, -12:] = True
    assert not thickness.slivers(np.pad(solid, 17), 8).any()
    assert thinnest(solid) == width


def test_discs_and_right_angles_are_not_thin():
    distances = np.hypot(*(np.indices((40, 40)) - 19.5))
    assert thinnest(distances < 6) == thinnest(distances >= 6, outside=True) == 8
    assert thinnest(np.ones((8, 30), bool)) == 8


def test_a_wall_that_two_modules_share_is_thickened_where_one_stands_alone(call):
    """Two strips make a wall of four along the joint of the first column, and one goes on by itself."""
    lower, upper = np.zeros((2, 12, 12))
    lower[:2], upper[-2:] = 1, 1
    parts = structure([[1, -1], [0, 0]], clamped(range(25)), case((24, 12, 0, 1)))
    answer, solid = made(call, model(12, parts), [lower, upper], 0.35, min_feature_elements=4)
    assert answer.fabrication.holds and solid[12:16, 12:].all()
    assert_feature_size(solid, 4)


def test_cells_that_meet_at_a_corner_get_no_hinge_there(call):
    fields = model(
        10, structure([[0, 0, 0], [0, -1, 0], [0, 0, -1]], clamped(range(31)), case((15, 30, 1, 1)))
    )
    answer, solid = made(call, fields, [np.ones((10, 10))], 1, min_feature_elements=2)
    assert answer.fabrication.holds and solid.sum() > 500
    assert_feature_size(solid, 2)


def test_pieces_on_supports_of_their_own_are_joined_into_one(call):
    bars = np.zeros((12, 12))
    bars[:2] = bars[-2:] = 1
    parts = structure([[0], [1]], clamped(range(25)), case((12, 0, 0, 1), (12, 24, 0, 1)))
    halves = [bars * (np.arange(12)[:, None] < 6), bars * (np.arange(12)[:, None] > 6)]
    assert_one_piece(made(call, model(12, parts), halves, 0.3, one_piece_modules=True)[1], 12)


@pytest.mark.parametrize("seed", range(6))
def test_random_densities_meet_both_rules_within_the_volume(call, seed):
    random, n, width = np.random.default_rng(seed), 16, 2 + seed % 3
    fields = turned(model(n, cantilever(n, random.permutation(np.arange(6) % 3).reshape(2, 3))), seed)
    noise = ndimage.gaussian_filter(random.normal(size=(3, n, n)), (0, 2, 2))
    densities = (0.5 + noise / noise.std() / 2).clip(0.01, 1)
    answer, solid = made(call, fields, densities, 0.7, min_feature_elements=width, one_piece_modules=True)
    assert answer.fabrication.holds and solid.mean() <= 0.7
    assert_feature_size(solid, width)
    assert_one_piece(solid, n)
    u = displacements(1.0 * solid, clamped(range(33)), {(48, 16, 1): -1})
    assert answer.design.thresholded.objective == pytest.approx(-u[48, 16, 1], rel=1e-5)


def test_the_loose_fraction_is_that_of_a_stray_piece_until_a_bridge_joins_it():
    placement, module = equations(model(20, cantilever(20, [[0, 0]]))).model.placement, np.zeros((1, 20, 20))
    module[0, :8], module[0, 15:, :8] = 1, 1
    assert LooseFraction(placement, module).value == pytest.approx(40 / 400, rel=0.05)
    module[0, :, :3] = 1
    assert LooseFraction(placement, module).value < 0.01


def test_its_gradient_matches_finite_differences():
    placement = equations(turned(model(5, cantilever(5, [[0, 1, 0]])))).model.placement
    densities, direction = np.random.default_rng(0).uniform(0.05, 1, (2, 2, 5, 5))
    sinks, direction = heat_sinks(densities), direction - 0.5
    above, below = (LooseFraction(placement, densities + h * direction, sinks).value for h in (1e-6, -1e-6))
    slope = (LooseFraction(placement, densities).gradient * direction).sum()
    assert slope == pytest.approx((above - below) / 2e-6, rel=1e-5)


@pytest.mark.parametrize("kind", ["FILTER_SENSITIVITY", "FILTER_DENSITY"])
def test_steering_leaves_less_material_loose(call, kind):
    fields, loose = model(12, cantilever(12, [[0, 1, 2, 3]])), []
    for steered in (False, True):
        settings = {"filter": kind, "filter_radius": 1.3, "max_iterations": 30}
        design = call(optimization(fields, 0.35, settings=settings, one_piece_modules=steered))[-1].design
        loose.append(LooseFraction(equations(fields).model.placement, 1.0 * unpack(design.densities)).value)
    assert loose[1] < 0.7 * loose[0]
