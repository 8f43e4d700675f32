"""What lies where in a cell whose module is turned or flipped. Each table covers all eight orientations."""

from functools import lru_cache

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop._shared.orientations import MATRICES, oriented
from modtop_simp.cells.square import boundary_places, element_freedoms, node_freedoms, ring


@lru_cache(maxsize=8)
def source_points(size: int) -> Indices:
    """[8, size²]: the module's element or node at each one of the cell, both numbered row by row."""
    top_first = np.arange(size * size).reshape(size, size)[::-1]
    return np.array([oriented(top_first, k)[::-1].ravel() for k in range(len(MATRICES))])


@lru_cache(maxsize=8)
def source_freedoms(n: int) -> tuple[Indices, Reals]:
    """[8, freedoms] each: the cell's freedom a is `signs[a]` times the module's freedom `sources[a]`."""
    nodes, axes, signs = source_points(n + 1), np.abs(MATRICES).argmax(axis=2), MATRICES.sum(axis=2)
    sources = (2 * nodes[:, :, None] + axes[:, None]).reshape(len(nodes), -1)
    return sources, np.tile(signs.astype(np.float64), nodes.shape[1])


def ring_sources(n: int) -> tuple[Indices, Reals]:
    """[8, 8n] each: the same for the freedoms of the ring, numbered along it."""
    i, j = ring(n).T
    on_ring, (sources, signs) = node_freedoms(j * (n + 1) + i), source_freedoms(n)
    return np.ascontiguousarray(boundary_places(n, sources[:, on_ring])), signs.take(on_ring, axis=1)


def anisotropy(element: Reals, orientation: int) -> float:
    """The most by which an entry of an element's stiffness [8, 8] changes if the element lies that way."""
    order, (sources, signs) = element_freedoms(1)[0], source_freedoms(1)
    moved, sign = np.argsort(order)[sources[orientation, order]], signs[orientation, order]
    return float(np.abs(np.outer(sign, sign) * element[np.ix_(moved, moved)] - element).max())
