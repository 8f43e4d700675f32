"""The occupied cells of several structures and their edges, each numbered through all structures."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Flags, Indices

# The top, left, bottom and right edge of a cell, on a lattice of half cells.
_SIDES = np.array([[-1, 0], [0, -1], [1, 0], [0, 1]])
# The columns of `EdgeGraph.images`: as it is, reflected about either axis, and about both.
_FLIPS: tuple[tuple[int, ...], ...] = ((), (0,), (1,), (0, 1))
IS_REFLECTION = np.array([False, True, True, False])


@dataclass(frozen=True)
class Plan:
    types: list[Indices]  # [rows, columns] each, -1 for an empty cell
    edge_colors: Indices  # [types, 4]


class EdgeGraph:
    """`mirror_axes` names, for each structure, the array axes along which its plan shall be symmetric."""

    def __init__(
        self, occupied: Sequence[Flags], patterns: Sequence[Indices], mirror_axes: Sequence[tuple[int, ...]]
    ) -> None:
        self.occupied = list(occupied)
        self.sites: list[Indices] = []  # [edges, 2] each: the edges' places on the lattice
        cell_edges, images, count = [], [], 0
        for cells, axes in zip(occupied, mirror_axes, strict=True):
            sides = (2 * np.argwhere(cells) + 1)[:, None] + _SIDES
            sites = np.unique(sides.reshape(-1, 2), axis=0)
            edge_at = np.full(2 * np.array(cells.shape) + 1, -1)
            edge_at[*sites.T] = count + np.arange(len(sites))
            tables = [
                np.flip(edge_at, f) if set(f) <= set(axes) else np.full_like(edge_at, -1) for f in _FLIPS
            ]
            images.append(np.column_stack([table[*sites.T] for table in tables]))
            cell_edges.append(edge_at[sides[..., 0], sides[..., 1]])
            self.sites.append(sites)
            count += len(sites)
        self.cell_edges: Indices = np.concatenate(cell_edges)  # [cells, 4]
        self.images: Indices = np.concatenate(images)  # [edges, 4], -1 where there is none
        self.directions: Indices = np.concatenate(self.sites)[:, 0] % 2  # 0 horizontal, 1 vertical
        self.on_axis: Flags = (self.images[:, IS_REFLECTION] == self.images[:, :1]).any(axis=1)
        listed = np.concatenate([table[cells] for table, cells in zip(patterns, occupied, strict=True)])
        self.patterns: Indices = np.unique(listed, return_inverse=True)[1]  # [cells], without gaps

    def edge_cells(self) -> Indices:
        """[edges, 2]: the cells on both sides of each edge, or -1."""
        cells = np.full((len(self.images), 2), -1)
        cells[self.cell_edges, [0, 0, 1, 1]] = np.arange(len(self.cell_edges))[:, None]
        return cells

    def colors(self, plan: Plan) -> Indices:
        """[edges]: the colors that a plan gives them, or -1 where it has no module on either side."""
        types = np.concatenate([table[cells] for table, cells in zip(plan.types, self.occupied, strict=True)])
        colors = np.full(len(self.images), -1)
        colors[self.cell_edges[types >= 0]] = plan.edge_colors[types[types >= 0]]
        return colors

    def plan(self, colors: Indices) -> Plan:
        """The plan of a coloring [edges]. Module types are numbered in the order of their first cells."""
        keys = np.column_stack([colors[self.cell_edges], self.patterns])
        _, first, kinds = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        ends = np.cumsum([cells.sum() for cells in self.occupied])
        tables = [np.full(cells.shape, -1) for cells in self.occupied]
        for table, cells, part in zip(tables, self.occupied, np.split(kinds, ends[:-1]), strict=True):
            table[cells] = first.argsort().argsort()[part]
        return Plan(tables, keys[np.sort(first), :4])
