"""Finding the nodes of a place, and spreading a total over them."""

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop._shared.places import segment_distances, tolerance_of, unit


class Nodes:
    """Nodes at `points` (nodes, axes), on which a total is shared equally, as between a truss's joints.

    With `snap`, a place that meets no node moves to the nearest one.
    """

    def __init__(self, points: Reals, snap: bool = False) -> None:
        self.points = points
        self.snap = snap
        self.axes = int(points.shape[1])
        self.tolerance = tolerance_of(points)

    def within(self, low: Reals, high: Reals) -> Indices:
        """The nodes in the box between two corners, its faces included."""
        inside = (self.points >= low - self.tolerance) & (self.points <= high + self.tolerance)
        return np.flatnonzero(inside.all(axis=1))

    def along(self, start: Reals, end: Reals) -> Indices:
        """The nodes on a segment, its ends included."""
        return np.flatnonzero(segment_distances(self.points, start, end) <= self.tolerance)

    def nearest(self, low: Reals, high: Reals) -> int:
        """The node that is nearest to the box."""
        offsets = self.points - np.clip(self.points, low, high)
        return int(
            np.argmin(np.abs(offsets).max(axis=1) if _overflows(offsets) else (offsets**2).sum(axis=1))
        )

    def nearest_along(self, start: Reals, end: Reals) -> int:
        """The node that is nearest to the segment."""
        return int(segment_distances(self.points, start, end).argmin())

    def coordinates(self, nodes: Indices) -> Reals:
        return self.points[nodes]

    def shares(self, nodes: Indices) -> Reals:
        """Each node's share of a total that is spread evenly over the given ones."""
        return np.full(len(nodes), 1 / len(nodes))

    def shares_along(self, start: Reals, end: Reals) -> tuple[Indices, Reals]:
        """The nodes that take a total which is spread along a segment, and their shares. It must have one."""
        nodes = self.along(start, end)
        return nodes, self.shares(nodes)


class MeshNodes(Nodes):
    """The nodes of a rectangular mesh, on which a total becomes a uniform traction or body force."""

    def shares(self, nodes: Indices) -> Reals:
        """Shares by tributary length along each axis: the trapezoidal rule."""
        weights: Reals = np.prod([tributary(x, self.tolerance) for x in self.coordinates(nodes).T], axis=0)
        return weights / float(weights.sum())

    def shares_along(self, start: Reals, end: Reals) -> tuple[Indices, Reals]:
        nodes = self.along(start, end)
        weights = tributary((self.coordinates(nodes) - start) @ unit(end - start), self.tolerance)
        return nodes, weights / float(weights.sum())


class ShellNodes(MeshNodes):
    """The nodes of `quads` [elements, 4] of any shape, whose corners have the tributary `areas`."""

    def __init__(self, points: Reals, quads: Indices, areas: Reals) -> None:
        super().__init__(points)
        self._quads, self._areas, self._edges = quads, areas, edges_of(quads)

    def shares(self, nodes: Indices) -> Reals:
        """By the area of the elements among the nodes; without one, by the length of the edges."""
        inside = np.isin(np.arange(len(self.points)), nodes)
        if (whole := inside[self._quads].all(axis=1)).any():
            corners, weights = self._quads[whole], self._areas[whole]
        elif len(corners := self._edges[inside[self._edges].all(axis=1)]):
            weights = np.linalg.norm(np.diff(self.points[corners], axis=1), axis=2).repeat(2, axis=1)
        else:
            return super().shares(nodes)
        totals = np.bincount(corners.ravel(), weights.ravel(), len(self.points))[nodes]
        return np.asarray(totals / totals.sum(), dtype=np.float64)


def edges_of(elements: Indices) -> Indices:
    """[edges, 2]: each side of the elements [elements, corners] once. A bar is its own side."""
    sides = np.stack([elements, np.roll(elements, -1, axis=1)], axis=2).reshape(-1, 2)
    return np.unique(np.sort(sides, axis=1), axis=0)


def tributary(positions: Reals, tolerance: float) -> Reals:
    """In proportion to the length of line that is nearest to each position."""
    _, first, station_of = np.unique(np.round(positions / tolerance), return_index=True, return_inverse=True)
    stations = positions[first]
    if len(stations) == 1:
        return np.ones(len(positions))
    padded = np.concatenate([stations[:1], stations, stations[-1:]])
    return np.asarray((padded[2:] - padded[:-2])[station_of])


def _overflows(offsets: Reals) -> bool:
    return bool(np.abs(offsets).max() > 1e150)
