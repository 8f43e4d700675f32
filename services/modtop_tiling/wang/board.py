"""A task as a graph of cells, which is all that the searches need to know of masks, borders and rules."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modtop._shared.array_types import Flags, Indices
from modtop_tiling.wang.task import EMPTY, Count, Goal, Task
from modtop_tiling.wang.tile_sets import EAST, SOUTH

NO_CELL = -1


@dataclass(frozen=True)
class Link:
    """A relation between two cells. `values[k]` is what it sees of each tile in `cells[k]`."""

    cells: tuple[int, int]
    values: tuple[Indices, Indices]
    equal: bool


@dataclass(frozen=True)
class Board:
    """The cells to tile, numbered row by row. A placement is (cells,): each cell's tile, or EMPTY.

    `edges` is (tiles, 4) and `neighbors` (cells, 4), by side. Cell i may hold the tiles that row
    `domain_of[i]` of `domains` marks. That table has one more column, which EMPTY indexes.
    """

    edges: Indices
    neighbors: Indices
    domains: Flags
    domain_of: Indices
    links: tuple[Link, ...] = ()
    counts: tuple[Count, ...] = ()
    must_match: bool = True

    def __len__(self) -> int:
        return len(self.neighbors)

    @classmethod
    def of(cls, task: Task) -> "Board":
        numbers = numbering(task)
        values = {side: task.values(side) for side in (None, *range(task.tiles.stated_colors.shape[1]))}
        links = tuple(
            Link(
                (int(numbers[rule.cells[0]]), int(numbers[rule.cells[1]])),
                (values[rule.sides[0]], values[rule.sides[1]]),
                rule.equal,
            )
            for rule in task.relations
        )
        domains, domain_of = _domains(task)
        neighbors = _neighbors(numbers, task.wraps)[task.inside]
        must_match = task.goal is not Goal.MAX_MATCHES
        return cls(
            task.tiles.edges, neighbors, domains, domain_of[task.inside], links, task.counts, must_match
        )

    @cached_property
    def joints(self) -> Indices:
        """(shared edges, 3): a cell, its south or east side, and the cell beyond."""
        cells, axes = np.nonzero(self.neighbors[:, SOUTH:] != NO_CELL)
        return np.stack([cells, SOUTH + axes, self.neighbors[cells, SOUTH + axes]], axis=1)

    def flaws(self, placement: Indices) -> Indices:
        """The empty cells or, where edges need not match, the first cell of each mismatched edge."""
        if self.must_match:
            return np.flatnonzero(placement == EMPTY)
        cells, sides, beyond = self.joints.T
        clash: Flags = self.edges[placement[cells], sides] != self.edges[placement[beyond], sides ^ 2]
        return np.extract(clash, cells)

    def window(self, free: Indices, placement: Indices) -> tuple["Board", Indices]:
        """The board on which only the cells `free` may change, and the numbers that its cells have here.

        It holds their neighbors and linked cells too, each fixed at its tile.
        """
        is_free = set(free.tolist())
        links = [link for link in self.links if is_free.intersection(link.cells)]
        linked = np.array([link.cells for link in links], dtype=np.int64).ravel()
        fixed = np.setdiff1d(np.append(self.neighbors[free], linked), np.append(free, NO_CELL))
        cells = np.concatenate([free, fixed])
        number = np.full(len(self) + 1, NO_CELL)
        number[cells] = np.arange(len(cells))
        domains = self.domains[self.domain_of[cells]]
        domains[len(free) :] = False
        domains[np.arange(len(free), len(cells)), placement[fixed]] = True
        relinked = tuple(
            Link((int(number[k.cells[0]]), int(number[k.cells[1]])), k.values, k.equal) for k in links
        )
        counts = self._counts_apart_from(placement[number[:-1] == NO_CELL]) if self.counts else ()
        neighbors = number[self.neighbors[cells]]
        part = Board(self.edges, neighbors, domains, np.arange(len(cells)), relinked, counts, self.must_match)
        return part, cells

    def _counts_apart_from(self, placed: Indices) -> tuple[Count, ...]:
        uses = np.bincount(placed[placed != EMPTY], minlength=len(self.edges))
        taken = [int(uses[list(count.tiles)].sum()) for count in self.counts]
        return tuple(Count(c.tiles, c.least - n, c.most - n) for c, n in zip(self.counts, taken, strict=True))


def numbering(task: Task) -> Indices:
    """(rows, columns): each cell's number on the board, or NO_CELL."""
    return tiling_of(task, np.arange(task.cells))


def cells_around(
    task: Task, numbers: Indices, place: Indices, size: Indices, rng: np.random.Generator
) -> Indices:
    """The numbers of the cells in a random box of at most this `size` that holds the cell at `place`."""
    shape = np.array(task.shape)
    size = np.minimum(size, shape)
    first = place - rng.integers(size)
    first = np.where(task.wraps, first, np.clip(first, 0, shape - size))
    box = numbers[np.ix_(*((first[k] + np.arange(size[k])) % shape[k] for k in (0, 1)))]
    return np.extract(box != NO_CELL, box)


def tiling_of(task: Task, placement: Indices) -> Indices:
    tiling = np.full(task.shape, EMPTY)
    tiling[task.inside] = placement
    return tiling


def _neighbors(numbers: Indices, wraps: tuple[bool, bool]) -> Indices:
    neighbors = np.empty((*numbers.shape, 4), dtype=np.int64)
    for side in range(EAST + 1):
        axis, forward = side % 2, side >= SOUTH
        neighbors[..., side] = np.roll(numbers, -1 if forward else 1, axis)
        if not wraps[axis]:
            np.moveaxis(neighbors[..., side], axis, 0)[-1 if forward else 0] = NO_CELL
    return neighbors


def _domains(task: Task) -> tuple[Flags, Indices]:
    """The distinct sets of tiles that cells may hold, and for each cell of the grid the row of its set."""
    tiles = len(task.tiles)
    # Each row ends in two flags: the cell may be empty; a tile rule requires its tile.
    rows = [np.concatenate([np.ones(tiles, dtype=np.bool_), [task.goal is Goal.MAX_COVER, False]])]
    index = {rows[0].tobytes(): 0}
    domain_of = np.zeros(task.shape, dtype=np.int64)
    for rule in task.restrictions:
        keeps = np.append(np.isin(task.values(rule.side), rule.values) == rule.required, not rule.required)
        before, inverse = np.unique(domain_of[rule.box], return_inverse=True)
        after = []
        for old in before:
            row = np.append(rows[old][:-1] & keeps, rows[old][-1] or (rule.required and rule.side is None))
            after.append(index.setdefault(row.tobytes(), len(rows)))
            if after[-1] == len(rows):
                rows.append(row)
        domain_of[rule.box] = np.array(after, dtype=np.int64)[inverse]
    table = np.array(rows)
    table[:, :tiles] &= task.usable | table[:, -1:]
    return np.ascontiguousarray(table[:, :-1]), domain_of
