"""All candidate bars of a structure: a module in every cell, with shared nodes and bars merged."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_fe_assembly.modular_truss.module import RESOLUTION, Module
from modtop_fe_assembly.rollers import NodeAxes


@dataclass(frozen=True)
class Sites:
    """Congruent places for bars: their `corners` [sites, 2 or 4] and `bars` [sites, slots]."""

    corners: Indices
    bars: Indices


@dataclass(frozen=True)
class GroundStructure:
    """`points` [nodes, 2] and `bars` [bars, 2] on the cells of `mask`, whose top row is first.

    Cells are numbered in reading order. `cell_bars` [cells, bars of the module] lists the bar in which
    each of the module's bars ends up.
    """

    mask: Flags
    points: Reals
    bars: Indices
    cell_bars: Indices

    def with_own_side_bars(self) -> "GroundStructure":
        """The same with two bars, one of each module, where neighbors share one."""
        own = np.arange(self.cell_bars.size).reshape(self.cell_bars.shape)
        return GroundStructure(self.mask, self.points, self.bars[self.cell_bars.ravel()], own)

    def lengths(self) -> Reals:
        return np.hypot(*self._spans().T)  # type: ignore[no-any-return]

    def equilibrium(self, node_axes: NodeAxes) -> scipy.sparse.csr_array:
        """B [2·nodes, bars], such that B·s are the loads that the tensions s balance, along the axes."""
        cosines = self._spans() / self.lengths()[:, None]
        freedoms = (2 * self.bars[:, :, None] + [0, 1]).ravel()
        columns = np.repeat(np.arange(len(self.bars)), 4)
        own = node_axes.table(*self.points.shape)[self.bars]
        entries = (np.stack([-cosines, cosines], axis=1)[:, :, None] @ own).ravel()
        return scipy.sparse.csr_array(
            (entries, (freedoms, columns)), shape=(self.points.size, len(self.bars))
        )

    def _spans(self) -> Reals:
        return self.points[self.bars[:, 1]] - self.points[self.bars[:, 0]]


def ground_structure(module: Module, sides: Reals, mask: Flags) -> GroundStructure:
    """For modules whose width and height are `sides`."""
    row, column = np.nonzero(mask)
    origins = np.column_stack([column, len(mask) - 1 - row])[:, None]
    places = origins * RESOLUTION + np.rint(module.nodes * RESOLUTION).astype(np.int64)
    ends = places[:, module.bars].reshape(-1, 2)
    _, first, node_of_end = np.unique(ends[:, 0] + 1j * ends[:, 1], return_index=True, return_inverse=True)
    points = sides * (origins + module.nodes)[:, module.bars].reshape(-1, 2)[first]
    low, high = np.sort(node_of_end.reshape(-1, 2), axis=1).T
    pairs, cell_bars = np.unique(low * len(points) + high, return_inverse=True)
    bars = np.column_stack(np.divmod(pairs, len(points)))
    return GroundStructure(mask, points, bars, cell_bars.reshape(len(row), -1))


def corners_of_cells(mask: Flags) -> Indices:
    """[cells, 4]: the upper left, upper right, lower left and lower right one of the whole grid's corners."""
    (row, column), width = np.nonzero(mask), mask.shape[1] + 1
    return np.asarray((row * width + column)[:, None] + [0, 1, width, width + 1])


def site_families(module: Module, corners: Indices, bars: Indices) -> list[Sites]:
    """The insides, the horizontal sides and the vertical sides of cells, each side as often as it occurs.

    `corners` [cells, 4] and `bars` [cells, bars of the module] may hold anything that a cell has one
    of for each corner and bar, such as colors and areas.
    """
    return [
        Sites(corners, bars[:, module.inner]),
        Sites(
            np.vstack([corners[:, [0, 1]], corners[:, [2, 3]]]),
            np.vstack([bars[:, module.top], bars[:, module.bottom]]),
        ),
        Sites(
            np.vstack([corners[:, [0, 2]], corners[:, [1, 3]]]),
            np.vstack([bars[:, module.left], bars[:, module.right]]),
        ),
    ]


def distinct(sites: Sites) -> Sites:
    """The sites with each one listed once."""
    rows = np.unique(np.hstack([sites.bars[:, :1], sites.corners]), axis=0, return_index=True)[1]
    return Sites(sites.corners[rows], sites.bars[rows])
