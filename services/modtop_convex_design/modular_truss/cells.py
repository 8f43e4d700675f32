"""What a plan of types means for the bars: which share an area, which are absent, or what the stock gives."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_convex_design.modular_truss.sites import Filling
from modtop_runtime.placement import EMPTY, OPEN, Placement


@dataclass(frozen=True)
class Cells:
    """The message `TrussCells` as arrays. It answers the same questions as a `Layout` of colored sites."""

    cell_bars: Indices
    permutations: Indices
    max_types: int
    given_types: Indices
    given_orientations: Indices
    mirror_groups: Indices
    stock_volumes: Reals | None = None
    stock_counts: Indices | None = None

    @property
    def bars(self) -> int:
        return self.cell_bars.size

    @property
    def stocked(self) -> bool:
        return self.stock_volumes is not None

    @property
    def types(self) -> int:
        """The number of types to choose from."""
        return self.max_types if self.stock_volumes is None else len(self.stock_volumes)

    def placement(self, plan: Indices) -> Placement:
        return Placement(plan, self.permutations)

    def by_bar(self, field: Reals) -> Reals:
        """[bars] from [cells, slots]."""
        values = np.empty(self.bars, dtype=field.dtype)
        values[self.cell_bars] = field
        return values

    def groups(self, plan: Indices) -> Indices:
        """Each bar's group of equal areas, numbered from 0 without gaps. Absent bars make up the last.

        This is the group vector of equation 4.3. Open cells share with none.
        """
        placement, slots = self.placement(plan), self.cell_bars.shape[1]
        is_used = placement.counts() > 0
        groups = placement.scatter(np.add.outer(slots * (np.cumsum(is_used) - 1), np.arange(slots)))
        tied, free = slots * is_used.sum(), slots * (plan == OPEN).sum()
        groups[plan == OPEN] = np.arange(tied, tied + free).reshape(-1, slots)
        groups[plan == EMPTY] = tied + free
        return self.by_bar(groups).astype(np.int64, copy=False)

    def absent(self, plan: Indices) -> Flags:
        """The bars of empty cells."""
        absent = np.zeros(self.bars, dtype=np.bool_)
        absent[self.cell_bars[plan == EMPTY]] = True
        return absent

    def fill(self, plan: Indices) -> Filling:
        """In an open cell, each bar is as large as in any module and orientation."""
        assert self.stock_volumes is not None
        placement = self.placement(plan)
        volumes, counts = placement.scatter(self.stock_volumes), placement.counts(self.types)
        least_volume, unfilled = volumes.sum(), max(int(np.count_nonzero(counts)) - self.max_types, 0)
        if (plan == OPEN).any():
            volumes[plan == OPEN] = self.stock_volumes.max(axis=0)[np.argsort(self.permutations)].max(axis=0)
        if self.stock_counts is not None:
            unfilled += int(np.maximum(counts - self.stock_counts, 0).sum())
        return Filling(self.by_bar(volumes), float(least_volume), unfilled)

    def mean_stock_volume(self) -> float:
        assert self.stock_volumes is not None
        return float(self.stock_volumes.mean())

    def in_units_of(self, volume: float) -> Self:
        return (
            self if self.stock_volumes is None else replace(self, stock_volumes=self.stock_volumes / volume)
        )
