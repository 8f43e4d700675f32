"""Members and shells as sums of rank-one terms law(size)·b·bᵀ, one for each way to deform."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from modtop._array_types import Indices, Reals
from modtop_fe_assembly.frames.sections import Family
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
    """[elements, rotations, rotations]: projects a corner's rotation on the axes that are resisted."""


def members(
    points: Reals,
    ends: Indices,
    families: Sequence[Family],
    youngs_modulus: float,
    shear_modulus: float | None = None,
    frozen_shear: float = 0.0,
) -> Elements:
    """Plane members. With the chord's rotation ψ, twice a member's energy is

        E·a/L·(stretch)² + E·I/L·(θ₂ − θ₁)² + 3·E·I/L·(θ₁ + θ₂ − 2ψ + 2γ)² + κ·G·a·L·γ².

    The shear strain γ is a freedom only with a `shear_modulus`. Eliminating it would divide the third
    term by 1 + 12·E·I/(κ·G·a·L²), which is no polynomial; `frozen_shear` divides it by a constant instead.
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
    laws[:, STRETCH, 1] = youngs_modulus / lengths
    laws[:, CURVATURE, 2:] = youngs_modulus * inertia / lengths[:, None]
    laws[:, SWAY] = 3 * laws[:, CURVATURE] / (1 + frozen_shear)
    freedoms, total = _freedoms(ends, 3), 3 * len(points)
    if shear_modulus is None:
        rows, laws = rows[:, :SHEAR, :6], laws[:, :SHEAR]
    else:
        laws[:, SHEAR, 1] = shear_modulus * lengths * [family.shear_factor for family in families]
        freedoms, total = np.column_stack([freedoms, total + np.arange(count)]), total + count
    turning = np.sign(inertia.sum(axis=1)).reshape(-1, 1, 1)
    return Elements(ends, _scattered(rows, freedoms, total), laws, np.outer(lengths, [0.5, 0.5]), turning)


def member_forces(stresses: Reals) -> tuple[Reals, Reals]:
    """The tensions [members] and end moments [members, 2] of the rows' forces [members, modes]."""
    return stresses[:, STRETCH], stresses[:, SWAY, None] + stresses[:, CURVATURE, None] * [-1, 1]


def shells(points: Reals, quads: Indices, youngs_modulus: float, poisson_ratio: float) -> Elements:
    """MITC4 shells: membrane and shear grow with the thickness, and bending with its cube."""
    corners, unit = points[quads], isotropic(youngs_modulus, poisson_ratio, 1.0)
    shares, normals = mitc4.tributary_areas(corners), mitc4.normals(corners)
    units = np.where(np.arange(24) % 6 < 3, np.sqrt(shares.sum(axis=1))[:, None], 1.0)
    linear = mitc4.stiffness(corners, Section(membrane=unit.membrane, shear=unit.shear))
    cubic = mitc4.stiffness(corners, Section(bending=unit.bending))
    laws = np.zeros((len(quads), _LINEAR_MODES + _CUBIC_MODES, 4))
    laws[:, :_LINEAR_MODES, 1], stretching = _modes(linear, units, _LINEAR_MODES)
    laws[:, _LINEAR_MODES:, 3], bending = _modes(cubic, units, _CUBIC_MODES)
    strains = _scattered(np.hstack([stretching, bending]), _freedoms(quads, 6), 6 * len(points))
    return Elements(quads, strains, laws, shares, np.eye(3) - normals[:, :, None] * normals[:, None, :])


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
