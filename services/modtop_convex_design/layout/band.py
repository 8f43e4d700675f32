"""Cholesky factors of a banded stiffness matrix that may be nearly singular, by LAPACK."""

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from modtop._shared.array_types import Indices, Reals

# Weak springs, as shares of the diagonal. The first that makes the matrix definite stays.
_GROUNDINGS = (1e-14, 1e-12, 1e-10, 1e-7)
# From this share of the order on, the routine for full matrices is the faster one.
_WIDE = 0.5


def narrow_order(couplings: csr_array) -> tuple[Indices, int]:
    """An order of the unknowns and its bandwidth, if each row of `couplings` ties its unknowns together."""
    starts = couplings.indptr[:-1][np.diff(couplings.indptr) > 0]

    def bandwidth(order: Indices) -> int:
        places = np.argsort(order)[couplings.indices]
        return int((np.maximum.reduceat(places, starts) - np.minimum.reduceat(places, starts)).max())

    reordered = reverse_cuthill_mckee(csr_array(couplings.T @ couplings), symmetric_mode=True)
    order = min(np.arange(couplings.shape[1]), reordered.astype(np.int64), key=bandwidth)
    return order, bandwidth(order)


def factor_bytes(order: int, bandwidth: int) -> int:
    return 8 * order * (order if bandwidth > _WIDE * order else bandwidth + 1)


class BandFactors:
    """Of a symmetric matrix without repeated entries. LinAlgError if it is clearly indefinite."""

    def __init__(self, matrix: csr_array, bandwidth: int) -> None:
        order = matrix.shape[0]
        columns = np.repeat(np.arange(order), np.diff(matrix.indptr))
        lower = matrix.indices >= columns
        rows, columns, values = matrix.indices[lower], columns[lower], matrix.data[lower]
        self._is_full = bandwidth > _WIDE * order
        for grounding in _GROUNDINGS:
            grounded = np.where(rows == columns, (1 + grounding) * values, values)
            if self._is_full:
                stored = np.zeros((order, order), order="F")
                stored[rows, columns] = grounded
                self._factor, failed = lapack.dpotrf(stored, lower=1, clean=0, overwrite_a=1)
            else:
                stored = np.zeros((bandwidth + 1, order), order="F")
                stored[rows - columns, columns] = grounded
                self._factor, failed = lapack.dpbtrf(stored, lower=1, overwrite_ab=1)
            if not failed:
                return
        raise np.linalg.LinAlgError("the matrix is not positive definite")

    def solve(self, loads: Reals) -> Reals:
        routine = lapack.dpotrs if self._is_full else lapack.dpbtrs
        return np.asarray(routine(self._factor, loads, lower=1)[0])
