"""The nodes and candidate bars of a truss problem."""

import numpy as np

from modtop._array_types import Indices, Reals
from modtop._kinds._grids import grid_bars, grid_points
from modtop._tables import pairs, positions
from modtop.type.v1.truss_pb2 import TrussProblem

_MOST_LEGIBLE = {2: 1500, 3: 500}  # bars, by the number of axes
_MOST_GRID_NODES, _MOST_FREE_NODES = 750, 100


def nodes_of(truss: TrussProblem) -> Reals:
    return (
        grid_points(truss.grid.size, truss.grid.divisions)
        if truss.HasField("grid")
        else positions(truss.nodes)
    )


def legible_bars(truss: TrussProblem, points: Reals) -> Indices | None:
    """The candidates [bars, 2], or None if they are too many to tell apart."""
    if truss.bars:
        bars = pairs(truss.bars)
    elif len(points) > (_MOST_GRID_NODES if truss.HasField("grid") else _MOST_FREE_NODES):
        return None
    else:
        bars = (
            grid_bars(truss.grid.divisions, truss.grid.reach) if truss.HasField("grid") else _visible(points)
        )
    return bars if len(bars) <= _MOST_LEGIBLE[points.shape[1]] else None


def _visible(points: Reals) -> Indices:
    """Every pair with no node between them, that is, none from which the two lie in opposite ways."""
    offsets = points - points[:, None]
    ways = offsets / np.maximum(np.linalg.norm(offsets, axis=2, keepdims=True), 1e-300)
    hidden = (ways @ ways.transpose(0, 2, 1) < 1e-12 - 1).any(axis=0)
    return np.argwhere(np.triu(~hidden, 1))
