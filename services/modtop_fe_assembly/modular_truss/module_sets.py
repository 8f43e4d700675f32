"""Sets of sized modules: those that exist already, and those that a design calls for."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_fe_assembly.modular_truss.ground_structure import site_families
from modtop_fe_assembly.modular_truss.module import Module
from modtop_runtime.placement import NO_TYPE, Placement, orientations_in, plan_of
from modtop_runtime.sites import Stock

UNLIMITED = 2**32


@dataclass(frozen=True)
class ModuleSet:
    """The modules' colors, `corners` [modules, 4], and `areas` [modules, bars of the module].

    Without colors, `corners` is [modules, 0]. `stock` [modules] is how many there are, or `UNLIMITED`.
    """

    corners: Indices
    areas: Reals
    stock: Indices

    @classmethod
    def designed(cls, corners: Indices, areas: Reals) -> Self:
        return cls(corners, areas, np.full(len(areas), UNLIMITED))


@dataclass(frozen=True)
class Kit:
    """What structures are built from. `existing` is None if the areas are still to be found.

    Without `colors` there is a limit of `max_types`. `permutations` are those of `bar_permutations`.
    `sides` are a module's width and height.
    """

    module: Module
    sides: Reals
    colors: int
    existing: ModuleSet | None
    max_types: int
    permutations: Indices

    @property
    def is_square(self) -> bool:
        return bool(self.sides[0] == self.sides[1])

    def lengths(self) -> Reals:
        """[bars of the module]."""
        spans = np.diff(self.module.nodes[self.module.bars], axis=1)[:, 0]
        return np.asarray(np.linalg.norm(self.sides * spans, axis=1))


def site_stocks(kit: Kit, modules: ModuleSet) -> list[Stock]:
    """Colored modules, cut into the parts for each of the `site_families`."""
    volumes = (modules.areas * kit.lengths()).ravel()
    stocks: list[Stock] = []
    for parts in site_families(
        kit.module, modules.corners, np.arange(volumes.size).reshape(modules.areas.shape)
    ):
        colors, first = np.unique(parts.corners, axis=0, return_index=True)
        is_limited = not stocks and modules.stock.min() < UNLIMITED  # the insides stand for whole modules
        stocks.append(Stock(colors, volumes[parts.bars[first]], modules.stock[first] if is_limited else None))
    return stocks


def colored_modules(colors: Indices, areas: Reals) -> tuple[ModuleSet, Indices]:
    """The set for cells with these `colors` [cells, 4] and `areas` [cells, bars], and each cell's module."""
    corners, first, placed = np.unique(colors, axis=0, return_index=True, return_inverse=True)
    return ModuleSet.designed(corners, areas[first]), placed


def placed_modules(placement: Placement, areas: Reals) -> Reals:
    """[types, bars]: each type's areas, from its first cell in `areas` [cells, bars]."""
    modules = np.zeros((len(placement.counts(1)), areas.shape[1]))
    types, first = np.unique(placement.types[placement.filled], return_index=True)
    modules[types] = placement.turned_back(areas)[first]
    return modules


def distinct_modules(areas: Reals, permutations: Indices) -> tuple[Reals, Indices]:
    """The fewest modules [types, bars] that make the cells' `areas` [cells, bars], and their plan.

    Types are numbered as they first occur, and are drawn as they lie there. A cell without bars is empty.
    """
    modules: list[Reals] = []
    known: dict[bytes, tuple[int, int]] = {np.zeros_like(areas[0]).tobytes(): (NO_TYPE, 0)}
    for cell in areas:
        if cell.tobytes() not in known:
            for orientation, laid in enumerate(cell[np.argsort(permutations)]):
                known.setdefault(laid.tobytes(), (len(modules), orientation))
            modules.append(cell)
    types, orientations = np.array([known[cell.tobytes()] for cell in areas]).T
    return np.array(modules).reshape(-1, areas.shape[1]), plan_of(types, orientations)


def plainest_orientations(modules: Reals, placement: Placement, permutations: Indices) -> Indices:
    """[cells]: the first orientation in which each cell's module looks as it does."""
    laid = modules[:, np.argsort(permutations)]
    first = (laid[:, :, None] == laid[:, None]).all(axis=3).argmax(axis=2)
    return np.where(placement.types < 0, 0, first[placement.types, orientations_in(placement.plan)])
