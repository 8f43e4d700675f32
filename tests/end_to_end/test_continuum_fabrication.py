"""`min_feature_size`, `one_piece_modules` and the default filter radius, from the problem to the result."""

import numpy as np
import pytest

from modtop._kinds.modular_continuum.words import summary
from modtop.errors import InvalidInput
from modtop.type.v1.outcome_pb2 import OUTCOME_FEASIBLE, OUTCOME_UNKNOWN
from modtop_coordinator.pipelines.modular_continuum.fabrication import suitable_radius
from tests.end_to_end.test_continuum_existing_modules import (
    FRAME,
    FULL,
    HALF,
    cantilever,
    counts_of,
    from_set,
)
from tests.support.continua import beam, inverter, problem, solid_of
from tests.support.thickness import assert_feature_size, assert_one_piece

BRIEF = {"max_iterations": 25, "gray_start": 5, "gray_growth": 1.05}
RAILS = ["####", "....", "....", "####"]


def test_a_mechanism_from_turned_modules_has_no_hinge_and_no_split_module(client):
    fields = {"max_module_types": 3, "orientations": "turns_and_flips", "elements_per_side": 12}
    search = {"drafts_per_round": 2, "draft_elements_per_side": 6}
    result = client.solve(
        problem(
            inverter(), **fields, search=search, simp=BRIEF, min_feature_size=1 / 6, one_piece_modules=True
        )
    )
    built, solid = result.modular_continuum, solid_of(result)
    assert result.outcome == OUTCOME_FEASIBLE and built.thresholded_objective < -0.05 and solid.mean() <= 0.4
    assert_feature_size(solid, 2)
    assert_one_piece(solid, 12)
    assert built.filter_radius == pytest.approx(2)
    assert "walls are at least 0.1667 wide and gaps 0.1667, joints included" in summary(
        result.problem, result
    )


def test_a_small_hole_is_cut_as_drawn_and_its_walls_keep_the_size(client):
    hole = [{"between": [[0.5, 0.75], [0.55, 0.8]]}]
    part = cantilever(2, 1, void=hole, solid=[{"between": [[0.45, 0.7], [0.5, 0.85]]}])
    result = client.solve(
        problem(
            part,
            non_modular=True,
            elements_per_side=20,
            volume_fraction=0.55,
            simp=BRIEF,
            min_feature_size=0.14,
        )
    )
    solid, (structure,) = solid_of(result), result.modular_continuum.structures
    assert result.outcome == OUTCOME_FEASIBLE and not solid[4, 10] and solid[4, 7:10].all()
    assert (structure.thinnest_wall, structure.thinnest_gap) == pytest.approx((0.15, 0.15))


def test_a_wall_between_two_voids_is_reported_where_it_is_too_thin(client):
    notches = [{"between": [[0.8, 0], [1.2, 0.4]]}, {"between": [[0.8, 0.6], [1.2, 1]]}]
    fields = {"non_modular": True, "elements_per_side": 10, "volume_fraction": 0.7, "min_feature_size": 0.3}
    result = client.solve(problem(cantilever(2, 1, void=notches), **fields))
    (structure,) = result.modular_continuum.structures
    assert result.outcome == OUTCOME_UNKNOWN and structure.thinnest_wall == pytest.approx(0.2)
    assert any("`min_feature_size` does not hold in structures[0]" in note for note in result.notes)
    assert max(np.hypot(*np.subtract(place.coordinates, (1, 0.5))) for place in structure.thin_places) < 0.3


def test_members_are_given_up_where_the_volume_does_not_pay_for_their_width(client):
    fields = {"non_modular": True, "elements_per_side": 16, "volume_fraction": 0.45, "simp": BRIEF}
    result = client.solve(problem(beam(4, 1), min_feature_size=3 / 16, **fields))
    assert result.outcome == OUTCOME_FEASIBLE and solid_of(result).mean() <= 0.45
    assert_feature_size(solid_of(result), 3)


def test_a_size_that_the_mesh_cannot_resolve_is_refused_with_the_mesh_that_can(client):
    with pytest.raises(InvalidInput, match=r"min_feature_size.*`elements_per_side` to 14 or more"):
        client.validate(problem(beam(), elements_per_side=13, min_feature_size=0.15))
    client.validate(problem(beam(), elements_per_side=14, min_feature_size=0.15))
    with pytest.raises(InvalidInput, match="more than `module_size`"):
        client.validate(problem(beam(), min_feature_size=8))


@pytest.mark.parametrize(("side", "radius"), [(8, 1.5), (20, 1.5), (40, 2), (100, 3.5), (400, 3.5)])
def test_the_default_radius_follows_the_resolution(side, radius):
    assert suitable_radius(problem(elements_per_side=side, simp={}).modular_continuum) == radius


def test_existing_modules_that_break_a_rule_are_left_out(client):
    rules = {"one_piece_modules": True, "min_feature_size": 0.5}
    result = client.solve(from_set([RAILS, FRAME, FULL], cantilever(2, 1), volume_fraction=1, **rules))
    assert result.outcome == OUTCOME_FEASIBLE and counts_of(result) == [0, 0, 2]
    assert any(note.endswith("beside any neighbor: 0.") for note in result.notes)


def test_a_given_plan_of_existing_modules_is_checked(client):
    with pytest.raises(InvalidInput, match=r"modules\[1\].*several pieces"):
        client.validate(
            from_set(
                [FULL, RAILS], cantilever(2, 1, plan=[[1, 1]]), volume_fraction=1, one_piece_modules=True
            )
        )
    result = client.solve(
        from_set([FULL, HALF], cantilever(2, 1, plan=[[0, 1]]), volume_fraction=1, min_feature_size=0.75)
    )
    assert result.outcome == OUTCOME_UNKNOWN and result.modular_continuum.structures[0].thinnest_wall == 0.5
