"""A cell of n elements along each of its two or three axes.

Its node (i, j, k) has the freedoms axes·((k·(n + 1) + j)·(n + 1) + i) + axis, with k = 0 in the plane.
"""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from modtop._shared.array_types import Indices
from modtop_runtime.rigid_motions import corners

_Entry = TypeVar("_Entry", bound=np.generic)


def points(size: int, axes: int) -> Indices:
    """[size^axes, axes]: the nodes or elements (i, j, ...) of a cell, in the order of their numbers."""
    return np.indices((size,) * axes).reshape(axes, -1)[::-1].T


def numbers(size: int, places: Indices) -> Indices:
    """The number of each node or element [..., axes], among `size` along each axis."""
    return np.asarray(places @ size ** np.arange(places.shape[-1]))


def split_into_cells(table: NDArray[_Entry], n: int) -> NDArray[_Entry]:
    """A view [rows, columns, n, n] of a table [rows·n, columns·n], and likewise in space."""
    split = table.reshape([part for size in table.shape for part in (size // n, n)])
    return split.transpose(*range(0, split.ndim, 2), *range(1, split.ndim, 2))


def element_freedoms(n: int, axes: int = 2) -> Indices:
    """[elements, 8 or 24]: a module's freedoms at each of its elements."""
    return node_freedoms(numbers(n + 1, points(n, axes))[:, None] + numbers(n + 1, corners(axes)), axes)


def node_freedoms(nodes: Indices, axes: int = 2) -> Indices:
    """[..., axes·k]: the freedoms of the nodes [..., k]."""
    return (axes * nodes[..., None] + np.arange(axes)).reshape(*nodes.shape[:-1], -1)
