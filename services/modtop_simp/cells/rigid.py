"""The motions of a structure that strain no element and that no support or spring resists.

Cells that share an edge move as one body. Bodies that share a corner are hinged there.
"""

import numpy as np
import scipy.linalg
import scipy.ndimage

from modtop._array_types import Indices, Reals
from modtop_simp.cells.square import CORNERS
from modtop_simp.model import Model, SparseVector

_RANK_TOLERANCE = 1e-10
_WORK_TOLERANCE = 1e-9
_SLACK_SPRING = 1e-12
"""A spring this much softer than an element is lost in rounding, and holds nothing."""


def count_bodies(plan: Indices) -> int:
    """The number of parts that the plan's cells form when joined along edges."""
    return int(scipy.ndimage.label(plan >= 0)[1])


def rigid_rows(freedoms: Indices, center: Reals, size: Reals | float) -> Reals:
    """[count, 3]: each freedom's motion under unit translations and a rotation by 1 / size."""
    x, y = (freedoms[:, :2] - center).T / size
    along_x = freedoms[:, 2] == 0
    return np.column_stack([along_x, ~along_x, np.where(along_x, -y, x)])


class FreeMotions:
    """An orthonormal basis [bodies, 3, motions] of one structure's free motions."""

    def __init__(self, model: Model, index: int) -> None:
        self._model, self._index = model, index
        structure = model.structures[index]
        self._labels, self._bodies = scipy.ndimage.label(structure.plan >= 0)
        boxes = scipy.ndimage.find_objects(self._labels)
        low = model.n * np.array([(columns.start, rows.start) for rows, columns in boxes])
        high = model.n * np.array([(columns.stop, rows.stop) for rows, columns in boxes])
        self._centers, self._sizes = (low + high) / 2, (high - low).max(axis=1)
        firm = structure.springs.values > _SLACK_SPRING * model.element.max()
        held = np.vstack([structure.fixed, structure.springs.freedoms[firm]])
        constraints = np.vstack([self._support_rows(held), self._hinge_rows()])
        self._basis = scipy.linalg.null_space(constraints, _RANK_TOLERANCE).reshape(self._bodies, 3, -1)

    def are_driven_by(self, vector: SparseVector) -> bool:
        """Whether forces do work on a free motion, or outputs see one."""
        largest = np.abs(vector.values).max(initial=0)
        if not (self._basis.size and largest):
            return False
        values = vector.values / largest
        work = values @ self._motions(vector.freedoms)
        return bool(np.abs(work).max() > _WORK_TOLERANCE * np.abs(values).sum())

    def pins(self) -> Indices:
        """[motions, 3]: freedoms whose fixing stops every free motion and strains nothing."""
        if not self._basis.size:
            return np.empty((0, 3), np.int64)
        rows, columns = np.nonzero(self._labels)
        _, first = np.unique(self._labels[rows, columns], return_index=True)
        _, last = np.unique(self._labels[rows, columns][::-1], return_index=True)
        cells = np.column_stack([columns, rows])
        candidates = _both_axes(self._model.n * np.vstack([cells[first], cells[::-1][last] + 1]))
        _, order = scipy.linalg.qr(self._motions(candidates).T, mode="r", pivoting=True)
        return np.asarray(candidates[order[: self._basis.shape[2]]])

    def _rows(self, freedoms: Indices, bodies: Indices) -> Reals:
        return rigid_rows(freedoms, self._centers[bodies], self._sizes[bodies])

    def _touching(self, freedoms: Indices) -> tuple[Indices, Indices]:
        """The freedoms that lie on a body, and one such body for each."""
        found, cells = self._model.locate(self._index, freedoms).once(), self._model.placement
        return freedoms[found.entry], self._labels[cells.row[found.cell], cells.column[found.cell]] - 1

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
        around = np.stack([padded[j : j + height + 1, i : i + width + 1] for i, j in CORNERS])
        high = around.max(axis=0)
        low = np.where(around > 0, around, high).min(axis=0)
        j, i = np.nonzero(low < high)
        freedoms = _both_axes(self._model.n * np.column_stack([i, j]))
        rows = np.zeros((len(freedoms), self._bodies, 3))
        for sign, labels in ((1, low), (-1, high)):
            bodies = np.repeat(labels[j, i] - 1, 2)
            rows[np.arange(len(freedoms)), bodies] = sign * self._rows(freedoms, bodies)
        return rows.reshape(len(freedoms), 3 * self._bodies)


def _both_axes(nodes: Indices) -> Indices:
    return np.column_stack([np.repeat(nodes, 2, axis=0), np.tile([0, 1], len(nodes))])
