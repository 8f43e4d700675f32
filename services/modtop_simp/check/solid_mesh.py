"""The mesh of a table's solid elements."""

from collections.abc import Iterator

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_runtime.rigid_motions import corners

AVERAGING_RADIUS = 2
_BATCH = 20_000


class SolidMesh:
    """`places` [elements, 3] and `nodes` [nodes, 3] are rows (i, j, k), and `elements` is [elements, 8]."""

    def __init__(self, solid: Flags) -> None:
        self.solid, self.places = solid, np.argwhere(solid)[:, ::-1]
        is_used = np.zeros(np.add(solid.shape, 1), bool)
        for corner in corners(3):
            is_used.T[*(self.places + corner).T] = True
        self.nodes: Indices = np.argwhere(is_used)[:, ::-1]
        self._numbers = np.full(is_used.shape, -1, np.int32)
        self._numbers[is_used] = np.arange(len(self.nodes))
        self.elements = np.column_stack([self.numbers(self.places + corner) for corner in corners(3)])

    def numbers(self, nodes: Indices) -> Indices:
        """Of the grid's nodes [..., 3], or -1 for those that no solid element has."""
        return np.asarray(self._numbers.T[*np.moveaxis(nodes, -1, 0)])

    def spread(self, freedoms: Indices, values: Reals) -> Reals:
        """[nodes, 3]: the sums of values at freedoms (i, j, k, axis), as far as these are the solid's."""
        numbers, sums = self.numbers(freedoms[:, :3]), np.zeros((len(self.nodes), 3))
        np.add.at(sums, (numbers[numbers >= 0], freedoms[numbers >= 0, 3]), values[numbers >= 0])
        return sums

    def batches(self) -> Iterator[slice]:
        """Ranges of elements whose fields fit into the cache."""
        return (slice(first, first + _BATCH) for first in range(0, len(self.elements), _BATCH))

    def node_sums(self, values: Reals) -> Reals:
        """[nodes]: of values [elements] or [elements, 8] in the elements around each."""
        at_corners = np.broadcast_to(values.reshape(len(self.elements), -1), self.elements.shape)
        return np.asarray(np.bincount(self.elements.ravel(), at_corners.ravel()))

    def ball_means(self, values: Reals) -> Reals:
        """[nodes]: the mean of values [elements] whose centers lie within `AVERAGING_RADIUS` of each."""
        return self._ball_sums(values) / self._ball_sums(np.ones(len(values)))

    def elements_in_balls(self, nodes: Indices, values: Reals) -> tuple[Indices, Reals]:
        """The grid's elements [count, 3] in the balls of some nodes, and the largest value in each."""
        largest = np.zeros(np.add(self.solid.shape, 2 * AVERAGING_RADIUS))
        for step in _ball():
            at = tuple((self.nodes[nodes] + step).T)
            largest.T[at] = np.maximum(largest.T[at], values)
        on_grid = largest[(slice(AVERAGING_RADIUS, -AVERAGING_RADIUS),) * 3].T
        return np.argwhere(on_grid), on_grid[on_grid > 0]

    def _ball_sums(self, values: Reals) -> Reals:
        table = np.zeros(np.add(self.solid.shape, 2 * AVERAGING_RADIUS))
        table.T[*(self.places + AVERAGING_RADIUS).T] = values
        strides = np.array(table.strides[::-1]) // table.itemsize
        firsts, sums = self.nodes @ strides, np.zeros(len(self.nodes))
        for offset in _ball() @ strides:
            sums += table.ravel()[offset:].take(firsts)
        return sums


def _ball() -> Indices:
    """[count, 3]: the elements in the ball of node (0, 0, 0), in a table that is padded by its radius."""
    steps = np.argwhere(np.ones((2 * AVERAGING_RADIUS,) * 3))
    return np.asarray(steps[np.linalg.norm(steps + 0.5 - AVERAGING_RADIUS, axis=1) <= AVERAGING_RADIUS])
