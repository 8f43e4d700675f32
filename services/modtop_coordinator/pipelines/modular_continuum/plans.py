"""Plans, and the ways between a density for each cell and one for each module type."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from modtop._array_types import Flags, Indices, Reals
from modtop.arrays import pack, unpack
from modtop.tiling.v1.module_plans_pb2 import ModulePlan


@dataclass(frozen=True)
class Plan:
    tables: list[Indices]  # [rows, columns] for each structure: the module types, -1 where empty
    edge_colors: Indices | None = None  # [types, 4]

    @classmethod
    def colored(cls, message: ModulePlan) -> Self:
        return cls([unpack(table) for table in message.types], unpack(message.edge_colors))

    @classmethod
    def non_modular(cls, occupied: Sequence[Flags]) -> Self:
        """A type of its own for every occupied cell."""
        offsets = np.cumsum([0, *(cells.sum() for cells in occupied)])
        numbers = [offsets[i] + cells.cumsum().reshape(cells.shape) - 1 for i, cells in enumerate(occupied)]
        return cls([np.where(cells, table, -1) for cells, table in zip(occupied, numbers, strict=True)])

    def message(self) -> ModulePlan:
        assert self.edge_colors is not None
        return ModulePlan(types=map(pack, self.tables), edge_colors=pack(self.edge_colors))

    @property
    def placed(self) -> Indices:
        """The type of every occupied cell, row by row through all structures."""
        return np.concatenate([table[table >= 0] for table in self.tables])

    @property
    def counts(self) -> Indices:
        """[types]: how often each is placed."""
        return np.bincount(self.placed)

    @property
    def key(self) -> bytes:
        """The same for plans that differ in the names of their colors alone."""
        return b"".join(table.tobytes() for table in self.tables)

    def spread(self, by_type: Reals) -> list[Reals]:
        """[rows, columns, ...] for each structure from [types, ...], with 0 in empty cells."""
        with_empty = np.concatenate([by_type, np.zeros_like(by_type[:1])])
        return [with_empty[table] for table in self.tables]

    def means(self, by_cell: Sequence[Reals]) -> Reals:
        """[types, ...]: the mean over each type's cells of [rows, columns, ...] for each structure."""
        values = np.concatenate([part[table >= 0] for part, table in zip(by_cell, self.tables, strict=True)])
        sums = np.zeros((len(self.counts), *values.shape[1:]))
        np.add.at(sums, self.placed, values)
        return (sums.T / self.counts).T


@dataclass(frozen=True)
class Candidate:
    """A plan with densities for its modules, and their objective on the model that gave them."""

    plan: Plan
    densities: Reals | None  # [types] or [types, m, m]; None for a uniform start
    objective: float = np.inf
