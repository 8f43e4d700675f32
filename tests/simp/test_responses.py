"""`Placement`, and the responses that need no analysis."""

import numpy as np
import pytest

from modtop_simp.responses.volume import VolumeFraction
from tests.simp.cases import equations, everything, turned
from tests.support.docs import blocks

MODEL = equations(turned(everything(5))).model


def test_gather_is_the_transpose_of_scatter():
    random, cells = np.random.default_rng(0), MODEL.placement
    modules, field = random.random(MODEL.shape), random.random((len(cells), 5, 5))
    assert (cells.scatter(modules) * field).sum() == pytest.approx((modules * cells.gather(field)).sum())


def the_contributors_example(densities):
    (snippet,), names = blocks("CONTRIBUTING.md", "python"), {}
    exec(snippet, names)
    return names["MassMoment"](MODEL, densities)


@pytest.mark.parametrize("respond", [lambda x: VolumeFraction(MODEL.placement, x), the_contributors_example])
def test_a_linear_response_follows_its_gradient(respond):
    first, second = np.random.default_rng(1).random((2, *MODEL.shape))
    change = (respond(first).gradient * (second - first)).sum()
    assert respond(second).value - respond(first).value == pytest.approx(change)
