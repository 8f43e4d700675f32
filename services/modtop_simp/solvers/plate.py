"""The structures as plates that bend out of their plane, factored by nested dissection of the whole mesh."""

from dataclasses import replace

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_simp.model import Model
from modtop_simp.solvers.cholesky import frontal
from modtop_simp.solvers.cholesky.dissection import dissect
from modtop_simp.solvers.interface import IllConditioned
from modtop_simp.solvers.mesh import Mesh

_FREEDOMS = 3
_LEAF_SIZE = 16
_LEAST_SIDE = 10
_HELD = 1e40
"""A spring that holds a freedom to far below rounding, in multiples of the element's largest entry."""


def plate_step(n: int, radius: float) -> int:
    """The plate's elements may be about half as wide as the filter's radius, which hides no member or gap."""
    widest = min(int(radius / 1.5), n // _LEAST_SIDE)
    return max((step for step in range(1, widest + 1) if n % step == 0), default=1)


class PlateSolver:
    """One of its elements covers `step` x `step` of the model's. Each node has the freedoms z, rx and ry.

    `stiffness` [2, 12, 12] is the bending and the shear part for an element of the model.
    """

    def __init__(self, model: Model, stiffness: Reals, step: int) -> None:
        self.mesh = mesh = Mesh(replace(model, n=model.n // step))
        levers = np.tile([1, step, step], len(mesh.corners))
        self.element: Reals = stiffness[0] + np.outer(levers, levers) * stiffness[1]
        freedoms = (_FREEDOMS * mesh.elements[:, :, None] + np.arange(_FREEDOMS)).reshape(-1, len(levers))
        positions = mesh.positions_side_by_side()
        self._schedule = dissect(freedoms, positions, np.empty(0, np.int64), _LEAF_SIZE)
        self._ranks = self._schedule.rank.reshape(-1, _FREEDOMS)
        self._diagonal = np.zeros(self._ranks.size)
        for index, structure in enumerate(model.structures):
            self._hold(index, structure.fixed_sideways, step)
        self._factor = np.empty(self._schedule.panel_starts[-1])
        self._work = np.empty(self._schedule.update_at[-1])

    def factor(self, stiffness: Reals) -> None:
        """Factor K for the relative stiffnesses [elements]."""
        elements = self.element[None], np.zeros(len(stiffness), np.int64), stiffness
        if not frontal.factorize(self._schedule, *elements, self._diagonal, self._factor, self._work):
            raise IllConditioned

    def solve(self, forces: Reals) -> Reals:
        """[nodes, 3, columns] under forces along z [nodes, 1, columns]."""
        x = np.zeros((self._ranks.size, forces.shape[2]))
        x[self._ranks[:, 0]] = forces[:, 0]
        frontal.forward(self._schedule, self._factor, x)
        frontal.backward(self._schedule, self._factor, x)
        return x.take(self._ranks, axis=0)

    def _hold(self, structure: int, fixed: Indices, step: int) -> None:
        """A support between this mesh's nodes holds those on both sides."""
        for places in (fixed[:, :2] // step, -(-fixed[:, :2] // step)):
            found, nodes = self.mesh.nodes_at(structure, places)
            self._diagonal[self._ranks[nodes, fixed[found, 2]]] = _HELD * self.element.max()
