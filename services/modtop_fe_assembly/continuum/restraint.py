"""Whether supports and springs stop all rigid motion, and which cells a plan therefore needs."""

import numpy as np
from scipy import ndimage

from modtop._shared.array_types import Indices
from modtop_fe_assembly.continuum.grid import SOLID, GridStructure, NodalValues, bottom_first, touching_cells
from modtop_runtime.rigid_motions import FreeMotions, around_nodes, count_bodies

EMPTY, OPTIONAL, REQUIRED = 0, 1, 2
_MOST_BODIES = 200


def loose_cell(structure: GridStructure) -> tuple[int, ...] | None:
    """The layer, if any, the row and the column of a cell that can move without strain, if there is one."""
    body = FreeMotions(bottom_first(structure.cells), structure.n, structure.grounded).loosest_body()
    return None if body is None else tuple(np.argwhere(bottom_first(body))[0].tolist())


class Voids:
    """What the void regions leave of a structure, even if all the rest were solid."""

    def __init__(self, structure: GridStructure) -> None:
        self._grounded = structure.grounded
        self._parts = ndimage.label(bottom_first(structure.open_elements), np.ones((3,) * structure.axes))[0]

    def set_loose(self, action: NodalValues) -> bool:
        """Whether forces or outputs lie on a part that they can move without strain."""
        filled = np.isin(self._parts, self._parts_under(action))
        if not 0 < count_bodies(filled) <= _MOST_BODIES:
            return not filled.any()
        return FreeMotions(filled, 1, self._grounded).are_driven_by(action.freedoms, action.values)

    def separate(self, first: NodalValues, second: NodalValues) -> bool:
        """Whether no part bears both."""
        return not np.isin(self._parts_under(first), self._parts_under(second)).any()

    def _parts_under(self, action: NodalValues) -> Indices:
        return np.setdiff1d(around_nodes(self._parts, action.freedoms, 1), 0)


def cell_states(structure: GridStructure) -> tuple[Indices, list[Indices]]:
    """EMPTY, OPTIONAL or REQUIRED for each cell, and lists of cells of which one must hold a module.

    Loads, outputs, springs, solid regions and supports shorter than a module need all their cells. A
    longer support stops the same rigid motions in any one of the cells that hold most of it.
    """
    cells = structure.cells
    if count_bodies(cells) > 1:
        return np.where(cells, REQUIRED, EMPTY), []
    states = np.where(cells, np.where(structure.share(SOLID) > 0, REQUIRED, OPTIONAL), EMPTY)
    for acting in [structure.springs, *structure.actions]:
        states.flat[touching_cells(acting.freedoms, cells, structure.n)[1]] = REQUIRED
    anchors = []
    for support in structure.supports:
        touched, counts = np.unique(touching_cells(support, cells, structure.n)[1], return_counts=True)
        if np.ptp(support[:, :-1], axis=0).max() < structure.n:
            states.flat[touched] = REQUIRED
        else:
            anchors.append(touched[counts == counts.max()])
    return states, anchors
