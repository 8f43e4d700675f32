"""Whether supports and springs stop all rigid motion, and which cells a plan therefore needs."""

import numpy as np
from scipy import ndimage

from modtop._array_types import Flags, Indices
from modtop_fe_assembly.continuum.grid import SOLID, GridStructure, touching_cells

EMPTY, OPTIONAL, REQUIRED = 0, 1, 2


def count_bodies(cells: Flags) -> int:
    """The number of sets of cells that are joined along edges."""
    return int(ndimage.label(cells)[1])


def loose_cell(structure: GridStructure) -> tuple[int, int] | None:
    """The row and column of a cell that can move without strain, if there is one.

    Cells joined along edges form a body with three rigid motions. Bodies that meet at a corner share
    that node. The structure is held if these conditions leave no motion.
    """
    labels, count = ndimage.label(structure.cells)
    bodies, n = labels.ravel() - 1, structure.n
    size = max(structure.regions.shape)

    def motions(freedoms: Indices, body: Indices) -> np.ndarray:
        i, j, axis = freedoms.T
        rows = np.zeros((len(freedoms), count, 3))
        rows[np.arange(len(body)), body, axis] = 1
        rows[np.arange(len(body)), body, 2] = np.where(axis, i, -j) / size
        return rows.reshape(len(freedoms), 3 * count)

    held = np.concatenate([structure.held, structure.springs.freedoms])
    row, cell = touching_cells(held, structure.cells, n)
    extreme = _extremes(held[row], bodies[cell])
    conditions = [motions(held[row][extreme], bodies[cell][extreme]), np.zeros((3 * count, 3 * count))]
    corners, first, second = _shared_corners(labels)
    for axis in (0, 1):
        shared = np.column_stack([corners * n, np.full(len(corners), axis)])
        conditions.append(motions(shared, first) - motions(shared, second))
    _, values, modes = np.linalg.svd(np.concatenate(conditions), full_matrices=False)
    if values[-1] > 1e-10:
        return None
    row, column = np.argwhere(labels == 1 + abs(modes[-1]).argmax() // 3)[0]
    return int(row), int(column)


def _extremes(freedoms: Indices, bodies: Indices) -> Indices:
    """For each body and axis, the two held freedoms with the farthest lever arms, which imply the rest."""
    i, j, axis = freedoms.T
    order = np.lexsort((np.where(axis, i, j), axis, bodies))
    changes = np.diff((2 * bodies + axis)[order], prepend=-1, append=-1) != 0
    chosen: Indices = order[changes[:-1] | changes[1:]]
    return chosen


def _shared_corners(labels: Indices) -> tuple[Indices, Indices, Indices]:
    """One corner (i, j) or more for each pair of bodies that touch, and the two bodies."""
    upright = labels[::-1].T
    first = np.stack([upright[:-1, :-1], upright[:-1, 1:]])
    second = np.stack([upright[1:, 1:], upright[1:, :-1]])
    touching = (first > 0) & (second > 0) & (first != second)
    return np.argwhere(touching)[:, 1:] + 1, first[touching] - 1, second[touching] - 1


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
        if np.ptp(support[:, :2], axis=0).max() < structure.n:
            states.flat[touched] = REQUIRED
        else:
            anchors.append(touched[counts == counts.max()])
    return states, anchors
