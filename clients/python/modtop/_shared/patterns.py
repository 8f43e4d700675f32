"""The built-in layouts of a truss module's candidate bars."""

import itertools

import numpy as np

from modtop._shared.array_types import Indices, Reals

DEFAULT_DIVISIONS = 3


def cross_pattern(divisions: int) -> tuple[Reals, Indices]:
    """The nodes [nodes, 2] in the unit square and the bars [bars, 2] of the thesis's figure 4.3b.

    It has `divisions`² squares, each with its four sides and four bars from its center to its corners.
    """
    steps = range(0, 2 * divisions + 1, 2)
    centers = [(x + 1, y + 1) for y in steps[:-1] for x in steps[:-1]]
    index = {point: i for i, point in enumerate([(x, y) for y in steps for x in steps] + centers)}
    ends = [((x, y), (x + 2, y)) for y in steps for x in steps[:-1]]
    ends += [((x, y), (x, y + 2)) for y in steps[:-1] for x in steps]
    ends += [((x, y), (x + i, y + j)) for x, y in centers for j, i in itertools.product((-1, 1), repeat=2)]
    return np.array(list(index)) / (2 * divisions), np.array([(index[a], index[b]) for a, b in ends])
