"""Sparse factors of symmetric matrices."""

from scipy.sparse import csc_array
from scipy.sparse.linalg import SuperLU, splu


def symmetric_factors(matrix: csc_array) -> SuperLU:
    """LU in a minimum-degree order, with pivots from the diagonal. RuntimeError if it is exactly singular."""
    return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
