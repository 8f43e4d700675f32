"""Tiles that no large tiling can hold."""

import numpy as np

from modtop_tiling.wang.board import Board
from modtop_tiling.wang.sat import Sat
from modtop_tiling.wang.task import Resources, Task
from modtop_tiling.wang.tile_sets import TileSet


def unusable_tiles(tiles: TileSet, side: int, resources: Resources) -> tuple[list[int], list[int]]:
    """The tiles that cannot be the center of a square of this odd side, and those left undecided."""
    with Sat(Board.of(Task(tiles, np.ones((side, side), dtype=np.bool_))), resources) as sat:
        center = sat.formula.tiles[side * side // 2].tolist()
        usable = [None if resources.expired else sat.solve(assuming=[variable]) for variable in center]
    return [t for t, u in enumerate(usable) if u is False], [t for t, u in enumerate(usable) if u is None]
