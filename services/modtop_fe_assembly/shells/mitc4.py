"""The flat four-node shell with assumed transverse shear strains (MITC4, after Dvorkin and Bathe).

Every function takes `corners` [elements, 4, 3], counterclockwise around the normal. An element's own x
axis runs along its first edge. Its 24 freedoms are x, y, z, rx, ry, rz of each corner in global axes;
the rotation about the normal has neither stiffness nor mass.
"""

import numpy as np

from modtop._shared.array_types import Flags, Reals
from modtop_fe_assembly.shells.section import Section

_CORNERS = np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])
_GAUSS = _CORNERS / np.sqrt(3)
# A corner's own freedoms: a point at the height z moves by (u + z·βx, v + z·βy, w).
_U, _V, _W, _BETA_X, _BETA_Y = range(5)
# As a share of the shear stiffness: too little to stiffen the membrane.
_DRILLING = 1e-3


def stiffness(corners: Reals, section: Section) -> Reals:
    """[elements, 24, 24]: ∫ Bᵀ C B dA by 2 x 2 Gauss points."""
    axes, plane = _flattened(corners)
    moduli = np.zeros((8, 8))
    moduli[:6, :6] = np.block([[section.membrane, section.coupling], [section.coupling.T, section.bending]])
    moduli[6:, 6:] = section.shear
    return _integrated(_strains(plane), moduli, axes, plane)


def mass(corners: Reals, section: Section) -> Reals:
    """[elements, 24, 24]: the consistent mass, with rotary inertia."""
    axes, plane = _flattened(corners)
    total, first, second = section.inertia
    inertia = np.diag([total, total, total, second, second])
    inertia[[_U, _V, _BETA_X, _BETA_Y], [_BETA_X, _BETA_Y, _U, _V]] = first
    motions = np.einsum("pc,ij->picj", _shapes(_GAUSS), np.eye(5))
    return _integrated(motions[None], inertia, axes, plane)


def drilling(corners: Reals, section: Section, tied: Flags) -> Reals:
    """[elements, 24, 24]: weak springs between the element's own turn in its plane and the rotation about the
    normal at the `tied` corners [elements, 4]. Without them a strut could spin in the shell."""
    axes, plane = _flattened(corners)
    slopes = _slopes(np.zeros((1, 2)))
    by_x, by_y = np.moveaxis(np.linalg.solve(slopes @ plane, slopes), 1, 0)
    slips = np.zeros((len(plane), 4, 4, 6))
    slips[..., :3] = (by_y[:, :, None] * axes[:, None, 0] - by_x[:, :, None] * axes[:, None, 1])[:, None] / 2
    slips[:, np.arange(4), np.arange(4), 3:] = axes[:, None, 2]
    rows, springs = (
        slips.reshape(-1, 4, 24),
        _DRILLING * section.membrane[2, 2] * tributary_areas(corners) * tied,
    )
    return np.asarray(rows.mT @ (springs[:, :, None] * rows))


def tributary_areas(corners: Reals) -> Reals:
    """[elements, 4]: ∫ N dA, each corner's part of a load that is spread evenly."""
    return _weights(_flattened(corners)[1]) @ _shapes(_GAUSS)


def normals(corners: Reals) -> Reals:
    """[elements, 3], of unit length."""
    return _unit(np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]))


def pressure_forces(corners: Reals, pressure: float) -> Reals:
    """[elements, 4, 3]: the corner forces of a pressure that pushes against the normal."""
    return -pressure * tributary_areas(corners)[:, :, None] * normals(corners)[:, None, :]


def _unit(vectors: Reals) -> Reals:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def _flattened(corners: Reals) -> tuple[Reals, Reals]:
    """The elements' own axes as rows [elements, 3, 3], and their corners in those [elements, 4, 2]."""
    normal = normals(corners)
    across = _unit(np.cross(normal, corners[:, 1] - corners[:, 0]))
    axes = np.stack([np.cross(across, normal), across, normal], axis=1)
    return axes, (corners - corners[:, :1]) @ axes[:, :2].mT


def _shapes(points: Reals) -> Reals:
    """[points, 4]: the bilinear shape functions."""
    return np.asarray((1 + points[:, None, :] * _CORNERS).prod(axis=2) / 4)


def _slopes(points: Reals) -> Reals:
    """[points, 2, 4]: their derivatives on the reference square."""
    return np.asarray((_CORNERS * (1 + points[:, None, :] * _CORNERS)[:, :, ::-1] / 4).mT)


def _jacobians(plane: Reals) -> Reals:
    return _slopes(_GAUSS) @ plane[:, None]


def _weights(plane: Reals) -> Reals:
    return np.asarray(np.linalg.det(_jacobians(plane)))


def _strains(plane: Reals) -> Reals:
    """[elements, points, 8, 4, 5]: ε, κ and γ by each corner's own freedoms."""
    inverses = np.linalg.inv(_jacobians(plane))
    by_x, by_y = np.moveaxis(inverses @ _slopes(_GAUSS), 2, 0)
    strains = np.zeros((len(plane), 4, 8, 4, 5))
    for row, along_x, along_y in ((0, _U, _V), (3, _BETA_X, _BETA_Y)):
        strains[:, :, row, :, along_x] = strains[:, :, row + 2, :, along_y] = by_x
        strains[:, :, row + 1, :, along_y] = strains[:, :, row + 2, :, along_x] = by_y
    strains[:, :, 6:] = np.einsum(
        "epij,jepcf->epicf", inverses, [_tied_shear(plane, 0), _tied_shear(plane, 1)]
    )
    return strains


def _tied_shear(plane: Reals, axis: int) -> Reals:
    """[elements, points, 4, 5]: ∂w/∂r + β·∂x/∂r along a reference axis r, linear between two mid-edges."""
    ties = np.zeros((2, 2))
    ties[:, 1 - axis] = (-1, 1)
    slopes = _slopes(ties)[:, axis]
    at_ties = np.zeros((len(plane), 2, 4, 5))
    at_ties[..., _W] = slopes
    at_ties[..., _BETA_X:] = _shapes(ties)[:, :, None] * (slopes @ plane)[:, :, None, :]
    return np.asarray(np.einsum("pt,etcf->epcf", (1 + _GAUSS @ ties.T) / 2, at_ties))


def _integrated(operators: Reals, moduli: Reals, axes: Reals, plane: Reals) -> Reals:
    """∫ Bᵀ C B dA in global freedoms, for operators [elements, points, rows, 4, 5]."""
    to_own = np.zeros((len(axes), 5, 6))
    to_own[:, :3, :3] = axes
    to_own[:, _BETA_X, 3:] = axes[:, 1]
    to_own[:, _BETA_Y, 3:] = -axes[:, 0]
    rows = (operators @ to_own[:, None, None]).reshape(len(axes), 4, len(moduli), 24)
    matrices: Reals = (rows.mT @ moduli @ rows * _weights(plane)[:, :, None, None]).sum(axis=1)
    return (matrices + matrices.mT) / 2
