"""The points, lines and areas that nodes of the design's grid stand for."""

import itertools

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals

_SLACK = 1e-6
_AXES = np.eye(2, dtype=np.int64)
# Two Gauss points on each of the first two quarters of an element's side.
_GAUSS = (np.array([1, 1, 3, 3]) + np.array([-1, 1, -1, 1]) / np.sqrt(3)) / 8
_MOST_SPREAD = 5_000


class GridPlace:
    """`nodes` [count, 2], with the sides between any two neighbors and the squares between any four."""

    def __init__(self, nodes: Indices) -> None:
        self._keys = np.unique(_keys(nodes))
        self.nodes = nodes
        self._before, self._after = (
            np.column_stack([self._has(nodes + sign * axis) for axis in _AXES]) for sign in (-1, 1)
        )

    def covers(self, points: Reals) -> Flags:
        low, high = np.floor(points + _SLACK).astype(np.int64), np.ceil(points - _SLACK).astype(np.int64)
        around = itertools.product((low[:, 0], high[:, 0]), (low[:, 1], high[:, 1]))
        return np.asarray(np.all([self._has(np.column_stack(node)) for node in around], axis=0))

    @property
    def ends(self) -> Reals:
        """Single nodes, the ends of lines and the corners of areas."""
        return self.nodes[~(self._before & self._after).any(axis=1)].astype(np.float64)

    @property
    def rim(self) -> Reals:
        """All nodes but those inside an area."""
        return self.nodes[~(self._before & self._after).all(axis=1)].astype(np.float64)

    @property
    def is_single(self) -> Flags:
        return np.asarray(~(self._before | self._after).any(axis=1))

    @property
    def is_slanted(self) -> bool:
        """Whether the nodes are a staircase, which stands for a slanted line."""
        for step in np.array([[1, 1], [1, -1]]):
            beside = self._has(self.nodes + step * _AXES[0]) | self._has(self.nodes + step * _AXES[1])
            if (self._has(self.nodes + step) & ~beside).any():
                return True
        return False

    def tributary_points(self, room: Flags) -> tuple[Reals, Reals]:
        """Points [count, k, 2] halfway to each node's neighbors, and their shares [count, k] of its value.

        A single node reaches as far along the axes on which it has `room` [count, 2].
        """
        if len(self.nodes) > _MOST_SPREAD:
            return self.nodes[:, None].astype(np.float64), np.ones((len(self.nodes), 1))
        widened = room & self.is_single[:, None]
        sides = np.stack([self._before | widened, self._after | widened], axis=2)
        reaches = sides.repeat(len(_GAUSS), axis=2)
        offsets = reaches * np.concatenate([-_GAUSS, _GAUSS])
        shares = np.where(reaches.any(axis=2, keepdims=True), reaches, np.arange(reaches.shape[2]) == 0)
        shares = shares / shares.sum(axis=2, keepdims=True)
        along_x, along_y = np.indices(reaches.shape[2:] * 2).reshape(2, -1)
        steps = np.stack([offsets[:, 0, along_x], offsets[:, 1, along_y]], axis=2)
        return self.nodes[:, None] + steps, shares[:, 0, along_x] * shares[:, 1, along_y]

    def _has(self, nodes: Indices) -> Flags:
        keys = _keys(nodes)
        if not len(self._keys):
            return np.zeros(len(keys), dtype=bool)
        return np.asarray(self._keys.take(np.searchsorted(self._keys, keys), mode="clip") == keys)


def _keys(nodes: Indices) -> Indices:
    return np.asarray((nodes[:, 0].astype(np.int64) << 32) + nodes[:, 1])
