"""Blocks whose matrices are sums of rank-one terms, as the stiffness and the mass of a bar are."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array

from modtop._shared.array_types import Indices, Reals
from modtop_sdp import factors
from modtop_sdp.dense import SemidefiniteBlock

_ROWS_AT_ONCE = 256


@dataclass(frozen=True)
class RankOneTerms:
    """A_i = Σ_r weights[r, i] · v_r v_rᵀ, with `vectors` V [terms, order] and `weights` W [terms, variables].

    The Schur matrix is then Wᵀ ((V X Vᵀ) ∘ (V S⁻¹ Vᵀ)) W.
    """

    vectors: csr_array
    weights: csr_array

    def matrix(self, variables: Reals) -> csr_array:
        """Σ y_i A_i."""
        return csr_array(self.vectors.T @ scipy.sparse.diags_array(self.weights @ variables) @ self.vectors)

    def of(self, variables: Indices) -> "RankOneTerms":
        """The matrices of some variables only, without the terms that none of them uses."""
        weights = self.weights[:, variables]
        used = np.flatnonzero((np.diff(weights.indptr) > 0) & (np.diff(self.vectors.indptr) > 0))
        return RankOneTerms(self.vectors[used], weights[used])

    def entries(self) -> tuple[Indices, Indices, Indices, Reals]:
        """The term, row, column and value of every entry of every v_r v_rᵀ."""
        starts, counts = self.vectors.indptr[:-1], np.diff(self.vectors.indptr).astype(np.int64)
        terms = np.repeat(np.arange(len(counts)), counts**2)
        within = np.arange(len(terms)) - np.repeat(np.cumsum(counts**2) - counts**2, counts**2)
        first, second = starts[terms] + np.divmod(within, counts[terms])
        places, values = self.vectors.indices.astype(np.int64), self.vectors.data
        return terms, places[first], places[second], values[first] * values[second]

    def flattened(self) -> csr_array:
        """[variables, order²]: each A_i as a row."""
        terms, rows, columns, values = self.entries()
        count, order = self.vectors.shape
        return csr_array(
            self.weights.T @ csr_array((values, (terms, rows * order + columns)), shape=(count, order**2))
        )


class LowRankBlock(SemidefiniteBlock):
    """A full block. `flattened` is that of the terms, if it is at hand."""

    def __init__(self, constant: Reals, terms: RankOneTerms, flattened: csr_array | None = None) -> None:
        self.constant, self.terms = constant, terms
        self._flattened = terms.flattened() if flattened is None else flattened

    def restricted(self, variables: Indices, constant: Reals) -> "LowRankBlock":
        """The block in some of its variables, with another constant."""
        return LowRankBlock(constant, self.terms.of(variables), self._flattened[variables])

    def inverse(self, slack: Reals) -> Reals:
        return factors.inverse(factors.cholesky(slack))

    def combine(self, variables: Reals) -> Reals:
        return np.asarray(self._flattened.T @ variables).reshape(self.constant.shape)

    def adjoint(self, multiplier: Reals) -> Reals:
        return np.asarray(self._flattened @ multiplier.ravel())

    def add_schur(self, schur: Reals, multiplier: Reals, inverse: Reals) -> None:
        vectors, weights = self.terms.vectors, self.terms.weights
        left, right = (np.ascontiguousarray((vectors @ matrix).T) for matrix in (multiplier, inverse))
        half = np.empty(weights.shape)
        for start in range(0, len(half), _ROWS_AT_ONCE):
            some = vectors[start : start + _ROWS_AT_ONCE]
            half[start : start + _ROWS_AT_ONCE] = (weights.T @ ((some @ left) * (some @ right)).T).T
        schur += weights.T @ half
