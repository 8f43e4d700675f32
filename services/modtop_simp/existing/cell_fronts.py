"""Each pose in each cell, condensed once onto the nodes at which it can touch a neighbor."""

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_runtime.rigid_motions import around_nodes
from modtop_simp.cells.cell import element_freedoms, node_freedoms
from modtop_simp.cells.square import boundary_places, ring
from modtop_simp.existing.fronts import Front, joined
from modtop_simp.solvers.cholesky import frontal
from modtop_simp.solvers.cholesky.dissection import Schedule, dissect
from modtop_simp.solvers.equations import Equations
from modtop_simp.solvers.interface import Entries, IllConditioned

VOID_STIFFNESS = 1e-7
"""Void joins the cells at their corners, so a plan with a gap can be analyzed, and a narrower gap wins."""
MOST_SEGMENTS = 24
"""Finer modules are joined at fewer nodes than they have, as by rivets. That can miss a contact, but never
makes one up."""
_HELD = 1e30
_LEAF_SIZE = 16

_Pattern = tuple[bytes, ...]


def joints(n: int) -> Flags:
    """[4n]: the nodes of the ring at which modules are joined. They are the same in every orientation."""
    half = np.arange(MOST_SEGMENTS // 2 + 1) * n // MOST_SEGMENTS
    return np.tile(np.isin(np.arange(n), [half, n - half]), 4)


class CellFronts:
    """`equations` are those of a module type for each cell, and cells go by that number.

    A structure's node (i, j) has the freedoms 2·(j·`width` + i) + axis. Cells with the same supports, springs
    and loads share their matrices.
    """

    def __init__(self, equations: Equations, pictures: Flags) -> None:
        model, n = equations.model, equations.model.n
        self._equations, self._pictures, self._n = equations, pictures, n
        self._places = places = np.argsort(model.placement.type)
        self.width = n * max(structure.plan.shape[1] for structure in model.structures) + 1
        self._origins = 2 * n * (model.placement.row * self.width + model.placement.column)[places]
        i, j = ring(n).T
        self._ring = node_freedoms(j * (n + 1) + i)
        self._acted = np.zeros((len(places), 8 * n), bool)
        for index, structure in enumerate(model.structures):
            for vector in (structure.springs, *structure.actions):
                found = model.locate(index, vector.freedoms)
                on_ring = boundary_places(n, found.local)
                self._acted[found.cell[on_ring >= 0], on_ring[on_ring >= 0]] = True
        self._patterns: dict[int, _Pattern] = {}
        self._schedules: dict[bytes, Schedule] = {}
        self._fronts: dict[tuple[_Pattern, int], Front] = {}

    def front(self, cell: int, pose: int) -> Front:
        """The cell with that pose, its supports, springs and loads."""
        if cell not in self._patterns:
            parts = [(own.local, own.column, own.value) for own in self._entries(cell)]
            arrays = self._acted[self._places[cell]], *(array for part in parts for array in part)
            self._patterns[cell] = tuple(array.tobytes() for array in arrays)
        if (key := (self._patterns[cell], pose)) not in self._fronts:
            self._fronts[key] = self._condensed(cell, pose)
        front = self._fronts[key]
        return Front(front.freedoms + self._origins[cell] * (front.freedoms >= 0), front.matrix)

    def _entries(self, cell: int) -> list[Entries]:
        kinds = self._equations.held, self._equations.springs, self._equations.loads
        return [entries.where(entries.cell == self._places[cell]) for entries in kinds]

    def _condensed(self, cell: int, pose: int) -> Front:
        """The front of a cell at the origin. Joints with void all around are eliminated too."""
        n, picture, acted = self._n, self._pictures[pose], self._acted[self._places[cell]]
        joinable = joints(n).repeat(2) | acted
        touches = around_nodes(picture, ring(n), 1).any(axis=1) | (np.arange(4 * n) % n == 0)
        kept, (held, springs, loads) = self._ring[joinable], self._entries(cell)
        diagonal = np.zeros(2 * (n + 1) ** 2)
        np.add.at(diagonal, springs.local, springs.value)
        diagonal[held.local] = _HELD
        columns, column = np.unique(loads.column, return_inverse=True)
        forces = np.zeros((len(diagonal), len(columns)))
        np.add.at(forces, (loads.local, column), loads.value)
        matrix = self._bordered(kept, np.where(picture, 1, VOID_STIFFNESS).ravel(), diagonal, forces)
        j, within_row = np.divmod(kept, 2 * (n + 1))
        whole = Front(np.append(2 * j * self.width + within_row, -1 - columns), matrix)
        return joined([whole], np.append((touches.repeat(2) | acted)[joinable], np.ones(len(columns), bool)))

    def _bordered(self, kept: Indices, stiffness: Reals, diagonal: Reals, forces: Reals) -> Reals:
        """[K F; Fᵀ 0] of a module, condensed onto the `kept` freedoms and the loads."""
        n, size = self._n, len(kept)
        if (key := kept.tobytes()) not in self._schedules:
            positions = np.column_stack(np.divmod(np.arange(n * n), n))
            self._schedules[key] = dissect(element_freedoms(n), positions, kept, _LEAF_SIZE)
        schedule = self._schedules[key]
        order = np.argsort(schedule.rank)
        factor, work = np.empty(schedule.panel_starts[-1]), np.empty(schedule.update_at[-1])
        elements = self._equations.element[None], np.zeros(n * n, np.int64), stiffness
        if not frontal.factorize(schedule, *elements, diagonal[order], factor, work):
            raise IllConditioned
        complement, loads = np.empty((size, size)), forces[order]
        frontal.root_update(schedule, work, complement)
        if loads.size:
            frontal.forward(schedule, factor, loads)
        inner, outer = loads[:-size], loads[-size:]
        return np.block([[complement + np.diag(diagonal[kept]), outer], [outer.T, -inner.T @ inner]])
