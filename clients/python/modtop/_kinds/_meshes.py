"""Closed surfaces of triangles."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop._shared.places import unit

SurfaceMesh = tuple[Reals, Indices]
"""Vertices [count, 3], and triangles [count, 3] that run counterclockwise as seen from outside."""


@dataclass(frozen=True)
class Body:
    """A mesh in a color, which stands wherever the rigid `motions` [count, 3, 4] take it."""

    name: str
    mesh: SurfaceMesh
    color: str
    motions: Reals = field(default_factory=lambda: np.eye(3, 4)[None])

    def facets(self) -> Reals:
        """[count, 3 corners, 3], in all its places."""
        vertices, triangles = self.mesh
        moved = vertices @ self.motions[:, :, :3].mT + self.motions[:, None, :, 3]
        return np.asarray(moved[:, triangles].reshape(-1, 3, 3))


def joined(meshes: Sequence[SurfaceMesh]) -> SurfaceMesh:
    starts = np.cumsum([0, *(len(vertices) for vertices, _ in meshes)])
    triangles = [mesh[1] + start for mesh, start in zip(meshes, starts, strict=False)]
    return np.concatenate([vertices for vertices, _ in meshes]), np.concatenate(triangles)


def rod(start: Reals, end: Reals, radius: float, taper: float = 1, sides: int = 12) -> SurfaceMesh:
    """A cylinder, or a cone whose radius at the `end` is `taper` times that at the `start`."""
    along = unit(end - start)
    across = unit(np.cross(along, np.eye(3)[abs(along).argmin()]))
    angles, k = 2 * np.pi * np.arange(sides)[:, None] / sides, np.arange(sides)
    ring = radius * (np.cos(angles) * across + np.sin(angles) * np.cross(along, across))
    after, hub = (k + 1) % sides, np.full(sides, 2 * sides)
    walls = [(k, after, after + sides), (k, after + sides, k + sides)]
    triangles = np.hstack([*walls, (hub, after, k), (hub + 1, k + sides, after + sides)]).T
    return np.vstack([start + ring, end + taper * ring, start, end]), triangles


def volume_of(mesh: SurfaceMesh) -> float:
    vertices, triangles = mesh
    a, b, c = (vertices - vertices[0])[triangles.T]
    return float(np.vecdot(a, np.cross(b, c)).sum() / 6)


def normals_of(facets: Reals) -> Reals:
    """The unit normals of triangles [count, 3 corners, 3], and 0 for one without an area."""
    normals = np.cross(facets[:, 1] - facets[:, 0], facets[:, 2] - facets[:, 0])
    return np.asarray(normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300))


def mesh_of(manifold: Any) -> SurfaceMesh:
    mesh = manifold.to_mesh64()
    return np.array(mesh.vert_properties)[:, :3], np.array(mesh.tri_verts, dtype=np.int64)


def simplified(mesh: SurfaceMesh, tolerance: float) -> SurfaceMesh:
    """With fewer triangles, within about the tolerance. It stays as it is if nothing would be left."""
    plain = _manifold(mesh).simplify(tolerance)
    return mesh if plain.is_empty() else mesh_of(plain)


def refined(mesh: SurfaceMesh, length: float) -> SurfaceMesh:
    """The same surface, with edges cut to about the length."""
    vertices, triangles = mesh_of(_manifold(((mesh[0] - mesh[0][0]) / length, mesh[1])).refine_to_length(1))
    return mesh[0][0] + length * vertices, triangles


def _manifold(mesh: SurfaceMesh) -> Any:
    from manifold3d import Manifold, Mesh64

    return Manifold(Mesh64(np.ascontiguousarray(mesh[0]), np.ascontiguousarray(mesh[1], np.uint64)))
