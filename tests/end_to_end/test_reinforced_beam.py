"""Short beams from the ply table to STL files."""

import numpy as np
import pytest

import modtop
from modtop.errors import InvalidInput
from modtop.type.v1.outcome_pb2 import OUTCOME_INFEASIBLE, OUTCOME_OPTIMAL
from tests.support.problems import EXAMPLES
from tests.support.shapes import closed_volume, stl_triangles


def beam(blocks=(3, 4, 4), without=(), **changes):
    """The draft beam, cut down to a length of 0.12."""
    problem = modtop.load_problem(EXAMPLES / "composite-beam-draft.yaml")
    given = problem.reinforced_beam
    given.blocks[:], given.size[0], given.min_frequency = blocks, 0.12, 450
    for end in given.supports[1].between:
        end.coordinates[0] = 0.12
    for name, value in changes.items():
        setattr(given, name, value)
    for name in without:
        given.ClearField(name)
    return problem


@pytest.fixture(scope="module")
def designed(client):
    return client.solve(beam())


def test_the_optimum_is_proved_and_meets_the_first_limits(designed):
    built = designed.reinforced_beam
    assert designed.outcome == OUTCOME_OPTIMAL
    assert 0 <= designed.objective - designed.bound <= 1e-4 * designed.objective
    assert built.optimal.volume == pytest.approx(designed.objective)
    assert built.bare.modes[0].frequency < 450 <= built.optimal.modes[0].frequency
    assert built.optimal.compliance == pytest.approx(
        built.bare.compliance * 0.5e-3 / built.bare.max_deflection, rel=1e-3
    )


def test_the_print_is_analyzed_anew(designed):
    built = designed.reinforced_beam
    assert built.printed_meets_limits
    assert built.printed.modes[0].frequency >= 450
    assert built.printed.max_deflection <= 0.5e-3
    assert built.printed.volume > built.optimal.volume
    assert built.printed.mass == pytest.approx(
        built.laminate_mass + built.casing_mass + 1040 * built.printed.volume
    )


def test_the_limit_is_tightened_until_the_print_meets_the_deflection(client):
    result = client.solve(beam((2, 4, 4), without=["min_frequency", "supports"]))
    built = result.reinforced_beam
    first, *_, last = built.rounds
    assert first.printed_deflection > 0.5e-3 >= built.printed.max_deflection == last.printed_deflection
    assert last.max_compliance < first.max_compliance
    assert result.objective == first.volume < last.volume


def test_each_segment_is_a_closed_solid_in_millimeters(designed, tmp_path):
    modtop.write_result(designed, tmp_path)
    files, segments = sorted((tmp_path / "segments").glob("*.stl")), designed.reinforced_beam.segments
    for path, segment, length in zip(files, segments, [20, 40, 40, 20], strict=True):
        # The casing's outer face is the middle of the wall, less half of all plies, plus the casing.
        assert np.ptp(stl_triangles(path), axis=(0, 1)) == pytest.approx([length, 76.58, 76.58], abs=1e-3)
        assert closed_volume(path) == pytest.approx(1e9 * segment.volume, rel=1e-4)
        assert segment.pieces == 1


def test_a_print_that_misses_a_limit_says_so(client):
    problem = beam((2, 4, 4), without=["min_frequency", "supports"])
    problem.reinforced_beam.printing.max_rounds = 1
    result = client.solve(problem)
    assert result.outcome == OUTCOME_OPTIMAL
    assert not result.reinforced_beam.printed_meets_limits
    assert "misses `max_deflection`" in result.notes[0]


def test_a_beam_that_needs_no_bars_still_gets_its_guides(client):
    result = client.solve(beam((1, 4, 4), without=["molding"], min_frequency=100))
    built = result.reinforced_beam
    assert (result.outcome, result.objective) == (OUTCOME_OPTIMAL, 0)
    assert len(built.printed.bars) == 2 * 4 * 2
    assert built.printed_meets_limits


def test_tied_bars_give_segments_that_repeat(client):
    built = client.solve(beam((4, 2, 2), without=["molding", "mandrel"], repeat_every=1)).reinforced_beam
    assert built.printed.bars
    assert built.printed_meets_limits
    assert [segment.same_as for segment in built.segments[:4]] == [0, 1, 1, 1]


def test_a_frequency_out_of_reach_is_infeasible_and_names_the_ceiling(client, tmp_path):
    for frequency, words in ((1e6, "is above the ceiling"), (2e4, "is below the ceiling")):
        result = client.solve(beam((1, 4, 4), without=["molding"], min_frequency=frequency))
        assert result.outcome == OUTCOME_INFEASIBLE
        assert f"{words} of {result.reinforced_beam.frequency_ceiling:.6g}" in result.notes[0]
    assert not [path for path in modtop.write_result(result, tmp_path) if path.suffix == ".stl"]


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (beam(mandrel=0.08), "mandrel: does not fit"),
        (beam((3, 2, 2)), "blocks: leave no node between the mandrel and the wall: use 3 x 3"),
        (beam(without=["supports"]), "supports: is required"),
        (beam(without=["molding", "min_frequency"]), "needs a `min_frequency`, `molding`, or both"),
        (beam(repeat_every=4), "repeat_every: must be at most the 3 blocks"),
    ],
)
def test_mistakes_are_named(client, problem, message):
    with pytest.raises(InvalidInput, match=message):
        client.validate(problem)


def test_a_beam_on_one_hinge_is_refused_with_the_nodes_that_move(client):
    problem = beam()
    del problem.reinforced_beam.supports[1]
    with pytest.raises(InvalidInput, match=r"supports: nodes 1 at \(0, 0, 0.0195\), .* can move freely"):
        client.solve(problem)
