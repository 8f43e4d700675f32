"""The motions of a structure that strain no element and that no support or spring resists.

Squares that share an edge move as one body, and so do cubes that share a face. Bodies are hinged at the other
nodes that they share. Tables are [rows, columns] or [layers, rows, columns], bottom row first. Nodes are rows
(i, j) or (i, j, k), and a freedom has its axis after these.
"""

import numpy as np
import scipy.linalg
import scipy.ndimage

from modtop._shared.array_types import Flags, Indices, Reals

_RANK_TOLERANCE = 1e-10
_WORK_TOLERANCE = 1e-9
_LONG_HINGE = 8


def count_bodies(filled: Flags) -> int:
    """The number of bodies that the filled squares or cubes form."""
    return int(scipy.ndimage.label(filled)[1])


def rigid_rows(freedoms: Indices, center: Reals, size: Reals | float) -> Reals:
    """[count, 3 or 6]: each freedom's motion under unit translations and rotations by 1 / size."""
    arms = (freedoms[:, :-1] - center).T / size
    along = [freedoms[:, -1] == axis for axis in range(len(arms))]
    planes = [(a, b) for b in range(len(arms)) for a in range(b)]
    turns = [np.where(along[a], -arms[b], np.where(along[b], arms[a], 0)) for a, b in planes]
    return np.column_stack([*along, *turns])


def around_nodes(table: Indices | Flags, nodes: Indices, side: int) -> Indices:
    """[count, 4 or 8]: the entries of the squares or cubes that touch each node, or 0 outside the table."""
    places = (nodes[:, None, : table.ndim] - corners(table.ndim)) // side
    inside = ((places >= 0) & (places < table.shape[::-1])).all(axis=2)
    return np.where(inside, table.T[tuple(np.moveaxis(places, 2, 0) * inside)], 0)


def all_freedoms(nodes: Indices) -> Indices:
    """The freedoms of the nodes, node by node."""
    count, axes = nodes.shape
    return np.column_stack([np.repeat(nodes, axes, axis=0), np.tile(np.arange(axes), count)])


