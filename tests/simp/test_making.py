"""The repair of black-and-white designs, on drawn cases and on random ones."""

import numpy as np
import pytest
from scipy import ndimage

from modtop._shared.orientations import assembled
from modtop.arrays import pack, unpack
from modtop.simp.v1.simp_pb2 import MakeSolidRequest
from tests.simp.cases import analysis, cantilever, case, clamped, model, structure, turned
from tests.support.continua import displacements
from tests.support.messages import filled


def drawn(*rows):
    return np.array([[{"#": 1, "+": 0.3, ".": 0}[mark] for mark in row] for row in rows])


def made(call, fields, densities, volume_fraction):
    request = MakeSolidRequest(
        **fields, densities=pack(np.array(densities, float)), volume_fraction=volume_fraction
    )
    design = call(filled(request)).design
    plan = unpack(fields["plans"][0])
    orientations = unpack(fields["orientations"][0]) if "orientations" in fields else 0 * plan
    return design, assembled(unpack(design.densities) >= design.threshold, plan, orientations)


def test_a_crumb_goes_and_nothing_else_changes(call):
    bar = drawn(".##...", "......", "######", "######", "......", "......")
    _, solid = made(call, model(6, cantilever(6, [[0]])), [bar], 0.5)
    assert np.array_equal(solid, (bar > 0) & (np.arange(6) > 0)[:, None])


def test_a_piece_that_another_instance_needs_is_bridged(call):
    """The upper bar is the only path in the first cell, and floats in the last."""
    twice = drawn("######", "......", "......", "......", "......", "######")
    step = drawn("#.....", "#.....", "#.....", "#.....", "#.....", "######")
    parts = structure([[0, 1, 0]], clamped([5, 6]), case((18, 0, 0, 1)))
    design, solid = made(call, model(6, parts), [twice, step], 0.5)
    assert ndimage.label(solid)[1] == 1 and solid[0, :6].all() and solid[-1, 12:].all()
    assert design.thresholded.objective < 1e5


def test_a_piece_is_led_to_the_support_that_it_lacks(call):
    bar = drawn("......", "......", "......", "......", "####..", "####++")
    parts = structure([[0]], [*clamped([0]), (6, 0, 1)], case((2, 2, 1, -1)))
    design, solid = made(call, model(6, parts), [bar], 0.3)
    assert solid[-1].all() and design.thresholded.objective < 1e3


def test_pieces_on_supports_of_their_own_stay_apart(call):
    bars = np.zeros((12, 12))
    bars[:2] = bars[-2:] = 1
    parts = structure([[0]], clamped(range(13)), case((12, 0, 0, 1), (12, 12, 0, 1)))
    assert np.array_equal(made(call, model(12, parts), [bars], 0.5)[1], bars)


@pytest.mark.parametrize("seed", range(8))
def test_random_densities_become_one_piece_that_performs_as_stated(call, seed):
    random, n = np.random.default_rng(seed), 8
    fields = turned(model(n, cantilever(n, random.permutation(np.arange(8) % 3).reshape(2, 4))), seed)
    noise = ndimage.gaussian_filter(random.normal(size=(3, n, n)), (0, 1, 1))
    design, solid = made(call, fields, (0.5 + noise / noise.std() / 2).clip(0.01, 1), 0.6)
    assert ndimage.label(solid)[1] == 1 and solid.mean() <= 0.6
    u = displacements(1.0 * solid, clamped(range(17)), {(32, 8, 1): -1})
    assert design.thresholded.objective == pytest.approx(-u[32, 8, 1], rel=1e-5)
    assert design.thresholded.objective < 1e5


@pytest.mark.parametrize("level", [0.3, 0.5])
def test_an_unfinished_design_becomes_a_structure_although_the_time_is_up(call, level):
    fields = model(16, cantilever(16, [[0, 1]]))
    request = MakeSolidRequest(**fields, densities=pack([level] * 2), volume_fraction=level, time_limit={})
    design = call(filled(request)).design
    gray = call(analysis(fields, [level] * 2)).performance.objective
    assert 0 < design.thresholded.objective < gray


@pytest.mark.parametrize(("across", "is_carried"), [(1, True), (-1, False)])
def test_a_chain_of_hinges_counts_only_for_a_load_along_it(call, across, is_carried):
    """There is no material for more than the diagonal, and it has too many hinges for a check of motions."""
    pull = case((210, 210, 0, 1), (210, 210, 1, across))
    fields = model(210, structure([[0]], clamped([0, 210]), pull))
    design, _ = made(call, fields, [np.eye(210)[::-1]], 1 / 210)
    assert design.HasField("thresholded") == is_carried


def test_a_cell_whose_module_hangs_loose_may_be_left_empty(call):
    bar = drawn("....", "####", "####", "....")
    fields = model(4, structure([[-1, 0, -1], [0, 0, 0]], clamped(range(5)), case((12, 2, 0, 1))))
    request = filled(MakeSolidRequest(**fields, densities=pack([1.0 * bar]), volume_fraction=0.7))
    bridged = call(request)
    request.may_empty_cells = True
    emptied = call(request)
    assert bridged.plans == request.plans and bridged.elements_added > 0
    assert unpack(emptied.plans[0]).tolist() == [[-1] * 3, [0] * 3] and emptied.elements_added == 0
