"""The two coarse meshes of free material optimization. Lengths are in module sides."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_fe_assembly.continuum.elements import UNIT_SQUARE, quadrilateral, triangle


@dataclass(frozen=True)
class CoarseMesh:
    """Elements on a lattice of half modules: corners of cells are even points, centers are odd ones."""

    node_at: Indices  # [2·columns + 1, 2·rows + 1]: the node at each lattice point, or -1
    elements: Indices  # [elements, 4]: nodes counterclockwise; a triangle ends in -1
    sites: Indices  # [elements, 2]: the lattice point of each element's edge or cell
    strain_operators: Reals  # [elements, 4, 3, 8]
    volumes: Reals  # [elements]

    @property
    def node_count(self) -> int:
        return int(self.node_at.max()) + 1

    def element_table(self) -> Indices:
        """[2·rows + 1, 2·columns + 1], top row first: the element at each lattice point, or -1."""
        return self._element_at().T[::-1]

    def mirrors(self) -> list[Indices]:
        """Each element's image, for those of the two reflections that map the mesh onto itself."""
        element_at = self._element_at()
        images = [np.flip(element_at, axis) for axis in (0, 1)]
        return [image[*self.sites.T] for image in images if np.array_equal(image >= 0, element_at >= 0)]

    def smoothing(self) -> sparse.csr_array:
        """[elements, elements]: averages element values onto the nodes, and back: (5.16).

        The weights are the integrals (5.15) of the shape functions, which on triangles and parallelograms
        are equal shares of the volume.
        """
        element, corner = np.nonzero(self.elements >= 0)
        shares = self.volumes / (self.elements >= 0).sum(axis=1)
        integrals = sparse.csr_array((shares[element], (element, self.elements[element, corner])))
        onto_nodes = sparse.diags_array(1 / integrals.sum(axis=0)) @ integrals.T
        return sparse.csr_array(sparse.diags_array(1 / self.volumes) @ integrals @ onto_nodes)

    def _element_at(self) -> Indices:
        element_at = np.full(self.node_at.shape, -1)
        element_at[*self.sites.T] = np.arange(len(self.sites))
        return element_at


def module_mesh(domain: Flags) -> CoarseMesh:
    """One square element for each cell of `domain` [rows, columns]."""
    sites = _centers(domain)
    offsets = (2 * UNIT_SQUARE - 1).astype(np.int64)
    return _mesh(domain, [(sites, offsets)])


def edge_mesh(domain: Flags) -> CoarseMesh:
    """An element for each edge, as in Fig. 5.3b: a diamond between two cells, a triangle on the boundary."""
    centers = _centers(domain)
    is_center = np.zeros(2 * np.array(domain.shape[::-1]) + 2, dtype=bool)
    is_center[*centers.T] = True
    batches = []
    for outward in np.array([[1, 0], [0, 1], [-1, 0], [0, -1]]):
        along = np.array([-outward[1], outward[0]])
        sites, shared = centers + outward, is_center[*(centers + 2 * outward).T]
        batches.append((sites[~shared], np.array([along, -outward, -along])))
        if outward.sum() > 0:
            batches.append((sites[shared], np.array([along, -outward, -along, outward])))
    return _mesh(domain, batches)


def _centers(domain: Flags) -> Indices:
    return 2 * np.argwhere(domain[::-1].T) + 1


def _mesh(domain: Flags, batches: list[tuple[Indices, Indices]]) -> CoarseMesh:
    """A mesh from batches of congruent elements: their sites, and the offsets of their corners."""
    shape = tuple(2 * np.array(domain.shape[::-1]) + 1)
    sites = np.concatenate([batch for batch, _ in batches])
    points, operators = np.full((len(sites), 4), -1), np.zeros((len(sites), 4, 3, 8))
    volumes, start = np.empty(len(sites)), 0
    for batch, offsets in batches:
        rows, start = slice(start, start + len(batch)), start + len(batch)
        points[rows, : len(offsets)] = (batch[:, None] + offsets) @ [shape[1], 1]
        operator = (triangle if len(offsets) == 3 else quadrilateral)(offsets / 2)
        operators[rows, : len(operator), :, : operator.shape[2]] = operator
        following = np.roll(offsets, -1, axis=0)
        volumes[rows] = (offsets[:, 0] @ following[:, 1] - offsets[:, 1] @ following[:, 0]) / 8
    used = np.unique(points[points >= 0])
    node_at = np.full(shape, -1)
    node_at.flat[used] = np.arange(len(used))
    elements = np.where(points >= 0, node_at.ravel()[points], -1)
    return CoarseMesh(node_at, elements, sites, operators, volumes)
