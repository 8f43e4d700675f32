"""Lists of points and rows of indices, between their messages and arrays."""

from collections.abc import Iterable

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop.type.v1.mechanics_pb2 import IndexRow, Point


def positions(points: Iterable[Point]) -> Reals:
    """[points, axes]."""
    return np.array([point.coordinates for point in points])


def table(rows: Iterable[IndexRow], layers: int = 0) -> Indices:
    """[rows, columns], for rows of one length. With `layers`, they are split into [layers, rows, columns]."""
    values = np.array([row.values for row in rows], dtype=np.int64)
    return values.reshape(layers, -1, values.shape[1]) if layers and values.size else values


def pairs(rows: Iterable[IndexRow]) -> Indices:
    """[rows, 2], also for no row at all."""
    return table(rows).reshape(-1, 2)


def point_messages(points: Reals) -> list[Point]:
    return [Point(coordinates=point) for point in points.tolist()]


def row_messages(rows: Indices) -> list[IndexRow]:
    """Of [rows, columns], or of [layers, rows, columns] one layer after the other."""
    return [IndexRow(values=row) for row in (np.concatenate(rows) if rows.ndim == 3 else rows).tolist()]
