"""What counting alone tells of a task."""

import numpy as np

from modtop_tiling.wang.task import Goal, Task

_BYTES_PER_VARIABLE = 4000
_BYTES_PER_TERM = 60


def placeable(task: Task) -> tuple[int, int]:
    """The fewest and the most tiles that the limits on counts allow, from those on disjoint groups."""
    limited = ~task.usable if not task.restrictions else np.zeros(len(task.tiles), dtype=np.bool_)
    needed = np.zeros(len(task.tiles), dtype=np.bool_)
    least = most = 0
    for count in task.counts:
        tiles = list(count.tiles)
        if count.least and not needed[tiles].any():
            needed[tiles], least = True, least + count.least
        if count.most < task.inside.size and not limited[tiles].all():
            limited[tiles], most = True, most + count.most
    least = max([least, *(count.least for count in task.counts)])
    return least, min(most, task.cells) if limited.all() else task.cells


def shared_edges(task: Task) -> int:
    total = 0
    for axis in (0, 1):
        lines = np.moveaxis(task.inside, axis, 0)
        total += int(np.sum(lines[:-1] & lines[1:]))
        total += int(np.sum(lines[0] & lines[-1])) if task.wraps[axis] else 0
    return total


def flawless(task: Task) -> int:
    """The objective of a valid tiling of every cell."""
    return shared_edges(task) if task.goal is Goal.MAX_MATCHES else task.cells


def counted_bound(task: Task) -> int | None:
    """A bound on the objective, or None if the counts rule every tiling out."""
    least, most = placeable(task)
    if least > most or (task.goal in (Goal.VALID, Goal.MAX_MATCHES) and most < task.cells):
        return None
    if task.goal is Goal.SMALLEST_PERIOD:
        return max(least, 1)
    return flawless(task) if task.goal is Goal.MAX_MATCHES else most


def disjoint_blocks(task: Task, rows: int, columns: int) -> int:
    """How many blocks of this size, on a regular grid from the top left, lie wholly inside the mask."""
    down, across = task.shape[0] // rows, task.shape[1] // columns
    blocks = task.inside[: down * rows, : across * columns].reshape(down, rows, across, columns)
    return int(np.count_nonzero(blocks.all(axis=(1, 3))))


def program_bytes(task: Task) -> float:
    """Roughly what the integer program takes up in CP-SAT."""
    dense = task.goal not in (Goal.VALID, Goal.MAX_MATCHES)
    terms = sum(task.tiles.color_counts) if dense else 0
    return float(task.cells * len(task.tiles) * (_BYTES_PER_VARIABLE + _BYTES_PER_TERM * terms))
