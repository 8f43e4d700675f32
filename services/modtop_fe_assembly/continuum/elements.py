"""Plane-stress and solid elements, as strain operators B·√(volume) at their integration points.

The stiffness of an element with the elasticity tensor E is then Σ_points Bᵀ E B. Freedoms are x and
y of each corner, counterclockwise. In space they are x, y and z of the corners, layer by layer.
"""

import numpy as np

from modtop._shared.array_types import Reals
from modtop_runtime.rigid_motions import corners as corner_steps

_CORNERS = np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])
UNIT_SQUARE = (_CORNERS + 1) / 2
UNIT_CUBE = corner_steps(3).astype(np.float64)
VOIGT = {2: np.array([[0, 2], [2, 1]]), 3: np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])}
"""By the number of axes: where each entry of a symmetric tensor stands in Voigt notation."""


def plane_stress(youngs_modulus: float, poisson_ratio: float) -> Reals:
    """[3, 3]: the isotropic elasticity tensor in Voigt notation, with engineering shear strain."""
    nu = poisson_ratio
    shape: Reals = np.array([[1, nu, 0], [nu, 1, 0], [0, 0, (1 - nu) / 2]])
    return shape * (youngs_modulus / (1 - nu * nu))


def solid(youngs_modulus: float, poisson_ratio: float) -> Reals:
    """[6, 6]: the same in space, λ·1⊗1 + 2μ·I."""
    shear = youngs_modulus / (2 + 2 * poisson_ratio)
    lame, is_normal = 2 * shear * poisson_ratio / (1 - 2 * poisson_ratio), np.repeat([1.0, 0.0], 3)
    return np.asarray(lame * np.outer(is_normal, is_normal) + shear * np.diag(1 + is_normal))


def hexahedron(corners: Reals) -> Reals:
    """[8, 6, 24]: the trilinear element on `corners` [8, 3], at its 2 x 2 x 2 Gauss points."""
    signs = 2 * UNIT_CUBE - 1
    factors = 1 + signs[:, None, :] / np.sqrt(3) * signs
    derivatives = signs * factors.prod(axis=2, keepdims=True) / factors / 8
    return _strain_operators(derivatives.mT, corners, weight=1.0)


def quadrilateral(corners: Reals) -> Reals:
    """[4, 3, 8]: the bilinear element on `corners` [4, 2], at its 2 x 2 Gauss points."""
    points = _CORNERS / np.sqrt(3)
    factors = 1 + points[:, None, :] * _CORNERS
    return _strain_operators((_CORNERS * factors[:, :, ::-1] / 4).mT, corners, weight=1.0)


def triangle(corners: Reals) -> Reals:
    """[1, 3, 6]: the element of constant strain on `corners` [3, 2]."""
    return _strain_operators(np.array([[[-1.0, 1.0, 0.0], [-1.0, 0.0, 1.0]]]), corners, weight=0.5)


def stiffness(strain_operators: Reals, tensors: Reals) -> Reals:
    """[..., d, d] from operators [..., points, 3, d] and tensors [..., 3, 3], for unit thickness: (5.11)."""
    matrix: Reals = (strain_operators.mT @ tensors[..., None, :, :] @ strain_operators).sum(axis=-3)
    return (matrix + matrix.mT) / 2


def _strain_operators(shape_derivatives: Reals, corners: Reals, weight: float) -> Reals:
    """B·√(weight · det J) from the derivatives [points, axes, nodes] on the reference element."""
    jacobians, voigt = shape_derivatives @ corners, VOIGT[corners.shape[1]]
    gradients = np.linalg.solve(jacobians, shape_derivatives)
    operators = np.zeros((len(jacobians), voigt.max() + 1, *corners.shape))
    for (moved, along), strain in np.ndenumerate(voigt):
        operators[:, strain, :, moved] = gradients[:, along]
    roots: Reals = np.sqrt(weight * np.linalg.det(jacobians))
    return operators.reshape(*operators.shape[:2], -1) * roots[:, None, None]
