"""The repair of black-and-white cubes."""

import itertools

import numpy as np
import pytest
from scipy import ndimage

from modtop._shared.orientations import assembled
from modtop.arrays import pack, unpack
from modtop.simp.v1.simp_pb2 import MakeSolidRequest
from modtop.type.v1.element_grid_pb2 import ElementBox
from modtop_simp.making.assembly import Assembly
from modtop_simp.making.connectivity import Joining
from modtop_simp.servicer._model import read_bare_model
from modtop_simp.servicer.simp import make_solid
from tests.simp import cubes
from tests.simp.cases import ROOMY, analysis, optimization
from tests.simp.cubes import cantilever, case, clamped, model, structure, turned
from tests.support.cube_modules import is_manifold
from tests.support.messages import filled


def made(fields, densities, volume_fraction, **more):
    request = MakeSolidRequest(**fields, **more, densities=pack(densities), volume_fraction=volume_fraction)
    response = make_solid(filled(request), ROOMY)
    plan = unpack(response.plans[0])
    orientations = unpack(fields["orientations"][0]) if "orientations" in fields else 0 * plan
    modules = unpack(response.design.densities) >= response.design.threshold
    return response, modules, assembled(modules, plan, orientations)


@pytest.mark.parametrize("seed", range(4))
def test_random_cubes_become_one_manifold_piece_that_performs_as_stated(seed):
    random, n = np.random.default_rng(seed), 4
    fields = turned(model(n, cantilever(n, random.permutation(np.arange(6) % 3).reshape(1, 2, 3))), seed)
    noise = ndimage.gaussian_filter(random.normal(size=(3, n, n, n)), (0, 0.7, 0.7, 0.7))
    response, modules, solid = made(fields, (0.45 + noise / noise.std() / 2).clip(0.01, 1), 0.55)
    assert ndimage.label(solid)[1] == 1 and solid.mean() <= 0.55 and is_manifold(solid)
    assert solid[:, -1, -1].all()
    (objective,), _ = cubes.plain_solutions(analysis(fields, 1.0 * modules), 0)
    assert response.design.thresholded.objective == pytest.approx(objective, rel=1e-5) and objective < 1e3


@pytest.mark.parametrize("seed", [1, 18, 19, 23, 31])
def test_what_fills_a_pinch_in_one_instance_hangs_loose_in_no_other(seed):
    random, n = np.random.default_rng(seed), 6
    plan = random.permutation(np.arange(24) % 4).reshape(2, 3, 4)
    plan[:, 0, 2:] = plan[0, 1, 1] = -1
    assembly = Assembly(read_bare_model(optimization(turned(model(n, cantilever(n, plan)), seed))))
    noise = ndimage.gaussian_filter(random.normal(size=(4, n, n, n)), (0, 1.2, 1.2, 1.2)).ravel()
    densities, allowed = (0.3 + noise / noise.std()).clip(0.001, 1), np.ones(len(noise), bool)
    joining = Joining(assembly, densities, densities**2 * random.random(len(noise)), allowed, price=0.3)
    solid = assembly.picture(
        0, joining.joined(densities > 0.5, assembly.loaded_elements(densities, allowed))[0]
    )
    assert ndimage.label(solid)[1] == 1 and is_manifold(solid)


def test_a_tiny_enclosed_void_is_filled_and_a_larger_one_stays():
    block = np.ones((1, 7, 7, 7))
    block[0, 1, 1, 1] = block[0, 3:6, 3:6, 3:6] = 0
    _, _, solid = made(model(7, cantilever(7, [[[0]]])), block, 1)
    assert solid[1, 1, 1] and (~solid).sum() == 27


def test_a_chain_of_corners_gets_faces_and_a_loaded_face_its_skin():
    chain, nodes = np.zeros((1, 6, 6, 6)), itertools.product((4, 5, 6), repeat=2)
    chain[0, range(6), range(5, -1, -1), range(6)] = 1
    parts = structure([[[0]]], clamped(6, 6), case(*((6, j, k, 1, -1) for j, k in nodes)))
    response, _, solid = made(model(6, parts), chain, 0.15)
    assert ndimage.label(solid)[1] == 1 and is_manifold(solid) and solid[4:, :2, -1].all()
    assert response.design.thresholded.objective < 1e6


def test_a_pinch_between_void_regions_is_cut():
    void = [ElementBox(left=k, right=k + 1, bottom=k, top=k + 1, back=3, front=4) for k in (1, 2)]
    _, _, solid = made(model(4, cantilever(4, [[[0]]], void=void)), np.ones(1), 1)
    assert is_manifold(solid) and solid.sum() == 61
