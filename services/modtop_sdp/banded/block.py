"""The cone of a banded block with rank-one terms."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from modtop._shared.array_types import Indices, Reals
from modtop_sdp import factors
from modtop_sdp.banded import markov
from modtop_sdp.banded.chain import Chain
from modtop_sdp.cone import Cone, Linearization
from modtop_sdp.low_rank import RankOneTerms

# The slack's reach is found by bisection, to this share of itself.
_REACH_ACCURACY = 0.07
_SHORTEST_REACH = 1e-9
_LEADING_MODES = 16


@dataclass(frozen=True)
class BandedBlock(Cone):
    """Slacks and multipliers are flat arrays on the `chain`.

    The `terms` are in the chain's order and sorted by their first entries. Row i of `flattened` is A_i.
    """

    chain: Chain
    constant: Reals
    terms: RankOneTerms
    flattened: csr_array

    @classmethod
    def on(cls, chain: Chain, constant: csr_array, terms: RankOneTerms) -> "BandedBlock":
        """The chain's pattern must hold the constant and every term."""
        terms = terms.of(np.arange(terms.weights.shape[1]))
        vectors = terms.vectors[:, np.argsort(chain.position)].sorted_indices()
        order = np.argsort(vectors.indices[vectors.indptr[:-1]], kind="stable")
        terms = RankOneTerms(vectors[order], terms.weights[order])
        term, rows, columns, values = terms.entries()
        kept = (places := chain.places(rows, columns)) >= 0
        entries = csr_array((values[kept], (term[kept], places[kept])), shape=(len(order), chain.size))
        return cls(chain, chain.held(constant), terms, csr_array(terms.weights.T.tocsr() @ entries))

    def restricted(self, variables: Indices, constant: Reals) -> "BandedBlock":
        """The block in some of its variables, with another constant."""
        return BandedBlock(self.chain, constant, self.terms.of(variables), self.flattened[variables])

    def inverse(self, slack: Reals) -> Reals:
        return markov.inverse(self.chain, slack).values()

    @property
    def order(self) -> int:
        return self.chain.order

    def inner(self, first: Reals, second: Reals) -> float:
        cut = self.chain.squares
        return float(first[:cut] @ second[:cut] + 2 * (first[cut:] @ second[cut:]))

    def identity(self) -> Reals:
        values = np.zeros(self.chain.size)
        for link in self.chain.links:
            values[link.square][:: link.own + 1] = 1
        return values

    def combine(self, variables: Reals) -> Reals:
        return np.asarray(self.flattened.T @ variables)

    def adjoint(self, multiplier: Reals) -> Reals:
        counted = multiplier.copy()
        counted[self.chain.squares :] *= 2
        return np.asarray(self.flattened @ counted)

    def linearize(self, multiplier: Reals, slack: Reals) -> Linearization:
        return _Banded(self, multiplier, slack)


class _Banded(Linearization):
    predicts = False

    def __init__(self, block: BandedBlock, multiplier: Reals, slack: Reals) -> None:
        self.block, self.chain, self.slack = block, block.chain, slack
        self.left = markov.completion(self.chain, multiplier)
        self.right = markov.inverse(self.chain, slack)
        self.inverse = self.right.values()

    def add_schur(self, schur: Reals) -> None:
        """Link by link, its terms against those from it on. The mirror image gives the rest."""
        vectors, weights, links = self.block.terms.vectors, self.block.terms.weights, self.chain.links
        firsts = vectors.indices[vectors.indptr[:-1]]
        cuts = np.searchsorted(firsts, [*(link.start for link in links), self.chain.order])
        local = [_in_clique(vectors, cuts[k], cuts[k + 1], link.rows) for k, link in enumerate(links)]
        half = np.empty(weights.shape)
        factors_by_link = zip(self.left.between(local), self.right.between(local), strict=True)
        for start, end, (products, other) in zip(cuts[-2::-1], cuts[:0:-1], factors_by_link, strict=True):
            products *= other
            products[:, : end - start] /= 2
            half[start:end] = (weights[start:].T @ products.T).T
        half = weights.T.tocsr() @ half
        schur += half
        schur += half.T

    def product(self, slack_step: Reals) -> Reals:
        return markov.product(self.left, slack_step, self.right)

    def second_order(self, multiplier_step: Reals, slack_step: Reals) -> Reals:
        """The term of the multiplier's leading part Φ Φᵀ, whose modes turn as the design changes.

        With G = S⁻¹ ΔS, its predictor step is −Φ Φᵀ − sym(Φ (GΦ)ᵀ). Where the multiplier is only μ S⁻¹,
        either the slack or the multiplier hardly moves, and the term is left out.
        """
        modes = self.left.leading_factor(_LEADING_MODES)
        once = self.right.times(self.chain.times(slack_step, modes))
        twice = self.right.times(self.chain.times(slack_step, once))
        return -self.chain.outer(np.hstack([modes, once]), np.hstack([once + twice / 2, once / 2]))

    def multiplier_reach(self, step: Reals, limit: float) -> float:
        for clique, change in zip(self.left.cliques, self.chain.cliques(step), strict=True):
            limit = factors.definite_reach(clique, change, limit)
        return limit

    def slack_reach(self, step: Reals, limit: float) -> float:
        inside, outside, trial = 0.0, limit, limit
        while outside - inside > _REACH_ACCURACY * outside:
            if trial < _SHORTEST_REACH:
                raise np.linalg.LinAlgError("the slack cannot move")
            if markov.is_definite(self.chain, self.slack + trial * step):
                inside = trial
            else:
                outside = trial
            trial = (inside + outside) / 2 if inside else outside * min(0.8, outside / limit)
        return inside


def _in_clique(vectors: csr_array, start: int, end: int, rows: Indices) -> csr_array:
    """Some of the vectors, by the places of their entries among `rows`."""
    starts = vectors.indptr[start : end + 1]
    entries = slice(starts[0], starts[-1])
    parts = (vectors.data[entries], np.searchsorted(rows, vectors.indices[entries]), starts - starts[0])
    return csr_array(parts, shape=(end - start, len(rows)))
