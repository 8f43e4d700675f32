"""What lies where in a cell whose module is turned or flipped. Each table covers all 8 or 48 ways."""

from functools import lru_cache

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop._shared.orientations import matrices, oriented
from modtop_simp.cells.cell import element_freedoms, node_freedoms
from modtop_simp.cells.square import boundary_places, ring


@lru_cache(maxsize=8)
def source_points(size: int, axes: int = 2) -> Indices:
    """[ways, size^axes]: the module's element or node at each one of the cell, both numbered row by row."""
    top_first = np.arange(size**axes).reshape((size,) * axes)[..., ::-1, :]
    return np.array([oriented(top_first, k, axes)[..., ::-1, :].ravel() for k in range(len(matrices(axes)))])


@lru_cache(maxsize=8)
def source_freedoms(n: int, axes: int = 2) -> tuple[Indices, Reals]:
    """[ways, freedoms] each: the cell's freedom a is `signs[a]` times the module's freedom `sources[a]`."""
    nodes, ways = source_points(n + 1, axes), matrices(axes)
    sources = (axes * nodes[:, :, None] + np.abs(ways).argmax(axis=2)[:, None]).reshape(len(nodes), -1)
    return sources, np.tile(ways.sum(axis=2).astype(np.float64), nodes.shape[1])


def ring_sources(n: int) -> tuple[Indices, Reals]:
    """[8, 8n] each: the same for the freedoms of the ring, numbered along it."""
    i, j = ring(n).T
    on_ring, (sources, signs) = node_freedoms(j * (n + 1) + i), source_freedoms(n)
    return np.ascontiguousarray(boundary_places(n, sources[:, on_ring])), signs.take(on_ring, axis=1)


def anisotropy(element: Reals, orientation: int) -> float:
    """The most by which an entry of an element's stiffness changes if the element lies that way."""
    axes = 2 if len(element) == 8 else 3
    order, (sources, signs) = element_freedoms(1, axes)[0], source_freedoms(1, axes)
    moved, sign = np.argsort(order)[sources[orientation, order]], signs[orientation, order]
    return float(np.abs(np.outer(sign, sign) * element[np.ix_(moved, moved)] - element).max())
