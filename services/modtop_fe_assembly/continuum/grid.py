"""A structure on a grid of square elements, with n of them along a module's side."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.places import segment_distances
from modtop_fe_assembly.places import MeshNodes, tributary

FREE, SOLID, VOID = 0, 1, 2
Regions = NDArray[np.uint8]
_Entry = TypeVar("_Entry", bound=np.generic)


@dataclass(frozen=True)
class NodalValues:
    """Values at freedoms. Those of a repeated freedom add up."""

    freedoms: Indices  # [count, 3]: i, j and the axis
    values: Reals  # [count]

    def merged(self) -> "NodalValues":
        """The same with each freedom once, and without zeros."""
        freedoms, slots = np.unique(self.freedoms, axis=0, return_inverse=True)
        sums = np.bincount(slots, self.values, minlength=len(freedoms)).astype(np.float64)
        return NodalValues(freedoms[sums != 0], sums[sums != 0])

    def acts_beside(self, held: Indices) -> bool:
        """Whether any value falls on a freedom that is not among `held` [count, 3]."""
        key = np.array([1 << 32, 2, 1])
        return not np.isin(self.merged().freedoms @ key, held @ key).all()


@dataclass(frozen=True)
class LoadCase:
    weight: float
    forces: NodalValues
    outputs: NodalValues | None


@dataclass(frozen=True)
class GridStructure:
    cells: Flags  # [rows, columns]: those that can hold a module
    regions: Regions  # [rows·n, columns·n], top row first: FREE, SOLID or VOID for each element
    supports: list[Indices]  # [count, 3] each: the freedoms that one support holds
    springs: NodalValues
    cases: list[LoadCase]
    weight: float
    sideways_supports: Sequence[Indices] = ()  # as `supports`, with the axes 2, 3 and 4 for z, rx and ry

    @property
    def n(self) -> int:
        return len(self.regions) // len(self.cells)

    @cached_property
    def held(self) -> Indices:
        return np.unique(np.concatenate([np.empty((0, 3), np.int64), *self.supports]), axis=0)

    @property
    def grounded(self) -> Indices:
        """The freedoms that a support or a spring holds."""
        return np.concatenate([self.held, self.springs.freedoms])

    @property
    def has_voids(self) -> bool:
        return bool((self.regions == VOID).any())

    @property
    def actions(self) -> list[NodalValues]:
        """The forces and outputs of all load cases."""
        return [part for case in self.cases for part in (case.forces, case.outputs) if part is not None]

    def share(self, kind: int) -> Reals:
        """[rows, columns]: the share of each cell's elements that lie in SOLID or VOID regions."""
        shares: Reals = by_cell(self.regions == kind, self.n).mean(axis=(2, 3))
        return shares