class FreeMotions:
    """An orthonormal basis [bodies, 3 or 6, motions] of one structure's free motions.

    Its material is the `filled` ones of a table of squares or cubes that are `side` elements wide.
    """

    def __init__(self, filled: Flags, side: int, held: Indices) -> None:
        self._side, self._axes, self._modes = side, filled.ndim, 3 * (filled.ndim - 1)
        self._labels, self._bodies = scipy.ndimage.label(filled)
        boxes = scipy.ndimage.find_objects(self._labels)
        low = side * np.array([[span.start for span in box[::-1]] for box in boxes])
        high = side * np.array([[span.stop for span in box[::-1]] for box in boxes])
        self._centers, self._sizes = (low + high) / 2, (high - low).max(axis=1)
        constraints = np.vstack([self._support_rows(held), self._hinge_rows()])
        if len(constraints) > 2 * constraints.shape[1] + 1000:
            constraints = np.asarray(np.linalg.qr(constraints, mode="r"))
        basis = scipy.linalg.null_space(constraints, _RANK_TOLERANCE)
        self._basis = basis.reshape(self._bodies, self._modes, -1)

    def are_driven_by(self, freedoms: Indices, values: Reals) -> bool:
        """Whether forces do work on a free motion, or outputs see one."""
        largest = np.abs(values).max(initial=0)
        if not (self._basis.size and largest):
            return False
        values = values / largest
        work = values @ self._motions(freedoms)
        return bool(np.abs(work).max() > _WORK_TOLERANCE * np.abs(values).sum())

    def loosest_body(self) -> Flags | None:
        """The squares of the body that moves the most, or None if nothing can move."""
        if not self._basis.size:
            return None
        return np.asarray(self._labels == 1 + np.square(self._basis).sum(axis=(1, 2)).round(9).argmax())

    def pins(self) -> Indices:
        """Freedoms, one for each free motion, whose fixing stops them all and strains nothing."""
        if not self._basis.size:
            return np.empty((0, self._axes + 1), np.int64)
        cells, labels = np.argwhere(self._labels)[:, ::-1], self._labels[self._labels > 0]
        _, first = np.unique(labels, return_index=True)
        _, last = np.unique(labels[::-1], return_index=True)
        nodes = [cells[first], cells[::-1][last] + 1, cells[first] + corners(self._axes)[1]]
        candidates = all_freedoms(self._side * np.vstack(nodes[: self._axes]))
        _, order = scipy.linalg.qr(self._motions(candidates).T, mode="r", pivoting=True)
        return np.asarray(candidates[order[: self._basis.shape[2]]])

    def _rows(self, freedoms: Indices, bodies: Indices) -> Reals:
        return rigid_rows(freedoms, self._centers[bodies], self._sizes[bodies])

    def _touching(self, freedoms: Indices) -> tuple[Indices, Indices]:
        """The freedoms that lie on a body, and one such body for each."""
        bodies = around_nodes(self._labels, freedoms, self._side).max(axis=1) - 1
        return freedoms[bodies >= 0], bodies[bodies >= 0]

    def _motions(self, freedoms: Indices) -> Reals:
        """[count, motions]: how far each free motion moves each freedom."""
        freedoms, bodies = self._touching(freedoms)
        return np.asarray(np.einsum("ka,kam->km", self._rows(freedoms, bodies), self._basis[bodies]))

    def _support_rows(self, held: Indices) -> Reals:
        """What the held freedoms ask of each body, in one row for each of its rigid motions."""
        freedoms, bodies = self._touching(held)
        rows, blocks = self._rows(freedoms, bodies), np.zeros((self._bodies, self._modes, self._modes))
        for body in np.unique(bodies):
            triangle = np.linalg.qr(rows[bodies == body], mode="r")
            blocks[body, : len(triangle)] = triangle / np.abs(triangle).max()
        return np.asarray(scipy.linalg.block_diag(*blocks))

    def _hinge_rows(self) -> Reals:
        """Two bodies move alike at each node that they share."""
        hinges = self._hinges()
        freedoms = all_freedoms(self._side * hinges[:, 2:])
        rows = np.zeros((len(freedoms), self._bodies, self._modes))
        for sign, labels in ((1, hinges[:, 0]), (-1, hinges[:, 1])):
            bodies = np.repeat(labels - 1, self._axes)
            rows[np.arange(len(freedoms)), bodies] = sign * self._rows(freedoms, bodies)
        return rows.reshape(len(freedoms), self._modes * self._bodies)

    def _hinges(self) -> Indices:
        """Rows of two bodies' labels and a node that they share. Three nodes stand for a long hinge."""
        if self._bodies == 1:
            return np.empty((0, 2 + self._axes), np.int64)
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(self._labels, 1), (2,) * self._axes)
        around = np.sort(windows.reshape(*windows.shape[: self._axes], -1))
        *nodes, rank = np.nonzero((around[..., :-1] > 0) & (around[..., :-1] < around[..., 1:]))
        hinges = np.column_stack([around[*nodes, rank], around[*nodes, rank + 1], *nodes[::-1]])
        _, pairs, counts = np.unique(hinges[:, :2], axis=0, return_inverse=True, return_counts=True)
        kept = counts[pairs] <= _LONG_HINGE
        for pair in np.flatnonzero(counts > _LONG_HINGE):
            own = np.flatnonzero(pairs == pair)
            arms = (hinges[own, 2:] - hinges[own[0], 2:]).astype(np.float64)
            off_line = np.square(arms).sum(axis=1) * (arms[-1] @ arms[-1]) - np.square(arms @ arms[-1])
            kept[own[[0, -1, off_line.argmax()]]] = True
        return np.asarray(hinges[kept])


def corners(axes: int) -> Indices:
    """[4, 2] or [8, 3]: an element's nodes as in its stiffness: counterclockwise, layer by layer."""
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    return np.array(square if axes == 2 else [(i, j, k) for k in (0, 1) for i, j in square])
