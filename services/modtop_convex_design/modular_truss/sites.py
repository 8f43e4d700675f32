"""What a plan's colors mean for the bars: which share an area, or which existing part they belong to."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_runtime.kernels import kernel
from modtop_runtime.sites import Family, Stock


@dataclass(frozen=True)
class Filling:
    """A plan filled from stock: its bars' `volumes`, its least total, and the sites that get no part."""

    volumes: Reals
    least_volume: float
    unfilled: int


@dataclass(frozen=True)
class Layout:
    """Families that hold each of the `bars` once. In a plan, -1 leaves a corner open."""

    families: list[Family]
    colors: int
    bars: int

    @property
    def stocked(self) -> bool:
        return self.families[0].stock is not None

    def groups(self, plan: Indices) -> Indices:
        """Each bar's group of equal areas, numbered from 0 without gaps. Open sites share with none.

        This is the group vector g(C), whose matrix G(C) is equation 4.3.
        """
        groups, count = np.empty(self.bars, dtype=np.int64), 0
        for family in self.families:
            count = _number_groups(plan, family.corners, family.bars, self.colors, count, groups)
        return groups

    def absent(self, plan: Indices) -> Flags:
        """The bars that a plan rules out. Colors rule out none."""
        return np.zeros(self.bars, dtype=np.bool_)

    def fill(self, plan: Indices) -> Filling:
        """Where several parts fit an open site, each bar is as large as in any of them."""
        volumes, least_volume, unfilled = np.zeros(self.bars), 0.0, 0
        for family in self.families:
            assert family.stock
            least, misses = _fill(
                plan, family.corners, family.bars, family.stock.colors, family.stock.volumes, volumes
            )
            least_volume, unfilled = least_volume + least, unfilled + misses
            unfilled += _shortage(family.stock, plan[family.corners])
        return Filling(volumes, least_volume, unfilled)

    def mean_stock_volume(self) -> float:
        volumes = np.concatenate([family.stock.volumes.ravel() for family in self.families if family.stock])
        return float(volumes.mean())

    def in_units_of(self, volume: float) -> Self:
        families = [
            replace(
                family, stock=family.stock and replace(family.stock, volumes=family.stock.volumes / volume)
            )
            for family in self.families
        ]
        return replace(self, families=families)


def _shortage(stock: Stock, colors: Indices) -> int:
    """How many parts are lacking for sites with these `colors` [sites, corners]. Open ones take none."""
    if stock.counts is None:
        return 0
    needed = (colors[:, None] == stock.colors).all(axis=2).sum(axis=0)
    return int(np.maximum(needed - stock.counts, 0).sum())


@kernel
def _number_groups(
    plan: Indices, corners: Indices, bars: Indices, colors: int, count: int, groups: Indices
) -> int:
    """Write the groups of one family's bars, from `count` on, and return the new count."""
    first_group = np.empty(colors ** corners.shape[1], np.int64)
    first_group[:] = -1
    for site in range(len(corners)):
        kind, is_open = 0, False
        for corner in corners[site]:
            kind, is_open = kind * colors + plan[corner], is_open or plan[corner] < 0
        first = -1 if is_open else first_group[kind]
        if first < 0:
            first, count = count, count + bars.shape[1]
        if not is_open:
            first_group[kind] = first
        for slot in range(bars.shape[1]):
            groups[bars[site, slot]] = first + slot
    return count


@kernel
def _fill(
    plan: Indices, corners: Indices, bars: Indices, part_colors: Indices, part_volumes: Reals, volumes: Reals
) -> tuple[float, int]:
    """Raise one family's `volumes` to those of every part that fits; give the least total and the misses."""
    total, misses = 0.0, 0
    for site in range(len(corners)):
        lightest = np.inf
        for part in range(len(part_colors)):
            fits = True
            for k in range(corners.shape[1]):
                fits &= plan[corners[site, k]] < 0 or plan[corners[site, k]] == part_colors[part, k]
            if fits:
                volume = 0.0
                for slot in range(bars.shape[1]):
                    volumes[bars[site, slot]] = max(volumes[bars[site, slot]], part_volumes[part, slot])
                    volume += part_volumes[part, slot]
                lightest = min(lightest, volume)
        if lightest < np.inf:
            total += lightest
        else:
            misses += 1
    return total, misses
