"""A structure on its grid as a plate, which may buckle out of its plane."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from modtop._shared.array_types import Indices, Reals
from modtop_fe_assembly.continuum.elements import UNIT_SQUARE
from modtop_fe_assembly.continuum.grid import GridStructure, touching_cells
from modtop_fe_assembly.shells import mitc4
from modtop_fe_assembly.shells.section import Section

_Z, _RX, _RY = range(3)


def plate_stiffness(section: Section, size: float) -> Reals:
    """[2, 12, 12]: the bending and shear parts of a square MITC4 element, for z, rx and ry of each node."""
    corners = np.pad(size * UNIT_SQUARE, [(0, 0), (0, 1)])[None]
    own = (6 * np.arange(4)[:, None] + [2, 3, 4]).ravel()
    parts = replace(Section(), bending=section.bending), replace(Section(), shear=section.shear)
    return np.array([mitc4.stiffness(corners, part)[0][np.ix_(own, own)] for part in parts])


def held_sideways(structure: GridStructure) -> Indices:
    """[count, 3]: i, j, and 0, 1 or 2 for z, rx or ry. If no support names any of these, each holds all."""
    if structure.sideways_supports:
        return np.asarray(np.unique(np.concatenate(structure.sideways_supports), axis=0) - [0, 0, 2])
    nodes = np.unique(structure.held[:, :2], axis=0)
    return np.column_stack([nodes.repeat(3, axis=0), np.tile([_Z, _RX, _RY], len(nodes))])


def is_held_sideways(structure: GridStructure) -> bool:
    """Whether the supports stop every body of cells from sliding along z and from tipping over."""
    held, n = held_sideways(structure), structure.n
    bodies, count = ndimage.label(structure.cells, np.ones((3, 3)))
    entry, cell = touching_cells(held, structure.cells, n)
    is_z, way = held[:, 2] == _Z, held[:, 2]
    x, y = held[:, :2].T / n
    rows = np.column_stack([is_z, np.where(is_z, y, way == _RX), np.where(is_z, -x, way == _RY)])
    own_rows = (rows[entry[bodies.flat[cell] == body]] for body in range(1, count + 1))
    return all(len(own) >= 3 and np.linalg.matrix_rank(own) == 3 for own in own_rows)
