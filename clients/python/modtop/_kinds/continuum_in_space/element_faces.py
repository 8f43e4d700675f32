"""The stepped surface of solid elements. Tables are indexed [x, y, z], and lengths count elements."""

import itertools
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from modtop._kinds._meshes import SurfaceMesh
from modtop._shared.array_types import Flags, Indices

_Entry = TypeVar("_Entry", bound=np.generic)
_HALVES = (slice(None, -1), slice(1, None))


def by_axes(table: NDArray[_Entry]) -> NDArray[_Entry]:
    """A view [x, y, z] of a result's table [layers, rows, columns], whose top row comes first."""
    return table[:, ::-1].T


def boundary(solid: Flags) -> tuple[Indices, Indices]:
    """Nodes [count, 3], and the squares [count, 4] between solid and void, counterclockwise from outside."""
    padded, lattice, squares = np.pad(solid, 1).view(np.int8), np.add(solid.shape, 1), []
    strides = np.array([lattice[1] * lattice[2], lattice[2], 1])
    for axis in range(3):
        across = tuple(slice(None) if other == axis else slice(1, -1) for other in range(3))
        steps = np.diff(padded[across], axis=axis)
        at = np.nonzero(steps)
        u, v = strides[(axis + 1) % 3], strides[(axis + 2) % 3]
        around = np.where(steps[at][:, None] < 0, [0, u, u + v, v], [0, v, u + v, u])
        squares.append((strides @ at)[:, None] + around)
    used, numbers = np.unique(np.concatenate(squares), return_inverse=True)
    return np.column_stack(np.unravel_index(used, tuple(lattice))), numbers.reshape(-1, 4)


def stepped_surface(solid: Flags) -> SurfaceMesh:
    nodes, squares = boundary(solid)
    return nodes.astype(np.float64), squares[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def without_pinches(solid: Flags) -> Flags:
    """With elements added wherever solid, or void, meets itself by an edge or a corner alone.

    The boundary of the rest is a manifold (Latecki 1997, 3D well-composed pictures).
    """
    solid, count = solid.copy(), -1
    while count < (count := int(np.count_nonzero(solid))):
        for axis in range(3):
            a, b, c, d = (np.moveaxis(solid, axis, 2)[at] for at in itertools.product(_HALVES, repeat=2))
            is_pinched = (a == d) & (b == c) & (a != b)
            a |= is_pinched
            b |= is_pinched
        around = [solid[at] for at in itertools.product(_HALVES, repeat=3)]
        filled = sum(corner.view(np.int8) for corner in around)
        are_two, are_six = filled == 2, filled == 6
        for k in range(4):
            around[k] |= are_six & ~around[7 - k] & ~around[k]
            is_pinched = are_two & around[k] & around[7 - k]
            around[k ^ 1] |= is_pinched
            around[k ^ 3] |= is_pinched
    return solid
