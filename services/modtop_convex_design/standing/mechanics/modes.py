"""The modes in which a truss buckles or vibrates, as far as they come near their limit."""

import numpy as np
from scipy.linalg import eigh
from scipy.linalg.blas import dsbmv
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh

from modtop._shared.array_types import Reals
from modtop_convex_design.standing.mechanics.members import Factors
from modtop_convex_design.standing.problem import Effort

_MOST_DENSE = 400
_MOST_MODES, _MOST_BY_LANCZOS = 40, 12


def critical_modes(
    stiffness: Reals, factors: Factors, softening: Reals, least: float, effort: Effort
) -> tuple[Reals, Reals]:
    """The largest ratios μ > `least` of S·φ = μ·K·φ, and their shapes [unknowns + 1, modes] with φᵀKφ = 1.

    K − S is positive semidefinite if no ratio exceeds 1. Both are bands.
    """
    width, unknowns = stiffness.shape
    effort.add(5, unknowns * width**2)
    if Factors(least * stiffness - softening).is_definite:
        return np.zeros(0), np.zeros((unknowns + 1, 0))
    if unknowns <= _MOST_DENSE:
        effort.add(60, 3 * unknowns**3 + 200 * unknowns**2)
        ratios, shapes = eigh(_lower(softening), _lower(stiffness), subset_by_value=(least, np.inf))
    else:
        effort.add(3000, 3000 * unknowns * width)
        ratios, shapes = _by_lanczos(stiffness, factors, softening)
    near = np.flatnonzero(ratios > least)[-_MOST_MODES:]
    return ratios[near], np.vstack([shapes[:, near], np.zeros(len(near))])


def _lower(band: Reals) -> Reals:
    """The matrix's lower triangle."""
    width, unknowns = band.shape
    dense, columns = np.zeros((unknowns + width, unknowns)), np.arange(unknowns)
    dense[np.arange(width)[:, None] + columns, columns] = band
    return dense[:unknowns]


def _by_lanczos(stiffness: Reals, factors: Factors, softening: Reals) -> tuple[Reals, Reals]:
    width, unknowns = stiffness.shape

    def times(band: Reals) -> LinearOperator:
        return LinearOperator(
            (unknowns, unknowns), lambda x: dsbmv(width - 1, 1, band, x, lower=1), dtype=float
        )

    inverse = LinearOperator(
        (unknowns, unknowns), lambda x: factors.solve(np.append(x, 0)[:, None])[:-1, 0], dtype=float
    )
    start = np.random.default_rng(0).normal(size=unknowns)
    try:
        ratios, shapes = eigsh(
            times(softening), _MOST_BY_LANCZOS, times(stiffness), Minv=inverse, which="LA", v0=start, tol=1e-8
        )
    except ArpackNoConvergence:
        raise np.linalg.LinAlgError("the critical modes did not converge") from None
    return ratios, shapes
