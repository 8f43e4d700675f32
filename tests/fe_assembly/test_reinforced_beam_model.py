"""The thesis's beam as a model, with its candidate bars."""

import numpy as np
import pytest

import modtop
from modtop._shared import ground
from modtop.arrays import unpack_sparse
from modtop.fe_assembly.v1.reinforced_beam_pb2 import AssembleBeamRequest
from tests.support.problems import EXAMPLES


def test_the_full_beam_has_the_thesiss_counts_and_mass(call):
    beam = modtop.load_problem(EXAMPLES / "composite-beam.yaml").reinforced_beam
    answer = call(AssembleBeamRequest(problem=beam))
    assert answer.result.candidate_bars == 10_216
    assert answer.result.unknowns == 5_154
    assert round(1000 * answer.result.laminate_mass) == 1_094
    assert answer.result.bare.modes[0].frequency == pytest.approx(141.0, abs=0.05)
    vibration, molding = (unpack_sparse(setting.stiffness.vectors) for setting in answer.model.settings)
    # The compliance's inequality has one more row, for its limit.
    assert molding.shape[1] + 1 == 4_608
    assert [len(np.unique(vibration.indices)), len(np.unique(molding.indices)) + 1] == [3_426, 2_880]


@pytest.mark.parametrize(("divisions", "reach"), [([3, 2], 3), ([2, 2, 1], 2)])
def test_a_grid_of_full_reach_joins_the_nodes_that_see_each_other(divisions, reach):
    bars = ground.grid_bars(divisions, reach)
    assert (
        bars.tolist()
        == ground.visible_pairs(ground.grid_points([1.0, 0.7, 0.3][: len(divisions)], divisions)).tolist()
    )
    assert len(bars) == ground.count_grid_bars(divisions, reach)
