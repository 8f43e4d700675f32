"""The fitted mesh of one structure, and the loads and supports of the design's grid on it."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.quadratic_nodes import with_middles
from modtop_fe_assembly.continuum.grid import NodalValues
from modtop_fe_assembly.part_check import CannotCheck, elements
from modtop_fe_assembly.part_check.meshing import Boundary, MeshSizes, Triangulation, inner_points
from modtop_fe_assembly.part_check.outline import Outline
from modtop_fe_assembly.part_check.places import GridPlace

_USUAL_TRIANGLES, _MANY_TRIANGLES, _MOST_TRIANGLES = 9_000, 22_000, 45_000
_TOO_MANY = f"its mesh would have more than {_MOST_TRIANGLES:,} triangles"
_TRIANGLES_PER_SIDE = 2.5  # of the outline
_COARSE_SIZE = 4.0
# The sizes at the ends of places, and where a single node takes a force. That node sinks in the deeper the
# finer the mesh is, so there the mesh is always as fine as the design's grid.
_SIZE_AT_ENDS, _SIZE_AT_POINTS = 0.25, 1.0
_LARGEST_TOLERANCE = 0.75
_SHARP_TURN, _MOST_REFINED_CORNERS = np.radians(40), 300
_REACH = 0.75  # how far smoothing may have moved the outline from a node of the grid
_ELEMENTS_AT_ONCE = 2_000


class FittedMesh:
    """Six-node triangles on a region, with nodes at the ends of the `supports` and of the `loaded` places.

    `size` is that of the elements along the outline. Without one it is as fine as is affordable.
    """

    def __init__(
        self, region: shapely.Geometry, supports: list[GridPlace], loaded: list[GridPlace], size: float | None
    ) -> None:
        places = [*supports, *loaded]
        marks = np.unique(np.concatenate([place.ends for place in places]), axis=0)
        everywhere = GridPlace(np.concatenate([place.nodes for place in places]))
        outline = Outline(region, marks, everywhere.covers)
        self.size = size or _affordable_size(region.length)
        self._region, self.tolerance = _simplified(outline, self.size, region.length)
        shapely.prepare(self._region)
        singles = [place.nodes[place.is_single] for place in supports]
        singles += [place.nodes[place.is_single & ~self._room(place).any(axis=1)] for place in loaded]
        is_point = GridPlace(np.concatenate(singles)).covers(marks)
        at_marks = [(_SIZE_AT_POINTS, marks[is_point]), (_SIZE_AT_ENDS, marks[~is_point])]
        boundary = Boundary(self._region)
        if max(len(boundary.points), region.length / self.size, len(marks)) > _MOST_TRIANGLES:
            raise CannotCheck(_TOO_MANY)
        corners = boundary.inner_corners(_SHARP_TURN)
        at_marks += [(_SIZE_AT_POINTS, corners)] if len(corners) <= _MOST_REFINED_CORNERS else []
        sizes = MeshSizes(self.size, at_marks)
        boundary.refine(sizes)
        rims = np.concatenate([marks[:0], *(place.rim for place in supports)])
        seeds = np.concatenate([marks, rims[rims.sum(axis=1) % max(round(self.size), 1) == 0]])
        inner = inner_points(self._region, boundary, sizes, np.unique(seeds, axis=0))
        if len(boundary.points) + 2 * len(inner) > _MOST_TRIANGLES:
            raise CannotCheck(_TOO_MANY)
        self._triangulation = Triangulation(self._region, boundary, inner)
        self.points, self.triangles = self._triangulation.points, self._triangulation.triangles
        self.nodes, self.elements = with_middles(self.points, self.triangles)
        self.jacobians: Reals = self.points[self.triangles[:, 1:]] - self.points[self.triangles[:, :1]]
        is_shared = np.bincount(self.elements[:, 3:].ravel()) > 1
        self.edge_nodes = np.concatenate(
            [
                np.arange(len(boundary.points)),
                len(self.points) + np.flatnonzero(~is_shared[len(self.points) :]),
            ]
        )
        is_held = np.any(
            [np.zeros(len(boundary.points), bool), *(s.covers(boundary.points) for s in supports)], 0
        )
        changes = np.flatnonzero(is_held != is_held[boundary.following])
        ends = np.where(is_held[changes], changes, boundary.following[changes])
        self.singular_points: Reals = np.concatenate([marks, corners, boundary.points[ends]])

    @cached_property
    def pieces(self) -> Indices:
        """[nodes]: the number of the separate piece that each belongs to."""
        links = self.elements[:, :1].repeat(6, axis=1).ravel(), self.elements.ravel()
        graph = sparse.coo_array((np.ones(self.elements.size), links), (len(self.nodes),) * 2)
        return np.asarray(connected_components(graph, directed=False)[1])

    @cached_property
    def nodal_areas(self) -> Reals:
        """[nodes]: ∫ N dA, which is 0 at the corners."""
        thirds = np.repeat(elements.areas(self.jacobians) / 3, 3)
        return np.bincount(self.elements[:, 3:].ravel(), thirds, len(self.nodes)).astype(np.float64)

    def assembled(self, blocks: Callable[[slice], Reals], per_node: int) -> sparse.csr_array:
        """The matrix of which `blocks` gives the parts, for some of the elements at a time."""
        size = per_node * len(self.nodes)
        freedoms = (per_node * self.elements[:, :, None] + np.arange(per_node)).astype(np.int32)
        matrix = sparse.csr_array((size, size))
        for start in range(0, len(freedoms), _ELEMENTS_AT_ONCE):
            some = slice(start, start + _ELEMENTS_AT_ONCE)
            at = freedoms[some].reshape(-1, 6 * per_node)
            where = at.repeat(6 * per_node, axis=1).ravel(), np.tile(at, 6 * per_node).ravel()
            matrix += sparse.csr_array((blocks(some).ravel(), where), (size, size))
        return matrix

    def triangle_at(self, points: Reals) -> Indices:
        return self._triangulation.triangle_at(points)

    def area_coordinates(self, points: Reals, triangles: Indices) -> Reals:
        """[count, 3] of each point in its triangle."""
        offsets = points - self.points[self.triangles[triangles, 0]]
        others = np.einsum("pi,pij->pj", offsets, self._inverse_jacobians[triangles])
        return np.column_stack([1 - others.sum(axis=1), others])

    def nodes_on(self, place: GridPlace) -> Indices:
        """The nodes that a support holds. If the outline just misses it, the nearest ones."""
        if len(found := np.flatnonzero(place.covers(self.nodes))) and not place.is_slanted:
            return found
        if place.is_slanted:  # the outline follows the line itself, and not its staircase
            distances = KDTree(place.nodes).query(self.nodes[self.edge_nodes])[0]
            found = np.union1d(found, self.edge_nodes[distances <= _REACH])
        distances, nearest = self._node_tree.query(place.nodes)
        return np.union1d(found, nearest[distances <= _REACH + self.tolerance])

    def forces(self, nodal: NodalValues) -> Reals:
        """[nodes, 2]: the consistent forces for the tractions that forces on the grid stand for."""
        forces = np.zeros_like(self.nodes)
        for axis in range(2):
            points, values = self._spread(nodal, axis)
            triangles = self._triangles_near(points)
            if (triangles < 0).any():
                raise CannotCheck("a load or an output has no material under it")
            within = self.area_coordinates(points, triangles).clip(0)
            shares = elements.shapes(within / within.sum(axis=1, keepdims=True))
            np.add.at(forces[:, axis], self.elements[triangles], values[:, None] * shares)
        return np.where(abs(forces) > 1e-12 * abs(forces).max(), forces, 0)

    def springs(self, nodal: NodalValues) -> Reals:
        """[nodes, 2]: each spring's stiffness at the nearest nodes. One without material has no effect."""
        springs = np.zeros_like(self.nodes)
        for axis in range(2):
            points, values = self._spread(nodal, axis)
            is_near = self._triangles_near(points, _REACH) >= 0
            np.add.at(springs[:, axis], self._node_tree.query(points[is_near])[1], values[is_near])
        return springs

    def _spread(self, nodal: NodalValues, axis: int) -> tuple[Reals, Reals]:
        is_along = nodal.freedoms[:, 2] == axis
        place = GridPlace(nodal.freedoms[is_along, :2])
        points, shares = place.tributary_points(self._room(place))
        return points[shares > 0], (nodal.values[is_along, None] * shares)[shares > 0]

    def _room(self, place: GridPlace) -> Flags:
        """[count, 2]: the axes along which a single node has half an element of material on both sides."""
        beside = (
            place.nodes[place.is_single, None, None] + np.array([-0.5, 0.5])[:, None] * np.eye(2)[:, None]
        )
        room = np.zeros(place.nodes.shape, dtype=bool)
        room[place.is_single] = shapely.intersects_xy(self._region, beside).all(axis=2)
        return room

    def _triangles_near(self, points: Reals, reach: float = 2 * _REACH) -> Indices:
        triangles = self.triangle_at(points)
        if len(outside := np.flatnonzero(triangles < 0)):
            found, nearest = self._triangle_tree.query_nearest(
                shapely.points(points[outside]), reach + self.tolerance, all_matches=False
            )
            triangles[outside[found]] = nearest
        return triangles

    @cached_property
    def _inverse_jacobians(self) -> Reals:
        return np.asarray(np.linalg.inv(self.jacobians), dtype=np.float64)

    @cached_property
    def _node_tree(self) -> KDTree:
        return KDTree(self.nodes)

    @cached_property
    def _triangle_tree(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.polygons(self.points[self.triangles]))


def _affordable_size(perimeter: float) -> float:
    """The size from 1 up that gives about the usual number of triangles. A large part gets more of them."""
    at_size_one = _TRIANGLES_PER_SIDE * perimeter
    return max(1.0, min(at_size_one / _USUAL_TRIANGLES, _COARSE_SIZE), at_size_one / _MANY_TRIANGLES)


def _simplified(outline: Outline, size: float, perimeter: float) -> tuple[shapely.Geometry, float]:
    """The region to mesh, and how far it departs from the outline.

    That is the sag of a side on an arc with a radius of five elements, or more if too many corners remain.
    """
    tolerance = min(size**2 / 40, _LARGEST_TOLERANCE)
    affordable = max(_USUAL_TRIANGLES / _TRIANGLES_PER_SIDE, perimeter / size)
    while True:
        region = outline.simplified(tolerance)
        if shapely.get_num_coordinates(region) <= affordable or tolerance == _LARGEST_TOLERANCE:
            return region, tolerance
        tolerance = min(2 * tolerance, _LARGEST_TOLERANCE)
