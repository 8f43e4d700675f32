"""What a shell's thickness contributes: stiffness and inertia per unit of area."""

from dataclasses import dataclass, field

import numpy as np

from modtop._shared.array_types import Reals
from modtop_fe_assembly.continuum.elements import plane_stress

SHEAR_CORRECTION = 5 / 6


@dataclass(frozen=True)
class Section:
    """Forces N = A ε + B κ, moments M = B ε + D κ and shear forces Q = H γ, in an element's own axes.

    Strains are ordered xx, yy, xy with engineering shear, and xz, yz. Element matrices are linear in
    every part, and a part that is left out is zero.
    """

    membrane: Reals = field(default_factory=lambda: np.zeros((3, 3)))
    coupling: Reals = field(default_factory=lambda: np.zeros((3, 3)))
    bending: Reals = field(default_factory=lambda: np.zeros((3, 3)))
    shear: Reals = field(default_factory=lambda: np.zeros((2, 2)))
    inertia: Reals = field(default_factory=lambda: np.zeros(3))
    """∫ρ dz, ∫ρ z dz and ∫ρ z² dz."""


def isotropic(youngs_modulus: float, poisson_ratio: float, thickness: float, density: float = 0.0) -> Section:
    """One homogeneous layer. Membrane and shear grow with the thickness, and bending with its cube."""
    tensor = plane_stress(youngs_modulus, poisson_ratio)
    return Section(
        membrane=tensor * thickness,
        bending=tensor * thickness**3 / 12,
        shear=SHEAR_CORRECTION * tensor[2, 2] * thickness * np.eye(2),
        inertia=density * np.array([thickness, 0.0, thickness**3 / 12]),
    )
