"""The elements of all cells as one mesh, for responses that need whole fields of displacements."""

from functools import cached_property

import numpy as np
import scipy.sparse

from modtop._shared.array_types import Indices, Reals
from modtop_runtime.rigid_motions import corners
from modtop_simp.cells.cell import numbers, points
from modtop_simp.model import Model
from modtop_simp.solvers.equations import Equations
from modtop_simp.solvers.interface import Displacements, Entries, Solve


class Mesh:
    """Elements are numbered as in a field [cells, n, n]. Neighboring cells share their nodes.

    `cell_nodes` is [cells, (n + 1)²], and `elements` [elements, corners] in the order of `corners`.
    """

    def __init__(self, model: Model) -> None:
        self.model, n, cells = model, model.n, model.placement
        self.axes, self.corners = model.axes, corners(model.axes)
        self.field_shape = len(cells), *model.cell_shape
        self.cell_nodes = cells.freedoms(n, *points(n + 1, self.axes).T)[:, :: self.axes] // self.axes
        self.nodes = int(self.cell_nodes.max()) + 1
        local = numbers(n + 1, points(n, self.axes)[:, None] + self.corners)
        self.elements: Indices = self.cell_nodes[:, local].reshape(-1, len(self.corners))
        self.element_structures = np.repeat(cells.structure, n**self.axes)
        self.node_structures = np.empty(self.nodes, np.int64)
        self.node_structures[self.cell_nodes] = cells.structure[:, None]

    def positions(self) -> Indices:
        """[elements, axes]: each element's place (i, j) in its structure."""
        cells, n = self.model.placement, self.model.n
        return np.asarray(n * cells.places[:, None] + points(n, self.axes)).reshape(-1, self.axes)

    def positions_side_by_side(self) -> Indices:
        """The same as if the structures stood in a row, with gaps between them."""
        positions = self.positions()
        positions[:, 0] += self.model.n * self.model.placement.offsets[self.element_structures]
        return positions

    def nodes_at(self, structure: int, places: Indices) -> tuple[Indices, Indices]:
        """Which of the `places` [count, axes] belong to a cell, and the node at each of those."""
        found = self.model.locate(structure, np.pad(places, [(0, 0), (0, 1)])).once()
        return found.entry, self.cell_nodes[found.cell, found.local // self.axes]

    def on_elements(self, field: Reals) -> Reals:
        """[elements, freedoms]: a field [nodes, components] at each element's corners."""
        return field.take(self.elements, axis=0).reshape(len(self.elements), -1)

    def on_nodes(self, values: Reals) -> Reals:
        """[nodes, components]: the transpose of `on_elements`, which sums at each node."""
        return np.asarray(self._summation @ values.reshape(self.elements.size, -1))

    def whole(self, displacements: Displacements, columns: int) -> Reals:
        """[columns, nodes, axes]."""
        whole = np.empty((columns, self.nodes, self.axes))

        def keep(cells: Indices, fields: Reals) -> None:
            by_node = fields.reshape(len(cells), columns, self.axes, -1)
            whole[:, self.cell_nodes[cells]] = by_node.transpose(1, 0, 3, 2)

        displacements.visit(keep)
        return whole

    def freedoms(self, entries: Entries) -> Indices:
        """The index of each entry in a flattened field [nodes, axes]."""
        node, axis = np.divmod(entries.local, self.axes)
        return np.asarray(self.axes * self.cell_nodes[entries.cell, node] + axis)

    @cached_property
    def _summation(self) -> scipy.sparse.csr_array:
        count = self.elements.size
        return scipy.sparse.csr_array((np.ones(count), (self.elements.ravel(), np.arange(count))))


class NodalSolver:
    """Answers forces on all nodes of a mesh from the factors of any solver."""

    def __init__(self, mesh: Mesh, equations: Equations) -> None:
        self._mesh, self._stiffness_unit = mesh, equations.stiffness_unit
        is_free = np.ones(mesh.nodes * mesh.axes, bool)
        is_free[mesh.freedoms(equations.held)] = False
        self._free = np.flatnonzero(is_free)
        node, axis = np.divmod(self._free, mesh.axes)
        first_places = np.unique(mesh.cell_nodes, return_index=True)[1]
        self._cell, local_node = np.divmod(first_places[node], mesh.cell_nodes.shape[1])
        self._local = mesh.axes * local_node + axis

    def __call__(self, solve: Solve, forces: Reals, tolerance: float) -> Reals:
        """The displacements under forces [columns, nodes, axes]. Those on held freedoms do nothing."""
        values = forces.reshape(len(forces), -1).take(self._free, axis=1)
        units = np.abs(values).max(axis=1, initial=0)
        column, at = np.nonzero(values)
        loads = Entries(self._cell[at], self._local[at], column, values[column, at] / units[column])
        scaled = self._mesh.whole(solve(loads, len(forces), tolerance), len(forces))
        return np.asarray(scaled * (units / self._stiffness_unit)[:, None, None])
