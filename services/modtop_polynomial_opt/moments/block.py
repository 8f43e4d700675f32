"""Moment and localizing matrices as semidefinite blocks, with a Schur assembly that uses their structure.

The block of an inequality Σ_t g_t(x)·G_t ⪰ 0 is Σ_t M(g_t·y) ⊗ G_t, where M(g·y)[p, q] is the moment of
g·basis[p]·basis[q]. Many (p, q) share one product, and G_t has low rank. So the Schur matrix is summed
over products and rank-one parts first, and only then spread over the moments that each g_t mixes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

from modtop._shared.array_types import Indices, Reals
from modtop_polynomial_opt.moments.polynomials import ONE, Inequality, reach
from modtop_runtime.kernels import kernel
from modtop_sdp import SemidefiniteBlock

_EPSILON = float(np.finfo(np.float64).eps)


class _Structure(NamedTuple):
    products: Indices
    """[basis, basis]: the number of each entry's product."""
    product_starts: Indices
    product_entries: Indices
    """In compressed rows, the flat indices of each product's entries."""
    rank_starts: Indices
    """[terms + 1]: the rank-one parts of each term."""
    mix_starts: Indices
    mix_moments: Indices
    mix_factors: Reals
    """In compressed rows [terms · products, moments]: the moment of g_t times a product."""


class LocalizingBlock(SemidefiniteBlock):
    """`moments` numbers every monomial that occurs, except 1, whose moment is 1."""

    def __init__(self, inequality: Inequality, basis: Sequence[int], moments: dict[int, int]) -> None:
        numbers: dict[int, int] = {}
        products = np.array([[numbers.setdefault(p + q, len(numbers)) for q in basis] for p in basis])
        self._vectors = np.hstack([term.vectors for term in inequality])
        self._signs = np.concatenate([term.signs for term in inequality])
        ranks = [len(term.signs) for term in inequality]
        self._term_of = np.repeat(np.arange(len(ranks)), ranks)
        self._mix, constants = _mixing(inequality, list(numbers), moments)
        self._unmix = self._mix.T.tocsr()
        self._places = (len(numbers) * self._term_of + products[:, :, None]).ravel()
        self._structure = _Structure(
            products,
            np.append(0, np.cumsum(np.bincount(products.ravel()))),
            np.argsort(products, axis=None, kind="stable"),
            np.append(0, np.cumsum(ranks)),
            self._mix.indptr.astype(np.int64),
            self._mix.indices.astype(np.int64),
            self._mix.data,
        )
        self._shape = (len(basis), len(self._vectors)) * 2
        reaches = np.array([reach(term.polynomial) for term in inequality])[self._term_of]
        self._largest = (abs(self._vectors) * reaches) @ abs(self._vectors).T
        self.constant = self._expanded(constants)

    def combine(self, variables: Reals) -> Reals:
        return self._expanded(self._mix @ variables)

    def adjoint(self, multiplier: Reals) -> Reals:
        halfway = (multiplier.reshape(-1, len(self._vectors)) @ self._vectors).reshape(*self._shape[:3], -1)
        parts = np.einsum("paqk,ak->pqk", halfway, self._vectors * self._signs)
        return np.asarray(self._unmix @ np.bincount(self._places, parts.ravel(), self._mix.shape[0]))

    def add_schur(self, schur: Reals, multiplier: Reals, inverse: Reals) -> None:
        left = self._projected(multiplier, self._vectors * self._signs)
        room = (
            np.empty(self._mix.shape[0]),
            np.empty(len(schur)),
            np.empty(len(self._structure.products) ** 2),
        )
        _add_schur(schur, left, self._projected(inverse, self._vectors), self._structure, *room)

    def rounding(self, multiplier: Reals) -> float:
        """The most that rounding can have changed X•S, for the block S of any point of the box."""
        sizes = abs(multiplier).reshape(self._shape).sum(axis=(0, 2))
        return _EPSILON * (2 * self.order + len(self._signs) + 8) * float(np.vdot(sizes, self._largest))

    def indefiniteness(self, multiplier: Reals) -> float:
        """The most that X•S can be below zero, for the block S of any feasible point of the box."""
        values = np.linalg.eigvalsh(multiplier)
        shortfall = max(0.0, _EPSILON * self.order * values[-1] - values[0])
        return float(shortfall * self._shape[0] * np.trace(self._largest))

    def _expanded(self, mixed: Reals) -> Reals:
        size = self._shape[0]
        factors = mixed[self._places].reshape(size, 1, size, -1) * (self._vectors * self._signs)[:, None]
        block = (factors.reshape(-1, len(self._signs)) @ self._vectors.T).reshape(size * self._shape[1], -1)
        return np.asarray((block + block.T) / 2)

    def _projected(self, matrix: Reals, vectors: Reals) -> Reals:
        """[ranks, basis, ranks, basis]: w_kᵀ·matrix[p, q]·w_l."""
        halfway = np.tensordot(vectors, matrix.reshape(self._shape), axes=(0, 1))
        return np.ascontiguousarray(np.tensordot(halfway, vectors, axes=(3, 0)).transpose(0, 1, 3, 2))


