"""Cutting from a box the slabs that hold no good point. A relaxation on a wide box proves little."""

import itertools
import time
from collections.abc import Sequence

import numpy as np

from modtop._shared.array_types import Reals
from modtop_polynomial_opt.moments.matrix_polynomial import MatrixPolynomial

_PASSES = 30
# A pass costs the squared variables times the terms, with this many more for each polynomial.
_OVERHEAD, _MOST_WORK = 500, 2e6
# The shares of a side that are tried for a cut, the boldest first.
_CUTS = (0.9, 0.5, 0.25, 0.1)
# A side stays at least this share of its distance from 0: expanding about its middle would cancel digits.
_THINNEST = 0.1


def narrow(
    objective: MatrixPolynomial,
    constraints: Sequence[MatrixPolynomial],
    lower: Reals,
    upper: Reals,
    cutoff: float,
    deadline: float,
) -> tuple[Reals, Reals]:
    """A box outside which every point breaks a constraint, or has an objective above the cutoff.

    A large program keeps its box.
    """

    def is_ruled_out(slab: Reals) -> bool:
        return bool(objective.diagonal_ranges(*slab)[0][0] > cutoff) or any(
            constraint.diagonal_ranges(*slab)[1].min() < 0 for constraint in constraints
        )

    terms = sum(len(polynomial.exponents) + _OVERHEAD for polynomial in (objective, *constraints))
    if len(lower) ** 2 * terms > _MOST_WORK:
        return lower, upper
    box = np.array([lower, upper])
    for _ in range(_PASSES):
        before = box.copy()
        for variable, end, share in itertools.product(range(len(lower)), (0, 1), _CUTS):
            if time.monotonic() >= deadline:
                break
            near, far = box[end, variable], box[1 - end, variable]
            slab = box.copy()
            slab[1 - end, variable] = cut = near + share * (far - near)
            if abs(far - cut) > _THINNEST * abs(far) and is_ruled_out(slab):
                box[end, variable] = cut
        if np.array_equal(box, before):
            break
    return box[0], box[1]
