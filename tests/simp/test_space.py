"""The third axis: orientations, filters, regions and the calls, against plain NumPy."""

import numpy as np
import pytest

from modtop._shared.orientations import COMPOSED, MATRICES, assembled, composed, inverse, matrices, oriented
from modtop.arrays import pack, unpack
from modtop.errors import InvalidInput
from modtop.type.v1.element_grid_pb2 import ElementBox
from modtop_simp.cells.resampling import resample
from modtop_simp.filters.smoothing import DensityFilter
from modtop_simp.servicer._model import read_model, read_regions
from modtop_simp.servicer.simp import analyze, optimize
from modtop_simp.workers import Workers
from tests.simp import cases, cubes
from tests.simp.cases import ROOMY, analysis, optimization
from tests.simp.cubes import cantilever, case, clamped, everything, model, structure, turned


def test_a_cube_has_24_turns_and_their_mirror_images_and_the_planes_numbers_keep_their_meaning():
    ways = matrices(3)
    assert len(np.unique(ways, axis=0)) == 48
    assert np.linalg.det(ways).round().tolist() == [1] * 24 + [-1] * 24
    assert (ways[:8, :2, :2] == MATRICES).all() and (composed(3)[:8, :8] == COMPOSED).all()
    assert (ways[inverse(3)] == ways.mT).all()
    assert (ways[8] @ [1, 0, 0]).tolist() == [0, 1, 0] and (ways[24] @ [1, 2, 3]).tolist() == [1, 2, -3]
    cube = np.arange(27).reshape(3, 3, 3)
    for second, first in np.ndindex(48, 48):
        twice = oriented(oriented(cube, first, 3), second, 3)
        assert (twice == oriented(cube, composed(3)[second, first], 3)).all()


def test_an_analysis_matches_a_plain_one_and_its_gradient_finite_differences():
    fields, random = turned(everything(2)), np.random.default_rng(0)
    densities, step = random.uniform(0.3, 0.9, (3, 2, 2, 2)), 1e-6 * random.normal(size=(3, 2, 2, 2))
    request = analysis(fields, densities, with_gradient=True, solver="SOLVER_SPARSE")
    response = analyze(request, ROOMY)
    for index, found in enumerate(response.performance.structures):
        objectives, u = cubes.plain_solutions(request, index)
        np.testing.assert_allclose(found.load_cases, objectives, rtol=1e-9)
        lattice = unpack(found.displacements)[:, ::2, ::-2, ::2].transpose(0, 3, 2, 1, 4)
        np.testing.assert_allclose(lattice, u, atol=1e-6 * np.abs(u).max())
    ahead, behind = (
        analyze(analysis(fields, densities + s, solver="SOLVER_SPARSE"), ROOMY).performance.objective
        for s in (step, -step)
    )
    assert (unpack(response.gradient) * step).sum() == pytest.approx((ahead - behind) / 2, rel=1e-5)


@pytest.mark.parametrize(("n", "radius"), [(1, 2.5), (3, 1.8)])
def test_the_filter_reaches_across_joints_and_turned_modules(n, radius):
    request = optimization(turned(everything(n)))
    x = np.random.default_rng(n).random((3, n, n, n))
    sums, totals = np.zeros((2, *x.shape))
    for index in range(2):
        places, entries = map(np.array, zip(*cubes.elements(request, index), strict=True))
        weights = np.maximum(radius - np.linalg.norm(places[:, None] - places, axis=2), 0)
        np.add.at(sums, tuple(entries.T), weights @ x[*entries.T])
        np.add.at(totals, tuple(entries.T), weights.sum(axis=1))
    found = DensityFilter(read_model(request, ROOMY), radius, Workers(1))(x[:, :, ::-1])
    np.testing.assert_allclose(found[:, :, ::-1], sums / totals)


def test_resampling_takes_means():
    fine = np.random.default_rng(0).random((2, 4, 4, 4))
    np.testing.assert_allclose(resample(fine, 2), fine.reshape(2, 2, 2, 2, 2, 2, 2).mean(axis=(2, 4, 6)))