def by_cell(elements: NDArray[_Entry], n: int) -> NDArray[_Entry]:
    """A view [rows, columns, n, n] of a table [rows·n, columns·n]."""
    return elements.reshape(len(elements) // n, n, -1, n).swapaxes(1, 2)


def touching_cells(nodes: Indices, cells: Flags, n: int) -> tuple[Indices, Indices]:
    """All pairs of a row of `nodes` [count, ≥ 2] and one of `cells` that holds it, numbered row by row."""
    rows, columns = cells.shape
    steps = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
    column, row_up = np.moveaxis((nodes[:, None, :2] - steps) // n, 2, 0)
    node, side = np.nonzero(np.pad(cells[::-1], 1)[row_up + 1, column + 1])
    cell = (rows - 1 - row_up[node, side]) * columns + column[node, side]
    return np.divmod(np.unique(node * cells.size + cell), cells.size)


def live_nodes(cells: Flags, regions: Regions) -> Flags:
    """[columns·n + 1, rows·n + 1]: the nodes (i, j) that touch an element which may hold material."""
    n = len(regions) // len(cells)
    live = np.pad((cells.repeat(n, 0).repeat(n, 1) & (regions != VOID))[::-1].T, 1)
    touched: Flags = live[1:, 1:] | live[1:, :-1] | live[:-1, 1:] | live[:-1, :-1]
    return touched


class GridNodes(MeshNodes):
    """The nodes that `live` marks, found by arithmetic. Node (i, j) has the number of `live[i, j]`.

    With an `origin`, node (0, 0) lies there. Places then come from a drawing, which knows nothing of the
    grid, so one that falls between nodes takes the nearest.
    """

    def __init__(self, live: Flags, spacing: float, origin: Reals | None = None) -> None:
        super().__init__(np.array([[0, 0], live.shape]) * spacing)
        self.tolerance = min(self.tolerance, spacing / 10)
        self._live, self._spacing = live, spacing
        self.origin = np.zeros(2) if origin is None else origin
        self.leeway = 0.0 if origin is None else spacing  # how far a place may lie from its nodes

    def within(self, low: Reals, high: Reals) -> Indices:
        found = self._in_box(low, high, self.tolerance)
        if len(found) or not self.leeway:
            return found
        is_thin = high - low < self._spacing
        for reach in (0.5, 1):
            margin = np.where(is_thin, reach * self.leeway, 0) + self.tolerance
            if len(found := self._in_box(low, high, margin)):
                return self._nearest_across(found, (low + high) / 2, is_thin)
        return found

    def _nearest_across(self, nodes: Indices, middle: Reals, is_thin: Flags) -> Indices:
        """Of the nodes about a line or a point, the nearest one at each station along it."""
        points = self.coordinates(nodes)
        order = np.argsort(np.square(points - middle) @ is_thin, kind="stable")
        return np.sort(nodes[order[np.unique((points * ~is_thin)[order], axis=0, return_index=True)[1]]])

    def _in_box(self, low: Reals, high: Reals, margin: float | Reals) -> Indices:
        first = np.ceil(self._steps(low - margin)).astype(np.int64).clip(0)
        stop = np.floor(self._steps(high + margin)).astype(np.int64) + 1
        i, j = np.nonzero(self._live[first[0] : stop[0], first[1] : stop[1]])
        numbers: Indices = (i + first[0]) * self._live.shape[1] + j + first[1]
        return numbers

    def nearest(self, low: Reals, high: Reals) -> int:
        low, high = self._steps(low), self._steps(high)
        middle = np.rint((low + high) / 2).astype(np.int64).clip(0, np.array(self._live.shape) - 1)
        candidates = middle[None] if self._live[*middle] else self._rim
        distances = np.square(candidates - candidates.clip(low, high)).sum(axis=1)
        return int(np.ravel_multi_index(candidates[distances.argmin()], self._live.shape))

    def along(self, start: Reals, end: Reals) -> Indices:
        """The node nearest to the segment on each grid line that it crosses: a staircase, if it slopes."""
        _, pairs, weights = self._crossings(start, end)
        return np.sort(pairs[weights >= 0.5])

    def shares_along(self, start: Reals, end: Reals) -> tuple[Indices, Reals]:
        """Each crossing's tributary length goes to its two nodes by the lever rule."""
        lines, pairs, weights = self._crossings(start, end)
        shares = weights * (tributary(lines, 0.5) / weights.sum(axis=1))[:, None]
        return pairs[shares > 0], shares[shares > 0] / shares.sum()

    def nearest_along(self, start: Reals, end: Reals) -> int:
        nearest = segment_distances(self.origin + self._rim * self._spacing, start, end).argmin()
        middle = self.nearest((start + end) / 2, (start + end) / 2)
        candidates = np.array([middle, np.ravel_multi_index(self._rim[nearest], self._live.shape)])
        return int(candidates[segment_distances(self.coordinates(candidates), start, end).argmin()])

    def _crossings(self, start: Reals, end: Reals) -> tuple[Reals, Indices, Reals]:
        """Where a segment crosses the grid lines across its longer extent, next to a live node.

        Gives the lines' numbers, the nodes [crossings, 2] on either side, and their weights in the linear
        interpolation, which are 0 for a node that is not live.
        """
        major = int(abs(end - start).argmax())
        live, slack = (self._live.T if major else self._live), self.tolerance / self._spacing
        (x0, y0), (x1, _) = (np.roll(point - self.origin, major) / self._spacing for point in (start, end))
        lines = np.arange(len(live))
        lines = lines[(lines >= min(x0, x1) - slack) & (lines <= max(x0, x1) + slack)]
        run, rise = np.roll(end - start, major)
        heights = (y0 + (lines - x0) * (rise / run)).clip(-1, live.shape[1])
        halves = np.rint(2 * heights) / 2
        heights = np.where(abs(heights - halves) <= slack, halves, heights)
        sides = np.floor(heights).astype(np.int64)[:, None] + [0, 1]
        on_grid = sides.clip(0, live.shape[1] - 1)
        weights = (1 - abs(sides - heights[:, None])) * (live[lines[:, None], on_grid] & (sides == on_grid))
        i, j = (on_grid, lines[:, None]) if major else (lines[:, None], on_grid)
        met = weights.max(axis=1) >= 0.5
        return lines[met].astype(np.float64), (i * self._live.shape[1] + j)[met], weights[met]

    def coordinates(self, nodes: Indices) -> Reals:
        steps: Indices = np.column_stack(np.divmod(nodes, self._live.shape[1]))
        return self.origin + steps.astype(np.float64) * self._spacing

    def located(self, freedoms: Indices, per_node: int = 2) -> Indices:
        """[count, 3]: i, j and the axis of freedoms that are numbered node by node."""
        return np.column_stack(np.unravel_index(freedoms, (*self._live.shape, per_node)))

    def _steps(self, point: Reals) -> Reals:
        reach = np.array(self._live.shape) * self._spacing
        steps: Reals = (point - self.origin).clip(-self._spacing, reach) / self._spacing
        return steps

    @cached_property
    def _rim(self) -> Indices:
        return np.argwhere(self._live & ~ndimage.binary_erosion(self._live))
