"""A sparsity pattern as a chain of dense cliques, and symmetric matrices on it as flat arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from modtop._shared.array_types import Indices, Reals
from modtop_sdp.factors import symmetric

_SMALLEST_LINK = 32


@dataclass(frozen=True)
class Link:
    """A clique: its `own` rows from `start` on, then the later rows that it `shares` with the next clique.

    `handed` gives the places of the shared rows in that next clique. `square` and `panel` are where the
    blocks [own, own] and [own, shared] lie in a flat array.
    """

    start: int
    own: int
    shares: Indices
    handed: Indices
    square: slice
    panel: slice

    @property
    def size(self) -> int:
        return self.own + len(self.shares)

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + self.own)

    @cached_property
    def handed_rows(self) -> slice | Indices:
        """`handed`, as a slice where it is one: that indexes without a copy."""
        return (
            slice(len(self.handed))
            if np.array_equal(self.handed, np.arange(len(self.handed)))
            else self.handed
        )

    @cached_property
    def rows(self) -> Indices:
        return np.concatenate([self.start + np.arange(self.own), self.shares])

    def blocks(self, values: Reals) -> tuple[Reals, Reals]:
        """Views of the square and the panel."""
        return values[self.square].reshape(self.own, self.own), values[self.panel].reshape(self.own, -1)


class Chain:
    """The envelope of a symmetric `pattern`, in the order that makes it narrow.

    The last `border` rows may be full, and stay last. `position[i]` is the place of row i in the order.
    """

    def __init__(self, pattern: csr_array, border: int = 0) -> None:
        self.order = int(pattern.shape[0])
        inner = self.order - border
        orders = [np.arange(inner)]
        if inner:
            orders.append(reverse_cuthill_mckee(csr_array(pattern[:inner, :inner]), symmetric_mode=True))
        positions = [np.append(np.argsort(order), np.arange(inner, self.order)) for order in orders]
        envelopes = [(position, _first_neighbors(pattern, position)) for position in positions]
        self.position, firsts = min(envelopes, key=lambda pair: (_widths(pair[1]) ** 2.0).sum())
        self.links = _links(firsts)
        self.squares = self.links[-1].square.stop
        self.size = self.links[-1].panel.stop

    @property
    def work(self) -> float:
        """Comparable to order³ for a full matrix."""
        return sum(float(link.own) * link.size**2 for link in self.links)

    def places(self, rows: Indices, columns: Indices) -> Indices:
        """Where entries lie in a flat array, by their positions; -1 for those whose mirror image is kept."""
        places = np.full(len(rows), -1)
        order = np.argsort(rows, kind="stable")
        cuts = np.searchsorted(rows[order], [link.start for link in self.links[1:]])
        for link, entries in zip(self.links, np.split(order, cuts), strict=True):
            entries = entries[columns[entries] >= link.start]
            row, column = rows[entries] - link.start, np.searchsorted(link.rows, columns[entries])
            in_square = link.square.start + row * link.own + column
            in_panel = link.panel.start + row * len(link.shares) + column - link.own
            places[entries] = np.where(column < link.own, in_square, in_panel)
        return places

    def held(self, matrix: csr_array) -> Reals:
        """The flat array of a symmetric matrix on the pattern."""
        entries = matrix.tocoo()
        places = self.places(self.position[entries.row], self.position[entries.col])
        return np.bincount(places[places >= 0], entries.data[places >= 0], self.size).astype(np.float64)

    @cached_property
    def handed_blocks(self) -> list[Indices]:
        """For each link, the flat places [shared, shared] of its shared block in the next clique."""
        sizes = [link.size for link in self.links[1:]] + [0]
        return [
            link.handed[:, None] * size + link.handed for link, size in zip(self.links, sizes, strict=True)
        ]

    def times(self, values: Reals, columns: Reals) -> Reals:
        """A matrix on the chain times `columns` [order, count]."""
        result = np.zeros_like(columns)
        for link in self.links:
            square, panel = link.blocks(values)
            result[link.span] += square @ columns[link.span] + panel @ columns[link.shares]
            result[link.shares] += panel.T @ columns[link.span]
        return result

    def outer(self, left: Reals, right: Reals) -> Reals:
        """The symmetric part of left·rightᵀ on the chain, for factors [order, count]."""
        left, right, values = np.hstack([left, right]) / 2, np.hstack([right, left]), np.empty(self.size)
        for link in self.links:
            square, panel = link.blocks(values)
            square[:] = symmetric(left[link.span] @ right[link.span].T)
            np.matmul(left[link.span], right[link.shares].T, out=panel)
        return values

    def cliques(self, values: Reals) -> list[Reals]:
        """Each link's whole matrix."""
        cliques = [np.empty((0, 0))]
        for link, handed in zip(self.links[::-1], self.handed_blocks[::-1], strict=True):
            cliques.append(joined(*link.blocks(values), cliques[-1].take(handed)))
        return cliques[:0:-1]


def joined(square: Reals, panel: Reals, shared: Reals | float, mirror: Reals | None = None) -> Reals:
    """[[square, panel], [mirror, shared]], where the mirror is the panel's transpose unless given."""
    own = len(square)
    whole = np.empty((own + panel.shape[1],) * 2)
    whole[:own, :own], whole[:own, own:], whole[own:, own:] = square, panel, shared
    whole[own:, :own] = panel.T if mirror is None else mirror
    return whole


def _first_neighbors(pattern: csr_array, position: Indices) -> Indices:
    """By position, the first position that is coupled to it."""
    entries, firsts = pattern.tocoo(), np.arange(len(position))
    np.minimum.at(firsts, position[entries.row], position[entries.col])
    return firsts


def _widths(firsts: Indices) -> Indices:
    """[order + 1]: for each cut, the rows from it on that are coupled to a row before it."""
    return np.append(0, np.cumsum(np.bincount(firsts, minlength=len(firsts)) - 1))


def _cuts(widths: Indices) -> list[int]:
    """Links about as long as the band is wide, cut where it is narrowest."""
    cuts, order = [0], len(widths) - 1
    while cuts[-1] < order:
        start = cuts[-1]
        length = max(_SMALLEST_LINK, int(widths[min(order, start + _SMALLEST_LINK)]))
        first = min(order, start + length // 2)
        window = widths[first : first + length + 1]
        cuts.append(first + int(np.argmin(window)))
    return cuts


def _links(firsts: Indices) -> list[Link]:
    cuts = _cuts(_widths(firsts))
    square, panel = 0, int((np.diff(cuts) ** 2).sum())
    shared = [end + np.flatnonzero(firsts[end:] < end) for end in cuts[1:]]
    links = []
    for k, shares in enumerate(shared):
        own = cuts[k + 1] - cuts[k]
        following = np.append(np.arange(cuts[k + 1], cuts[k + 2]), shared[k + 1]) if len(shares) else shares
        squares, panels = slice(square, square + own**2), slice(panel, panel + own * len(shares))
        links.append(Link(cuts[k], own, shares, np.searchsorted(following, shares), squares, panels))
        square, panel = squares.stop, panels.stop
    return links
