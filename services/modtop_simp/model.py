"""Structures on a fine grid of square elements, and the cells that their plans fill.

Inside this service every grid is indexed [row, column] with row 0 at the bottom.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modtop._array_types import Indices, Reals

CORNERS = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
"""An element's nodes (i, j), in the order of its stiffness matrix."""


class IllConditioned(ArithmeticError):
    """The stiffness matrix is singular to working precision."""


@dataclass(frozen=True)
class SparseVector:
    """`values[k]` at the freedom `freedoms[k]`, which is (i, j, axis). Repeated entries add up."""

    freedoms: Indices
    values: Reals


@dataclass(frozen=True)
class LoadCase:
    """The objective is -outputs·u, or forces·u without outputs."""

    weight: float
    forces: SparseVector
    outputs: SparseVector | None = None


@dataclass(frozen=True)
class Structure:
    """`plan[row, column]` is a module type or -1, and `fixed` lists freedoms (i, j, axis)."""

    plan: Indices
    weight: float
    fixed: Indices
    springs: SparseVector
    load_cases: tuple[LoadCase, ...]


@dataclass(frozen=True)
class Cells:
    """The cells that hold a module, [cells] each, sorted by structure, column and row.

    `x` counts columns as if the structures stood side by side, one empty column apart.
    """

    structure: Indices
    column: Indices
    row: Indices
    x: Indices
    type: Indices

    def __len__(self) -> int:
        return len(self.type)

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


@dataclass(frozen=True)
class Incidences:
    """Freedom `entry[k]` of some list is freedom `local[k]` of the module in cell `cell[k]`."""

    entry: Indices
    cell: Indices
    local: Indices

    def once(self) -> "Incidences":
        """Only the first cell of each entry."""
        _, first = np.unique(self.entry, return_index=True)
        return Incidences(self.entry[first], self.cell[first], self.local[first])


@dataclass(frozen=True)
class Model:
    """Structures built from one set of modules, of n x n elements with the stiffness `element`."""

    n: int
    element: Reals
    structures: tuple[Structure, ...]

    @cached_property
    def offsets(self) -> Indices:
        """[structures + 1]: the `x` of each structure's first column."""
        return np.cumsum([0] + [structure.plan.shape[1] + 1 for structure in self.structures])

    @cached_property
    def cells(self) -> Cells:
        """The cells of all structures."""
        parts = []
        for index, structure in enumerate(self.structures):
            column, row = np.nonzero(structure.plan.T >= 0)
            x = column + self.offsets[index]
            parts.append([np.full(len(row), index), column, row, x, structure.plan[row, column]])
        return Cells(*np.concatenate(parts, axis=1))

    @cached_property
    def instances(self) -> Indices:
        """[types]: how often each module type is placed."""
        return np.bincount(self.cells.type)

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of a design: [types, n, n]."""
        return len(self.instances), self.n, self.n

    @property
    def is_mechanism(self) -> bool:
        """Whether any load case has outputs."""
        return any(case.outputs for structure in self.structures for case in structure.load_cases)

    def mean(self, field: Reals) -> float:
        """The mean over all placed elements of a field [types, n, n]."""
        return float((field.mean(axis=(1, 2)) * self.instances).sum() / len(self.cells))

    def locate(self, structure: int, freedoms: Indices) -> Incidences:
        """Every cell that touches each freedom. A module's freedom is 2·(j·(n + 1) + i) + axis."""
        n, parts = self.n, []
        i, j, axis = freedoms.T
        for left, down in CORNERS:
            column, row = i // n - left, j // n - down
            local_i, local_j = i - column * n, j - row * n
            cell = self.cells.find(column + self.offsets[structure], row)
            entry = np.flatnonzero((cell >= 0) & (local_i <= n) & (local_j <= n))
            parts.append([entry, cell[entry], (2 * (local_j * (n + 1) + local_i) + axis)[entry]])
        return Incidences(*np.concatenate(parts, axis=1))


def element_freedoms(n: int) -> Indices:
    """[n², 8]: a module's freedoms at each of its elements, row by row."""
    j, i = np.divmod(np.arange(n * n), n)
    nodes = (j[:, None] + CORNERS[:, 1]) * (n + 1) + i[:, None] + CORNERS[:, 0]
    return node_freedoms(nodes)


def node_freedoms(nodes: Indices) -> Indices:
    """[..., 2k]: the x and y freedoms of the nodes [..., k]."""
    return (2 * nodes[..., None] + np.arange(2)).reshape(*nodes.shape[:-1], -1)
