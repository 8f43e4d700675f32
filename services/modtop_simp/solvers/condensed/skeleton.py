"""The skeleton: the freedoms on the edges of all cells, each cell acting as one large element.

Vectors on the skeleton are [columns, freedoms].
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_simp.cells.placement import Placement
from modtop_simp.cells.square import ring
from modtop_simp.solvers.cholesky import frontal
from modtop_simp.solvers.cholesky.dissection import dissect
from modtop_simp.solvers.cholesky.substitution import solve_fronts
from modtop_simp.solvers.interface import IllConditioned


class Skeleton:
    """`freedoms` [cells, 8n] numbers each cell's ring. Structure s has those from `starts[s]` on."""

    def __init__(self, cells: Placement, n: int) -> None:
        self.cells, self.n = cells, n
        self.freedoms = cells.freedoms(n, *ring(n).T)
        self.size = int(self.freedoms.max()) + 1
        first_cells = np.flatnonzero(np.diff(cells.structure, prepend=-1))
        self.starts = self.freedoms[first_cells, 0]

    def dots(self, a: Reals, b: Reals) -> Reals:
        """[columns, structures]: the dot products of two vectors within each structure."""
        return np.add.reduceat(a * b, self.starts, axis=1)

    def spread(self, values: Reals) -> Reals:
        """Factors [columns, structures], ready to multiply a vector."""
        if len(self.starts) == 1:
            return values
        return np.repeat(values, np.diff(self.starts, append=self.size), axis=1)


@dataclass(frozen=True)
class Groups:
    """Items sorted by kind: kind k has the items `order[starts[k] : starts[k + 1]]`."""

    order: Indices
    starts: Indices

    @classmethod
    def of(cls, kinds: Indices) -> Self:
        """The groups of items with the given kinds, which count from 0."""
        return cls(np.argsort(kinds, kind="stable"), np.append(0, np.cumsum(np.bincount(kinds))))

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, kind: int) -> Indices:
        return self.order[self.starts[kind] : self.starts[kind + 1]]


class DirectSolver:
    """Factors the skeleton's equations by nested dissection of the cells."""

    def __init__(self, skeleton: Skeleton, kinds: Indices) -> None:
        positions = np.column_stack([skeleton.cells.x, skeleton.cells.row])
        leaf_size = max(2, 16 // skeleton.n**2)
        self._schedule = dissect(skeleton.freedoms, positions, np.empty(0, np.int64), leaf_size)
        self._order = np.argsort(self._schedule.rank)
        self._kinds, self._scales, self._diagonal = kinds, np.ones(len(kinds)), np.zeros(skeleton.size)
        self._factor = np.empty(self._schedule.panel_starts[-1])
        self._work = np.empty(self._schedule.update_at[-1])

    def factorize(self, matrices: Reals) -> None:
        """Factor the sum over the cells of `matrices[kind]`."""
        arrays = self._kinds, self._scales, self._diagonal, self._factor, self._work
        if not frontal.factorize(self._schedule, matrices, *arrays):
            raise IllConditioned

    def solve(self, loads: Reals) -> Reals:
        """The displacements under the loads."""
        x = loads.take(self._order, axis=1)
        solve_fronts(self._schedule, self._factor, x)
        return x.take(self._schedule.rank, axis=1)
