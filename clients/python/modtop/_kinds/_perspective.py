"""Solids in perspective, drawn with a depth buffer."""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from modtop._kinds._meshes import normals_of
from modtop._shared.array_types import Indices, Reals
from modtop._shared.scanning import crossings

_LIGHT = np.array([-0.3, 0.85, 0.43])  # to the right, up, and toward the eye


def box_corners(bounds: ArrayLike) -> Reals:
    """[8, 3], of the box between two corners."""
    return np.array(list(itertools.product(*np.transpose(bounds))), np.float64)


def box_edges(bounds: ArrayLike) -> Reals:
    """[12, 2 ends, 3]."""
    return box_corners(bounds)[[(k, k | bit) for k in range(8) for bit in (1, 2, 4) if not k & bit]]


class Camera:
    """Looks at `points` [count, 3] from the way `toward_eye`, and fits them into `pixels` a side.

    The eye is `distance` diagonals of their box from its center.
    """

    def __init__(
        self,
        points: Reals,
        toward_eye: ArrayLike,
        pixels: int,
        up: ArrayLike = (0, 1, 0),
        distance: float = 2.2,
    ) -> None:
        low, high = points.min(axis=0), points.max(axis=0)
        self._center, self._diagonal = (low + high) / 2, float(np.linalg.norm(high - low))
        self._distance, right = distance, np.cross(np.array(up), np.array(toward_eye))
        axes = np.array([right, np.cross(np.array(toward_eye), right), toward_eye], np.float64)
        self.axes: Reals = axes / np.linalg.norm(axes, axis=1, keepdims=True)
        seen = self._seen(points)[:, :2]
        self._corner, self._zoom = seen.min(axis=0), (pixels - 5) / np.ptp(seen, axis=0).max()
        self.width, self.height = (np.ptp(seen, axis=0) * self._zoom + 5).round().astype(int).tolist()

    def _seen(self, points: Reals) -> Reals:
        local = (points - self._center) / self._diagonal @ self.axes.T
        growth = self._distance / (self._distance - local[..., 2:]).clip(0.1)
        return np.asarray(local * growth)

    def project(self, points: Reals) -> Reals:
        """[..., 3]: pixels to the right and up, and a nearness in pixels that is linear in those."""
        return np.asarray((self._seen(points) - [*self._corner, 0]) * self._zoom + [2, 2, 0])


@dataclass(frozen=True)
class Rendering:
    """Tables [height, width], bottom row first: each pixel's facet or -1, its nearness, and its light."""

    facets: Indices
    nearness: Reals
    light: Reals

    def image(self, colors: ArrayLike) -> NDArray[np.uint8]:
        """RGBA, from colors in [0, 1]: one for all, or [facets, 3]."""
        is_solid, colors = self.facets >= 0, np.asarray(colors)
        image = np.full((*is_solid.shape, 4), (255, 255, 255, 0), np.uint8)
        seen = colors[self.facets[is_solid]] if colors.ndim == 2 else colors
        image[is_solid, :3] = 255 * (seen * self.light[is_solid, None]).clip(0, 1)
        image[is_solid, 3] = 255
        return image


def render(camera: Camera, facets: Reals, is_closed: bool = True, has_shadows: bool = True) -> Rendering:
    """Of triangles [count, 3 corners, 3]. Those of closed surfaces are seen from outside only."""
    shape, projected = (camera.height, camera.width), camera.project(facets)
    sides = projected[:, 1:, :2] - projected[:, :1, :2]
    facing = np.sign(sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0])
    shown = np.flatnonzero(facing > 0 if is_closed else facing)
    nearest, nearness = np.full(np.prod(shape), len(shown)), np.full(np.prod(shape), -np.inf)
    for facet, y, x, depth in crossings(projected[shown][:, :, [1, 0, 2]], shape):
        pixels = y * camera.width + x
        np.maximum.at(nearness, pixels, depth)
        is_on_top = nearness[pixels] == depth
        nearest[pixels[is_on_top]] = facet[is_on_top]
    normals = facing[shown, None] * normals_of(facets[shown]) @ camera.axes.T
    light = np.append(0.64 + 0.32 * normals @ _LIGHT + 0.16 * normals[:, 2], 1)[nearest].reshape(shape)
    nearness = nearness.reshape(shape)
    if has_shadows:
        light *= _shadows(nearness)
    return Rendering(np.append(shown, -1)[nearest].reshape(shape), nearness, light)


def _shadows(nearness: Reals) -> Reals:
    """Darker where a surface lies behind those around it, which tells members apart (Luft et al. 2006)."""
    size, is_solid = max(nearness.shape), np.isfinite(nearness)
    depths, width = np.where(is_solid, nearness, 0).astype(np.float32), size // 60 * 2 + 1
    shares = ndimage.uniform_filter(is_solid.astype(np.float32), width).clip(1e-3)
    behind = ndimage.uniform_filter(depths, width) / shares - depths
    return np.asarray(1 - 0.35 * (behind / (0.04 * size)).clip(0, 1))
