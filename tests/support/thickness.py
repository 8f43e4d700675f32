"""Walls and gaps of a picture of elements, measured without modtop."""

import numpy as np
from scipy import ndimage


def survives_opening(flags, width):
    """Whether discs and squares of that width cover all the flags from within."""
    square = np.ones((width, width), bool)
    disc = np.hypot(*(np.indices(square.shape) - (width - 1) / 2)) <= width / 2
    return np.array_equal(ndimage.binary_opening(flags, disc) | ndimage.binary_opening(flags, square), flags)


def least_clearance(flags):
    """The least distance between two pieces, where elements are squares and only sides join."""
    labels, count = ndimage.label(flags)
    nodes = [ndimage.maximum_filter(np.pad(labels == k, (0, 1)), 2) for k in range(1, count + 1)]
    distances = [ndimage.distance_transform_edt(~own) for own in nodes]
    return min((distances[a][nodes[b]].min() for a in range(count) for b in range(a)), default=np.inf)


def assert_feature_size(solid, width):
    solid = np.pad(solid, 2 * width)
    assert survives_opening(solid, width) and survives_opening(~solid, width)
    assert min(least_clearance(~solid), least_clearance(solid)) >= width
    a, b, c, d = solid[1:, 1:], solid[1:, :-1], solid[:-1, :-1], solid[:-1, 1:]
    assert not ((a == c) & (b == d) & (a != b)).any()


def assert_one_piece(solid, n):
    cells = solid.reshape(len(solid) // n, n, -1, n).swapaxes(1, 2).reshape(-1, n, n)
    assert ndimage.label(solid)[1] == 1 and max(ndimage.label(cell)[1] for cell in cells) == 1