def test_boxes_and_masks_bind_the_elements_that_they_name():
    plan, void = np.arange(12).reshape(2, 2, 3), np.zeros((6, 6, 9), bool)
    void[3:, :2] = np.random.default_rng(0).random((3, 2, 9)) < 0.5
    box = ElementBox(left=2, right=9, bottom=0, top=2, back=1, front=4)
    fields = turned(model(3, cantilever(3, plan, solid=[box], void_mask=pack(np.packbits(void, axis=-1)))))
    *progress, last = optimize(optimization(fields, settings={"max_iterations": 3}), ROOMY)
    part = assembled(unpack(last.design.densities), plan, unpack(fields["orientations"][0]))
    assert ((part == 0) == void).all() and (part[1:4, -2:, 2:] == 1).all() and (part == 1).sum() == 42
    assert part.mean() == pytest.approx(0.4, abs=1e-6)
    assert last.design.performance.objective < 0.7 * progress[0].progress.objective


def test_a_mask_serves_the_plane_too():
    solid = np.random.default_rng(0).random((5, 10)) < 0.5
    part = cases.cantilever(5, [[0, 1]], solid_mask=pack(np.packbits(solid, axis=-1)))
    request = optimization(cases.model(5, part))
    regions = read_regions(request.model, read_model(request, ROOMY))
    assert (np.hstack(regions.solid)[::-1] == solid).all()


@pytest.mark.parametrize("n", [1, 3])
def test_cells_that_share_an_edge_are_hinged_there(n):
    plan, densities = np.tile([[-1, 0], [0, -1]], (9, 1, 1)), np.ones((1, n, n, n))

    def compliance(*loads):
        fields = model(n, structure(plan, clamped(n, 9 * n), case(*loads)))
        return analyze(analysis(fields, densities, solver="SOLVER_SPARSE"), ROOMY).performance.objective

    assert 0 < compliance((2 * n, 2 * n, 1, 2, 1)) < 100
    assert 0 < compliance((2 * n, 2 * n, 1, 0, 1), (2 * n, 2 * n, 1, 1, 1)) < 100
    with pytest.raises(InvalidInput, match="slide or turn"):
        compliance((2 * n, 2 * n, 1, 0, 1))


def test_a_free_body_carries_balanced_loads():
    ends = [(i, j, k, 0, (i - 1) / 4) for i in (0, 2) for j in (0, 1) for k in (0, 1)]
    request = analysis(model(1, structure([[[0, 0]]], [], case(*ends))), [1])
    assert analyze(request, ROOMY).performance.objective == pytest.approx(2)


@pytest.mark.parametrize(
    ("fields", "others", "message"),
    [
        ({"solid": [ElementBox(right=1, top=1)]}, {}, "back < front <= 2"),
        ({"void_mask": pack(np.zeros((2, 2, 2), np.uint8))}, {}, r"shape \[2, 2, 1\]"),
        (
            {"void_mask": pack(np.full((2, 2, 1), 128)), "solid_mask": pack(np.full((2, 2, 1), 192))},
            {},
            "void_mask.*both solid and void",
        ),
        ({"springs": cases.vector((0, 0, 0, 1))}, {}, r"shape \[any, 4\]"),
        ({}, {"orientations": [pack([[[48]]])]}, "from 0 to 47"),
        ({}, {"start": pack(np.ones((1, 2, 2)))}, r"\[1, m, m, m\]"),
        ({}, {"solver": "SOLVER_CONDENSED_DIRECT"}, "plane only"),
    ],
)
def test_bad_requests_name_their_cause(fields, others, message):
    with pytest.raises(InvalidInput, match=message):
        list(optimize(optimization(model(2, cantilever(2, [[[0]]], **fields)), **others), ROOMY))


def test_plane_and_space_do_not_mix():
    with pytest.raises(InvalidInput, match=r"structures\[1\].layers"):
        analyze(analysis(model(2, cantilever(2, [[[0]]]), cases.cantilever(2, [[0]])), [1]), ROOMY)
