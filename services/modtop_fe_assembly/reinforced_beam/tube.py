"""The beam's nodes, walls and candidate bars."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.ground import grid_bars, grid_points
from modtop_fe_assembly.shells.laminate import Ply, laminate
from modtop_fe_assembly.structures.structure import HostStructure, Shell

# A bar may graze the mandrel's edge by this share of its side. It is moved clear before it is printed.
_GRAZING = 0.05
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Tube:
    """A box of `size` [3] along x in `blocks` [3], around a square `mandrel` of this side (0 for none).

    A station is a plane of nodes across the beam. Nodes are numbered station by station.
    """

    size: Reals
    blocks: Indices
    mandrel: float
    plies: Sequence[Ply]

    @property
    def spacing(self) -> Reals:
        return self.size / self.blocks

    @property
    def wall_area(self) -> float:
        length, width, height = self.size.tolist()
        return float(2 * length * (width + height))

    @cached_property
    def ring(self) -> Indices:
        """[2]: along y and z, the last grid line before the mandrel. The one after it is its mirror image."""
        return np.floor((self.size[1:] - self.mandrel) / 2 / self.spacing[1:] + _ROUNDING).astype(np.int64)

    @cached_property
    def cells(self) -> Indices:
        """[nodes, 3]: each node's place in the grid."""
        return np.argwhere(self._numbers >= 0)

    @cached_property
    def points(self) -> Reals:
        return grid_points(list(self.size), list(self.blocks))[self._numbers.ravel() >= 0]

    @cached_property
    def bars(self) -> Indices:
        """[bars, 2]: from each node to its 26 neighbors, except through the mandrel."""
        ends = self._numbers.ravel()[grid_bars(list(self.blocks), reach=1)]
        ends = ends[(ends >= 0).all(axis=1)]
        return np.asarray(ends[self._depth_in_mandrel(self.points[ends]) <= _GRAZING * self.mandrel])

    @cached_property
    def walls(self) -> Shell:
        """Normals point outward, and each element's first edge runs along the beam."""
        numbers = self._numbers
        sides = (numbers[:, :-1, -1], numbers[:, -1, :0:-1], numbers[:, :0:-1, 0], numbers[:, 0, :-1])
        here = np.concatenate(sides, axis=1)
        beside = np.roll(here, -1, axis=1)
        quads = np.stack([here[:-1], here[1:], beside[1:], beside[:-1]], axis=-1)
        return Shell(quads.reshape(-1, 4), laminate(self.plies))

    @cached_property
    def bare(self) -> HostStructure:
        return HostStructure(self.points, [self.walls])

    @cached_property
    def on_wall(self) -> Flags:
        return np.asarray(((self.cells[:, 1:] == 0) | (self.cells[:, 1:] == self.blocks[1:])).any(axis=1))

    @cached_property
    def bears_on_mandrel(self) -> Flags:
        """[nodes, 2]: whether a node of the ring around the mandrel rests on it along y, and along z."""
        from_wall = np.minimum(self.cells[:, 1:], self.blocks[1:] - self.cells[:, 1:])
        within = (from_wall >= self.ring).all(axis=1, keepdims=True)
        return np.asarray((from_wall == self.ring) & within & (self.mandrel > 0))

    @property
    def bearings(self) -> Indices:
        """[count, 2]: the same as pairs of a node and an axis."""
        return np.asarray(np.argwhere(self.bears_on_mandrel) + np.array([0, 1]))

    def node_at(self, cell: Indices) -> int:
        return int(self._numbers[tuple(cell)])

    def _depth_in_mandrel(self, lines: Reals) -> Reals:
        """[lines]: how far lines [lines, 2, 3] reach into the mandrel at their middles; negative outside."""
        return np.asarray(self.mandrel / 2 - np.abs(lines.mean(axis=1) - self.size / 2)[:, 1:].max(axis=1))

    def repeating_groups(self, period: int) -> Indices:
        """[bars]: one group for the bars that a shift by `period` blocks takes into each other."""
        first, second = self.cells[self.bars[:, 0]], self.cells[self.bars[:, 1]]
        places = np.column_stack([first[:, 0] % period, first[:, 1:], second - first])
        return np.unique(places, axis=0, return_inverse=True)[1].ravel()

    @cached_property
    def _numbers(self) -> Indices:
        """The node at each place of the grid, or -1 inside the ring."""
        present = np.ones(self.blocks + 1, dtype=np.bool_)
        if self.mandrel:
            (y, z), (last_y, last_z) = self.ring, self.blocks[1:] - self.ring
            present[:, y + 1 : last_y, z + 1 : last_z] = False
        return np.where(present, present.cumsum().reshape(present.shape) - 1, -1)