def _mixing(
    inequality: Inequality, products: Sequence[int], moments: dict[int, int]
) -> tuple[scipy.sparse.csr_array, Reals]:
    """The matrix and the constant that give the moments of g_t·product, term by term."""
    constants = np.zeros(len(inequality) * len(products))
    rows, columns, factors = [], [], []
    for t, term in enumerate(inequality):
        for row, product in enumerate(products, t * len(products)):
            for monomial, factor in term.polynomial.items():
                if monomial + product == ONE:
                    constants[row] = factor
                else:
                    rows.append(row)
                    columns.append(moments[monomial + product])
                    factors.append(factor)
    shape = len(constants), len(moments)
    return scipy.sparse.csr_array((factors, (rows, columns)), shape=shape, dtype=np.float64), constants


@kernel(_nrt=False, fastmath={"contract"})
def _add_schur(
    schur: Reals, left: Reals, right: Reals, block: _Structure, couplings: Reals, row: Reals, outer: Reals
) -> None:
    """Add to the lower triangle, one row of couplings between (term, product) pairs at a time."""
    products = len(block.product_starts) - 1
    for pair in range(len(couplings)):
        _couple(pair // products, pair % products, left, right, block, couplings, outer)
        for moment in range(len(row)):
            row[moment] = 0.0
        for other in range(len(couplings)):
            for p in range(np.uint64(block.mix_starts[other]), np.uint64(block.mix_starts[other + 1])):
                row[np.uint64(block.mix_moments[p])] += block.mix_factors[p] * couplings[other]
        for p in range(block.mix_starts[pair], block.mix_starts[pair + 1]):
            moment, factor = block.mix_moments[p], block.mix_factors[p]
            for earlier in range(moment + 1):
                schur[moment, earlier] += factor * row[earlier]


@kernel(_nrt=False, fastmath={"contract"})
def _couple(
    term: int, product: int, left: Reals, right: Reals, block: _Structure, couplings: Reals, outer: Reals
) -> None:
    """tr(A·X·B·S⁻¹), for the matrix A of one term and product and the B of all."""
    size, products = len(block.products), len(block.product_starts) - 1
    for pair in range(len(couplings)):
        couplings[pair] = 0.0
    for other in range(len(block.rank_starts) - 1):
        for entry in range(len(outer)):
            outer[entry] = 0.0
        for entry in range(block.product_starts[product], block.product_starts[product + 1]):
            p, q = divmod(block.product_entries[entry], size)
            for k in range(block.rank_starts[term], block.rank_starts[term + 1]):
                for m in range(block.rank_starts[other], block.rank_starts[other + 1]):
                    xs, zs = left[k, q, m], right[k, p, m]
                    for r in range(size):
                        factor, origin = xs[r], np.uint64(r * size)
                        for s in range(np.uint64(size)):
                            outer[origin + s] += factor * zs[s]
        for r in range(size):
            for s in range(size):
                couplings[np.uint64(other * products + block.products[r, s])] += outer[
                    np.uint64(r * size + s)
                ]
