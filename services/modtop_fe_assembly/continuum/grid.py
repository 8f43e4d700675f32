"""A structure on a grid of square or cube elements, with n of them along a module's side."""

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
from modtop_runtime.rigid_motions import corners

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
        acting = self.merged().freedoms
        sizes = np.vstack([acting, held]).max(axis=0, initial=0) + 1
        return not np.isin(np.ravel_multi_index(acting.T, sizes), np.ravel_multi_index(held.T, sizes)).all()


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

    @property
    def axes(self) -> int:
        return self.cells.ndim

    @property
    def open_elements(self) -> Flags:
        """A table of the elements that may hold material."""
        return np.asarray(by_element(self.cells, self.n) & (self.regions != VOID))

    @cached_property
    def held(self) -> Indices:
        return np.unique(np.concatenate([np.empty((0, self.axes + 1), np.int64), *self.supports]), axis=0)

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
        shares: Reals = by_cell(self.regions == kind, self.n).mean(axis=tuple(range(-self.axes, 0)))
        return shares


def by_cell(elements: NDArray[_Entry], n: int) -> NDArray[_Entry]:
    """A view [rows, columns, n, n] of a table [rows·n, columns·n]."""
    split = elements.reshape([part for size in elements.shape for part in (size // n, n)])
    return split.transpose(*range(0, split.ndim, 2), *range(1, split.ndim, 2))


def any_by_cell(elements: NDArray[_Entry], n: int) -> Flags:
    """[rows, columns]: the cells in which an entry of a table [rows·n, columns·n] is not zero."""
    return np.asarray(by_cell(elements, n).any(axis=tuple(range(-elements.ndim, 0))))


def by_element(cells: NDArray[_Entry], n: int) -> NDArray[_Entry]:
    """[rows·n, columns·n]: each cell's entry, for all its elements."""
    for axis in range(cells.ndim):
        cells = cells.repeat(n, axis)
    return cells


def bottom_first(table: NDArray[_Entry]) -> NDArray[_Entry]:
    """A view of a table with its rows the other way round. Its transpose has (i, j) at [i, j]."""
    return table[..., ::-1, :]


def touching_cells(nodes: Indices, cells: Flags, n: int) -> tuple[Indices, Indices]:
    """All pairs of a row of `nodes` [count, ≥ 2] and one of `cells` that holds it, numbered row by row."""
    numbers = np.where(cells, np.arange(cells.size).reshape(cells.shape), -1)
    places = (nodes[:, None, : cells.ndim] - corners(cells.ndim)) // n
    around = np.pad(bottom_first(numbers).T, 1, constant_values=-1)[*np.moveaxis(places + 1, 2, 0)]
    node, side = np.nonzero(around >= 0)
    return np.divmod(np.unique(node * cells.size + around[node, side]), cells.size)


def live_nodes(cells: Flags, regions: Regions) -> Flags:
    """[columns·n + 1, rows·n + 1]: the nodes (i, j) that touch an element which may hold material."""
    live = np.pad(bottom_first(by_element(cells, len(regions) // len(cells)) & (regions != VOID)), 1)
    for axis in range(live.ndim):
        live = np.logical_or(*_neighbors(live, axis))
    return np.asarray(live.T)


def _neighbors(table: NDArray[_Entry], axis: int) -> tuple[NDArray[_Entry], NDArray[_Entry]]:
    """Views of the first and the second of every two entries that follow each other along an axis."""
    before = (slice(None),) * axis
    return table[*before, :-1], table[*before, 1:]


class GridNodes(MeshNodes):
    """The nodes that `live` marks, found by arithmetic. Node (i, j) has the number of `live[i, j]`.

    With an `origin`, node (0, 0) lies there. Places then come from a drawing, which knows nothing of the
    grid, so one that falls between nodes takes the nearest.
    """

    def __init__(self, live: Flags, spacing: float, origin: Reals | None = None) -> None:
        super().__init__(np.outer([0, spacing], live.shape))
        self.tolerance = min(self.tolerance, spacing / 10)
        self._live, self._spacing = live, spacing
        self.origin = np.zeros(live.ndim) if origin is None else origin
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
        return self._numbers(first + np.argwhere(self._live[*map(slice, first, stop)]))

    def shares(self, nodes: Indices) -> Reals:
        """In space, each edge, face or element between the nodes takes an equal part, and hands it to its
        corners. That is a uniform traction on a place of any outline."""
        if self.axes == 2:
            return super().shares(nodes)
        steps = np.column_stack(np.unravel_index(nodes, self._live.shape))
        steps -= steps.min(axis=0)
        parts, spanned = np.zeros(steps.max(axis=0) + 1, np.uint8), np.flatnonzero(steps.max(axis=0))
        parts[*steps.T] = 1
        for axis in spanned.tolist():
            parts = np.minimum(*_neighbors(parts, axis))
        for axis in spanned.tolist():
            parts = np.add(*_neighbors(np.pad(parts, np.outer(np.arange(3) == axis, [1, 1])), axis))
        return np.asarray(parts[*steps.T] / parts.sum()) if parts.any() else super().shares(nodes)

    def nearest(self, low: Reals, high: Reals) -> int:
        low, high = self._steps(low), self._steps(high)
        middle = np.rint((low + high) / 2).astype(np.int64).clip(0, np.array(self._live.shape) - 1)
        candidates = middle[None] if self._live[*middle] else self._rim
        distances = np.square(candidates - candidates.clip(low, high)).sum(axis=1)
        return int(np.ravel_multi_index(candidates[distances.argmin()], self._live.shape))

    def along(self, start: Reals, end: Reals) -> Indices:
        """The node nearest to the segment on each grid line that it crosses: a staircase, if it slopes."""
        _, pairs, _, is_nearest = self._crossings(start, end)
        return np.sort(pairs[is_nearest])

    def shares_along(self, start: Reals, end: Reals) -> tuple[Indices, Reals]:
        """Each crossing's tributary length goes to the nodes around it by the lever rule."""
        lines, pairs, weights, _ = self._crossings(start, end)
        shares = weights * (tributary(lines, 0.5) / weights.sum(axis=1))[:, None]
        return pairs[shares > 0], shares[shares > 0] / shares.sum()

    def nearest_along(self, start: Reals, end: Reals) -> int:
        nearest = segment_distances(self.origin + self._rim * self._spacing, start, end).argmin()
        middle = self.nearest((start + end) / 2, (start + end) / 2)
        candidates = np.array([middle, np.ravel_multi_index(self._rim[nearest], self._live.shape)])
        return int(candidates[segment_distances(self.coordinates(candidates), start, end).argmin()])

    def _crossings(self, start: Reals, end: Reals) -> tuple[Reals, Indices, Reals, Flags]:
        """Where a segment crosses the grid lines or planes across its longest extent, next to a live node.

        Gives their numbers, the nodes [crossings, 2 or 4] around each crossing, their weights in the linear
        interpolation, which are 0 for a node that is not live, and which of the live ones are nearest.
        """
        major, slack = int(abs(end - start).argmax()), self.tolerance / self._spacing
        first, last = ((point - self.origin) / self._spacing for point in (start, end))
        low, high = sorted([first[major], last[major]])
        lines, sizes = np.arange(self._live.shape[major]), np.array(self._live.shape)
        lines = lines[(lines >= low - slack) & (lines <= high + slack)]
        points = (first + np.outer(lines - first[major], (end - start) / (end - start)[major])).clip(
            -1, sizes
        )
        halves = np.rint(2 * points) / 2
        points = np.where(abs(points - halves) <= slack, halves, points)
        points[:, major], steps = lines, corners(self.axes)
        sides = np.floor(points).astype(np.int64)[:, None] + steps[steps[:, major] == 0]
        on_grid, levers = sides.clip(0, sizes - 1), 1 - abs(sides - points[:, None])
        is_live = self._live[*np.moveaxis(on_grid, 2, 0)] & (sides == on_grid).all(axis=2)
        is_nearest = is_live & (levers >= 0.5).all(axis=2)
        met, weights = is_nearest.any(axis=1), levers.prod(axis=2) * is_live
        return lines[met].astype(np.float64), self._numbers(on_grid[met]), weights[met], is_nearest[met]

    def coordinates(self, nodes: Indices) -> Reals:
        steps: Indices = np.column_stack(np.unravel_index(nodes, self._live.shape))
        return self.origin + steps.astype(np.float64) * self._spacing

    def located(self, freedoms: Indices, per_node: int = 0) -> Indices:
        """[count, 3]: i, j and the axis of freedoms that are numbered node by node."""
        return np.column_stack(np.unravel_index(freedoms, (*self._live.shape, per_node or self.axes)))

    def _numbers(self, steps: Indices) -> Indices:
        return np.asarray(np.ravel_multi_index(tuple(np.moveaxis(steps, -1, 0)), self._live.shape))

    def _steps(self, point: Reals) -> Reals:
        reach = np.array(self._live.shape) * self._spacing
        steps: Reals = (point - self.origin).clip(-self._spacing, reach) / self._spacing
        return steps

    @cached_property
    def _rim(self) -> Indices:
        return np.argwhere(self._live & ~ndimage.binary_erosion(self._live))
