"""What a grouping must respect: the layouts, the solid and void regions, and a given plan."""

from collections.abc import Sequence

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.orientations import composed, inverse
from modtop_runtime.occupancy import Layout, occupied_cells
from modtop_simp.cells.orientations import source_points
from modtop_simp.cells.regions import Regions
from modtop_simp.search.clusters import Grouping, distances


class Rules:
    """Cells are numbered row by row from the top, through all `layouts`.

    `regions` holds their regions on the search's own grid, and then on any other that must not see an element
    both solid and void. `given` is each cell's type, if only the orientations are open.
    """

    def __init__(
        self,
        layouts: Sequence[Layout],
        regions: Sequence[Regions],
        orientations: int,
        volume_fraction: float,
        given: Indices | None,
    ) -> None:
        self._layouts, self._orientations, self._given = layouts, orientations, given
        self._axes = layouts[0].allowed.ndim
        self.sources = source_points(regions[0].solid.shape[1], self._axes)[:orientations]
        self._volume_fraction = volume_fraction
        self._solid, self._void = (
            part.reshape(len(part), -1) for part in (regions[0].solid, regions[0].void)
        )
        self._bound = np.flatnonzero(np.any([grid.bound for grid in regions], axis=0))
        self._clashes = np.any([_clashes(grid, self._bound, orientations) for grid in regions], axis=0)

    def nearest(self, cells: Reals, modules: Reals) -> Grouping | None:
        """Each cell's nearest admissible module. None if the regions did not fit the types and the volume."""
        costs = distances(cells, modules, self.sources)
        if self._given is None:
            occupied = self._occupied(np.square(cells).sum(axis=1) - costs.min(axis=(1, 2)))
        else:
            occupied = self._given >= 0
            costs[self._given[:, None] != np.arange(len(modules))] = np.inf
        types, orientations = np.divmod(costs.reshape(len(cells), -1).argmin(axis=1), self._orientations)
        grouping = Grouping(np.where(occupied, types, -1), orientations * occupied, self.sources)
        if not self._place_regions(grouping, costs, modules):
            return None
        least_volume = grouping.spread(self.imposed(grouping, np.zeros_like(modules))).mean()
        return grouping if least_volume <= self._volume_fraction else None

    def imposed(self, grouping: Grouping, modules: Reals) -> Reals:
        """The modules with the regions of all their cells."""
        members = 1.0 * (grouping.types[self._bound] == np.arange(len(modules))[:, None])
        bound = Grouping(grouping.types[self._bound], grouping.orientations[self._bound], self.sources)
        solid, void = (
            members @ bound.upright(part[self._bound].astype(np.float64)) > 0
            for part in (self._solid, self._void)
        )
        return Regions(solid, void).impose(modules)

    def _occupied(self, advantages: Reals) -> Flags:
        """The cells that are nearer to a module than to nothing, and those that keep them in one body."""
        parts, first = [], 0
        for layout in self._layouts:
            table, count = np.zeros(layout.allowed.shape), layout.allowed.sum()
            table[layout.allowed] = advantages[first : first + count]
            parts.append(occupied_cells(layout, table, 0.0, ())[layout.allowed])
            first += count
        return np.concatenate(parts)

    def _place_regions(self, grouping: Grouping, costs: Reals, modules: Reals) -> bool:
        """Choose anew for the cells with regions, which bind every other instance of their type too."""
        laid = modules[:, self.sources]
        others = np.bincount(np.delete(grouping.types, self._bound) + 1, minlength=len(modules) + 1)[1:, None]
        placed: list[int] = []
        for k in np.flatnonzero(grouping.types[self._bound] >= 0):
            cell = self._bound[k]
            changes = np.square(1 - laid) @ self._solid[cell] + np.square(laid) @ self._void[cell]
            totals = costs[cell] + others * changes
            types, turns = grouping.types[self._bound[placed]], grouping.orientations[self._bound[placed]]
            relative = composed(self._axes)[: self._orientations, inverse(self._axes)[turns]]
            orientation, other = np.nonzero(self._clashes[k, placed, relative])
            totals[types[other], orientation] = np.inf
            if np.isinf(totals.min()):
                return False
            grouping.types[cell], grouping.orientations[cell] = np.divmod(totals.argmin(), self._orientations)
            placed.append(int(k))
        return True


def _clashes(regions: Regions, cells: Indices, orientations: int) -> Flags:
    """[cells, cells, orientations]: whether solid meets void if the second cell is laid on the first so."""
    sources = source_points(regions.solid.shape[1], regions.solid.ndim - 1)[:orientations]
    solid, void = (
        part.reshape(len(part), -1)[cells].astype(np.float32) for part in (regions.solid, regions.void)
    )
    own, clashes = np.flatnonzero(solid.any(axis=1)), np.zeros((len(cells), len(cells), orientations), bool)
    for orientation, at in enumerate(sources):
        clashes[own, :, orientation] |= solid[own] @ void[:, at].T > 0
        clashes[:, own, orientation] |= void @ solid[own][:, at].T > 0
    return clashes
