"""Which module type stands in which cell, and which way round."""

from collections.abc import Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from modtop._shared.array_types import Indices, Reals
from modtop._shared.orientations import inverse
from modtop_simp.cells.cell import node_freedoms
from modtop_simp.cells.orientations import source_points

_Entry = TypeVar("_Entry", bound=np.generic)


class Placement:
    """The cells that hold a module, sorted by structure, column, row and layer.

    Plans are [rows, columns] or [layers, rows, columns]. In space, every [n, n] below is [n, n, n].

    `structure`, `column`, `row`, `layer`, `x`, `type`, `orientation` and `pose` are [cells] each, and
    `places` [cells, axes] has the column, the row and, in space, the layer. `x` counts
    columns as if the structures stood side by side, one empty column apart, and `offsets` has the `x` of
    each one's first column. A pose is a type in one orientation.
    """

    def __init__(self, plans: Sequence[Indices], orientations: Sequence[Indices]) -> None:
        self.axes = plans[0].ndim
        self.offsets = np.cumsum([0] + [plan.shape[-1] + 1 for plan in plans])
        self._shapes = [plan.shape for plan in plans]
        parts = []
        for index, (plan, turned) in enumerate(zip(plans, orientations, strict=True)):
            at = np.nonzero(plan.T >= 0)
            parts.append([np.full(len(at[0]), index), plan.T[at], turned.T[at], *at])
        table = np.concatenate(parts, axis=1)
        self.structure, self.type, self.orientation, self.column, self.row = table[:5]
        self.places: Indices = table[3:].T
        self.layer = table[5] if self.axes == 3 else np.zeros_like(self.row)
        self.x = self.column + self.offsets[self.structure]
        ways = len(inverse(self.axes))
        poses, self.pose = np.unique(ways * self.type + self.orientation, return_inverse=True)
        self._pose_types, self._pose_orientations = np.divmod(poses, ways)

    def __len__(self) -> int:
        return len(self.type)

    @cached_property
    def instances(self) -> Indices:
        """[types]: how often each module type is placed."""
        return np.bincount(self.type)

    def posed(self, modules: NDArray[_Entry]) -> NDArray[_Entry]:
        """[poses, n, n]: modules [types, n, n] in each orientation in which they are placed."""
        if not self.orientation.any():
            return modules
        return _reoriented(modules[self._pose_types], self._pose_orientations)

    def unposed(self, fields: Reals) -> Reals:
        """[types, n, n]: the transpose of `posed`, which turns the fields back and sums them."""
        if not self.orientation.any():
            return fields
        upright = _reoriented(fields, inverse(self.axes)[self._pose_orientations])
        return np.add.reduceat(upright, np.unique(self._pose_types, return_index=True)[1])

    def scatter(self, modules: NDArray[_Entry]) -> NDArray[_Entry]:
        """[cells, n, n]: the field that modules [types, n, n] give the structures; G in (5.26)."""
        return self.posed(modules).take(self.pose, axis=0)

    def gather(self, field: Reals) -> Reals:
        """[types, n, n]: the sum of a field [cells, n, n] over each type's instances; Gᵀ in (5.28)."""
        by_pose = np.asarray(self._summation @ field.reshape(len(field), -1))
        return self.unposed(by_pose.reshape(-1, *field.shape[1:]))

    def mean(self, modules: Reals) -> float:
        """The mean of `scatter(modules)`."""
        return float((modules.mean(axis=tuple(range(1, modules.ndim))) * self.instances).sum() / len(self))

    def tables(self, values: Indices, empty: int = -1) -> list[Indices]:
        """A table like its plan for each structure, from a value for each cell."""
        tables = [np.full(shape, empty) for shape in self._shapes]
        for index, table in enumerate(tables):
            own = self.structure == index
            table.T[tuple(self.places[own].T)] = values[own]
        return tables

    def find(self, x: Indices, row: Indices, layer: Indices | int = 0) -> Indices:
        """The cell at each position, or -1."""
        rows, layers = self.row.max() + 3, self.layer.max() + 3
        keys = (self.x * rows + self.row) * layers + self.layer
        wanted = (x * rows + np.clip(row, -1, rows - 2)) * layers + np.clip(layer, -1, layers - 2)
        found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where(keys[found] == wanted, found, -1)

    def freedoms(self, n: int, i: Indices, j: Indices, k: Indices | int = 0) -> Indices:
        """[cells, axes·nodes]: the freedoms of some nodes of each cell, where neighbors share numbers."""
        keys = (n * self.x[:, None] + i) * (n * self.row.max() + n + 1) + n * self.row[:, None] + j
        if self.axes == 3:
            keys = _ranks(keys) * (n * self.layer.max() + n + 1) + n * self.layer[:, None] + k
        return node_freedoms(_ranks(keys), self.axes)

    @cached_property
    def _summation(self) -> scipy.sparse.csr_array:
        return scipy.sparse.csr_array((np.ones(len(self)), (self.pose, np.arange(len(self)))))


def _ranks(keys: Indices) -> Indices:
    return np.unique(keys, return_inverse=True)[1].reshape(keys.shape)


def _reoriented(fields: NDArray[_Entry], orientations: Indices) -> NDArray[_Entry]:
    sources = source_points(fields.shape[1], fields.ndim - 1)[orientations]
    return np.take_along_axis(fields.reshape(len(fields), -1), sources, axis=1).reshape(fields.shape)
