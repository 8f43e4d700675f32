"""Algorithms A.1 to A.4: covers built from the best covers of single rows and columns.

The best cover of a row is a shortest path through a layered graph, whose nodes are the colors between
cells and one more for an empty cell. An empty cell costs more than all penalties of the row together.
"""

from collections.abc import Iterator

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_tiling.wang.task import EMPTY, Resources, Task
from modtop_tiling.wang.tile_sets import EAST, NORTH, SOUTH, WEST
from modtop_tiling.wang.transducers import surrounded


def cheapest_row(edges: Indices, costs: Reals, rng: np.random.Generator) -> Indices:
    """The matching row of least cost, ties broken at random. The last column of `costs` is EMPTY's."""
    distance, reach, cheapest = costs.copy(), np.zeros(edges.max() + 1), 0.0
    for row in distance:
        row[:EMPTY] += reach[edges[:, WEST]]
        row[EMPTY] += cheapest
        reach[:], cheapest = row[EMPTY], row.min()
        np.minimum.at(reach, edges[:, EAST], row[:EMPTY])
    tiles, following = np.empty(len(costs), dtype=np.int64), EMPTY
    for j, noise in zip(range(len(costs) - 1, -1, -1), rng.random(costs.shape), strict=True):
        if following != EMPTY:
            distance[j, :EMPTY][edges[:, EAST] != edges[following, WEST]] = np.inf
        chosen = int(np.argmin(distance[j] + noise / 2))  # the costs are whole numbers
        tiles[j] = following = EMPTY if chosen == len(edges) else chosen
    return tiles


class _Cover:
    def __init__(self, edges: Indices, inside: Flags, tiling: Indices, resources: Resources) -> None:
        self.edges, self.inside, self.tiling, self.resources = edges, inside, tiling, resources
        self.rows, self.columns = inside.shape
        self._penalty_limit = 3.0 * self.columns + 1

    def transposed(self) -> "_Cover":
        """The same cover, whose columns are rows."""
        return _Cover(self.edges[:, [WEST, NORTH, EAST, SOUTH]], self.inside.T, self.tiling.T, self.resources)

    def costs(self, row: int, weighted: bool = True) -> Reals:
        """Tiles must match those above and below. If `weighted`, one that no tile could follow pays 1."""
        costs = np.zeros((self.columns, len(self.edges) + 1))
        costs[:, EMPTY] = self._penalty_limit * (self.columns + 1)
        costs[~self.inside[row], :EMPTY] = np.inf
        for side, other in ((NORTH, row - 1), (SOUTH, row + 1)):
            if 0 <= other < self.rows:
                beside = self.tiling[other, :, None]
                clash = self.edges[beside, side ^ 2] != self.edges[:, side]
                dead_end = weighted & ~np.isin(self.edges[:, side], self.edges[:, side ^ 2])
                costs[:, :EMPTY] += np.where(beside == EMPTY, dead_end, np.where(clash, np.inf, 0))
        return costs

    def bridging_costs(self, row: int, gap: int) -> Reals:
        """Also, a tile pays 1 if the dual transducer has no path to it through the `gap` rows above."""
        costs = self.costs(row)
        if row > gap:
            above = self.tiling[row - gap - 1]
            fits = self.edges[above, SOUTH, None] == self.edges[:, NORTH]
            for _ in range(gap):
                colors = np.zeros((self.columns, self.edges.max() + 1), dtype=np.bool_)
                column, tile = np.nonzero(fits)
                colors[column, self.edges[tile, SOUTH]] = True
                fits = colors[:, self.edges[:, NORTH]]
            costs[:, :EMPTY] += ~fits & (above != EMPTY)[:, None]
        return costs

    def cover(self, row: int, costs: Reals) -> None:
        self.tiling[row] = cheapest_row(self.edges, costs, self.resources.rng)

    def in_time(self, order: list[int]) -> Iterator[int]:
        return (row for row in order if row < self.rows and not self.resources.expired)

    def row_by_row(self, weighted: bool = True) -> None:
        """Algorithm A.1."""
        for row in self.in_time(list(range(self.rows))):
            self.cover(row, self.costs(row, weighted))

    def second_rows_first(self) -> None:
        """Algorithm A.2. The proof of Proposition A.3 needs the empty cells of these rows to line up."""
        for row in self.in_time([0, *(row + k for row in range(1, self.rows, 2) for k in (1, 0))]):
            costs = self.costs(row) if row % 2 else self.bridging_costs(row, 1)
            if row % 2 == 0 and row > 0:
                costs[self.tiling[row - 2] != EMPTY, EMPTY] += self._penalty_limit
            self.cover(row, costs)

    def third_rows_first(self) -> None:
        """Algorithm A.3. The rows that go first use only tiles with a match on every side, if any have."""
        pruned = ~surrounded(self.edges)
        visited = set()
        for row in self.in_time([0, *(row + k for row in range(1, self.rows, 3) for k in (2, 1, 0, 1))]):
            if row % 3 == 0:
                costs = self.bridging_costs(row, 2)
                costs[:, :EMPTY][:, pruned & ~pruned.all()] = np.inf
            elif row % 3 == 2 and row not in visited:
                costs = self.bridging_costs(row, 1)
                costs[1::2, :EMPTY] = np.inf
            else:
                costs = self.costs(row)
            self.cover(row, costs)
            visited.add(row)

    def improve(self) -> None:
        """Algorithm A.4: all columns, then all rows, and so on while that fills a cell."""
        cover, empty = self, self.tiling.size + 1
        while (left := int(np.sum(self.tiling[self.inside] == EMPTY))) < empty and left:
            cover, empty = cover.transposed(), left
            cover.row_by_row(weighted=False)


def cover_by_rows(task: Task, stride: int, improve: bool, resources: Resources) -> Indices:
    """Algorithm A.1, A.2 or A.3 for a `stride` of 1, 2 or 3, and then A.4 if `improve` is set."""
    cover = _Cover(task.tiles.edges, task.inside, np.full(task.shape, EMPTY), resources)
    if stride == 1:
        cover.row_by_row()
    elif stride == 2:
        cover.second_rows_first()
    else:
        cover.third_rows_first()
    if improve:
        cover.improve()
    return cover.tiling
