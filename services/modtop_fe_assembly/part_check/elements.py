"""Six-node triangles with straight sides: the membrane, the plate, and what stresses do to their stiffness.

Functions take the elements' `jacobians` [elements, 2, 2], whose rows are the sides from the first corner to
the other two. Nodes are the corners, and then the middle of the side after each.
"""

import numpy as np

from modtop._shared.array_types import Reals

CORNERS = np.eye(3)  # in area coordinates
_AREA_SLOPES = np.array([[-1.0, 1.0, 0.0], [-1.0, 0.0, 1.0]])
_NEXT = [1, 2, 0]
# Points in area coordinates, with weights that add up to 1. The rules are exact to the degrees 2 and 4.
_THREE_POINTS = (1 + 3 * CORNERS) / 6
_SIX_POINTS = np.concatenate([a + (1 - 3 * a) * CORNERS for a in (0.445948490915965, 0.091576213509771)])
_SIX_WEIGHTS = np.repeat([0.223381589678011, 0.109951743655322], 3)
_SHEAR_CORRECTION = 5 / 6
# Keeps a very thin plate's equations well conditioned: its thickness in shear counts against this share of
# an element's area.
_SHEAR_RELIEF = 1e-3


def shapes(points: Reals) -> Reals:
    """[points, 6]: the shape functions at `points` [points, 3] in area coordinates."""
    return np.concatenate([points * (2 * points - 1), 4 * points * points[:, _NEXT]], axis=1)


def areas(jacobians: Reals) -> Reals:
    return np.asarray(jacobians[:, 0, 0] * jacobians[:, 1, 1] - jacobians[:, 0, 1] * jacobians[:, 1, 0]) / 2


def strain_operators(jacobians: Reals, points: Reals) -> Reals:
    """[elements, points, 3, 12]: the strains from x and y of each node."""
    return _symmetric_gradients(_in_the_plane(jacobians, _slopes(points)))


def membrane_stiffness(jacobians: Reals, elasticity: Reals) -> Reals:
    """[elements, 12, 12]: ∫ Bᵀ E B dA."""
    strains = strain_operators(jacobians, _THREE_POINTS)
    return _integrated(strains, elasticity @ strains, areas(jacobians)[:, None] / 3)


def geometric_stiffness(jacobians: Reals, stresses: Reals) -> Reals:
    """[elements, 6, 6]: ∫ ∇Nᵀ σ ∇N dA, for σx, σy and τ at the corners [elements, 3, 3].

    It is the same for the motion along each axis.
    """
    gradients = _in_the_plane(jacobians, _slopes(_SIX_POINTS))
    tensors = (_SIX_POINTS @ stresses)[..., [[0, 2], [2, 1]]]
    return _integrated(gradients, tensors @ gradients, areas(jacobians)[:, None] * _SIX_WEIGHTS)


def plate_stiffness(jacobians: Reals, elasticity: Reals, thickness: float) -> Reals:
    """[elements, 18, 18]: Mindlin's plate, for the deflection w and the slopes βx and βy of each node.

    This is MITC7 (Bathe, Brezzi and Cho, 1989), which does not lock: the slopes have a cubic bubble, which
    is condensed, and the shear strain ∇w - β is interpolated from its moments on the sides and inside.
    """
    count, area = len(jacobians), areas(jacobians)
    weights = area[:, None] * _SIX_WEIGHTS
    gradients = _in_the_plane(jacobians, _slopes_with_bubble(_SIX_POINTS))
    curvatures, shears = np.zeros((count, 6, 3, 7, 3)), np.zeros((count, 6, 2, 7, 3))
    curvatures[..., 1:] = _symmetric_gradients(gradients).reshape(count, 6, 3, 7, 2)
    shears[..., :6, 0] = gradients[..., :6]
    tied = (_TIED_SLOPES.reshape(-1, 2) @ jacobians).reshape(count, 6, 2, 14)
    shears[..., 1:] = -_in_the_plane(jacobians, tied).reshape(count, 6, 2, 7, 2)
    bends, slides = curvatures.reshape(count, 6, 3, 21), shears.reshape(count, 6, 2, 21)
    in_shear = _SHEAR_CORRECTION * elasticity[2, 2] / (1 + _SHEAR_RELIEF * area / thickness**2)
    whole = _integrated(bends, thickness**2 / 12 * elasticity @ bends, weights)
    whole += _integrated(slides, slides, in_shear[:, None] * weights)
    coupling = whole[:, 19:, :18]
    return np.asarray(whole[:, :18, :18] - coupling.mT @ np.linalg.solve(whole[:, 19:, 19:], coupling))


