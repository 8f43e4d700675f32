"""Sets of elements as boxes and as outlines."""

import numpy as np
import pytest
from scipy import ndimage

from modtop_fe_assembly.continuum import regions, shapes
from tests.support.shapes import signed_area


@pytest.mark.parametrize("seed", range(5))
def test_boxes_cover_a_region_exactly_once(seed):
    inside = np.random.default_rng(seed).random((5, 7)).repeat(2, axis=0) < 0.5
    covered = np.zeros(inside.shape, int)
    for left, bottom, right, top in regions.as_boxes(inside):
        covered[bottom:top, left:right] += 1
    assert np.array_equal(covered[::-1], inside)


@pytest.mark.parametrize("seed", range(10))
def test_outlines_enclose_the_solid_and_never_touch(seed):
    solid = np.random.default_rng(seed).random((9, 9)) < 0.3 + 0.05 * seed
    loops = shapes.outlines(solid)
    areas = np.array([signed_area(loop) for loop in loops])
    assert areas.sum() == pytest.approx(solid.sum() + len(shapes.hinges(solid)) / 16)
    assert (areas > 0).sum() == shapes.count_pieces(solid)
    assert (areas < 0).sum() == ndimage.label(np.pad(~solid, 1, constant_values=True))[1] - 1
    assert len(np.unique(np.concatenate(loops), axis=0)) == sum(map(len, loops))
