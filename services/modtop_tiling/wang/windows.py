"""Improving a placement with the SAT solver: in windows around its flaws, or as a whole."""

import numpy as np

from modtop._shared.array_types import Indices
from modtop_tiling.wang.board import Board, cells_around, numbering
from modtop_tiling.wang.sat import Sat
from modtop_tiling.wang.task import Resources, Task

_SIDES = (3, 10)
_CONFLICTS_PER_WINDOW = 300


def descend(
    board: Board, placement: Indices, most: int, least: int, conflicts: int, resources: Resources
) -> tuple[Indices, bool]:
    """Look for `most` flaws at most, and then for ever fewer, down to `least`.

    Gives the last placement found, or else the given one, and whether none has fewer flaws.
    """
    with Sat(board, resources) as sat:
        while most >= least:
            sat.limit_flaws(most)
            if not (found := sat.solve(conflicts)):
                return placement, found is False
            placement = sat.placement()
            most = len(board.flaws(placement)) - 1
    return placement, True


def search_windows(
    task: Task, board: Board, start: Indices, least: int, work: int, resources: Resources
) -> Indices:
    """Solve windows anew until `least` flaws are left, or their cells times tiles add up to `work`.

    A window may end with as many flaws as it began with, so that they wander and can meet.
    """
    placement, numbers, places = start.copy(), numbering(task), np.argwhere(task.inside)
    rng = resources.rng
    while work > 0 and not resources.expired and len(flaws := board.flaws(placement)) > least:
        size = rng.integers(*_SIDES, size=2, endpoint=True)
        part, cells = board.window(
            cells_around(task, numbers, places[rng.choice(flaws)], size, rng), placement
        )
        most = len(part.flaws(placement[cells]))
        placement[cells], _ = descend(part, placement[cells], most, 0, _CONFLICTS_PER_WINDOW, resources)
        work -= len(part) * len(board.edges) + len(board) // 100
    return placement
