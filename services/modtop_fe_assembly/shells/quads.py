"""Which quadrilaterals can be elements. `corners` is [elements, 4, 3], and each answer [elements]."""

import numpy as np

from modtop._shared.array_types import Flags, Reals

# A corner may lie off its element's plane by this share of the element's size.
_WARP = 1e-4


def is_folded(corners: Reals) -> Flags:
    """Whether the normals at two corners point apart. This suits elements that may be warped."""
    sides = _sides(corners)
    sides /= np.linalg.norm(sides, axis=2, keepdims=True)
    turns = np.cross(sides, np.roll(sides, -1, axis=1))
    return np.asarray((turns @ turns.mT).min(axis=(1, 2)) <= 1e-12)


def is_concave(corners: Reals) -> Flags:
    """Whether some corner turns against the normal of the diagonals, or hardly at all."""
    sides, normals = _sides(corners), _normals(corners)
    turns = (np.cross(sides, np.roll(sides, -1, axis=1)) * normals).sum(axis=2)
    return np.asarray((turns <= 1e-9 * np.linalg.norm(normals, axis=2) ** 2).any(axis=1))


def is_warped(corners: Reals) -> Flags:
    normals = _normals(corners)
    heights = np.abs((_sides(corners) * normals).sum(axis=2))
    return np.asarray((heights > _WARP * np.linalg.norm(normals, axis=2) ** 1.5).any(axis=1))


def _sides(corners: Reals) -> Reals:
    return np.roll(corners, -1, axis=1) - corners


def _normals(corners: Reals) -> Reals:
    """[elements, 1, 3]: the cross product of the diagonals."""
    return np.asarray(np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])[:, None])
