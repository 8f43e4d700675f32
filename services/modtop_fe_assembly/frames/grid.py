"""Members on a rectangular grid of nodes."""

import math
from collections.abc import Iterator

import numpy as np

from modtop._array_types import Indices, Reals


def grid_points(width: float, height: float, columns: int, rows: int) -> Reals:
    """[nodes, 2] for `columns` x `rows` steps, row by row from the lower left."""
    x, y = np.meshgrid(np.linspace(0, width, columns + 1), np.linspace(0, height, rows + 1))
    return np.column_stack([x.ravel(), y.ravel()])


def _steps(columns: int, rows: int, reach: int) -> Iterator[tuple[int, int]]:
    """The steps to a later node that pass over no other."""
    for up in range(min(reach, rows) + 1):
        for right in range(-min(reach, columns), min(reach, columns) + 1):
            if math.gcd(right, up) == 1 and (up or right > 0):
                yield right, up


def count_members(columns: int, rows: int, reach: int) -> int:
    return sum((columns + 1 - abs(right)) * (rows + 1 - up) for right, up in _steps(columns, rows, reach))


def grid_members(columns: int, rows: int, reach: int) -> Indices:
    """[members, 2], sorted by their first and then their second node."""
    numbers = np.arange((rows + 1) * (columns + 1)).reshape(rows + 1, columns + 1)
    pairs = []
    for right, up in _steps(columns, rows, reach):
        first = numbers[: rows + 1 - up, max(0, -right) : columns + 1 - max(0, right)].ravel()
        pairs.append(np.column_stack([first, first + up * (columns + 1) + right]))
    return np.unique(np.vstack(pairs), axis=0)
