"""Linear elastic analysis of a plane truss by the direct stiffness method."""

from dataclasses import dataclass, field

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from modtop._shared.array_types import Indices, Reals
from modtop_fe_assembly.rollers import NodeAxes
from modtop_runtime.sparse import symmetric_factors

_GROUNDING = 1e-12
_REFINEMENTS = 5


@dataclass(frozen=True)
class PlaneTruss:
    """`points` [nodes, 2] joined by `bars` [bars, 2], held at the freedoms `fixed` (2·node + axis).

    All freedoms, loads and displacements run along the `node_axes`.
    """

    points: Reals
    bars: Indices
    fixed: Indices
    node_axes: NodeAxes = field(default_factory=NodeAxes)

    def lengths(self) -> Reals:
        return np.linalg.norm(self.points[self.bars[:, 1]] - self.points[self.bars[:, 0]], axis=1)  # type: ignore[no-any-return]

    def displacements(self, rigidities: Reals, loads: Reals) -> Reals:
        """The displacements [cases, 2·nodes] under `loads` of that shape, for the bars' E·A.

        Optimal trusses are often mechanisms that their loads do not move. Weak springs to the ground
        make the matrix regular, and iterative refinement takes their force away again.
        """
        freedoms, stretch = self._freedoms(), self._stretch()
        blocks = (rigidities / self.lengths())[:, None, None] * stretch[:, :, None] * stretch[:, None, :]
        places = (np.repeat(freedoms, 4, axis=1).ravel(), np.tile(freedoms, 4).ravel())
        whole = scipy.sparse.csc_array((blocks.ravel(), places), shape=(self.points.size,) * 2)
        at_node = np.repeat(whole.diagonal().reshape(-1, 2).sum(axis=1), 2)
        free = np.setdiff1d(np.flatnonzero(at_node), self.fixed)
        stiffness = whole[free][:, free]
        grounded = (stiffness + scipy.sparse.diags_array(_GROUNDING * at_node[free])).tocsc()
        factors = symmetric_factors(grounded)
        displacements = np.zeros_like(loads)
        for _ in range(_REFINEMENTS):
            displacements[:, free] += factors.solve(loads[:, free].T - stiffness @ displacements[:, free].T).T
        return displacements

    def strains(self, displacements: Reals) -> Reals:
        """[cases, bars]."""
        return (displacements[:, self._freedoms()] * self._stretch()).sum(axis=2) / self.lengths()  # type: ignore[no-any-return]

    def unbalanced(self, forces: Reals, loads: Reals) -> Reals:
        """The loads [cases, 2·nodes] that neither the tensions [cases, bars] nor the supports take."""
        pulls = forces[:, :, None] * self._stretch()
        left = loads - [
            np.bincount(self._freedoms().ravel(), pull.ravel(), self.points.size) for pull in pulls
        ]
        left[:, self.fixed] = 0
        return left

    def loose_node(self, loads: Reals) -> int | None:
        """A loaded node whose connected part the supports let slide or turn as a whole, if there is one."""
        links = scipy.sparse.coo_array((np.ones(len(self.bars)), self.bars.T), shape=(len(self.points),) * 2)
        parts = connected_components(links, directed=False)[1]
        loaded = np.flatnonzero(loads.any(axis=0)) // 2
        x, y = (self.points / np.ptp(self.points)).T
        rigid_motions = np.stack([x**0, 0 * x, -y, 0 * x, x**0, x], axis=1).reshape(-1, 3)
        rigid_motions = self.node_axes.to_own(rigid_motions.T).T
        for node in loaded[np.unique(parts[loaded], return_index=True)[1]]:
            held = self.fixed[parts[self.fixed // 2] == parts[node]]
            if len(held) < 3 or np.linalg.matrix_rank(rigid_motions[held], tol=1e-9) < 3:
                return int(node)
        return None

    def _freedoms(self) -> Indices:
        return np.add(2 * self.bars[:, :, None], [0, 1]).reshape(-1, 4)

    def _stretch(self) -> Reals:
        """[bars, 4]: a bar's elongation for a unit motion of each of its freedoms."""
        axes = (self.points[self.bars[:, 1]] - self.points[self.bars[:, 0]]) / self.lengths()[:, None]
        own = self.node_axes.table(*self.points.shape)[self.bars]
        return np.asarray(np.stack([-axes, axes], axis=1)[:, :, None] @ own).reshape(-1, 4)
