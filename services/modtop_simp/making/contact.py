"""What touches what, on the elements of an assembled structure."""

import numpy as np
from scipy import ndimage

from modtop._shared.array_types import Flags, Indices
from modtop_runtime.rigid_motions import around_nodes
from modtop_simp.cells.cell import split_into_cells
from modtop_simp.model import Model, PlacedStructure
from modtop_simp.rigid import free_motions

_MOST_BODIES = 200
"""More bodies than this, hinged to each other, are not checked."""


def assembled(pictures: Flags, table: Indices) -> Flags:
    """[rows·n, columns·n] from the picture [n, n] of each cell, which is void where the table has -1."""
    n = pictures.shape[1]
    whole = np.zeros(np.multiply(table.shape, n), bool)
    split_into_cells(whole, n)[table >= 0] = pictures[table[table >= 0]]
    return whole


def by_cell(flags: Flags, n: int) -> Indices:
    """[rows, columns]: how many of each cell's elements are flagged."""
    return np.asarray(split_into_cells(flags, n).sum(axis=tuple(range(-flags.ndim, 0))))


def loose(structure: PlacedStructure, solid: Flags) -> Flags:
    """The solid elements that are joined to no load or output, not even by a node. Cubes need a face."""
    labels, count = ndimage.label(solid, np.ones((3, 3)) if solid.ndim == 2 else None)
    is_loose = np.arange(count + 1) > 0
    for vector in structure.actions:
        is_loose[around_nodes(labels, vector.freedoms, 1)] = False
    return np.asarray(is_loose[labels])


def carries_loads(model: Model, structure: PlacedStructure, solid: Flags, in_doubt: bool = False) -> bool:
    """Whether all loads and outputs stand on solid that they cannot move without strain.

    With too many hinged bodies to tell, the answer is `in_doubt`.
    """
    if not all(around_nodes(solid, vector.freedoms, 1).any(axis=1).all() for vector in structure.actions):
        return False
    working = solid & ~loose(structure, solid)
    if not 0 < (bodies := ndimage.label(working)[1]) <= _MOST_BODIES:
        return in_doubt and bodies > 0
    motions = free_motions(model, structure, working, 1)
    return not any(motions.are_driven_by(vector.freedoms, vector.values) for vector in structure.actions)
