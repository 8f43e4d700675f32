"""The compiled parts of branch and bound, against plain NumPy and SciPy."""

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from modtop_polynomial_opt.sizing import boxes
from modtop_polynomial_opt.sizing.bounds import knapsack, tighten
from modtop_polynomial_opt.sizing.criteria import Criteria
from modtop_polynomial_opt.sizing.layout import lay_out
from modtop_polynomial_opt.sizing.relaxation import workspace
from tests.support.frames import dense_compliance, random_frame, sizing_of


def prepared(seed):
    sizing = sizing_of(random_frame(seed)).normalized()
    layout = lay_out(sizing)
    return sizing, layout, Criteria(layout, sizing.lower, sizing.upper)


def cubics(energies, x):
    return (energies[: x.shape[-1], 1:] * x[..., None] ** [1, 2, 3]).sum(axis=-1)


def random_box(rng, count=5):
    lower = rng.uniform(0, 0.15, count)
    return rng.uniform([0, -1, 0, 0], 2, (count + 1, 4)), lower, lower + rng.uniform(0, 0.6, count)


@pytest.mark.parametrize("seed", range(10))
def test_skyline_analysis_and_its_gradient(seed):
    sizing, _, criteria = prepared(seed)
    shares = np.random.default_rng(seed).uniform(0.05, 0.3, len(sizing.lower))
    expected = dense_compliance(sizing, shares)
    value, _, gradient_parts = criteria.analyze(shares)
    assert (value, sizing.compliance(shares)) == pytest.approx((expected, expected), rel=1e-9)
    steps = 1e-6 * np.eye(len(shares))
    slopes = [(sizing.compliance(shares + h) - sizing.compliance(shares - h)) / 2e-6 for h in steps]
    assert gradient_parts[1] - gradient_parts[0] == pytest.approx(slopes, rel=1e-5, abs=1e-7 * value)


@pytest.mark.parametrize("seed", range(10))
def test_knapsack_is_the_linear_program(seed):
    energies, lower, upper = random_box(np.random.default_rng(seed))
    slopes = (cubics(energies, upper) - cubics(energies, lower)) / (upper - lower)
    best = linprog(-slopes, np.ones((1, 5)), [1], bounds=np.column_stack([lower, upper])).x
    expected = 3 - cubics(energies, lower).sum() - slopes @ (best - lower)
    bound, _ = knapsack(3.0, energies, lower, upper, np.zeros(5))
    assert expected - 1e-12 < bound < expected


@pytest.mark.parametrize("poison", [np.nan, np.inf])
def test_a_broken_field_proves_nothing(poison):
    energies, lower, upper = random_box(np.random.default_rng(0))
    energies[2, 2] = poison
    before = np.minimum(upper, lower + 1 - lower.sum())
    assert tighten(3.0, energies, lower, upper, 1.0, np.zeros(5)) == -np.inf
    assert upper == pytest.approx(before)


def test_tightening_keeps_every_point_that_beats_the_cutoff():
    rng, shrunk = np.random.default_rng(0), 0
    for _ in range(50):
        energies, lower, upper = random_box(rng, 3)
        points = lower + (upper - lower) * rng.beta(0.3, 0.3, (3000, 3))
        points = points[points.sum(axis=1) <= 1]
        values = 3 - cubics(energies, points).sum(axis=1)
        cutoff, before = np.quantile(values, 0.05), (upper - lower).prod()
        assert tighten(3.0, energies, lower, upper, cutoff, np.zeros(3)) <= values.min()
        better = points[values < cutoff]
        assert ((lower - 1e-15 <= better) & (better <= upper + 1e-15)).all()
        shrunk += (upper - lower).prod() < before / 2
    assert shrunk > 25


@pytest.mark.parametrize("seed", range(8))
def test_a_box_is_pruned_just_below_its_relaxed_optimum_and_not_above(seed):
    sizing, layout, criteria = prepared(seed)
    start = sizing.uniform()
    lower, upper = 0.7 * start, 1.4 * start
    at_lower, at_upper = sizing.stiffnesses(lower), sizing.stiffnesses(upper)

    def relaxed(x):
        chords = at_lower + (at_upper - at_lower) * ((x - lower) / (upper - lower))[sizing.variables]
        return dense_compliance(sizing, x, chords)

    volume = {"type": "ineq", "fun": lambda x: 1 - x.sum()}
    best = minimize(relaxed, start, bounds=np.column_stack([lower, upper]), constraints=volume, tol=1e-12)
    for cutoff, pruned in ((best.fun * (1 - 1e-6), True), (sizing.compliance(best.x) * (1 + 1e-6), False)):
        box = boxes.whole_box(lower, upper, start, criteria.analyze(start)[1])
        boxes.bound_boxes(layout, workspace(layout), box, cutoff)
        assert (box[0, boxes.BOUND] >= cutoff) == pruned
