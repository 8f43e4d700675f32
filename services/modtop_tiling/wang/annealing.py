"""Annealing by drawing a whole row or column at a time from its exact distribution.

A placement has the weight hole^(empty cells) * miss^(mismatched edges). Given all other cells, a line of
cells is a Markov chain over the colors between them, so it is drawn by filtering forward and sampling
backward. For covers `miss` is 0, and for matches `hole` is.
"""

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_runtime.kernels import kernel
from modtop_tiling.wang.board import NO_CELL, Board, numbering
from modtop_tiling.wang.task import EMPTY, Resources, Task

_ANY = -1
_TILES_PER_CALL = 2**21


# These kernels allocate nothing. Without Numba's reference counts they compile and run faster.
@kernel(_nrt=False)
def _shown(edges: Indices, placement: Indices, cell: int, side: int) -> int:
    """The color that a cell shows on a side, or _ANY if there is no cell or no tile."""
    return _ANY if cell == NO_CELL or placement[cell] == EMPTY else int(edges[placement[cell], side])


@kernel(_nrt=False)
def _fit(color: int, other: int, miss: float) -> float:
    return 1.0 if other < 0 or other == color else miss


@kernel(_nrt=False)
def resample(
    edges: Indices,
    neighbors: Indices,
    allowed: Flags,
    line: Indices,
    axis: int,
    hole: float,
    miss: float,
    uniforms: Reals,
    mass: Reals,
    reach: Reals,
    placement: Indices,
) -> None:
    """Draw the cells `line`, which follow each other along `axis`, anew.

    `mass[k, t]` becomes proportional to the weight of all ways to fill the line up to its k-th cell and
    end with t, where the last t is EMPTY. `reach[c]` is that of the ways to go on with the color c.
    """
    tiles, across = len(edges), 1 - axis
    entering = _shown(edges, placement, neighbors[line[0], axis], axis + 2)
    for color in range(len(reach)):
        reach[color] = _fit(color, entering, miss)
    for k in range(len(line)):
        cell = line[k]
        before = _shown(edges, placement, neighbors[cell, across], across + 2)
        after = _shown(edges, placement, neighbors[cell, across + 2], across)
        total = mass[k, tiles] = hole * allowed[cell, tiles]
        for t in range(tiles):
            fit = _fit(edges[t, across], before, miss) * _fit(edges[t, across + 2], after, miss)
            mass[k, t] = fit * reach[edges[t, axis]] * allowed[cell, t]
            total += mass[k, t]
        if not total > 0:
            return
        for color in range(len(reach)):
            reach[color] = miss + mass[k, tiles] / total
        for t in range(tiles):
            reach[edges[t, axis + 2]] += (1 - miss) / total * mass[k, t]
    leaving = _shown(edges, placement, neighbors[line[-1], axis + 2], axis)
    for k in range(len(line) - 1, -1, -1):
        total = mass[k, tiles]
        for t in range(tiles):
            mass[k, t] *= _fit(edges[t, axis + 2], leaving, miss)
            total += mass[k, t]
        total *= uniforms[k]
        for t in range(tiles + 1):
            if mass[k, t] > 0 and total >= 0:
                placement[line[k]] = t if t < tiles else EMPTY
                total -= mass[k, t]
        leaving = _shown(edges, placement, line[k], axis)


@kernel(_nrt=False)
def _sweep(
    edges: Indices,
    neighbors: Indices,
    allowed: Flags,
    cells: Indices,
    lines: Indices,
    weights: Reals,
    uniforms: Reals,
    mass: Reals,
    reach: Reals,
    placement: Indices,
) -> None:
    """For each row (hole, miss) of `weights`, resample each line (first, last + 1, axis) of `cells`."""
    for s in range(len(weights)):
        hole, miss = weights[s, 0], weights[s, 1]
        for n in range(len(lines)):
            first, end, axis = lines[n, 0], lines[n, 1], lines[n, 2]
            line, drawn = cells[first:end], uniforms[s, first:end]
            resample(edges, neighbors, allowed, line, axis, hole, miss, drawn, mass, reach, placement)


def _lines(task: Task) -> tuple[Indices, Indices]:
    """The runs of cells in all columns and rows. A ring gives two, each of which leaves one cell out."""
    runs: list[tuple[Indices, int]] = []
    for axis, table in enumerate((numbering(task).T, numbering(task))):
        for row in table:
            gaps = np.flatnonzero(row == NO_CELL)
            if task.wraps[axis] and not len(gaps) and len(row) > 1:
                runs += [(row[1:], axis), (np.roll(row, len(row) // 2)[1:], axis)]
            else:
                runs += [(run[run != NO_CELL], axis) for run in np.split(row, gaps) if np.any(run != NO_CELL)]
    lengths = np.array([len(run) for run, _ in runs])
    lines = np.stack([np.cumsum(lengths) - lengths, np.cumsum(lengths), [axis for _, axis in runs]], axis=1)
    return np.concatenate([run for run, _ in runs]), lines


class Annealer:
    """Keeps to the board's domains, but not to its links and counts."""

    def __init__(self, task: Task, board: Board) -> None:
        self._board, self._allowed = board, board.domains[board.domain_of]
        own = board.neighbors == np.arange(len(board))[:, None]  # in a ring of one cell
        for axis in (0, 1) if board.must_match else ():
            self._allowed[own[:, axis], :EMPTY] &= board.edges[:, axis] == board.edges[:, axis + 2]
        self._neighbors = np.where(own, NO_CELL, board.neighbors)
        self._cells, self._lines = _lines(task)
        self._mass = np.empty((max(task.shape), len(board.edges) + 1))

    def run(self, start: Indices, weights: Reals, resources: Resources) -> Indices:
        """The best placement seen in a sweep at each of the `weights` of a flaw.

        If the time runs out, the last sweep still runs.
        """
        board, placement, best = self._board, start.copy(), start
        both = np.outer(weights, [1.0, 0.0] if board.must_match else [0.0, 1.0])
        edges, reach = np.ascontiguousarray(board.edges), np.empty(board.edges.max() + 1)
        calls = min(max(len(weights) * self._allowed.size // _TILES_PER_CALL, 1), len(weights))
        for part in np.array_split(both, calls):
            part = both[-1:] if (late := resources.expired) else part
            uniforms = resources.rng.random((len(part), len(self._cells)))
            fixed = edges, self._neighbors, self._allowed, self._cells, self._lines
            _sweep(*fixed, part, uniforms, self._mass, reach, placement)
            if len(board.flaws(placement)) < len(board.flaws(best)):
                best = placement.copy()
            if late:
                break
        return best
