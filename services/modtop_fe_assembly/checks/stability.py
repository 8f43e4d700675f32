"""Mechanisms and linear buckling, from sparse factors.

By Sylvester's law of inertia, a symmetric matrix has as many negative eigenvalues as its factors have
negative pivots. That counts mechanisms, and brackets a buckling factor so that no lower one is missed.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse import csr_array, diags_array, eye_array
from scipy.sparse.linalg import LinearOperator, SuperLU, eigsh

from modtop._shared.array_types import Reals
from modtop_runtime.sparse import symmetric_factors

_LOOSE = 1e-6  # a unit motion that strains the members by less than this is a mechanism
_GROUNDING = 1e-14  # of each unknown's own stiffness, against rounding
_STEP, _BRACKET = 100.0, 2.0
_LEAST_FACTOR = 1e-30  # of the ceiling
_MOST_DENSE = 100
_ACCURACY = 1e-6


class Buckling(NamedTuple):
    factor: float
    load_case: int
    shape: Reals


def mechanisms(strains: csr_array) -> tuple[int, Reals]:
    """How many motions leave the `strains` [rows, unknowns] at zero, and a random blend of them.

    The rows must be free of units and about 1 long.
    """
    if not (unknowns := strains.shape[1]):
        return 0, np.zeros(0)
    factors = symmetric_factors((strains.T @ strains - _LOOSE**2 * eye_array(unknowns)).tocsc())
    if not (count := _negative_pivots(factors)):
        return 0, np.zeros(unknowns)
    motion = np.random.default_rng(0).normal(size=unknowns)
    for _ in range(4):
        motion = factors.solve(motion)
        motion /= abs(motion).max()
    return count, np.where(abs(motion) > _LOOSE, motion, 0)


def first_buckling(stiffness: csr_array, softenings: Iterable[csr_array], ceiling: float) -> Buckling | None:
    """The least positive λ below the `ceiling` with K·v = λ·S·v, over the load cases' S = −K_geometric.

    K must be positive definite. A case that cannot undercut the earlier ones costs one factorization.
    """
    if not stiffness.shape[0]:
        return None
    scale = diags_array(stiffness.diagonal() ** -0.5)
    scaled = csr_array(scale @ stiffness @ scale + _GROUNDING * eye_array(stiffness.shape[0]))
    first = None
    for case, softening in enumerate(softenings):
        below = first.factor if first else ceiling
        if below and (found := _least_factor(scaled, csr_array(below * (scale @ softening @ scale)))):
            first = Buckling(below * found[0], case, scale @ found[1])
    return first


def _least_factor(stiffness: csr_array, softening: csr_array) -> tuple[float, Reals] | None:
    """The least factor below 1. From a stable shift σ close to it, 1/(λ − σ) is the leading eigenvalue."""
    if _stable_factors(stiffness - softening):
        return None
    low, high = 1 / _STEP, 1.0
    while not (factors := _stable_factors(stiffness - low * softening)):
        low, high = low / _STEP, low
        if low < _LEAST_FACTOR:
            return 0.0, np.zeros(stiffness.shape[0])
    while high > _BRACKET * low:
        middle = (low * high) ** 0.5
        if closer := _stable_factors(stiffness - middle * softening):
            low, factors = middle, closer
        else:
            high = middle
    shifted, unknowns = stiffness - low * softening, stiffness.shape[0]
    if unknowns <= _MOST_DENSE:
        values, shapes = scipy.linalg.eig(factors.solve(low * softening.toarray()))
        leading = values.real.argmax()
        return low + low / float(values[leading].real), shapes[:, leading].real
    inverse = LinearOperator(shifted.shape, factors.solve, dtype=np.float64)
    start = np.random.default_rng(0).normal(size=unknowns)
    values, shapes = eigsh(low * softening, 1, shifted, Minv=inverse, which="LA", v0=start, tol=_ACCURACY)
    return low + low / float(values[0]), shapes[:, 0]


def _stable_factors(matrix: csr_array) -> SuperLU | None:
    """The factors, if the matrix is positive definite."""
    try:
        factors = symmetric_factors(matrix.tocsc())
    except RuntimeError:
        return None
    on_diagonal = (factors.perm_r == factors.perm_c).all()
    return factors if on_diagonal and not _negative_pivots(factors) else None


def _negative_pivots(factors: SuperLU) -> int:
    return int((factors.U.diagonal() < 0).sum())
