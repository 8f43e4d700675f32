"""Keeps the narrowest sections of members, and of holes, while a surface is smoothed.

A section is a connected patch in one layer of elements, across any axis. It is a neck if it borders on one
that is at least as large in the layers before and behind. Left alone, the fillet at a member's root would
take its material from just there.
"""

import numpy as np
import scipy.sparse as sp
from scipy import ndimage

from modtop._shared.array_types import Flags, Indices, Reals


class Necks:
    """For the `boundary` of a solid. Each neck has two rings of edges, whose areas are not to shrink."""

    def __init__(self, solid: Flags, nodes: Indices, squares: Indices, start: Reals, is_free: Flags) -> None:
        first, second, third = (nodes[squares[:, k]] for k in range(3))
        outward, padded = np.cross(second - first, third - second), np.pad(solid, 1)
        found, count = [], 0
        for table, sign in ((padded, 1), (~padded, -1)):
            beside = (first + third - sign * outward) // 2 + 1
            for axis in range(3):
                sections, is_neck = _sections(np.moveaxis(table, axis, 0))
                own = np.moveaxis(sections, 0, axis)[tuple(beside.T)]
                chosen = np.flatnonzero(is_neck[own] & (outward[:, axis] == 0))
                tails, heads = squares[chosen], np.roll(squares[chosen], -1, axis=1)
                square, side = np.nonzero(nodes[tails, axis] == nodes[heads, axis])
                tail, head = tails[square, side], heads[square, side]
                is_upper = nodes[tail, axis] == beside[chosen[square], axis]
                rings = count + 2 * own[chosen[square]] + is_upper
                found.append((tail, head, rings, np.outer(np.where(is_upper, -sign, sign), np.eye(3)[axis])))
                count += 2 * len(is_neck)
        tails, heads, rings, self._normals = map(np.concatenate, zip(*found, strict=True))
        self._nodes, ends = np.unique([tails, heads], return_inverse=True)
        self._ends, self._rings = ends.reshape(2, -1), np.unique(rings, return_inverse=True)[1]
        at = (ends.ravel(), np.tile(np.arange(len(tails)), 2))
        self._to_nodes = sp.csr_array((is_free[self._nodes][at[0]] * 1.0, at), (len(self._nodes), len(tails)))
        self._least = self._areas(start[self._nodes])

    def _areas(self, points: Reals) -> Reals:
        return np.bincount(self._rings, np.vecdot(np.cross(*points[self._ends]), self._normals)) / 2

    def widened(self, points: Reals) -> Reals:
        """With each ring that has shrunk moved outward, most of the way to its first area."""
        own = points[self._nodes]
        outward = np.cross(own[self._ends[1]] - own[self._ends[0]], self._normals)
        lengths = np.linalg.norm(outward, axis=1)
        widths = ((self._least - self._areas(own)) / np.bincount(self._rings, lengths).clip(1)).clip(0)
        weights = (self._to_nodes @ (lengths * (widths[self._rings] > 0))).clip(0.1)
        points = points.copy()
        points[self._nodes] += self._to_nodes @ (widths[self._rings, None] * outward) / weights[:, None]
        return points


def _sections(table: Flags) -> tuple[Indices, Flags]:
    """The number of each entry's section across the first axis, and which numbers are necks."""
    within_a_layer = np.pad(ndimage.generate_binary_structure(2, 1)[None], ((1, 1), (0, 0), (0, 0)))
    sections, _ = ndimage.label(table, within_a_layer)
    areas = np.bincount(sections.ravel())
    areas[[0, *sections[:, 0, 0]]] = 0  # neither the background nor the open air is a section
    is_neck, sizes = areas > 0, np.where(areas, areas, table.size).astype(np.int32)[sections] * table
    for own, other in ((slice(1, None), slice(-1)), (slice(-1), slice(1, None))):
        has_larger = np.zeros_like(is_neck)
        has_larger[sections[own][sizes[other] >= sizes[own]]] = True
        is_neck &= has_larger
    return sections, is_neck
