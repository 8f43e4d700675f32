"""Plans, and the ways between a density for each cell and one for each module type."""

from collections.abc import Iterable, MutableSequence, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, Self, TypeVar

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.orientations import inverse, laid
from modtop.arrays import pack, unpack
from modtop.tiling.v1.module_plans_pb2 import ModulePlan
from modtop.type.v1.array_pb2 import Array


class _Request(Protocol):
    @property
    def plans(self) -> MutableSequence[Array]: ...
    @property
    def orientations(self) -> MutableSequence[Array]: ...


_Placing = TypeVar("_Placing", bound=_Request)


@dataclass(frozen=True)
class Plan:
    tables: list[
        Indices
    ]  # [rows, columns], or with layers, for each structure: the module types, -1 where empty
    edge_colors: Indices | None = None  # [types, 4]
    turns: list[Indices] | None = None  # the modules' orientations, in the shape of `tables`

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
    def orientations(self) -> list[Indices]:
        return self.turns or [np.zeros_like(table) for table in self.tables]

    def emptied(self, tables: list[Indices]) -> Self:
        """The plan with tables that differ from its own by empty cells."""
        turns = self.turns and [turn * (table >= 0) for turn, table in zip(self.turns, tables, strict=True)]
        return replace(self, tables=tables, turns=turns)

    def fill(self, request: _Placing) -> _Placing:
        """The request, with this plan added."""
        request.plans.extend(map(pack, self.tables))
        request.orientations.extend(map(pack, self.turns or []))
        return request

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
        return b"".join(table.tobytes() for table in [*self.tables, *(self.turns or [])])

    def spread(self, by_type: Reals) -> list[Reals]:
        """[rows, columns, m, m] for each structure from [types, m, m], with 0 in empty cells."""
        return [laid(by_type, *pair) for pair in zip(self.tables, self.orientations, strict=True)]

    def means(self, by_cell: Sequence[Reals]) -> Reals:
        """[types, m, m]: the mean over each type's cells of [rows, columns, m, m] for each structure."""
        values = np.concatenate(
            [
                laid(part[table >= 0], np.arange((table >= 0).sum()), inverse(table.ndim)[turns[table >= 0]])
                for part, table, turns in zip(by_cell, self.tables, self.orientations, strict=True)
            ]
        )
        sums = np.zeros((len(self.counts), *values.shape[1:]))
        np.add.at(sums, self.placed, values)
        return (sums.T / self.counts).T


@dataclass(frozen=True)
class Candidate:
    """A plan with densities for its modules, and their objective on the model that gave them."""

    plan: Plan
    densities: Reals | None  # [types] or [types, m, m]; None for a uniform start
    objective: float = np.inf


@dataclass(frozen=True)
class Found:
    """The start of a full run, and how many plans it took."""

    candidate: Candidate
    priced: int = 0
    drafted: int = 0
    cut_short: bool = False  # by the time limit


def best_of(candidates: Iterable[Candidate]) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.objective)
