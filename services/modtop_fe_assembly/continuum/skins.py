"""The elements under the loaded faces of a structure in space.

A part needs all of them. An optimizer that is not told so gets by with a fraction, since one element
holds up four nodes, and spends the material that the repair must then find.
"""

from dataclasses import replace

import numpy as np

from modtop._shared.array_types import Flags
from modtop_fe_assembly.continuum.grid import SOLID, GridStructure
from modtop_runtime.rigid_motions import corners


def with_skins(structure: GridStructure) -> GridStructure:
    """The structure with a solid region wherever a loaded square has an element on one side only."""
    is_open = np.pad(structure.open_elements[:, ::-1].T, 1)
    skin = np.zeros_like(is_open)
    for action in structure.actions:
        nodes = np.unique(action.freedoms[:, :-1], axis=0)
        is_loaded: Flags = np.zeros_like(is_open)
        is_loaded[*nodes.T] = True
        for normal in np.eye(3, dtype=np.int64):
            square = corners(3)[corners(3) @ normal == 0]
            ahead = nodes[is_loaded[*(nodes + square[:, None]).T].all(axis=1)] + 1
            for own, other in ((ahead, ahead - normal), (ahead - normal, ahead)):
                skin[*own.T] |= is_open[*own.T] & ~is_open[*other.T]
    regions = structure.regions.copy()
    regions[skin[1:-1, 1:-1, 1:-1].T[:, ::-1]] = SOLID
    return replace(structure, regions=regions)
