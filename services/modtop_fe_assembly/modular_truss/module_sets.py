"""Sets of sized modules: those that exist already, and those that a design calls for."""

from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_fe_assembly.modular_truss.ground_structure import site_families
from modtop_fe_assembly.modular_truss.module import Module
from modtop_runtime.sites import Stock


@dataclass(frozen=True)
class ModuleSet:
    """The modules' colors, `corners` [modules, 4], and `areas` [modules, bars of the module]."""

    corners: Indices
    areas: Reals


@dataclass(frozen=True)
class Kit:
    """What structures are built from. `existing` is None if the areas are still to be found."""

    module: Module
    size: float
    colors: int
    existing: ModuleSet | None

    def lengths(self) -> Reals:
        """[bars of the module]."""
        spans = np.diff(self.module.nodes[self.module.bars], axis=1)[:, 0]
        return np.asarray(self.size * np.linalg.norm(spans, axis=1))


def site_stocks(kit: Kit, modules: ModuleSet) -> list[Stock]:
    """Colored modules, cut into the parts for each of the `site_families`."""
    volumes = (modules.areas * kit.lengths()).ravel()
    stocks = []
    for parts in site_families(
        kit.module, modules.corners, np.arange(volumes.size).reshape(modules.areas.shape)
    ):
        colors, first = np.unique(parts.corners, axis=0, return_index=True)
        stocks.append(Stock(colors, volumes[parts.bars[first]]))
    return stocks


def colored_modules(colors: Indices, areas: Reals) -> tuple[ModuleSet, Indices]:
    """The set for cells with these `colors` [cells, 4] and `areas` [cells, bars], and each cell's module."""
    corners, first, placed = np.unique(colors, axis=0, return_index=True, return_inverse=True)
    return ModuleSet(corners, areas[first]), placed
