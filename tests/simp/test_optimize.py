"""Whole optimizations through the real server."""

import numpy as np
import pytest
import scipy.ndimage

from modtop.arrays import pack, unpack
from modtop.simp.v1.simp_pb2 import Checkpoint
from modtop.type.v1.outcome_pb2 import LIMIT_ITERATIONS, LIMIT_TIME, LIMIT_UNSPECIFIED
from tests.simp.cases import (
    analysis,
    cantilever,
    case,
    everything,
    half_mbb,
    inverter,
    model,
    optimization,
    structure,
)

FILTERS = ["FILTER_SENSITIVITY", "FILTER_DENSITY", "FILTER_ROBUST"]
CLASSIC = {"filter_radius": 2.4, "move_limit": 0.2, "max_gray_exponent": 1, "max_iterations": 500}


def design(call, *arguments, **fields):
    return call(optimization(*arguments, **fields))[-1].design


def test_the_classic_mbb_beam(call):
    """216.81 is what the 88-line code of Andreassen et al. (2011) gives with these settings."""
    *updates, last = call(optimization(model(20, half_mbb(20, [[0, 1, 2]])), 0.5, settings=CLASSIC))
    assert last.design.performance.objective == pytest.approx(216.81, rel=5e-4)
    assert last.design.limit == LIMIT_UNSPECIFIED
    assert [update.progress.iteration for update in updates] == list(range(last.design.iterations))
    assert [update.progress.volume_fraction for update in updates] == pytest.approx([0.5] * len(updates))


