"""The motions of a structure that strain no element and that no support or spring resists.

Cells or elements that share an edge move as one body. Bodies that share a corner are hinged there.
"""

import numpy as np
import scipy.linalg
import scipy.ndimage

from modtop._shared.array_types import Flags, Indices, Reals

_CORNERS = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
_RANK_TOLERANCE = 1e-10
_WORK_TOLERANCE = 1e-9


def count_bodies(filled: Flags) -> int:
    """The number of parts that the filled squares form when joined along edges."""
    return int(scipy.ndimage.label(filled)[1])


def rigid_rows(freedoms: Indices, center: Reals, size: Reals | float) -> Reals:
    """[count, 3]: each freedom's motion under unit translations and a rotation by 1 / size."""
    x, y = (freedoms[:, :2] - center).T / size
    along_x = freedoms[:, 2] == 0
    return np.column_stack([along_x, ~along_x, np.where(along_x, -y, x)])


def around_nodes(table: Indices | Flags, nodes: Indices, side: int) -> Indices:
    """[count, 4]: the entries of the squares that touch each node (i, j), or 0 outside the table."""
    column, row = np.moveaxis((nodes[:, None, :2] - _CORNERS) // side, 2, 0)
    inside = (row >= 0) & (row < table.shape[0]) & (column >= 0) & (column < table.shape[1])
    return np.where(inside, table[row * inside, column * inside], 0)


class FreeMotions:
    """An orthonormal basis [bodies, 3, motions] of one structure's free motions.

    Its material is the `filled` ones of a table of squares that are `side` elements wide, bottom row first.
    Freedoms, such as the `held` ones, are rows (i, j, axis).
    """

    def __init__(self, filled: Flags, side: int, held: Indices) -> None:
        self._side = side
        self._labels, self._bodies = scipy.ndimage.label(filled)
        boxes = scipy.ndimage.find_objects(self._labels)
        low = side * np.array([(columns.start, rows.start) for rows, columns in boxes])
        high = side * np.array([(columns.stop, rows.stop) for rows, columns in boxes])
        self._centers, self._sizes = (low + high) / 2, (high - low).max(axis=1)
        constraints = np.vstack([self._support_rows(held), self._hinge_rows()])
        self._basis = scipy.linalg.null_space(constraints, _RANK_TOLERANCE).reshape(self._bodies, 3, -1)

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
        """[motions, 3]: freedoms whose fixing stops every free motion and strains nothing."""
        if not self._basis.size:
            return np.empty((0, 3), np.int64)
        rows, columns = np.nonzero(self._labels)
        _, first = np.unique(self._labels[rows, columns], return_index=True)
        _, last = np.unique(self._labels[rows, columns][::-1], return_index=True)
        cells = np.column_stack([columns, rows])
        candidates = _both_axes(self._side * np.vstack([cells[first], cells[::-1][last] + 1]))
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
        """[3·bodies, 3·bodies]: what the held freedoms ask of each body, in three rows."""
        freedoms, bodies = self._touching(held)
        rows, blocks = self._rows(freedoms, bodies), np.zeros((self._bodies, 3, 3))
        for body in np.unique(bodies):
            triangle = np.linalg.qr(rows[bodies == body], mode="r")
            blocks[body, : len(triangle)] = triangle / np.abs(triangle).max()
        return np.asarray(scipy.linalg.block_diag(*blocks))

    def _hinge_rows(self) -> Reals:
        """[2·hinges, 3·bodies]: two bodies move alike at the corner that they share."""
        padded = np.pad(self._labels, 1)
        height, width = self._labels.shape
        around = np.stack([padded[j : j + height + 1, i : i + width + 1] for i, j in _CORNERS])
        high = around.max(axis=0)
        low = np.where(around > 0, around, high).min(axis=0)
        j, i = np.nonzero(low < high)
        freedoms = _both_axes(self._side * np.column_stack([i, j]))
        rows = np.zeros((len(freedoms), self._bodies, 3))
        for sign, labels in ((1, low), (-1, high)):
            bodies = np.repeat(labels[j, i] - 1, 2)
            rows[np.arange(len(freedoms)), bodies] = sign * self._rows(freedoms, bodies)
        return rows.reshape(len(freedoms), 3 * self._bodies)


def _both_axes(nodes: Indices) -> Indices:
    return np.column_stack([np.repeat(nodes, 2, axis=0), np.tile([0, 1], len(nodes))])
