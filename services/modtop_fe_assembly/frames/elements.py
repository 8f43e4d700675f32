"""Members and shells as sums of rank-one terms law(size)·b·bᵀ, one for each way to deform: (3.14)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_fe_assembly.frames.sections import Family
from modtop_fe_assembly.frames.spans import AXIAL, BENDING, SHEARING
from modtop_fe_assembly.shells import mitc4
from modtop_fe_assembly.shells.section import Section, isotropic

STRETCH, CURVATURE, SWAY, SHEAR = range(4)

# The ranks of a MITC4 element's parts: membrane with transverse shear, and bending.
_LINEAR_MODES, _CUBIC_MODES = 9, 5


@dataclass(frozen=True)
class Elements:
    """The freedoms are those of the nodes, node by node, and then any that the elements own."""

    nodes: Indices
    """[elements, corners]."""
    strains: scipy.sparse.csr_array
    """[elements · modes, freedoms]: the rows b."""
    laws: Reals
    """[elements, modes, 4]: each row's stiffness, by powers of the element's size."""
    shares: Reals
    """[elements, corners]: the volume per unit of size that is lumped at each corner."""
    turning: Reals
    """[elements, corners or 1, rotations, rotations]: projects a node's rotation on the resisted axes."""


@dataclass(frozen=True)
class Members(Elements):
    freedoms: Indices
    """[members, 6 or 7]: x, y and the rotation of each end, and the shear strain if that is a freedom."""
    lengths: Reals
    axes: Reals
    """[members, 2, 2]: the unit vectors along and across each."""
    hinged: Flags
    """[members, 2]."""
    rigidities: Reals
    """[members, 3, 4]: E·a, E·I and κ·G·a by powers of the area. The last is 0 if shear is no freedom."""
    frozen_shear: float

    def flexibilities(self, sizes: Reals) -> Reals:
        """[members, 3]: one over each rigidity, or 0 where there is none."""
        rigidities = (self.rigidities * sizes[:, None, None] ** np.arange(4)).sum(axis=2)
        return np.asarray(np.divide(1, rigidities, out=np.zeros_like(rigidities), where=rigidities > 0))


def members(
    points: Reals,
    ends: Indices,
    hinged: Flags,
    families: Sequence[Family],
    youngs_modulus: float,
    shear_modulus: float | None = None,
    frozen_shear: float = 0.0,
) -> Members:
    """Plane members. With the chord's rotation ψ, twice a member's energy is

        E·a/L·(stretch)² + E·I/L·(θ₂ − θ₁)² + 3·E·I/L·(θ₁ + θ₂ − 2ψ + 2γ)² + κ·G·a·L·γ².

    The shear strain γ is a freedom only with a `shear_modulus`. Eliminating it would divide the third
    term by 1 + 12·E·I/(κ·G·a·L²), which is no polynomial; `frozen_shear` divides it by a constant instead.
    An end that is `hinged` [members, 2] has a θ of its own in place of its node's.
    """
    count, chords = len(ends), points[ends[:, 1]] - points[ends[:, 0]]
    lengths = np.hypot(*chords.T)
    along = chords / lengths[:, None]
    across = 2 * along[:, ::-1] * [-1, 1] / lengths[:, None]
    rows, laws = np.zeros((count, 4, 7)), np.zeros((count, 4, 4))
    rows[:, STRETCH, 0:2], rows[:, STRETCH, 3:5] = -along, along
    rows[:, CURVATURE, 2], rows[:, CURVATURE, 5] = -1, 1
    rows[:, SWAY, 0:2], rows[:, SWAY, 3:5], rows[:, SWAY, [2, 5]] = across, -across, 1
    rows[:, SWAY, 6], rows[:, SHEAR, 6] = 2, 1
    inertia = np.array([[family.quadratic, family.cubic] for family in families])
    rigidities = np.zeros((count, 3, 4))
    rigidities[:, AXIAL, 1], rigidities[:, BENDING, 2:] = youngs_modulus, youngs_modulus * inertia
    laws[:, STRETCH] = rigidities[:, AXIAL] / lengths[:, None]
    laws[:, CURVATURE] = rigidities[:, BENDING] / lengths[:, None]
    laws[:, SWAY] = 3 * laws[:, CURVATURE] / (1 + frozen_shear)
    freedoms, total = _freedoms(ends, 3), 3 * len(points)
    if shear_modulus is None:
        rows, laws = rows[:, :SHEAR, :6], laws[:, :SHEAR]
    else:
        rigidities[:, SHEARING, 1] = [shear_modulus * family.shear_factor for family in families]
        laws[:, SHEAR] = rigidities[:, SHEARING] * lengths[:, None]
        freedoms, total = np.column_stack([freedoms, total + np.arange(count)]), total + count
    bends = inertia.sum(axis=1, keepdims=True) > 0
    member, end = np.nonzero(hinged & bends)
    freedoms[member, 3 * end + 2] = total + np.arange(len(member))
    return Members(
        nodes=ends,
        strains=_scattered(rows, freedoms, total + len(member)),
        laws=laws,
        shares=np.outer(lengths, [0.5, 0.5]),
        turning=(bends & ~hinged).astype(np.float64)[:, :, None, None],
        freedoms=freedoms,
        lengths=lengths,
        axes=np.stack([along, along[:, ::-1] * [-1, 1]], axis=1),
        hinged=hinged,
        rigidities=rigidities,
        frozen_shear=frozen_shear,
    )


