"""What gets made: outlines, pieces and one-node hinges of tables of solid elements, top row first.

Points are in elements, from the table's lower left corner.
"""

import numpy as np
from scipy import ndimage

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_runtime.pinches import IS_HINGED, pinched_nodes

HEADINGS = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
# How far the outline stops short of a hinge. The neck is then √2 times as wide.
CHAMFER = 0.25


def count_pieces(solid: Flags) -> int:
    """The number of sets of elements that are joined by edges or nodes, or in space by faces."""
    return int(ndimage.label(solid, np.ones((3, 3)) if solid.ndim == 2 else None)[1])


def enclosed_voids(solid: Flags) -> tuple[Reals, Indices]:
    """[voids, 3] and [voids], largest first: a point in each void that is shut in, and its elements."""
    labels = ndimage.label(np.pad(~solid[:, ::-1], 1, constant_values=True))[0]
    inside = labels > 1
    _, first, sizes = np.unique(labels[inside], return_index=True, return_counts=True)
    order = np.argsort(-sizes, kind="stable")
    return np.asarray(np.argwhere(inside)[first[order], ::-1] - 0.5, np.float64), sizes[order]


def hinges(solid: Flags) -> Indices:
    """[count, 2]: the nodes at which exactly two solid elements meet, across a diagonal.

    In space [count, 3]: those around which the solid elements are not all joined by faces.
    """
    if solid.ndim == 3:
        places, patterns = pinched_nodes(np.pad(solid[:, ::-1], 1))
        return places[IS_HINGED[patterns], ::-1]
    upright = solid[::-1].T
    diagonals_even = (upright[1:, 1:] == upright[:-1, :-1]) & (upright[1:, :-1] == upright[:-1, 1:])
    return np.argwhere(diagonals_even & (upright[1:, 1:] != upright[1:, :-1])) + 1


def boundary_edges(solid: Flags) -> tuple[Indices, Flags, list[list[int]]]:
    """The sides of elements that have solid on their left and void on their right.

    Gives [edges, 3] each one's first node and its number in `HEADINGS`, whether it ends in a hinge, and the
    closed loops that the edges form. A loop starts at a corner, and at a hinge it turns around the void.
    """
    upright = np.pad(solid[::-1].T, 1)
    # The elements around each node, counterclockwise from its upper right.
    around = np.stack([upright[1:, 1:], upright[:-1, 1:], upright[:-1, :-1], upright[1:, :-1]], axis=2)
    leaves = around & ~np.roll(around, 1, axis=2)
    edges = np.argwhere(leaves)
    ends, heading = edges[:, :2] + HEADINGS[edges[:, 2]], edges[:, 2]
    options = (heading[:, None] + np.arange(-1, 2)) % 4
    possible = leaves[ends[:, :1], ends[:, 1:], options]
    onward = options[np.arange(len(edges)), possible.argmax(axis=1)]
    following = np.searchsorted(np.flatnonzero(leaves), np.ravel_multi_index((*ends.T, onward), leaves.shape))
    return edges, possible.sum(axis=1) > 1, _cycles(following.tolist())


def outlines(solid: Flags) -> list[Reals]:
    """The boundaries as closed polygons [points, 2] with the solid on their left, no two touching.

    At a hinge both boundaries turn around the void and cut its corner, which leaves a narrow neck.
    """
    edges, at_hinge, loops = boundary_edges(solid)
    polygons = []
    for loop in loops:
        heading, cut = edges[loop, 2], CHAMFER * at_hinge[loop, None]
        ends, onward = edges[loop, :2] + HEADINGS[heading], np.roll(heading, -1)
        points = np.stack([ends - cut * HEADINGS[heading], ends + cut * HEADINGS[onward]], axis=1)
        polygons.append(points[np.column_stack([onward != heading, at_hinge[loop]])])
    return polygons


def _cycles(following: list[int]) -> list[list[int]]:
    """The cycles of a permutation."""
    unseen, cycles = [True] * len(following), []
    for item in range(len(following)):
        cycle = []
        while unseen[item]:
            unseen[item] = False
            cycle.append(item)
            item = following[item]
        if cycle:
            cycles.append(cycle)
    return cycles