def _slopes(points: Reals) -> Reals:
    """[points, 2, 6]: the shape functions' derivatives on the reference triangle."""
    own, following = points[:, None, :], points[:, None, _NEXT]
    at_middles = 4 * (own * _AREA_SLOPES[:, _NEXT] + following * _AREA_SLOPES)
    return np.concatenate([(4 * own - 1) * _AREA_SLOPES, at_middles], axis=2)


def _slopes_with_bubble(points: Reals) -> Reals:
    bubble = 27 * (points[:, _NEXT] * points[:, [2, 0, 1]]) @ _AREA_SLOPES.T
    return np.concatenate([_slopes(points), bubble[:, :, None]], axis=2)


def _in_the_plane(jacobians: Reals, covariant: Reals) -> Reals:
    """[elements, points, 2, k]: the x and y of vectors from their products with the two sides."""
    return np.asarray(np.linalg.inv(jacobians)[:, None] @ covariant)


def _symmetric_gradients(gradients: Reals) -> Reals:
    operators = np.zeros((*gradients.shape[:2], 3, gradients.shape[3], 2))
    operators[:, :, 0, :, 0] = operators[:, :, 2, :, 1] = gradients[:, :, 0]
    operators[:, :, 1, :, 1] = operators[:, :, 2, :, 0] = gradients[:, :, 1]
    return operators.reshape(*operators.shape[:3], -1)


def _integrated(left: Reals, right: Reals, weights: Reals) -> Reals:
    """Σ weight · leftᵀ right over the points, for operators [elements, points, rows, freedoms]."""
    shape = len(left), -1, left.shape[-1]
    return np.asarray(left.reshape(shape).mT @ (right * weights[:, :, None, None]).reshape(shape))


def _tied_slopes() -> Reals:
    """[6 points, 2, 7 nodes, 2]: each shape function along each reference axis, as the shear strain sees it.

    That is the field a + B·x + (y, -x)(c·x) with the same mean, and the same tangential component at the
    two Gauss points of each side.
    """

    def fields(points: Reals) -> Reals:
        one, x, y, zero = np.ones(len(points)), points[:, 1], points[:, 2], np.zeros(len(points))
        along_x = [one, x, y, zero, zero, zero, x * y, y * y]
        along_y = [zero, zero, zero, one, x, y, -x * x, -x * y]
        return np.array([along_x, along_y]).transpose(2, 0, 1)

    def slopes(points: Reals) -> Reals:
        values = np.column_stack([shapes(points), 27 * points.prod(axis=1)])
        return np.asarray(np.einsum("pn,ij->pinj", values, np.eye(2)).reshape(len(points), 2, 14))

    shares = (1 + np.array([-1, 1]) / np.sqrt(3)) / 2
    ties = np.concatenate([(1 - share) * CORNERS + share * CORNERS[_NEXT] for share in shares])
    tangents = np.tile((CORNERS[_NEXT] - CORNERS)[:, 1:], (2, 1))
    of_fields, of_slopes = (
        np.vstack([np.einsum("pi,pik->pk", tangents, f(ties)), np.tensordot(_SIX_WEIGHTS, f(_SIX_POINTS), 1)])
        for f in (fields, slopes)
    )
    return np.asarray(fields(_SIX_POINTS) @ np.linalg.solve(of_fields, of_slopes)).reshape(6, 2, 7, 2)


_TIED_SLOPES = _tied_slopes()