def test_a_non_modular_design_does_not_depend_on_its_cells_or_units(call):
    def image(n, modulus, force):
        plan = np.arange(200 // n**2).reshape(10 // n, -1)
        fields = model(n, cantilever(n, plan, force), modulus=modulus)
        densities = unpack(design(call, fields, settings={"max_iterations": 8}).densities)
        return np.block([list(row) for row in densities[plan]])

    for arguments in [(1, 1, 1), (2, 1, 1), (5, 2.1e9, 1e4)]:
        np.testing.assert_allclose(image(*arguments), image(10, 1, 1), atol=1e-5)


def test_gray_is_suppressed(call):
    fields = model(15, half_mbb(15, [[0, 1, 2]]))
    plain, sharp = (
        design(call, fields, 0.5, settings={"filter_radius": 1.5, "max_gray_exponent": q}) for q in (1, 2)
    )
    assert sharp.performance.grayness < plain.performance.grayness / 10
    assert sharp.thresholded.objective == pytest.approx(sharp.performance.objective, rel=0.01)


@pytest.mark.parametrize("kind", FILTERS)
def test_an_inverter_turns_the_motion_round(call, kind):
    settings = {"filter": kind, "filter_radius": 2.4, "max_iterations": 50}
    responses = call(
        optimization(model(10, inverter(10, np.arange(16).reshape(4, 4))), 0.3, settings=settings)
    )
    assert responses[0].progress.objective > 0
    assert responses[-1].design.performance.objective < -0.25


@pytest.mark.parametrize("kind", FILTERS)
def test_a_design_keeps_its_regions_and_volume_and_performs_as_stated(call, kind):
    solid, void = (
        {"left": 2, "bottom": 10, "right": 16, "top": 12},
        {"left": 7, "bottom": 1, "right": 9, "top": 3},
    )
    fields = model(6, cantilever(6, [[0, 1, 2], [3, 4, 3]], solid=[solid], void=[void]))
    result = design(call, fields, 0.45, settings={"filter": kind, "filter_radius": 1.5, "max_iterations": 30})
    image = np.block([list(row) for row in unpack(result.densities)[[[0, 1, 2], [3, 4, 3]]]]).astype(float)
    assert (image[:2, 2:16] == 1).all()
    assert (image[9:11, 7:9] == 0).all()
    assert 0.44 < image.mean() <= 0.45
    assert result.performance == call(analysis(fields, unpack(result.densities))).performance
    made = call(analysis(fields, unpack(result.densities), threshold=result.threshold)).performance
    made.structures[0].ClearField("displacements")
    assert result.thresholded == made
    assert made.volume_fraction <= 0.45


def test_the_robust_filter_leaves_no_thin_members(call):
    def thin_share(**settings):
        result = design(
            call, model(30, half_mbb(30, [[0, 1, 2]])), settings={"max_iterations": 80, **settings}
        )
        solid = np.hstack(list(unpack(result.densities))) >= 0.5
        mirrored = np.pad(solid, 3, mode="symmetric")
        thick = scipy.ndimage.binary_opening(mirrored, np.ones((3, 3)))[3:-3, 3:-3]
        return (solid & ~thick).sum() / solid.sum()

    assert thin_share(filter="FILTER_ROBUST", filter_radius=5, erosion=0.25) < 0.002
    assert thin_share(filter="FILTER_ROBUST", filter_radius=2, erosion=0) > 0.02


def test_weights_decide_which_structure_the_shared_modules_serve(call):
    def shares(weight):
        pull = structure([[0, 1]], [(0, 4, 0), (0, 4, 1), (16, 4, 1)], case((16, 4, 0, 1)), weight=weight)
        fields = model(8, half_mbb(8, [[0, 1]]), pull)
        result = design(call, fields, settings={"filter_radius": 1.5, "max_iterations": 30})
        return [share.objective for share in result.performance.structures]

    (beam_first, bar_last), (beam_last, bar_first) = shares(0.1), shares(100)
    assert beam_first < 0.8 * beam_last
    assert bar_first < 0.8 * bar_last


@pytest.mark.parametrize("kind", FILTERS)
@pytest.mark.parametrize("solver", ["SOLVER_CONDENSED_ITERATIVE", "SOLVER_CONDENSED_DIRECT"])
def test_segments_give_exactly_the_undisturbed_run(call, kind, solver):
    settings = {"filter": kind, "max_iterations": 8, "gray_start": 2, "start_penalty": 2, "penalty_ramp": 5}
    request = optimization(everything(7), settings=settings, solver=solver)
    undisturbed, pieced = call(request), []
    request.segment_iterations = 3
    while (responses := call(request))[-1].HasField("checkpoint"):
        pieced += responses[:-1]
        request.checkpoint.CopyFrom(responses[-1].checkpoint)
    assert request.checkpoint.iteration == 6
    assert pieced + responses == undisturbed
    assert undisturbed[-1].design.limit == LIMIT_ITERATIONS


def test_a_checkpoint_of_format_1_is_read(call):
    """Stored bytes: 3 updates in, with these densities from the bottom row up, and a warm start."""
    state = bytes.fromhex(
        "030000009a9999999999b93f04000000000000000000000000000000011000000000000000"
        "78016360200e34303834a0abb4b3b7b7471703004272023c"
    )
    fields = model(2, cantilever(2, [[0]]))
    stored = Checkpoint(format_version=1, iteration=3, state=state)
    options = {"checkpoint": stored, "solver": "SOLVER_CONDENSED_ITERATIVE"}
    result = design(call, fields, 0.7, settings={"max_iterations": 3}, **options)
    assert unpack(result.densities).tolist() == [[[0.75, 1], [0.25, 0.5]]]
    assert design(call, fields, 0.7, settings={"max_iterations": 4}, **options).iterations == 4


def test_a_time_limit_returns_the_start_scaled_to_the_volume(call):
    fields = model(4, cantilever(4, [[0, 1, 1, 2]]))
    (only,) = call(optimization(fields, 0.5, start=pack([0.8, 0.1, 0.0]), time_limit={}))
    assert (only.design.limit, only.design.iterations) == (LIMIT_TIME, 0)
    np.testing.assert_allclose(unpack(only.design.densities)[:, 0, 0], [1, 100 / 201, 1 / 201], rtol=1e-6)


def test_a_draft_seeds_a_finer_run(call):
    draft = design(
        call, model(8, half_mbb(8, [[0, 1, 2]])), settings={"filter_radius": 1.2, "max_iterations": 40}
    )
    fine, settings = model(19, half_mbb(19, [[0, 1, 2]])), {"filter_radius": 2, "max_iterations": 5}
    seeded, cold = (
        design(call, fine, settings=settings, start=draft.densities),
        design(call, fine, settings=settings),
    )
    assert seeded.performance.objective < 0.7 * cold.performance.objective


@pytest.mark.parametrize("kind", FILTERS)
@pytest.mark.parametrize(("volume_fraction", "force"), [(1, 1), (1e-6, 1), (0.5, 0)])
def test_degenerate_problems_get_an_answer(call, kind, volume_fraction, force):
    fields = model(4, cantilever(4, [[0, 1]], force))
    result = design(call, fields, volume_fraction, settings={"filter": kind, "max_iterations": 5})
    assert result.performance.volume_fraction <= volume_fraction + 1e-12
    assert (result.performance.objective > 0) == (force > 0)
    if volume_fraction == 1:
        assert unpack(result.densities).min() > 0.999
