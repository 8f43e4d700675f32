"""The Walsh basis of a cube's corners.

Mode 8·axis + m adds up the corners' displacements along that axis. Bits 0, 1 and 2 of m stand for x, y
and z: along each one that is set, the lower corners are subtracted instead.
"""

import numpy as np

from modtop._shared.array_types import Reals
from modtop_runtime.rigid_motions import corners


def in_modes(element: Reals) -> Reals:
    """[24, 24]: the matrix M for which an element's stiffness is WᵀMW, where Wu are the modes of u."""
    bits = np.arange(8)[:, None] >> np.arange(3) & 1
    signs = np.where(bits[:, None], 2 * corners(3) - 1, 1).prod(axis=2)
    modes = np.einsum("ab,mc->amcb", np.eye(3), signs).reshape(24, 24)
    return np.asarray(modes @ element @ modes.T / 64)
