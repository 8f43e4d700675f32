"""A tile set as graphs: on each axis, a tile is an arc from the color before it to the color after it.

Axis 1, from west to east, gives the transducer (A.2), and axis 0 its dual (A.3).
"""

import numpy as np

from modtop._shared.array_types import Flags, Indices
from modtop_tiling.wang.tile_sets import EAST, NORTH, SOUTH, WEST, TileSet

_MOST_COLORS_TO_TEST = 1024


def strong_components(tiles: TileSet, axis: int) -> Indices:
    """For each color of the axis, the number of its strongly connected component."""
    # SciPy takes longer to import than most tilings take to solve.
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    size = tiles.color_counts[axis]
    graph = coo_array((np.ones(len(tiles)), tuple(tiles.edges[:, axis::2].T)), shape=(size, size))
    return np.asarray(connected_components(graph, connection="strong")[1], dtype=np.int64)


def is_cyclic(tiles: TileSet, axis: int) -> bool:
    """Whether every arc lies on a cycle."""
    tails, heads = strong_components(tiles, axis)[tiles.edges[:, axis::2].T]
    return bool(np.array_equal(tails, heads))


def parallel_arcs(tiles: TileSet, axis: int) -> Indices:
    """The tiles whose arc has the same ends as another's.

    The translation along the other axis is bijective just if there are none (Proposition A.7, Lemma A.8).
    """
    _, arc, repeats = np.unique(tiles.edges[:, axis::2], axis=0, return_inverse=True, return_counts=True)
    return np.flatnonzero(repeats[arc.ravel()] > 1)


def surrounded(edges: Indices) -> Flags:
    """The largest subset of the tiles in which each has a match on every side."""
    kept = np.ones(len(edges), dtype=np.bool_)
    while True:
        matched = np.all([np.isin(edges[:, side], edges[kept, side ^ 2]) for side in range(4)], axis=0)
        if np.array_equal(matched & kept, kept):
            return kept
        kept &= matched


def is_stochastic(edges: Indices) -> bool:
    """Whether a tile fits wherever tiling row by row can ask for one.

    Below the first row and right of the first column, it is asked to fit under a tile b and beside a
    tile c that both match one tile a at their top left.
    """
    size = int(edges.max()) + 1
    if size > _MOST_COLORS_TO_TEST:
        return False

    def pairs(first: int, second: int) -> np.ndarray:
        table = np.zeros((size, size), dtype=np.float32)
        table[edges[:, first], edges[:, second]] = 1
        return table

    asked = pairs(SOUTH, WEST) @ pairs(EAST, SOUTH) @ pairs(NORTH, EAST) > 0
    lines_go_on = all(np.isin(edges[:, side], edges[:, side ^ 2]).all() for side in (SOUTH, EAST))
    return lines_go_on and bool(pairs(NORTH, WEST)[asked].all())


def is_complete(tiles: TileSet) -> bool:
    """Whether the set has every tile over its colors. The two axes of edge tiles may have their own."""
    rows, columns = tiles.color_counts
    possible = len(np.unique(tiles.colors)) ** 4 if tiles.corners else (rows * columns) ** 2
    return len(np.unique(tiles.colors, axis=0)) == possible
