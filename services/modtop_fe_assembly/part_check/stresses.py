"""The von Mises stress, as it is and as a mean over a small disk.

In linear elasticity the stress is infinite under a point load, at the end of a support and in a sharp inner
corner, and a mesh shows the more of it the finer it is. Its mean over a disk of a fixed size converges.
"""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from modtop._shared.array_types import Indices, Reals
from modtop_fe_assembly.part_check import elements
from modtop_fe_assembly.part_check.mesh import FittedMesh

AVERAGING_RADIUS = 2.0
_RINGS, _RAYS = 4, 16
_DISKS_AT_ONCE = 250


def _disk_rule() -> tuple[Reals, Reals]:
    """Points [count, 2] and weights: Gauss's along the radius, which suits a stress that falls as 1/r."""
    stations, weights = np.polynomial.legendre.leggauss(_RINGS)
    radii = AVERAGING_RADIUS * (1 + stations) / 2
    angles = 2 * np.pi * (np.arange(_RAYS) + 0.5) / _RAYS
    points = radii[:, None, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    return points.reshape(-1, 2), np.repeat(weights * radii, _RAYS)


_DISK_POINTS, _DISK_WEIGHTS = _disk_rule()


def von_mises(stresses: Reals) -> Reals:
    """For σx, σy and τ along the last axis."""
    x, y, shear = np.moveaxis(stresses, -1, 0)
    return np.asarray(np.sqrt(x * x - x * y + y * y + 3 * shear * shear))


class StressField:
    """The stresses that `displacements` [nodes, 2] cause. They are linear in each triangle."""

    def __init__(self, mesh: FittedMesh, elasticity: Reals, displacements: Reals) -> None:
        self._mesh = mesh
        operators = elements.strain_operators(mesh.jacobians, elements.CORNERS)
        strains = operators @ displacements[mesh.elements].reshape(-1, 1, 12, 1)
        self.at_corners: Reals = strains[..., 0] @ elasticity  # [elements, 3, 3]

    @cached_property
    def at_nodes(self) -> Reals:
        """[nodes]: von Mises's, of the mean of what the triangles around each node give there."""
        mesh = self._mesh
        at_middles = (self.at_corners + np.roll(self.at_corners, -1, axis=1)) / 2
        own = np.concatenate([self.at_corners, at_middles], axis=1).reshape(-1, 3)
        nodes, weights = mesh.elements.ravel(), np.sqrt(elements.areas(mesh.jacobians)).repeat(6)
        sums = np.column_stack([np.bincount(nodes, weights * component) for component in own.T])
        return von_mises(sums / np.bincount(nodes, weights)[:, None])

    def means_around(self, nodes: Indices) -> Reals:
        """The mean von Mises stress of the material within `AVERAGING_RADIUS` of each node."""
        points = self._mesh.nodes[nodes, None] + _DISK_POINTS
        triangles = self._mesh.triangle_at(points)
        disk, sample = np.nonzero(triangles >= 0)
        triangles, weights = triangles[disk, sample], _DISK_WEIGHTS[sample]
        within = self._mesh.area_coordinates(points[disk, sample], triangles)
        stresses = von_mises(np.einsum("pc,pck->pk", within, self.at_corners[triangles]))
        sums, areas = (np.bincount(disk, values, len(nodes)) for values in (weights * stresses, weights))
        return np.asarray(np.divide(sums, areas, out=self.at_nodes[nodes], where=areas > 0))

    def largest_means(self, floor: float) -> tuple[Indices, Reals]:
        """Nodes and their `means_around`: the largest of all, and all that are above `floor`.

        Nodes are visited by the largest stress in their triangles, until that is below what is sought.
        """
        nearby = np.zeros(len(self._mesh.nodes))
        np.maximum.at(nearby, self._mesh.elements, von_mises(self.at_corners).max(axis=1, keepdims=True))
        order, means, peak = np.argsort(-nearby), list[Reals](), 0.0
        for start in range(0, len(order), _DISKS_AT_ONCE):
            if means and nearby[order[start]] <= min(peak, floor):
                break
            means.append(self.means_around(order[start : start + _DISKS_AT_ONCE]))
            peak = max(peak, means[-1].max())
        found = np.concatenate(means)
        return order[: len(found)], found

    def most_stressed_edge_node(self) -> int | None:
        """On the outline, away from where the stress is singular."""
        mesh = self._mesh
        distances = KDTree(mesh.singular_points).query(mesh.nodes[mesh.edge_nodes])[0]
        regular = mesh.edge_nodes[distances >= AVERAGING_RADIUS]
        return int(regular[self.at_nodes[regular].argmax()]) if len(regular) else None


def elements_in_disks(centers: Reals, values: Reals) -> tuple[Indices, Reals]:
    """The elements (i, j) whose centers lie in disks around `centers`, and each one's largest value."""
    reach = int(np.ceil(AVERAGING_RADIUS))
    steps = np.argwhere(np.ones((2 * reach + 1,) * 2)) - reach
    near = np.floor(centers).astype(np.int64)[:, None] + steps
    disk, step = np.nonzero(np.linalg.norm(near + 0.5 - centers[:, None], axis=2) <= AVERAGING_RADIUS)
    keys, slots = np.unique((near[disk, step] + reach + 1) @ [1 << 32, 1], return_inverse=True)
    largest = np.zeros(len(keys))
    np.maximum.at(largest, slots, values[disk])
    return np.column_stack(np.divmod(keys, 1 << 32)) - reach - 1, largest
