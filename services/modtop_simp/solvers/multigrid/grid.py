"""A box of elements, and how values at its nodes lie in memory.

Node (i, j) of a plane is number j·row + i in it, and an element has the number of its lowest node. Vector
instructions run along these numbers, across the ends of the rows, where the elements have no stiffness.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from modtop._shared.array_types import Flags, Indices
from modtop_simp.solvers.cholesky.simd import SINGLE_LANES, Floats

PLANES, ROWS, ROW, STRIDE, RUNS = range(5)
"""What kernels know of a grid: its nodes along z, y and x, the distance from one plane of values to the next,
and from RUNS on where each plane's runs begin in the same table. A run is a pair (start, stop) of numbers."""

_LINE = 64


def field_size(shape: tuple[int, ...]) -> int:
    """The values in a field on so many elements along z, y and x."""
    return 3 * (shape[0] + 1) * _plane_stride(shape)


def _plane_stride(shape: tuple[int, ...]) -> int:
    """An odd number of cache lines, so that planes do not compete for the same sets of the cache."""
    return SINGLE_LANES * (math.ceil((shape[1] + 1) * (shape[2] + 1) / SINGLE_LANES) | 1)


class Grid:
    """A field is [planes, 3, stride], flat. The runs of a plane cover the nodes in use in it and the next."""

    def __init__(self, filled: Flags, lanes: int) -> None:
        """For the elements [layers, rows, columns] that are `filled`, and vectors of so many lanes."""
        self.planes, self.rows, self.row = (size + 1 for size in filled.shape)
        self.stride = _plane_stride(filled.shape)
        self.size = field_size(filled.shape)
        nodes = np.zeros((self.planes, self.rows, self.row), bool)
        for k, j, i in np.ndindex(2, 2, 2):
            nodes[k:, j:, i:][: self.planes - 1, : self.rows - 1, : self.row - 1] |= filled
        self.in_use: Flags = self.flat(nodes, False)
        """[planes, stride]: the nodes of filled elements."""
        vectors = np.asarray(self.in_use.reshape(self.planes, -1, lanes).any(axis=2))
        vectors[:-1] |= vectors[1:]
        plane, ends = np.nonzero(np.diff(vectors, prepend=False, append=False))
        starts = RUNS + self.planes + 1 + np.searchsorted(plane, np.arange(self.planes + 1))
        self.table: Indices = np.concatenate(
            [[self.planes, self.rows, self.row, self.stride], starts, lanes * ends]
        )
        self.costs: Indices = np.asarray(vectors.sum(axis=1))
        """[planes]: the vectors in each one's runs."""

    def flat(self, table: NDArray[Any], elsewhere: float) -> NDArray[Any]:
        """[planes, stride] from a table of the nodes or elements."""
        flat = np.full((self.planes, self.stride), elsewhere, table.dtype)
        layers, rows, columns = table.shape
        flat[:, : self.rows * self.row].reshape(-1, self.rows, self.row)[:layers, :rows, :columns] = table
        return flat

    def entries(self, freedoms: Indices) -> Indices:
        """Where a field has each freedom (i, j, k, axis)."""
        return np.asarray(freedoms @ [1, self.row, 3 * self.stride, self.stride])

    def field(self, precision: DTypeLike, components: int = 3) -> Floats:
        """Zeros, with a margin on either side into which kernels may look."""
        return padded_zeros(components * self.planes * self.stride, precision, 6 * self.stride)


def padded_zeros(size: int, precision: DTypeLike, margin: int = 0) -> Floats:
    """Zeros that start on a cache line."""
    return _aligned(np.zeros(size + 2 * margin + _LINE, precision), size, margin)


def padded_empty(size: int, precision: DTypeLike) -> Floats:
    return _aligned(np.empty(size + _LINE, precision), size, 0)


def _aligned(room: Floats, size: int, margin: int) -> Floats:
    start = margin + -(room.ctypes.data // room.itemsize + margin) % (_LINE // room.itemsize)
    return room[start : start + size]
