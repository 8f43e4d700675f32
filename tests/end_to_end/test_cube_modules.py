"""Cube modules, from the problem to the result: searched, given and existing."""

import numpy as np
import pytest
from scipy import ndimage

import modtop
from modtop._kinds.modular_continuum.reuse import write_reuse
from modtop.errors import InvalidInput
from modtop.type.v1.outcome_pb2 import OUTCOME_FEASIBLE, OUTCOME_UNKNOWN
from tests.support import continua
from tests.support.cube_modules import (
    cantilever,
    cantilever_compliance,
    cells_of,
    count_parts,
    is_manifold,
    solid_of,
)
from tests.support.messages import table

N = 4
FULL = [["#"]]
HOLLOW = [["####"] * 4, *[["####", "#..#", "#..#", "####"]] * 2, ["####"] * 4]


def problem(*structures, **changes):
    brief = {"max_iterations": 15, "gray_start": 3, "gray_growth": 1.1, "filter_radius": 1.3}
    fields = {
        "elements_per_side": N,
        "volume_fraction": 0.3,
        "simp": brief,
        "search": {"drafts_per_round": 1},
    }
    return continua.problem(*structures or [cantilever()], **fields | changes)


def from_set(structure, *modules, **changes):
    return problem(structure, module_set={"modules": modules}, simp={}, search=None, **changes)


def assert_made_as_stated(result, types, orientations, volume_fraction=0.3):
    built, solid = result.modular_continuum, solid_of(result)
    assert result.outcome == OUTCOME_FEASIBLE and solid.mean() <= volume_fraction
    assert ndimage.label(solid)[1] == 1 and count_parts(solid, N, orientations) == built.module_types <= types
    assert built.thresholded_objective == pytest.approx(cantilever_compliance(solid, N), rel=1e-5)


@pytest.fixture(scope="module")
def swept(client):
    sweep = {"orientations": ["fixed"], "non_modular": True}
    return client.solve(
        problem(max_module_types=3, orientations="turns", sweep=sweep, one_piece_modules=True)
    )


def test_turned_cubes_make_one_manifold_piece_of_one_piece_modules(swept):
    assert_made_as_stated(swept, 3, 24)
    solid = solid_of(swept)
    assert is_manifold(solid) and all(ndimage.label(cell)[1] == 1 for cell in cells_of(solid, N))
    fixed, turned, free = (entry.thresholded_objective for entry in swept.modular_continuum.sweep)
    assert free <= turned < fixed and turned < 1.25 * free


def test_the_designed_cubes_are_built_from_again(client, swept, tmp_path):
    write_reuse(swept.problem, swept, tmp_path)
    again = modtop.load_problem(tmp_path / "reuse.yaml")
    assert again.modular_continuum.module_set == swept.modular_continuum.module_set
    again.modular_continuum.search.drafts_per_round = 2
    result = client.solve(again)
    assert_made_as_stated(result, 3, 24)
    assert result.objective < 1.1 * swept.modular_continuum.thresholded_objective


def test_regions_hold_in_mirrored_cubes_of_a_given_plan(client):
    plan = [[0, 1], [1, 0], [0, 1], [1, 0]]
    regions = {
        "solid": [{"between": [[1.75, 0, 0], [2, 0.25, 2]]}],
        "void": [{"center": [1, 2, 0], "radius": 0.5}],
    }
    part = cantilever(2, plan=plan, **regions)
    result = client.solve(problem(part, orientations="turns_and_flips", volume_fraction=0.4, search=None))
    assert_made_as_stated(result, 2, 48, 0.4)
    solid = solid_of(result)
    assert solid[-1, 0].all() and not solid[3:5, -1, :2].any()
    assert table(result.modular_continuum.structures[0].plan).tolist() == plan


