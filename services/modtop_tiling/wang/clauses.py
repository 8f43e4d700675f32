"""A board as a propositional formula.

Each edge has at most one color, a tile implies its four colors, and a color implies a tile that has it
in each cell along the edge. Unit propagation on these clauses is arc consistency on the board.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from modtop._shared.array_types import Indices
from modtop_tiling.wang.board import Board, Link
from modtop_tiling.wang.task import EMPTY

_MOST_PAIRWISE = 7
_BYTES_PER_TILE_VARIABLE = 900


def formula_bytes(cells: int, tiles: int) -> float:
    """Roughly what the clauses take up, here and in a solver."""
    return float(_BYTES_PER_TILE_VARIABLE * cells * (tiles + 4))


class Formula:
    """`blocks` holds the clauses, as tables with one in each row, and `limits` pairs (literals, most true).

    `tiles[i, t]` is the variable for tile t in cell i. `flaws` has a variable for each cell that may be
    empty or each edge that may clash, which is true wherever that happens.
    """

    def __init__(self, board: Board, order: Indices) -> None:
        """`order` ranks the tiles' variables, which decides what a solver tries first."""
        self.variables, self._board = 0, board
        self._colors: list[Indices] = []
        self.blocks: list[Indices] = []
        self.limits: list[tuple[list[int], int]] = []
        allowed = board.domains[board.domain_of]
        self.tiles = self._new(len(board), len(board.edges))[:, order]
        self.flaws = self._new(len(board) if allowed[:, EMPTY].any() else 0)
        self._empty = self.flaws[:, None] if len(self.flaws) else self._new(len(board), 0)
        self._add(self.tiles, self._empty)
        self._add(-self.tiles[~allowed[:, :EMPTY]][:, None])
        if len(self.flaws):
            self._add(-self._empty[~allowed[:, EMPTY]])
        self._color_edges(board)
        self._separate_equal_tiles(board)
        for link in board.links:
            self._link(link)
        for count in board.counts:
            literals = self.tiles[:, list(count.tiles)].ravel()
            self.limits += [
                (literals.tolist(), count.most),
                ((-literals).tolist(), len(literals) - count.least),
            ]

    def placement(self, model: list[int]) -> Indices:
        """The tiles of a satisfying assignment, given as literals in the order of the variables."""
        chosen = np.array(model[: self.tiles.size])[self.tiles - 1] > 0
        return np.where(chosen.any(axis=1), chosen.argmax(axis=1), EMPTY)

    def literals(self, placement: Indices) -> Indices:
        """The variables of the placed tiles."""
        cells = np.flatnonzero(placement != EMPTY)
        return self.tiles[cells, placement[cells]]

    def assignment(self, placement: Indices) -> Indices:
        """A literal for each variable, true for the placement's tiles, their colors and its empty cells."""
        literals, cells = -np.arange(self.variables + 1), np.flatnonzero(placement != EMPTY)
        true = [self.literals(placement), self._empty[placement == EMPTY].ravel()]
        for side, colors in zip((0, 2, 1, 3), self._colors, strict=True):
            true.append(colors[cells, self._board.edges[placement[cells], side]])
        literals[np.concatenate(true)] = np.concatenate(true)
        return literals[1:]

    def batches(self, size: int = 256) -> Iterator[list[list[int]]]:
        """The clauses. More lists at a time set off Python's garbage collector, which triples the cost."""
        for block in self.blocks:
            for start in range(0, len(block), size):
                yield block[start : start + size].tolist()

    def _new(self, *shape: int) -> Indices:
        first, self.variables = self.variables + 1, self.variables + int(np.prod(shape))
        return np.arange(first, self.variables + 1).reshape(shape)

    def _add(self, *columns: Indices) -> None:
        self.blocks.append(np.hstack(columns))

    def _add_pairs(self, first: Indices, second: Indices) -> None:
        self.blocks.append(np.stack(np.broadcast_arrays(first, second), axis=-1).reshape(-1, 2))

    def _at_most_one(self, options: Indices) -> None:
        """In each row: pairwise if it is short, or else by giving each option its own pattern of bits."""
        size = options.shape[1]
        if size <= _MOST_PAIRWISE:
            a, b = np.array(list(combinations(range(size), 2)), dtype=np.int64).reshape(-1, 2).T
            self._add_pairs(-options[:, a], -options[:, b])
            return
        for bit in range((size - 1).bit_length()):
            self._add_pairs(-options, self._new(len(options), 1) * (2 * (np.arange(size) >> bit & 1) - 1))

    def _color_edges(self, board: Board) -> None:
        clashes = []
        for axis in (0, 1):
            cells, _, beyond = board.joints[board.joints[:, 1] % 2 == axis].T
            edge_of = np.arange(2 * len(board)).reshape(2, -1)  # before and after each cell
            if board.must_match:
                edge_of[1, cells] = beyond
            edge_of = np.unique(edge_of, return_inverse=True)[1].reshape(2, -1)
            colors = self._new(int(edge_of.max()) + 1, int(board.edges[:, axis::2].max()) + 1)
            self._at_most_one(colors)
            before, after = colors[edge_of]
            self._colors += [before, after]
            self._tie(before, board.edges[:, axis])
            self._tie(after, board.edges[:, axis + 2])
            if not board.must_match:
                clashes.append(self._new(len(cells)))
                self._match_unless(clashes[-1], after[cells], before[beyond])
        if clashes:
            self.flaws = np.concatenate(clashes)

    def _tie(self, colors: Indices, color_of: Indices) -> None:
        """A tile implies its color on one side, and a color one of its tiles or an empty cell."""
        self._add_pairs(-self.tiles, colors[:, color_of])
        for color in range(colors.shape[1]):
            self._add(-colors[:, color, None], self.tiles[:, color_of == color], self._empty)

    def _match_unless(self, clash: Indices, first: Indices, second: Indices) -> None:
        unless = np.repeat(clash, first.shape[1])[:, None]
        for sign in (1, -1):
            self._add(unless, sign * first.reshape(-1, 1), -sign * second.reshape(-1, 1))

    def _separate_equal_tiles(self, board: Board) -> None:
        """Tiles that differ exclude each other through a color. Equal ones need clauses of their own."""
        _, group_of, sizes = np.unique(board.edges, axis=0, return_inverse=True, return_counts=True)
        for group in np.flatnonzero(sizes > 1):
            self._at_most_one(self.tiles[:, group_of.ravel() == group])

    def _link(self, link: Link) -> None:
        """(A.25), (A.26), (A.29) and (A.30), through a variable for each value that either cell shows."""
        values = np.union1d(*link.values)
        shows = self._new(2, len(values))
        for cell, value_of, shown in zip(link.cells, link.values, shows, strict=True):
            self._add_pairs(-self.tiles[cell], shown[np.searchsorted(values, value_of)])
            if link.equal:
                for value, variable in zip(values, shown, strict=True):
                    self._add(np.append(self.tiles[cell, value_of == value], -variable)[None])
        if link.equal:
            self._add_pairs(-shows, shows[::-1])
        else:
            self._add_pairs(-shows[0], -shows[1])
