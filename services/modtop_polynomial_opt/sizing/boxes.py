"""Boxes of sizes, each a row of numbers: how they are bounded, and where they are split."""

import math

import numpy as np

from modtop._shared.array_types import Reals
from modtop_polynomial_opt.sizing.bounds import excess, measure, tighten
from modtop_polynomial_opt.sizing.layout import Layout
from modtop_polynomial_opt.sizing.relaxation import Work, relax
from modtop_runtime.kernels import kernel

# A row holds these, then the lower and upper limits, the relaxed design with its unused volume, and the
# field that proves the bound. VARIABLE is -1 in a box that splitting cannot improve.
BOUND, ESTIMATE, VARIABLE, POINT = range(4)
_HEAD = 4
# A split lies this far on the way from the relaxed design to the middle of the range.
_MIDDLE = 0.6
# How much the excess at the middle counts beside that at the relaxed design, which may be at an end.
_POTENTIAL = 0.05
# Without this preference for wide ranges, thin members are split long before the layout is decided.
_WIDTH_POWER = 1.5
_NEGLIGIBLE = 1e-13


def whole_box(lower: Reals, upper: Reals, shares: Reals, field: Reals) -> Reals:
    """[1, numbers]: the box that is not yet bounded, with a design and its field to start from."""
    return np.concatenate([[0, 0, -1, 0], lower, upper, shares, [0], field])[None]


def relaxed_design(box: Reals, count: int) -> Reals:
    return box[_HEAD + 2 * count : _HEAD + 3 * count]


def halves(boxes: Reals, count: int) -> Reals:
    """Both parts of each box. They keep its bound, design and field."""
    parts, variables = np.repeat(boxes, 2, axis=0), _HEAD + boxes[:, VARIABLE].astype(np.int64)
    rows = 2 * np.arange(len(boxes))
    parts[rows, count + variables] = parts[rows + 1, variables] = boxes[:, POINT]
    return parts


@kernel(_nrt=False)
def bound_boxes(layout: Layout, work: Work, boxes: Reals, cutoff: float) -> None:
    """Raise each box's bound, shrink it by what cannot beat the cutoff, and choose its split."""
    count = len(work.slopes) - 1
    for k in range(len(boxes)):
        box = boxes[k]
        lower, upper = box[_HEAD : _HEAD + count], box[_HEAD + count : _HEAD + 2 * count]
        shares, field = box[_HEAD + 2 * count : _HEAD + 3 * count + 1], box[_HEAD + 3 * count + 1 :]
        for solved in range(2):
            if solved:
                relax(layout, work, lower, upper, shares, field, cutoff)
            offset = measure(layout, field, work.strains, work.energies)
            box[BOUND] = max(box[BOUND], tighten(offset, work.energies, lower, upper, cutoff, work.slopes))
            if box[BOUND] >= cutoff:
                break
        _choose_split(box, work.energies, lower, upper, shares, cutoff)


@kernel(_nrt=False)
def _choose_split(
    box: Reals, energies: Reals, lower: Reals, upper: Reals, shares: Reals, cutoff: float
) -> None:
    """Split the variable whose chord overstates the most energy, weighted by the width of its range."""
    best, box[VARIABLE], box[ESTIMATE] = 0.0, -1, box[BOUND]
    for i in range(len(lower)):
        share, middle = min(max(shares[i], lower[i]), upper[i]), (lower[i] + upper[i]) / 2
        overstated = excess(energies, i, lower[i], upper[i], share)
        promise = overstated + _POTENTIAL * excess(energies, i, lower[i], upper[i], middle)
        score = promise * (upper[i] - lower[i]) ** _WIDTH_POWER
        box[ESTIMATE] += overstated
        if best < score < math.inf and promise > _NEGLIGIBLE * cutoff and lower[i] < middle < upper[i]:
            best, box[VARIABLE], box[POINT] = score, i, share + _MIDDLE * (middle - share)
