"""Plane-stress elements, as strain operators B·√(volume) at their integration points.

The stiffness of an element with the elasticity tensor E is then Σ_points Bᵀ E B. Freedoms are x and
y of each corner, counterclockwise.
"""

import numpy as np

from modtop._shared.array_types import Reals

_CORNERS = np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])
UNIT_SQUARE = (_CORNERS + 1) / 2


def plane_stress(youngs_modulus: float, poisson_ratio: float) -> Reals:
    """[3, 3]: the isotropic elasticity tensor in Voigt notation, with engineering shear strain."""
    nu = poisson_ratio
    shape: Reals = np.array([[1, nu, 0], [nu, 1, 0], [0, 0, (1 - nu) / 2]])
    return shape * (youngs_modulus / (1 - nu * nu))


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
    """B·√(weight · det J) from the derivatives [points, 2, nodes] on the reference element."""
    jacobians = shape_derivatives @ corners
    by_x, by_y = np.linalg.solve(jacobians, shape_derivatives).swapaxes(0, 1)
    operators = np.zeros((len(jacobians), 3, len(corners), 2))
    operators[:, 0, :, 0] = operators[:, 2, :, 1] = by_x
    operators[:, 1, :, 1] = operators[:, 2, :, 0] = by_y
    roots: Reals = np.sqrt(weight * np.linalg.det(jacobians))
    return operators.reshape(len(jacobians), 3, -1) * roots[:, None, None]
