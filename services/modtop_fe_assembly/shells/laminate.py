"""Classical lamination theory, with first-order shear."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Reals
from modtop_fe_assembly.shells.section import SHEAR_CORRECTION, Section


@dataclass(frozen=True)
class Ply:
    """A transversely isotropic layer, whose fibers lie at `angle` degrees from the element's x axis."""

    thickness: float
    angle: float
    e1: float
    e2: float
    g12: float
    nu12: float
    nu23: float
    density: float

    def plane_moduli(self) -> Reals:
        """[3, 3]: the reduced stiffness Q̄ in the element's axes."""
        cross = -self.nu12 / self.e1
        compliance = np.array([[1 / self.e1, cross, 0], [cross, 1 / self.e2, 0], [0, 0, 1 / self.g12]])
        c, s = self._direction()
        to_fibers = np.array(
            [[c * c, s * s, c * s], [s * s, c * c, -c * s], [-2 * c * s, 2 * c * s, c * c - s * s]]
        )
        return np.asarray(to_fibers.T @ np.linalg.inv(compliance) @ to_fibers)

    def shear_moduli(self) -> Reals:
        """[2, 2]: for the strains xz and yz, from G13 = G12 and G23 = E2 / (2 + 2·ν23)."""
        c, s = self._direction()
        to_fibers = np.array([[c, s], [-s, c]])
        return np.asarray(to_fibers.T @ np.diag([self.g12, self.e2 / (2 + 2 * self.nu23)]) @ to_fibers)

    def _direction(self) -> tuple[float, float]:
        return float(np.cos(np.radians(self.angle))), float(np.sin(np.radians(self.angle)))


def laminate(plies: Sequence[Ply]) -> Section:
    """The section of plies that are stacked along the normal, about the middle of the whole stack."""
    faces = np.cumsum([0, *(ply.thickness for ply in plies)])
    faces -= faces[-1] / 2
    moments = np.array([np.diff(faces**power) / power for power in (1, 2, 3)])
    membrane, coupling, bending = np.tensordot(moments, [ply.plane_moduli() for ply in plies], 1)
    shear = SHEAR_CORRECTION * np.tensordot(moments[0], [ply.shear_moduli() for ply in plies], 1)
    return Section(membrane, coupling, bending, shear, moments @ np.array([ply.density for ply in plies]))
