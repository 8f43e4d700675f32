"""Linear inequalities."""

import numpy as np
import scipy.sparse

from modtop._shared.array_types import Reals
from modtop_sdp.cone import Cone, Linearization, reach


class LinearCone(Cone):
    """constant + matrix @ y ≥ 0, with `constant` [rows] and a dense or sparse `matrix` [rows, variables]."""

    def __init__(self, constant: Reals, matrix: Reals | scipy.sparse.sparray) -> None:
        self.constant = np.asarray(constant, dtype=np.float64)
        self.matrix = scipy.sparse.csr_array(matrix, dtype=np.float64)
        self.transposed = self.matrix.T.tocsr()

    def identity(self) -> Reals:
        return np.ones(self.order)

    def combine(self, variables: Reals) -> Reals:
        return np.asarray(self.matrix @ variables)

    def adjoint(self, multiplier: Reals) -> Reals:
        return np.asarray(self.transposed @ multiplier)

    def linearize(self, multiplier: Reals, slack: Reals) -> Linearization:
        if not ((multiplier > 0).all() and (slack > 0).all()):
            raise np.linalg.LinAlgError("an iterate has left the positive orthant")
        return _Diagonal(self, multiplier, slack)


class _Diagonal(Linearization):
    def __init__(self, cone: LinearCone, multiplier: Reals, slack: Reals) -> None:
        self.cone = cone
        self.multiplier = multiplier
        self.inverse = 1 / slack

    def add_schur(self, schur: Reals) -> None:
        weights = scipy.sparse.diags_array(self.multiplier * self.inverse)
        terms = (self.cone.transposed @ weights @ self.cone.matrix).tocoo()
        schur[terms.row, terms.col] += terms.data

    def product(self, slack_step: Reals) -> Reals:
        return self.multiplier * slack_step * self.inverse

    def second_order(self, multiplier_step: Reals, slack_step: Reals) -> Reals:
        return multiplier_step * slack_step * self.inverse

    def multiplier_reach(self, step: Reals, limit: float) -> float:
        return reach(float((step / self.multiplier).min(initial=0)), limit)

    def slack_reach(self, step: Reals, limit: float) -> float:
        return reach(float((step * self.inverse).min(initial=0)), limit)
