"""Bar sizing from operators: closed forms, the two reductions, and bad requests."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from modtop.arrays import to_message, unpack
from modtop.convex_design.v1.bar_sizing_pb2 import SizeBarsRequest
from modtop.errors import InvalidInput
from modtop.type.v1.bar_sizing_pb2 import BarSizingOptions
from modtop.type.v1.outcome_pb2 import OUTCOME_INFEASIBLE, OUTCOME_OPTIMAL
from modtop_convex_design.bar_sizing.problem import Grounded
from modtop_convex_design.bar_sizing.reduction import Inequality
from modtop_sdp.low_rank import RankOneTerms

METHODS = [BarSizingOptions.METHOD_INTERIOR_POINT, BarSizingOptions.METHOD_REFERENCE]


def sparse(rows):
    return csr_array(np.array(rows, float))


# A bar of stiffness 3·a holds the first unknown, and a spring of 8 joins the second to it.
STIFFNESS = {"fixed": sparse([[8, -8], [-8, 8]]), "vectors": sparse([[1, 0]]), "weights": sparse([[3]])}
# The second has a mass of 2. The first has half of a bar of mass a.
MASS = {"fixed": sparse([[0, 0], [0, 2]]), "vectors": sparse([[1, 0]]), "weights": sparse([[0.5]])}


def vibrating(eigenvalue):
    return {"stiffness": STIFFNESS, "mass": MASS, "min_frequency": eigenvalue**0.5 / (2 * np.pi)}


def loaded(limit, **changes):
    return {
        "stiffness": STIFFNESS | changes,
        "load_cases": [{"loads": np.array([0, 4.0]), "max_compliance": limit}],
    }


def sized(call, *settings, method=0, **model):
    model = {"lengths": np.array([5.0]), "settings": settings} | model
    *progress, last = call(to_message(SizeBarsRequest, model=model, options={"method": method}))
    assert not any(response.outcome for response in progress)
    return last


@pytest.mark.parametrize("method", METHODS)
def test_a_bar_behind_a_spring_meets_the_closed_forms(call, method):
    # (3a + 8 − λ·a/2)·(8 − 2λ) = 64 at λ = 2, and 16/8 + 16/(3a) = 3.
    for settings, area in (([vibrating(2)], 4), ([loaded(3)], 16 / 3), ([vibrating(2), loaded(10)], 4)):
        answer = sized(call, *settings, method=method)
        assert answer.outcome == OUTCOME_OPTIMAL
        assert unpack(answer.areas) == pytest.approx([area], rel=1e-4)
        assert answer.bound <= 5 * area * (1 + 1e-9)
        assert answer.objective >= 5 * area * (1 - 1e-9)


def test_limits_past_the_ceiling_or_the_floor_need_no_iteration(call):
    too_fast, too_stiff = sized(call, vibrating(4.01)), sized(call, loaded(1.99))
    assert too_fast.outcome == too_stiff.outcome == OUTCOME_INFEASIBLE
    assert too_fast.iterations == too_stiff.iterations == 0
    assert too_fast.frequency_ceiling == pytest.approx(2 / (2 * np.pi))
    assert too_stiff.compliance_floors == pytest.approx([2])


@pytest.mark.parametrize("method", METHODS)
def test_an_area_bound_just_short_is_infeasible_and_just_enough_is_not(call, method):
    assert sized(call, vibrating(2), method=method, max_areas=np.array([3.99])).outcome == OUTCOME_INFEASIBLE
    assert sized(call, vibrating(2), method=method, max_areas=np.array([4.01])).outcome == OUTCOME_OPTIMAL


def test_given_areas_are_infeasible_only_with_a_proof(call):
    def outcome(area, limit, **model):
        areas = np.array([area], float)
        return sized(call, loaded(limit), min_areas=areas, max_areas=areas, **model).outcome

    assert outcome(1, 7.3) == outcome(0, None, max_volume=1.0) == OUTCOME_INFEASIBLE
    assert outcome(1, 7.4) == OUTCOME_OPTIMAL
    assert outcome(3e-12, 1e13) != OUTCOME_INFEASIBLE  # its compliance is 1.8e12, but hard to compute


def test_a_soft_spring_behind_a_stiff_one_gives_a_true_floor():
    stiffness = sparse([[1 + 1e12, -1e12], [-1e12, 1e12]])
    assert 0.99 < Grounded.of(stiffness, stiffness).compliance_floor(np.array([0, 1.0])) <= 1 + 1e-12


def test_condensation_keeps_the_determinant_up_to_a_constant():
    random = np.random.default_rng(0)
    root, vectors = random.normal(size=(7, 7)), random.normal(size=(5, 7)) * (np.arange(7) % 2)
    constant = csr_array(root @ root.T)
    whole = Inequality(
        constant, RankOneTerms(csr_array(vectors), csr_array(random.normal(size=(5, 2)))), constant
    )
    small, pivot = whole.condensed(), np.linalg.det(constant.toarray()[::2, ::2])
    assert small.order == 3
    for x in random.normal(size=(3, 2)):
        before, after = (
            np.linalg.det((each.constant + each.terms.matrix(x)).toarray()) for each in (whole, small)
        )
        assert before == pytest.approx(pivot * after)


@pytest.mark.parametrize(
    ("setting", "model", "message"),
    [
        (loaded(3, fixed=sparse([[0, 0], [0, 0]])), {}, r"settings\[0\].stiffness: is singular"),
        (loaded(3, fixed=sparse([[8, -8], [0, 8]])), {}, "stiffness.fixed: must be symmetric"),
        (loaded(3, weights=sparse([[-3]])), {}, "stiffness.weights: must not be negative"),
        (loaded(3, weights=sparse([[3, 3]])), {}, "stiffness.weights: needs the shape"),
        (loaded(None), {}, "max_compliance: is required"),
        (loaded(3), {"lengths": np.array([0.0])}, "model.lengths"),
        (loaded(3), {"min_areas": np.array([2.0]), "max_areas": np.array([1.0])}, "model.max_areas"),
        (vibrating(2), {"max_volume": 1.0}, "model.max_volume: needs a load case"),
        (vibrating(2) | {"min_frequency": 1e200}, {}, "too far apart"),
        ({"stiffness": STIFFNESS, "min_frequency": 1.0}, {}, "mass: is required"),
    ],
)
def test_mistakes_are_named(call, setting, model, message):
    with pytest.raises(InvalidInput, match=message):
        sized(call, setting, **model)
