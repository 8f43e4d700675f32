"""Elements on their supports: the freedoms that remain, mechanisms, and statics."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.sparse

from modtop._shared.array_types import Indices, Reals
from modtop_fe_assembly.frames.elements import Elements
from modtop_fe_assembly.rollers import NodeAxes

# A node whose shells meet at under 5 degrees is smooth, and cannot turn about its normal: left free,
# that nearly unresisted rotation would uncouple the shells. This is sin² of half the angle.
_SMOOTH = 1.9e-3


@dataclass(frozen=True)
class SupportedFrame:
    """`fixed` lists the held freedoms, along the `node_axes`. `springs` [freedoms] tie them to the ground."""

    points: Reals
    elements: Elements
    fixed: Indices
    springs: Reals
    node_axes: NodeAxes

    @property
    def per_node(self) -> int:
        return 3 * (int(self.points.shape[1]) - 1)

    @cached_property
    def basis(self) -> scipy.sparse.csr_array:
        """[freedoms, unknowns], orthonormal: the motions that are not held and that something resists."""
        count, axes = self.points.shape
        nodal, nodes, turning = count * self.per_node, self.elements.nodes, self.elements.turning
        free = ~np.isin(np.arange(nodal), self.fixed).reshape(count, -1)
        uses = np.bincount(nodes.ravel(), minlength=count)
        resisted = np.zeros((count, *turning.shape[2:]))
        np.add.at(resisted, nodes, turning)
        blocks = []
        for node in range(count):
            moves = self.node_axes.turned.get(node, np.eye(axes))[:, free[node, :axes] & (uses[node] > 0)]
            turns = np.eye(self.per_node - axes)[:, free[node, axes:]]
            values, ways = np.linalg.eigh(turns.T @ resisted[node] @ turns)
            kept = values > _SMOOTH * (uses[node] if axes == 3 else 1)
            blocks += [moves, turns if kept.all() else turns @ ways[:, kept]]
        own = scipy.sparse.eye_array(len(self.springs) - nodal)
        basis = scipy.sparse.csr_array(scipy.sparse.block_diag([*blocks, own]))
        basis.eliminate_zeros()
        return basis

    @cached_property
    def strains(self) -> scipy.sparse.csr_array:
        """[rows, unknowns]: the elements' rows, then one for each spring."""
        sprung = self.basis[np.flatnonzero(self.springs)]
        rows = self.elements.strains @ self.basis
        if self.node_axes.turned:  # a member along a roller's normal keeps a trace of rounding
            rows = rows.multiply(abs(rows) > 1e-14 * (abs(self.elements.strains) @ abs(self.basis)))
        return scipy.sparse.csr_array(scipy.sparse.vstack([rows, sprung]))

    @cached_property
    def laws(self) -> Reals:
        """[rows, 4]."""
        constant = np.outer(self.springs[self.springs != 0], [1, 0, 0, 0])
        return np.vstack([self.elements.laws.reshape(-1, 4), constant])

    def by_row(self, values: Reals | Indices, for_springs: float) -> Reals:
        """A value of each element, repeated for its rows."""
        repeated = np.repeat(values, self.elements.laws.shape[1])
        return np.append(repeated, np.full(np.count_nonzero(self.springs), for_springs))

    def stiffnesses(self, sizes: Reals) -> Reals:
        """[rows]."""
        return np.asarray((self.laws * self.by_row(sizes, 0)[:, None] ** np.arange(4)).sum(axis=1))

    def weights(self, specific_weight: Reals) -> scipy.sparse.csr_array:
        """[elements, freedoms]: the nodal forces of a force per volume, for a unit of each size."""
        forces = self.elements.shares[:, :, None] * specific_weight
        element, corner, axis = np.nonzero(forces)
        places = element, self.per_node * self.elements.nodes[element, corner] + axis
        shape = len(forces), len(self.springs)
        return scipy.sparse.csr_array((forces[element, corner, axis], places), shape=shape)

    def unheld(self, forces: Reals) -> Reals:
        """[unknowns]: what the supports leave of the forces [freedoms]."""
        own = self.node_axes.to_own(forces)
        own[self.fixed] = 0
        return np.asarray(self.basis.T @ self.node_axes.to_global(own))

    def unresisted_nodes(self, forces: Reals) -> Indices:
        """The nodes at which neither an element nor a support takes the forces [freedoms]."""
        lost = self.node_axes.to_own(forces - self.basis @ (self.basis.T @ forces))
        lost[self.fixed] = 0
        by_node = abs(forces[: len(self.points) * self.per_node]).reshape(len(self.points), -1)
        axes = self.points.shape[1]
        for part in (by_node[:, :axes], by_node[:, axes:]):
            part[:] = part.max(axis=1, keepdims=True)
        return np.flatnonzero((abs(lost[: by_node.size]).reshape(by_node.shape) > 1e-6 * by_node).any(axis=1))

    def even_strains(self) -> scipy.sparse.csr_array:
        """The rows that have a stiffness, each of length 1, on unknowns that are free of units."""
        return self._even_rows(np.flatnonzero(self.laws.any(axis=1)))

    def translations(self, motion: Reals) -> Reals:
        """[nodes, axes], for a motion in the unknowns of `even_strains`."""
        nodal = (self.basis @ (self._units * motion))[: len(self.points) * self.per_node]
        return np.asarray(nodal.reshape(len(self.points), -1)[:, : self.points.shape[1]])

    def loose_nodes(self) -> Indices:
        """The nodes that move in a motion without strain, if there is one while all elements are there."""
        if not self.basis.shape[1]:
            return np.empty(0, np.int64)
        rows = self.even_strains()
        values, motions = scipy.linalg.eigh((rows.T @ rows).toarray(), subset_by_index=[0, 0])
        if values[0] > 1e-13:
            return np.empty(0, np.int64)
        nodal = abs(self.basis @ motions[:, 0])[: len(self.points) * self.per_node]
        return np.flatnonzero(nodal.reshape(len(self.points), -1).max(axis=1) > 1e-6)

    def respond(self, sizes: Reals, forces: Reals) -> tuple[Reals, Reals] | None:
        """Displacements [cases, freedoms] and the rows' forces [cases, rows], or None if none can balance.

        With √k·B = Q·R, the forces are √k·Q·R⁻ᵀ·f. Forming K would square the condition number, and
        lose thin members. Unknowns that the design leaves free are held at zero.
        """
        stiffnesses, loads = self.stiffnesses(sizes), np.column_stack([self.unheld(case) for case in forces])
        present = np.flatnonzero(stiffnesses)
        present = present[np.argsort(-stiffnesses[present] * self._row_norms[present] ** 2, kind="stable")]
        motions, stresses = np.zeros_like(loads), np.zeros((len(stiffnesses), len(forces)))
        if len(held := _independent_columns(self._even_rows(present).toarray())):
            roots, units = np.sqrt(stiffnesses[present, None]), self._units[held]
            weighted = roots * self.strains[present][:, held].toarray() * units
            q, r, order = scipy.linalg.qr(weighted, mode="economic", pivoting=True)
            held, units = held[order], units[order, None]
            halfway = scipy.linalg.solve_triangular(r, units * loads[held], trans="T")
            motions[held] = units * scipy.linalg.solve_triangular(r, halfway)
            stresses[present] = roots * (q @ halfway)
        misfit = self._units @ abs(self.strains.T @ stresses - loads)
        if (misfit > 1e-7 * (self._units @ abs(loads))).any():
            return None
        return (self.basis @ motions).T, stresses.T

    @cached_property
    def _units(self) -> Reals:
        """[unknowns]: a typical element's length for a translation, and 1 for an angle."""
        count, axes = self.points.shape
        length = np.median(self.elements.shares.sum(axis=1)) ** (1 / (axes - 1))
        units = np.ones(len(self.springs))
        units[: count * self.per_node].reshape(count, -1)[:, :axes] = length
        return np.asarray(self.basis.power(2).T @ units)

    @cached_property
    def _row_norms(self) -> Reals:
        return np.asarray(np.sqrt(self.strains.power(2) @ self._units**2))

    def _even_rows(self, chosen: Indices) -> scipy.sparse.csr_array:
        """The chosen rows, free of units and of length 1, so that only the geometry decides their rank."""
        norms = self._row_norms[chosen]
        scales = np.divide(1, norms, out=np.zeros_like(norms), where=norms > 0)
        return scipy.sparse.csr_array(self.strains[chosen] * scales[:, None] * self._units)


def _independent_columns(matrix: Reals) -> Indices:
    if not matrix.size:
        return np.empty(0, np.int64)
    r, order = scipy.linalg.qr(matrix, mode="r", pivoting=True)
    return np.asarray(order[: np.count_nonzero(abs(r.diagonal()) > 1e-11)], dtype=np.int64)
