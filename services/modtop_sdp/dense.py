"""Semidefinite blocks that are held as full matrices."""

from abc import abstractmethod

import numpy as np
import scipy.sparse

from modtop._shared.array_types import Reals
from modtop_sdp import factors
from modtop_sdp.cone import Cone, Linearization


class SemidefiniteBlock(Cone):
    """C + Σ y_i A_i ⪰ 0 on symmetric matrices [order, order].

    A strategy for the Schur matrix sets `constant`, and defines `combine`, `adjoint` and `add_schur`.
    """

    @abstractmethod
    def add_schur(self, schur: Reals, multiplier: Reals, inverse: Reals) -> None:
        """Add tr(A_i X A_j S⁻¹) to `schur`, for X and S⁻¹. Only entries with i ≥ j are read."""

    def identity(self) -> Reals:
        return np.eye(self.order)

    def linearize(self, multiplier: Reals, slack: Reals) -> Linearization:
        return _Full(self, multiplier, slack)


class GeneralBlock(SemidefiniteBlock):
    """The plain strategy, for any matrices. Row i of `terms` [variables, order²] is A_i, flattened whole."""

    def __init__(self, constant: Reals, terms: Reals | scipy.sparse.sparray) -> None:
        self.constant = np.asarray(constant, dtype=np.float64)
        self.terms = scipy.sparse.csr_array(terms, dtype=np.float64)
        self._transposed = self.terms.T.tocsr()

    def combine(self, variables: Reals) -> Reals:
        return np.asarray(self._transposed @ variables).reshape(self.constant.shape)

    def adjoint(self, multiplier: Reals) -> Reals:
        return np.asarray(self.terms @ multiplier.ravel())

    def add_schur(self, schur: Reals, multiplier: Reals, inverse: Reals) -> None:
        starts = self.terms.indptr
        for variable in np.flatnonzero(np.diff(starts)):
            entries = slice(starts[variable], starts[variable + 1])
            rows, columns = np.divmod(self.terms.indices[entries], self.order)
            touched, row_of = np.unique(rows, return_inverse=True)
            term = np.zeros((len(touched), self.order))
            np.add.at(term, (row_of, columns), self.terms.data[entries])
            schur[variable] += self.terms @ (multiplier[:, touched] @ (term @ inverse)).ravel()


class _Full(Linearization):
    def __init__(self, block: SemidefiniteBlock, multiplier: Reals, slack: Reals) -> None:
        self.block = block
        self.multiplier, self.multiplier_factor = multiplier, factors.cholesky(multiplier)
        self.slack, self.slack_factor = slack, factors.cholesky(slack)
        self.inverse = factors.inverse(self.slack_factor)

    def add_schur(self, schur: Reals) -> None:
        self.block.add_schur(schur, self.multiplier, self.inverse)

    def product(self, slack_step: Reals) -> Reals:
        return factors.symmetric(self.multiplier @ slack_step @ self.inverse)

    def second_order(self, multiplier_step: Reals, slack_step: Reals) -> Reals:
        return factors.symmetric(multiplier_step @ slack_step @ self.inverse)

    def multiplier_reach(self, step: Reals, limit: float) -> float:
        return factors.definite_reach(self.multiplier, step, limit, self.multiplier_factor)

    def slack_reach(self, step: Reals, limit: float) -> float:
        return factors.definite_reach(self.slack, step, limit, self.slack_factor)
