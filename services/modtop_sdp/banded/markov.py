"""Positive definite matrices whose inverse lies on a chain.

Such a matrix is the covariance of a Markov chain: on each link, the own variables are T times the shared
ones, plus independent noise of covariance D. That gives any of its entries by a short recursion.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas
from scipy.sparse import csr_array

from modtop._shared.array_types import Reals
from modtop_sdp import factors
from modtop_sdp.banded.chain import Chain, joined


@dataclass(frozen=True)
class Markov:
    """For each link: the `transfers` T [own, shared], the `noises` D [own, own], and its whole clique."""

    chain: Chain
    transfers: Sequence[Reals]
    noises: Sequence[Reals]
    cliques: Sequence[Reals]

    def values(self) -> Reals:
        """The entries on the chain."""
        values = np.empty(self.chain.size)
        for link, clique in zip(self.chain.links, self.cliques, strict=True):
            square, panel = link.blocks(values)
            square[:], panel[:] = clique[: link.own, : link.own], clique[: link.own, link.own :]
        return values

    def times(self, columns: Reals) -> Reals:
        """The whole matrix times `columns` [order, count]."""
        result = columns.copy()
        steps = list(zip(self.chain.links, self.transfers, self.noises, strict=True))
        for link, transfer, _ in steps:
            result[link.shares] += transfer.T @ result[link.span]
        for link, transfer, noise in reversed(steps):
            result[link.span] = noise @ result[link.span] + transfer @ result[link.shares]
        return result

    def leading_factor(self, count: int) -> Reals:
        """Φ [order, at most count] such that Φ Φᵀ holds the largest eigenvalues: Nyström's approximation."""
        probes = np.random.default_rng(0).normal(size=(self.chain.order, count))
        basis = np.linalg.qr(self.times(probes))[0]
        images = self.times(basis)
        sizes, directions = np.linalg.eigh(basis.T @ images)
        kept = sizes > 1e-12 * sizes[-1]
        return np.asarray(images @ (directions[:, kept] / np.sqrt(sizes[kept])))

    def between(self, vectors: Sequence[csr_array]) -> Iterator[Reals]:
        """From the last link to the first, vᵀ·matrix·w for its vectors v and those w from it on.

        `vectors[k]` [count, clique] lie in the clique of link k.
        """
        images = np.empty((0, 0))
        for k, link in reversed(list(enumerate(self.chain.links))):
            count, later = vectors[k].shape[0], images
            images = np.empty((link.size, count + later.shape[1]))
            images[:, :count] = (vectors[k] @ self.cliques[k]).T
            images[link.own :, count:] = later[link.handed_rows]
            np.matmul(self.transfers[k], images[link.own :, count:], out=images[: link.own, count:])
            yield vectors[k] @ images


def completion(chain: Chain, values: Reals) -> Markov:
    """The matrix of the largest determinant that has these entries on the chain."""
    transfers, noises, cliques = [], [], chain.cliques(values)
    for link, clique in zip(chain.links, cliques, strict=True):
        shared = len(link.shares)
        factor = factors.cholesky(clique[::-1, ::-1])  # the shared rows first
        transfer, noise = factor[shared:, :shared], factor[shared:, shared:]
        if shared:
            transfer = blas.dtrsm(1.0, factor[:shared, :shared], transfer, side=1, lower=1)
        transfers.append(np.ascontiguousarray(transfer[::-1, ::-1]))
        noises.append(np.ascontiguousarray((noise @ noise.T)[::-1, ::-1]))
    return Markov(chain, transfers, noises, cliques)


def inverse(chain: Chain, values: Reals) -> Markov:
    """The inverse of a matrix on the chain."""
    transfers, noises, cliques = [], [], [np.empty((0, 0))]
    for factor, panel in _elimination(chain, values):
        root = factors.inverse_factor(factor)
        transfers.append(-(root.T @ panel))
        noises.append(root.T @ root)
    for transfer, noise, handed in zip(transfers[::-1], noises[::-1], chain.handed_blocks[::-1], strict=True):
        shared = cliques[-1].take(handed)
        panel = transfer @ shared
        cliques.append(joined(factors.symmetric(noise + panel @ transfer.T), panel, shared))
    return Markov(chain, transfers, noises, cliques[:0:-1])


def is_definite(chain: Chain, values: Reals) -> bool:
    try:
        for _ in _elimination(chain, values):
            pass
    except np.linalg.LinAlgError:
        return False
    return True


def product(left: Markov, middle: Reals, right: Markov) -> Reals:
    """The symmetric part of left·middle·right on the chain, for a symmetric `middle` on the chain.

    The forward pass expresses the middle in the two chains' independent noises, and the backward pass
    gathers their covariances again.
    """
    chain = left.chain
    fronts = []
    update, places = np.empty((0, 0)), np.empty((0, 0), np.int64)
    for k, link in enumerate(chain.links):
        own, front = link.own, joined(*link.blocks(middle), 0.0)
        front.ravel()[places] += update
        front[:, own:] += front[:, :own] @ right.transfers[k]
        front[own:] += left.transfers[k].T @ front[:own]
        update, places = front[own:, own:], chain.handed_blocks[k]
        fronts.append(front)
    values, later = np.empty(chain.size), np.empty((0, 0))
    for k, link in reversed(list(enumerate(chain.links))):
        own, front, shared = link.own, fronts.pop(), later.take(chain.handed_blocks[k])
        top = left.noises[k] @ front[:own]
        upper = top[:, own:] @ right.cliques[k][own:, own:]
        lower = left.cliques[k][own:, own:] @ (front[own:, :own] @ right.noises[k])
        lower += shared @ right.transfers[k].T
        corner = top[:, :own] @ right.noises[k] + upper @ right.transfers[k].T + left.transfers[k] @ lower
        upper += left.transfers[k] @ shared
        later = joined(corner, upper, shared, lower)
        square, panel = link.blocks(values)
        np.add(corner, corner.T, out=square)
        np.add(upper, lower.T, out=panel)
    values /= 2
    return values


def _elimination(chain: Chain, values: Reals) -> Iterator[tuple[Reals, Reals]]:
    """Block Cholesky: for each link, the factor L of its pivot block, and L⁻¹ times its panel."""
    update, places = np.empty((0, 0)), np.empty((0, 0), np.int64)
    for link, handed in zip(chain.links, chain.handed_blocks, strict=True):
        own, front = link.own, np.zeros((link.size, link.size))
        front.ravel()[places] = update
        square, panel = link.blocks(values)
        factor = factors.cholesky(front[:own, :own] + square)
        panel = blas.dtrsm(
            1.0, factor, (front[:own, own:] + panel).T, side=1, lower=1, trans_a=1, overwrite_b=1
        ).T
        update, places = front[own:, own:] - panel.T @ panel, handed
        yield factor, panel
