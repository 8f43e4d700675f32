"""What the cells can choose from, and the limits on all their choices together.

A *pose* is a module in one orientation, and pose 0 is the empty cell. A *plan* here is the pose of each cell.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_simp.cells.orientations import source_points
from modtop_simp.cells.regions import Regions

EMPTY = 0


@dataclass(frozen=True)
class Supply:
    types: Indices  # [poses], -1 for the empty one
    orientations: Indices  # [poses]
    pictures: Flags  # [poses, n, n]
    admissible: Flags  # [cells, poses]
    stock: Indices  # [types]
    volume: int  # the most solid elements
    most_types: int

    @classmethod
    def of(
        cls, modules: Flags, orientations: int, regions: Regions, stock: Indices, volume: int, most_types: int
    ) -> Self:
        """Each different look of the modules [types, n, n] in stock, for cells with these regions."""
        shape, cells = modules.shape[1:], len(regions.solid)
        looks = {(-1, b""): (-1, 0, np.zeros(modules[0].size, bool))}
        for number in np.flatnonzero(stock).tolist():
            for orientation in range(orientations):
                picture = modules[number].ravel()[source_points(shape[0], len(shape))[orientation]]
                looks.setdefault((number, picture.tobytes()), (number, orientation, picture))
        types, ways, pictures = map(np.array, zip(*looks.values(), strict=True))
        pictures = pictures.reshape(-1, *shape)
        admissible = np.ones((cells, len(types)), bool)
        for cell in np.flatnonzero(regions.bound):
            has_solid = pictures[:, regions.solid[cell]].all(axis=1)
            admissible[cell] = has_solid & ~pictures[:, regions.void[cell]].any(axis=1)
        return cls(types, ways, pictures, admissible, stock, volume, most_types)

    def restricted(self, allowed: Flags) -> Self:
        """The same with only the `allowed` ones of the admissible choices, [cells, poses] or [poses]."""
        return replace(self, admissible=self.admissible & allowed)

    @cached_property
    def demands(self) -> Indices:
        """[poses, 1 + types]: what a pose takes of the volume, in elements, and of each module's stock."""
        return np.column_stack(
            [
                self.pictures.reshape(len(self.types), -1).sum(axis=1),
                self.types[:, None] == np.arange(len(self.stock)),
            ]
        )

    @cached_property
    def limits(self) -> Indices:
        """[1 + types]: how much there is of each."""
        return np.append(self.volume, self.stock)

    @cached_property
    def fills(self) -> Reals:
        """[poses]: the solid share of a cell."""
        return np.asarray(self.demands[:, 0] / self.pictures[0].size)

    def used(self, plan: Indices) -> Indices:
        """[1 + types]: the sum of the plan's demands."""
        return np.bincount(plan, minlength=len(self.types)) @ self.demands

    def suffices(self, used: Indices) -> Flags:
        """Whether sums of demands [..., 1 + types] keep all limits."""
        return np.asarray((used <= self.limits).all(axis=-1) & (self.excess_types(used) == 0))

    def excess_types(self, used: Indices) -> Indices:
        """How many modules of sums [..., 1 + types] belong to the rarest types, past the most allowed."""
        spare = max(len(self.stock) - self.most_types, 0)
        return np.asarray(np.sort(used[..., 1:])[..., :spare].sum(axis=-1))

    def usable_fill(self) -> float:
        """The largest solid share that the volume allows, and the heaviest modules in stock reach."""
        cells, size = len(self.admissible), self.pictures[0].size
        types, poses = np.unique(self.types[1:], return_index=True)
        fills = np.repeat(self.fills[1:][poses], np.minimum(self.stock[types], cells))
        return min(self.volume / size, float(np.sort(fills)[::-1][:cells].sum())) / cells
