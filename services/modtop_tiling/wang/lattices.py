"""Periodic covers of the plane that leave one cell of each period empty.

Sets that tile no large square often have their best covers among these, far from where annealing ends.
A lattice of periods is spanned by (0, columns) and (rows, -shift), with 0 <= shift < columns.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Flags, Indices
from modtop_tiling.wang.board import Board
from modtop_tiling.wang.propagation import Rewired
from modtop_tiling.wang.task import EMPTY, Resources

_STEPS = 300
_PATTERNS_PER_PERIOD = 2
_AROUND = np.array([[-1, 0, 1, 0], [0, -1, 0, 1]])


@dataclass(frozen=True)
class Pattern:
    """`tiles` has an entry for each cell of a period, row by row. The first is EMPTY."""

    rows: int
    columns: int
    shift: int
    tiles: Indices

    def laid(self, shape: tuple[int, int]) -> Indices:
        """The part of the plane of this shape that has the fewest empty cells."""
        near = (min(shape[0], 256) + self.rows, min(shape[1], 256) + self.columns)
        empty = np.pad(self._part(near, 0, 0) == EMPTY, ((1, 0), (1, 0))).cumsum(axis=0).cumsum(axis=1)
        down, across = near[0] - self.rows, near[1] - self.columns
        within = (
            empty[down:, across:] - empty[:-down, across:] - empty[down:, :-across] + empty[:-down, :-across]
        )
        top, left = np.unravel_index(within.argmin(), within.shape)
        return self._part(shape, int(top), int(left))

    def _part(self, shape: tuple[int, int], top: int, left: int) -> Indices:
        i, j = np.ogrid[top : top + shape[0], left : left + shape[1]]
        return self.tiles[_cell(i, j, self.rows, self.columns, self.shift)]


def _cell(i: Indices, j: Indices, rows: int, columns: int, shift: int | Indices) -> Indices:
    """The place of the cell (i, j) in its period."""
    return i % rows * columns + (j + shift * (i // rows)) % columns


def patterns(edges: Indices, usable: Flags, period: int, resources: Resources) -> Iterator[Pattern]:
    """A few patterns with `period` cells, at least 2, in a period. The search of each lattice is short."""
    cells = np.arange(1, period)
    unwired = np.empty((period - 1, 4), dtype=np.int64)
    search = Rewired(Board(edges, unwired, np.append(usable, False)[None], np.zeros_like(cells)))
    found = 0
    for rows in resources.rng.permutation([n for n in range(1, period + 1) if period % n == 0]).tolist():
        columns = period // rows
        i, j = np.array(np.divmod(cells, columns))[:, :, None] + _AROUND[:, None]
        shifts = resources.rng.permutation(columns)
        for shift, around in zip(shifts, _cell(i, j, rows, columns, shifts[:, None, None]), strict=True):
            search.start(around - 1)  # the empty cell becomes NO_CELL
            if search.advance(1, _STEPS, resources):
                yield Pattern(rows, columns, int(shift), np.append(EMPTY, search.placement()))
                found += 1
            if found == _PATTERNS_PER_PERIOD or resources.expired:
                return