def shells(points: Reals, quads: Indices, youngs_modulus: float, poisson_ratio: float) -> Elements:
    """MITC4 shells: membrane and shear grow with the thickness, and bending with its cube: (3.42)."""
    corners, unit = points[quads], isotropic(youngs_modulus, poisson_ratio, 1.0)
    shares, normals = mitc4.tributary_areas(corners), mitc4.normals(corners)
    units = np.where(np.arange(24) % 6 < 3, np.sqrt(shares.sum(axis=1))[:, None], 1.0)
    linear = mitc4.stiffness(corners, Section(membrane=unit.membrane, shear=unit.shear))
    cubic = mitc4.stiffness(corners, Section(bending=unit.bending))
    laws = np.zeros((len(quads), _LINEAR_MODES + _CUBIC_MODES, 4))
    laws[:, :_LINEAR_MODES, 1], stretching = _modes(linear, units, _LINEAR_MODES)
    laws[:, _LINEAR_MODES:, 3], bending = _modes(cubic, units, _CUBIC_MODES)
    strains = _scattered(np.hstack([stretching, bending]), _freedoms(quads, 6), 6 * len(points))
    turning = np.eye(3) - normals[:, :, None] * normals[:, None, :]
    return Elements(quads, strains, laws, shares, turning[:, None])


def _modes(matrices: Reals, units: Reals, rank: int) -> tuple[Reals, Reals]:
    """Stiffnesses [elements, rank] and rows [elements, rank, 24], with each freedom measured in `units`."""
    values, vectors = np.linalg.eigh(units[:, :, None] * matrices * units[:, None, :])
    rows = vectors[:, :, -rank:].mT
    return np.maximum(values[:, -rank:], 0), np.where(abs(rows) > 1e-14, rows, 0) / units[:, None, :]


def _freedoms(nodes: Indices, per_node: int) -> Indices:
    return (per_node * nodes[:, :, None] + np.arange(per_node)).reshape(len(nodes), -1)


def _scattered(rows: Reals, freedoms: Indices, total: int) -> scipy.sparse.csr_array:
    element, mode, own = np.nonzero(rows)
    places = element * rows.shape[1] + mode, freedoms[element, own]
    return scipy.sparse.csr_array((rows[element, mode, own], places), shape=(rows[..., 0].size, total))
