"""What a structure has beside its candidate bars, and the unknowns that its supports leave."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array

from modtop._shared.array_types import Indices, Reals
from modtop_fe_assembly.rollers import NodeAxes
from modtop_fe_assembly.shells import mitc4
from modtop_fe_assembly.shells.section import Section
from modtop_fe_assembly.structures.struts import Struts

# Shells whose normals differ by less than about the root of this, in radians, lie in one plane.
_FLAT = 1e-8


@dataclass(frozen=True)
class Shell:
    """`quads` [elements, 4] of one section, each counterclockwise around its normal."""

    quads: Indices
    section: Section


@dataclass(frozen=True)
class HostStructure:
    """Freedom k of node n is `n * width + k`: the translations and, with shells or struts, the rotations.

    `masses` [nodes] move with their nodes, and `springs` [nodes, axes] tie them to the ground. Held
    freedoms run along the `node_axes`, and everything else along x, y and z.
    """

    points: Reals
    shells: Sequence[Shell] = ()
    struts: Struts | None = None
    masses: Reals | None = None
    springs: Reals | None = None
    node_axes: NodeAxes = field(default_factory=NodeAxes)

    @property
    def axes(self) -> int:
        return int(self.points.shape[1])

    @property
    def width(self) -> int:
        return 6 if self.shells or self.struts else self.axes

    @property
    def freedoms(self) -> int:
        return self.width * len(self.points)

    @cached_property
    def stiffness(self) -> csr_array:
        parts = [(s.quads, mitc4.stiffness(self.points[s.quads], s.section)) for s in self.shells]
        if self.struts:
            parts.append((self.struts.ends, self.struts.stiffness(self.points)))
            for shell in self.shells:
                tied = np.isin(shell.quads, self.struts.ends)
                parts.append((shell.quads, mitc4.drilling(self.points[shell.quads], shell.section, tied)))
        return self._assembled(parts, self.springs)

    @cached_property
    def mass(self) -> csr_array:
        parts = [(s.quads, mitc4.mass(self.points[s.quads], s.section)) for s in self.shells]
        parts += [(self.struts.ends, self.struts.mass(self.points))] if self.struts else []
        return self._assembled(parts, None if self.masses is None else self.masses[:, None])

    def pressure_loads(self, shell: int, pressure: float) -> Reals:
        """[freedoms]: a pressure on one shell, against its normals."""
        quads, loads = self.shells[shell].quads, np.zeros((len(self.points), self.width))
        np.add.at(loads[:, :3], quads, mitc4.pressure_forces(self.points[quads], pressure))
        return loads.ravel()

    def translations(self, motions: Reals) -> Reals:
        """[..., nodes, axes] of motions [..., freedoms]."""
        return motions.reshape(*motions.shape[:-1], len(self.points), self.width)[..., : self.axes]

    def unjoined(self, bars: Indices | None = None) -> Indices:
        """The freedoms of the nodes that belong to no shell or strut, nor to any of the `bars` [bars, 2]."""
        joined = np.zeros((len(self.points), self.width), dtype=np.bool_)
        for nodes in (bars, self.struts.ends if self.struts else None, *(s.quads for s in self.shells)):
            if nodes is not None:
                joined[nodes] = True
        return np.flatnonzero(~joined)

    def basis(self, held: Indices) -> csr_array:
        """[freedoms, unknowns], node by node: the motions that are not `held`, less the rotations that
        nothing resists. A node has two rotations on a flat shell, three on a fold or a strut, else none.
        """
        free = np.ones((len(self.points), self.width))
        free.flat[held] = 0
        blocks = free[:, None, :] * np.eye(self.width)
        for node, own in self.node_axes.turned.items():
            blocks[node, : self.axes, : self.axes] = own * free[node, : self.axes]
        if self.width > self.axes:
            turning = blocks[:, 3:, 3:]
            strengths, directions = np.linalg.eigh(turning @ self._resisted_rotations() @ turning)
            blocks[:, 3:, 3:] = turning @ directions * (strengths > _FLAT)[:, None, :]
        count = len(blocks)
        whole = scipy.sparse.bsr_array((blocks, np.arange(count), np.arange(count + 1))).tocsc()
        whole.eliminate_zeros()
        return csr_array(whole[:, np.flatnonzero(np.diff(whole.indptr))])

    def drilled_nodes(self, held: Indices, loads: Reals) -> Indices:
        """The nodes at which the loads [freedoms] have a moment about a shell's normal that nothing takes."""
        basis = self.basis(held)
        lost = loads - basis @ (basis.T @ loads)
        lost[held] = 0
        lost_moments, moments = (np.abs(forces.reshape(-1, 6)[:, 3:]).max(axis=1) for forces in (lost, loads))
        return np.flatnonzero(lost_moments > 1e-6 * moments)

    def _resisted_rotations(self) -> Reals:
        """[nodes, 3, 3]: the sum of the projections on the rotations that each of a node's elements feels."""
        sums = np.zeros((len(self.points), 3, 3))
        for shell in self.shells:
            normals = mitc4.normals(self.points[shell.quads])
            np.add.at(sums, shell.quads, (np.eye(3) - normals[:, :, None] * normals[:, None, :])[:, None])
        if self.struts:
            sums[self.struts.ends] = np.eye(3)
        return sums

    def _assembled(self, parts: Sequence[tuple[Indices, Reals]], on_translations: Reals | None) -> csr_array:
        diagonal = np.zeros((len(self.points), self.width))
        if on_translations is not None:
            diagonal[:, : self.axes] = on_translations
        total = csr_array(scipy.sparse.diags_array(diagonal.ravel()))
        for nodes, matrices in parts:
            freedoms = (6 * nodes[:, :, None] + np.arange(6)).reshape(matrices.shape[:2])
            rows, columns = np.broadcast_arrays(freedoms[:, :, None], freedoms[:, None, :])
            total += csr_array((matrices.ravel(), (rows.ravel(), columns.ravel())), shape=total.shape)
        return total