def test_a_loaded_face_is_solid_from_the_start_so_that_the_repair_loses_little(client):
    deck = {"loads": [{"between": [[0, 1, 0], [3, 1, 1]], "force": [0, -1, 0]}]}
    part = cantilever(3, 1, 1, load_cases=[deck])
    result = client.solve(problem(part, max_module_types=2, orientations="turns", volume_fraction=0.45))
    assert solid_of(result)[:, -1].all() and result.modular_continuum.elements_added <= 6
    assert not any("gray design reached" in note for note in result.notes)


def test_walls_keep_their_size_across_the_joints(client):
    fields = {"max_module_types": 2, "orientations": "turns", "volume_fraction": 0.5, "min_feature_size": 0.5}
    result = client.solve(problem(cantilever(3, 2, 1), **fields))
    assert_made_as_stated(result, 2, 24, 0.5)
    solid = np.pad(solid_of(result), 2)
    for flags in (solid, ~solid):
        assert np.array_equal(ndimage.binary_opening(flags, np.ones((2, 2, 2))), flags)
    assert is_manifold(solid)


def test_the_stock_is_kept_and_a_hollow_cube_is_reported(client):
    modules = {"layers": FULL, "stock": 1}, {"layers": HOLLOW}
    result = client.solve(from_set(cantilever(3, 1, 1), *modules, volume_fraction=1))
    assert_made_as_stated(result, 2, 1, 1)
    assert table(result.modular_continuum.structures[0].plan).tolist() == [[0, 1, 1]]
    (void,) = result.modular_continuum.modules[1].shape.enclosed_voids
    assert void.volume == pytest.approx(1 / 8) and np.abs(np.subtract(void.at, 0.5)).max() < 0.25
    assert any("trap powder" in note and "1 in module 1" in note for note in result.notes)


def test_a_void_in_a_non_modular_part_is_located(client):
    part = cantilever(2, 1, 1, void=[{"between": [[0.75, 0.5, 0.25], [1.25, 0.75, 0.5]]}])
    result = client.solve(problem(part, non_modular=True, volume_fraction=1, search=None))
    (void,) = result.modular_continuum.structures[0].shape.enclosed_voids
    assert void.at == pytest.approx([0.875, 0.625, 0.375]) and void.volume == pytest.approx(2 / 64)
    assert any("1 in structures[0]" in note for note in result.notes)


def test_cubes_that_meet_by_edges_alone_carry_nothing(client):
    rails = [["..", "##"], ["##", ".."]], [["##", ".."], ["..", "##"]]
    part = cantilever(3, 1, 1, plan=[[0, 1, 2]])
    result = client.solve(from_set(part, *({"layers": m} for m in (*rails, FULL)), volume_fraction=1))
    assert result.outcome == OUTCOME_UNKNOWN and "do not touch" in result.notes[0]


def test_an_edge_that_is_all_that_two_members_share_is_reported(client):
    low, high = [["....", "####", "....", "####"]] * 4, [["####", ".#..", ".#..", "####"]] * 4
    part = cantilever(2, 1, 1, plan=[[0, 1]])
    result = client.solve(from_set(part, {"layers": low}, {"layers": high}, volume_fraction=1))
    hinges = [point.coordinates for point in result.modular_continuum.structures[0].shape.hinges]
    assert hinges == [[1, 0.75, z] for z in (0, 0.25, 0.5, 0.75, 1)]


@pytest.mark.parametrize(
    ("structure", "module", "message"),
    [
        (cantilever(), {"solid": ["#"]}, "draw a cube under `layers`"),
        (cantilever(), {"stock": 1}, r"modules\[0\].layers: is required"),
        (cantilever(), {"layers": [["##", "##"], ["##"]]}, r"layers\[1\]: has 1 rows"),
        (cantilever(), {"layers": [["##", "##"], ["##", "#x"]]}, r"layers\[1\]\[1\]: holds 'x'"),
        (continua.beam(), {"layers": FULL}, "structures are plane"),
    ],
)
def test_a_module_of_the_wrong_shape_is_refused(client, structure, module, message):
    with pytest.raises(InvalidInput, match=message):
        client.validate(from_set(structure, module))
