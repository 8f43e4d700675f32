"""Rigidly joined bars of square section in space: Timoshenko's stiffness, and the mass of a cubic deflection.

Matrices are [struts, 12, 12], over x, y, z, rx, ry, rz of both ends. A square bends alike about every
axis, so its turn about its own length does not matter.
"""

from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_fe_assembly.shells.section import SHEAR_CORRECTION

_SQUARE_TORSION = 0.1406  # Saint-Venant's constant over side⁴
# Over the deflection and length times slope at one end, then at the other.
_BENDING = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
_SHEARING = np.array([[0, 0, 0, 0], [0, 1, 0, -1], [0, 0, 0, 0], [0, -1, 0, 1]])
_SWAYING = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]) / 420
_STRETCHING = np.array([[1, -1], [-1, 1]])
_SLIDING = np.array([[2, 1], [1, 2]]) / 6


@dataclass(frozen=True)
class Struts:
    ends: Indices
    sides: Reals
    youngs_modulus: float
    poisson_ratio: float
    density: float

    def stiffness(self, points: Reals) -> Reals:
        length, area = self.lengths(points)[:, None, None], self.sides[:, None, None] ** 2
        shear_modulus = self.youngs_modulus / (2 + 2 * self.poisson_ratio)
        rigidity = self.youngs_modulus * area**2 / 12
        softness = 12 * rigidity / (SHEAR_CORRECTION * shear_modulus * area * length**2)
        return self._placed(
            points,
            along=self.youngs_modulus * area / length * _STRETCHING,
            twisting=shear_modulus * _SQUARE_TORSION * area**2 / length * _STRETCHING,
            across=rigidity / (length**3 * (1 + softness)) * (_BENDING + softness * _SHEARING),
        )

    def mass(self, points: Reals) -> Reals:
        area = self.sides[:, None, None] ** 2
        mass = self.density * area * self.lengths(points)[:, None, None]
        return self._placed(points, mass * _SLIDING, mass * area / 6 * _SLIDING, mass * _SWAYING)

    def lengths(self, points: Reals) -> Reals:
        return np.asarray(np.linalg.norm(points[self.ends[:, 1]] - points[self.ends[:, 0]], axis=1))

    def _placed(self, points: Reals, along: Reals, twisting: Reals, across: Reals) -> Reals:
        spans = points[self.ends[:, 1]] - points[self.ends[:, 0]]
        axis = spans / self.lengths(points)[:, None]
        # For each end: its translation across the axis, and length times slope, which is rotation × span.
        sideways = np.zeros((len(axis), 2, 2, 3, 2, 6))
        axial = np.zeros((2, len(axis), 2, 2, 6))
        for end in range(2):
            sideways[:, end, 0, :, end, :3] = np.eye(3) - axis[:, :, None] * axis[:, None, :]
            sideways[:, end, 1, :, end, 3:] = np.cross(spans[:, None, :], np.eye(3))
            axial[0, :, end, end, :3] = axial[1, :, end, end, 3:] = axis
        rows = sideways.reshape(-1, 4, 3, 12).swapaxes(1, 2)
        slides, twists = axial.reshape(2, -1, 2, 12)
        bending = (rows.mT @ across[:, None] @ rows).sum(axis=1)
        return np.asarray(bending + slides.mT @ along @ slides + twists.mT @ twisting @ twists)
