"""Cholesky factors, straight from LAPACK: SciPy's checks cost more than small blocks do."""

import numpy as np
from scipy.linalg import lapack

from modtop._shared.array_types import Reals
from modtop_sdp.cone import reach


def cholesky(matrix: Reals) -> Reals:
    """The lower triangular L with L Lᵀ = matrix, which must be symmetric."""
    factor: Reals
    factor, failed = lapack.dpotrf(matrix.T, lower=True)
    if failed or not np.isfinite(factor[-1, -1]):
        raise np.linalg.LinAlgError("a matrix is not positive definite")
    return factor


def is_definite(matrix: Reals) -> bool:
    """Whether the symmetric matrix, which is overwritten, is positive definite."""
    return not lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)[1]


def inverse_factor(factor: Reals) -> Reals:
    """L⁻¹."""
    return np.asarray(lapack.dtrtri(factor, lower=True)[0])


def inverse(factor: Reals) -> Reals:
    """(L Lᵀ)⁻¹."""
    root = inverse_factor(factor)
    return root.T @ root


def definite_reach(matrix: Reals, step: Reals, limit: float, factor: Reals | None = None) -> float:
    """The largest t ≤ `limit` with matrix + t·step ⪰ 0. `factor` is the matrix's, if it is at hand."""
    if is_definite(matrix + limit * step):
        return limit
    relative = lapack.dsygst(step.T, cholesky(matrix) if factor is None else factor, lower=True)[0]
    least, _, found, _, failed = lapack.dsyevx(
        relative, compute_v=False, range="I", lower=True, il=1, iu=1, overwrite_a=True, lwork=40 * len(step)
    )
    if failed or not found:
        raise np.linalg.LinAlgError("a step has no least eigenvalue")
    return reach(float(least[0]), limit)


def symmetric(matrix: Reals) -> Reals:
    return (matrix + matrix.T) / 2
