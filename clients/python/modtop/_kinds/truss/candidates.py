"""The nodes and candidate bars of a truss problem."""

from modtop._shared.array_types import Indices, Reals
from modtop._shared.ground import grid_bars, grid_points, visible_pairs
from modtop._shared.tables import pairs, positions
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
            grid_bars(truss.grid.divisions, truss.grid.reach)
            if truss.HasField("grid")
            else visible_pairs(points)
        )
    return bars if len(bars) <= _MOST_LEGIBLE[points.shape[1]] else None
