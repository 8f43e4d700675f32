"""Searching cell after cell with propagation, under masks, borders and restrictions.

After each choice, every tile that has lost its last match on some side is struck out: arc consistency,
by counting supports. Links, counts and empty cells are beyond these searches.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_runtime.kernels import kernel
from modtop_tiling.wang.board import Board
from modtop_tiling.wang.task import EMPTY, Resources

_CHOICES_PER_CALL = 2**14
_RETRIES = 10
"""A random search gives up after undoing this many times the most work that it ever had standing."""
_STRUCK, _PENDING, _CELL, _DEPTH, _FURTHEST, _FAILURES, _PEAK, _UNDONE, _FOUND, _STUCK = range(10)


class _Options(NamedTuple):
    """`alive` is (cells, tiles). `support[i, side, c]` counts the live tiles of cell i with that color.

    `having[side]` lists the tiles by color, color c from `starts[side, c]` on. `trail` holds the struck
    entries of `alive` in order, and `pending` the entries of `support` that have just reached 0.
    `choices[d]` is the d-th standing choice: its cell, the length of the trail before it, and its tile.
    """

    edges: Indices
    neighbors: Indices
    having: Indices
    starts: Indices
    alive: Flags
    left: Indices
    support: NDArray[np.int32]
    trail: NDArray[np.uint32]
    pending: NDArray[np.uint32]
    choices: Indices
    state: Indices


# These kernels allocate nothing. Without Numba's reference counts they compile and run faster.
@kernel(_nrt=False)
def _strike(o: _Options, cell: int, tile: int) -> None:
    o.alive[cell, tile] = False
    o.left[cell] -= 1
    o.trail[o.state[_STRUCK]] = cell * len(o.edges) + tile
    o.state[_STRUCK] += 1
    for side in range(4):
        color = o.edges[tile, side]
        o.support[cell, side, color] -= 1
        if o.support[cell, side, color] == 0:
            o.pending[o.state[_PENDING]] = (color * len(o.left) + cell) * 4 + side
            o.state[_PENDING] += 1


@kernel(_nrt=False)
def _propagate(o: _Options) -> bool:
    """Strike out tiles until each has a match on every side. False if some cell has none left."""
    done = 0
    while done < o.state[_PENDING]:
        entry = np.int64(o.pending[done])
        done += 1
        color, facing = (entry >> 2) // len(o.left), (entry & 3) ^ 2
        beyond = o.neighbors[(entry >> 2) - color * len(o.left), entry & 3]
        if beyond < 0 or o.support[beyond, facing, color] == 0:
            continue
        for k in range(o.starts[facing, color], o.starts[facing, color + 1]):
            if o.alive[beyond, o.having[facing, k]]:
                _strike(o, beyond, o.having[facing, k])
        if o.left[beyond] == 0:
            o.state[_PENDING] = 0
            return False
    o.state[_PENDING] = 0
    return True


@kernel(_nrt=False)
def _choose(o: _Options, tile: int) -> bool:
    """Keep only `tile` in the current cell."""
    cell, choice = o.state[_CELL], o.choices[o.state[_DEPTH]]
    choice[0], choice[1], choice[2] = cell, o.state[_STRUCK], tile
    o.state[_DEPTH] += 1
    for other in range(len(o.edges)):
        if o.alive[cell, other] and other != tile:
            _strike(o, cell, other)
    return _propagate(o)


@kernel(_nrt=False)
def _undo(o: _Options, depth: int) -> None:
    """Go back to just before the choice at `depth`."""
    struck = o.choices[depth, 1]
    for k in range(struck, o.state[_STRUCK]):
        cell = np.int64(o.trail[k]) // len(o.edges)
        tile = o.trail[k] - cell * len(o.edges)
        o.alive[cell, tile] = True
        o.left[cell] += 1
        for side in range(4):
            o.support[cell, side, o.edges[tile, side]] += 1
    o.state[_UNDONE] += o.state[_STRUCK] - struck
    o.state[_STRUCK], o.state[_DEPTH], o.state[_CELL] = struck, depth, o.choices[depth, 0]


@kernel(_nrt=False)
def _draw(o: _Options, odds: Reals, uniforms: Reals) -> None:
    """Choose by the odds. The dead ends at one place undo 1, 2, 1, 4, 1, 2, 1, 8, ... choices."""
    state = o.state
    for n in range(len(uniforms)):
        while state[_CELL] < len(o.left) and o.left[state[_CELL]] == 1:
            state[_CELL] += 1
        if state[_CELL] > state[_FURTHEST]:
            state[_FURTHEST], state[_FAILURES] = state[_CELL], 0
        if state[_STRUCK] > state[_PEAK]:
            state[_PEAK] = state[_STRUCK]
        state[_STUCK] = state[_UNDONE] > _RETRIES * (state[_PEAK] + 1000 * len(odds))
        if state[_CELL] == len(o.left) or state[_STUCK]:
            return
        alive, total, chosen = o.alive[state[_CELL]], 0.0, 0
        for tile in range(len(odds)):
            total += odds[tile] * alive[tile]
        total *= uniforms[n]
        for tile in range(len(odds)):
            if alive[tile] and total >= 0:
                chosen, total = tile, total - odds[tile]
        if not _choose(o, chosen):
            state[_FAILURES] += 1
            depth = state[_DEPTH] - (state[_FAILURES] & -state[_FAILURES])
            _undo(o, depth if depth > 0 else 0)


@kernel(_nrt=False)
def _exhaust(o: _Options, wanted: int, steps: int) -> None:
    """Backtrack through all placements, until `wanted` are found or the steps are used up."""
    state = o.state
    for _ in range(steps):
        if state[_STUCK]:
            if state[_DEPTH] == 0 or state[_FOUND] >= wanted:
                return
            _undo(o, state[_DEPTH] - 1)
            _strike(o, state[_CELL], o.choices[state[_DEPTH], 2])
            state[_STUCK] = not _propagate(o)
            continue
        while state[_CELL] < len(o.left) and o.left[state[_CELL]] == 1:
            state[_CELL] += 1
        if state[_CELL] == len(o.left):
            state[_FOUND], state[_STUCK] = state[_FOUND] + 1, 1
            continue
        tile = len(o.edges) - 1
        while not o.alive[state[_CELL], tile]:
            tile -= 1
        state[_STUCK] = not _choose(o, tile)


def fits(board: Board, resources: Resources) -> bool:
    """Whether a search has the memory, and its 32-bit lists the range, for this board."""
    entries, supports = len(board) * len(board.edges), len(board) * 4 * (int(board.edges.max()) + 1)
    return max(entries, supports) < 2**32 and 5 * entries + 9 * supports + 150 * len(board) < resources.memory


def _options(board: Board) -> _Options:
    """What each cell may hold, before any propagation."""
    colors = int(board.edges.max()) + 1
    having = np.ascontiguousarray(np.argsort(board.edges, axis=0, kind="stable").T)
    starts = np.array([np.searchsorted(np.sort(side), np.arange(colors + 1)) for side in board.edges.T])
    domains = np.ascontiguousarray(board.domains[:, :EMPTY])
    counts = [[np.bincount(side[domain], minlength=colors) for side in board.edges.T] for domain in domains]
    support, alive = np.array(counts, dtype=np.int32)[board.domain_of], domains[board.domain_of]
    pending, state = np.empty(support.size, dtype=np.uint32), np.zeros(_STUCK + 1, dtype=np.int64)
    cell, side, color = np.nonzero((support == 0) & (np.diff(starts)[[2, 3, 0, 1]] > 0))
    pending[: len(cell)], state[_PENDING] = (color * len(board) + cell) * 4 + side, len(cell)
    left, trail = domains.sum(axis=1)[board.domain_of], np.empty(alive.size, dtype=np.uint32)
    choices = np.empty((len(board), 3), dtype=np.int64)
    edges, neighbors = np.ascontiguousarray(board.edges), np.ascontiguousarray(board.neighbors)
    return _Options(edges, neighbors, having, starts, alive, left, support, trail, pending, choices, state)


class Search:
    """One search of a board, by either `draw` or `advance`."""

    def __init__(self, board: Board) -> None:
        self._start(_options(board))

    def _start(self, o: _Options) -> None:
        self._o = o
        o.state[_STUCK] = not (o.left.all() and _propagate(o))

    @property
    def alive(self) -> Flags:
        """(cells, tiles): what each cell may still hold."""
        return self._o.alive

    @property
    def found(self) -> int:
        return int(self._o.state[_FOUND])

    @property
    def exhausted(self) -> bool:
        """Whether it is proved that there are no more placements than were found."""
        return bool(self._o.state[_STUCK] and self._o.state[_DEPTH] == 0)

    def placement(self) -> Indices:
        return np.asarray(self.alive.argmax(axis=1), dtype=np.int64)

    def draw(self, odds: Reals, resources: Resources) -> Indices | None:
        """A random placement, or None if the search gave up, which proves nothing."""
        odds = np.maximum(odds, np.finfo(np.float64).tiny)
        while not self._o.state[_STUCK]:
            _draw(self._o, odds, resources.rng.random(min(_CHOICES_PER_CALL, len(self.alive) + 100)))
            if self._o.state[_CELL] == len(self.alive):
                return self.placement()
            if resources.expired:
                break
        return None

    def advance(self, wanted: int, steps: int, resources: Resources) -> bool:
        """Go on until `wanted` placements are found in all, the last of which then stands."""
        while steps > 0 and self.found < wanted and not self.exhausted:
            _exhaust(self._o, wanted, min(steps, _CHOICES_PER_CALL))
            steps = 0 if resources.expired else steps - _CHOICES_PER_CALL
        return self.found >= wanted


class Rewired(Search):
    """Searches of boards that differ in their neighbors only, without setting each up anew."""

    def __init__(self, board: Board) -> None:
        self._fresh = _options(board)

    def start(self, neighbors: Indices) -> None:
        changing = ("alive", "left", "support", "pending", "state")
        copies = {name: getattr(self._fresh, name).copy() for name in changing}
        self._start(self._fresh._replace(neighbors=neighbors, **copies))
