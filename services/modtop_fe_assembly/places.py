"""Finding the nodes of a place, and spreading a total over them."""

import numpy as np

from modtop._array_types import Indices, Reals

# As a share of the structure's size: lets 0.333333 stand for a third.
_TOLERANCE = 1e-6


class Nodes:
    """Nodes at `points` (nodes, axes), on which a total is shared equally, as between a truss's joints.

    With `snap`, a place that meets no node moves to the nearest one.
    """

    def __init__(self, points: Reals, snap: bool = False) -> None:
        self.points = points
        self.snap = snap
        self.axes = int(points.shape[1])
        self.tolerance = _TOLERANCE * float(np.ptp(points, axis=0).max())

    def within(self, low: Reals, high: Reals) -> Indices:
        """The nodes in the box between two corners, its faces included."""
        inside = (self.points >= low - self.tolerance) & (self.points <= high + self.tolerance)
        return np.flatnonzero(inside.all(axis=1))

    def nearest(self, low: Reals, high: Reals) -> int:
        """The node that is nearest to the box."""
        offsets = self.points - np.clip(self.points, low, high)
        return int(
            np.argmin(np.abs(offsets).max(axis=1) if _overflows(offsets) else (offsets**2).sum(axis=1))
        )

    def coordinates(self, nodes: Indices) -> Reals:
        return self.points[nodes]

    def shares(self, nodes: Indices) -> Reals:
        """Each node's share of a total that is spread evenly over the given ones."""
        return np.full(len(nodes), 1 / len(nodes))


class MeshNodes(Nodes):
    """The nodes of a continuum, on which a total becomes a uniform traction or body force."""

    def shares(self, nodes: Indices) -> Reals:
        """Shares by tributary length along each axis: the trapezoidal rule."""
        weights = np.ones(len(nodes))
        for along in self.coordinates(nodes).T:
            _, first, station_of = np.unique(
                np.round(along / self.tolerance), return_index=True, return_inverse=True
            )
            stations = along[first]
            if len(stations) > 1:
                padded = np.concatenate([stations[:1], stations, stations[-1:]])
                weights *= (padded[2:] - padded[:-2])[station_of]
        return weights / float(weights.sum())


def _overflows(offsets: Reals) -> bool:
    return bool(np.abs(offsets).max() > 1e150)
