"""The stepped outline of a table of elements, as points half an element apart and as straight runs."""

from functools import cached_property

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_fe_assembly.continuum.shapes import CHAMFER, HEADINGS, boundary_edges

_DEEPEST = 5


class Staircase:
    """All loops, one after the other, with the solid on their left. There must be some solid.

    Point 2e is the first node of edge e, and point 2e + 1 its middle. Both belong to the edge's run.
    `room` marks the elements into which the outline may move; by default, all of the table.
    """

    def __init__(self, solid: Flags, room: Flags | None = None) -> None:
        edges, ends_in_hinge, loops = boundary_edges(solid)
        order, sizes = np.concatenate(loops), np.array([len(loop) for loop in loops])
        self.solid = solid
        self.loop: Indices = np.arange(len(loops)).repeat(2 * sizes)
        self.after, self.before = cyclic_neighbors(self.loop)
        heading, self.is_node = edges[order, 2].repeat(2), np.arange(len(self.loop)) % 2 == 0
        self.tangents: Indices = HEADINGS[heading]
        self.normals: Indices = HEADINGS[heading - 1]  # out of the solid
        middles = edges[order, :2].repeat(2, axis=0) + self.tangents / 2
        self.points: Reals = middles - self.is_node[:, None] * self.tangents / 2
        self.inner_centers: Reals = middles - self.normals / 2
        self.outer_centers: Reals = middles + self.normals / 2
        self.is_hinge: Flags = ends_in_hinge[order].repeat(2)[self.before] & self.is_node
        self.on_border: Flags = ~_look_up(np.ones_like(solid) if room is None else room, self.outer_centers)

        is_corner = heading != heading[self.before]
        self.run: Indices = is_corner.cumsum() - 1
        self.corners: Indices = np.flatnonzero(is_corner)  # the first point of each run
        self.lengths: Reals = np.bincount(self.run) / 2
        self.next_run, self.last_run = cyclic_neighbors(self.loop[self.corners])
        self.turns_left: Flags = ((heading - heading[self.before]) % 4 == 1)[self.corners]
        # The outline turns the same way at both ends of a crest: it is a top or a bottom, and no step.
        self.is_crest: Flags = self.turns_left == self.turns_left[self.next_run]
        self.stations: Reals = (np.arange(len(self.run)) - self.corners[self.run]) / 2

    def with_end_nodes(self, on_edges: Flags) -> Flags:
        """The points of the marked edges, and the nodes at which these end."""
        return np.asarray(on_edges | (self.is_node & on_edges[self.before]))

    @cached_property
    def chamfered(self) -> Reals:
        """The points with the hinges opened, so that no two loops touch."""
        return self.points + CHAMFER / 2 * self.is_hinge[:, None] * (
            self.tangents - self.tangents[self.before]
        )

    def widths(self, of_solid: bool) -> Indices:
        """How many elements of solid, or of void, lie across each point's edge. At most `_DEEPEST`."""
        first, step = (self.inner_centers, -self.normals) if of_solid else (self.outer_centers, self.normals)
        alike = [_look_up(self.solid, first + k * step) == of_solid for k in range(_DEEPEST)]
        return np.asarray(np.cumprod(alike, axis=0).sum(axis=0))

    def areas(self, points: Reals) -> Reals:
        """The signed area of each loop, were its points moved to these."""
        x, y = points.T
        return np.asarray(np.bincount(self.loop, (x + x[self.after]) * (y[self.after] - y)) / 2)


def cyclic_neighbors(loop: Indices) -> tuple[Indices, Indices]:
    """The item after each one and the item before it, where items are sorted by their loops."""
    firsts = np.flatnonzero(np.diff(loop, prepend=-1))
    lasts = np.append(firsts[1:], len(loop)) - 1
    after, before = np.arange(1, len(loop) + 1), np.arange(-1, len(loop) - 1)
    after[lasts], before[firsts] = firsts, lasts
    return after, before


def _look_up(table: Flags, centers: Reals) -> Flags:
    """The table's entries at the centers of elements, and False outside it."""
    i, j = np.floor(centers).astype(np.int64).T
    rows, columns = table.shape
    inside = (i >= 0) & (i < columns) & (j >= 0) & (j < rows)
    return np.asarray(inside & table[rows - 1 - j.clip(0, rows - 1), i.clip(0, columns - 1)])
