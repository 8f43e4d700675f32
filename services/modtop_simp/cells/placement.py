"""Which module type stands in which cell."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse

from modtop._array_types import Indices, Reals
from modtop_simp.cells.square import node_freedoms


class Placement:
    """The cells that hold a module, sorted by structure, column and row.

    `structure`, `column`, `row`, `x` and `type` are [cells] each. `x` counts columns as if the structures
    stood side by side, one empty column apart, and `offsets` has the `x` of each one's first column.
    """

    def __init__(self, plans: Sequence[Indices]) -> None:
        self.offsets = np.cumsum([0] + [plan.shape[1] + 1 for plan in plans])
        self._shapes = [plan.shape for plan in plans]
        parts = []
        for index, plan in enumerate(plans):
            column, row = np.nonzero(plan.T >= 0)
            parts.append([np.full(len(row), index), column, row, plan[row, column]])
        self.structure, self.column, self.row, self.type = np.concatenate(parts, axis=1)
        self.x = self.column + self.offsets[self.structure]

    def __len__(self) -> int:
        return len(self.type)

    @cached_property
    def instances(self) -> Indices:
        """[types]: how often each module type is placed."""
        return np.bincount(self.type)

    def scatter(self, modules: Reals) -> Reals:
        """[cells, n, n]: the field that modules [types, n, n] give the structures; G in (5.26)."""
        return np.asarray(modules[self.type])

    def gather(self, field: Reals) -> Reals:
        """[types, n, n]: the sum of a field [cells, n, n] over each type's instances; Gᵀ in (5.28)."""
        return np.asarray(self._summation @ field.reshape(len(field), -1)).reshape(-1, *field.shape[1:])

    def mean(self, modules: Reals) -> float:
        """The mean of `scatter(modules)`."""
        return float((modules.mean(axis=(1, 2)) * self.instances).sum() / len(self))

    def tables(self, values: Indices, empty: int = -1) -> list[Indices]:
        """[rows, columns] for each structure, from a value for each cell."""
        tables = [np.full(shape, empty) for shape in self._shapes]
        for index, table in enumerate(tables):
            own = self.structure == index
            table[self.row[own], self.column[own]] = values[own]
        return tables

    def find(self, x: Indices, row: Indices) -> Indices:
        """The cell at each position, or -1."""
        stride = self.row.max() + 3
        keys, wanted = self.x * stride + self.row, x * stride + np.clip(row, -1, stride - 2)
        found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where(keys[found] == wanted, found, -1)

    def freedoms(self, n: int, i: Indices, j: Indices) -> Indices:
        """[cells, 2k]: the freedoms of each cell's k nodes (i, j), where neighbors share their numbers."""
        keys = (n * self.x[:, None] + i) * (n * self.row.max() + n + 1) + n * self.row[:, None] + j
        return node_freedoms(np.unique(keys, return_inverse=True)[1].reshape(keys.shape))

    @cached_property
    def _summation(self) -> scipy.sparse.csr_array:
        return scipy.sparse.csr_array((np.ones(len(self)), (self.type, np.arange(len(self)))))
