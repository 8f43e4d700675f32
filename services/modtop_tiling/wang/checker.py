"""Checks a tiling against its task as stated. It shares no code with the searches."""

from collections.abc import Iterator

import numpy as np

from modtop._shared.array_types import Indices
from modtop_tiling.wang.task import EMPTY, Goal, Relation, Task

# For each axis: which colors of a tile must equal which of the tile below it, or to its right.
_EDGES_THAT_MEET = ([(2, 0)], [(3, 1)])
_CORNERS_THAT_MEET = ([(1, 0), (2, 3)], [(3, 0), (2, 1)])
_BOTH_THAT_MEET = ([(2, 0), (5, 4), (6, 7)], [(3, 1), (7, 4), (6, 5)])


class BrokenTiling(Exception):
    """The tiling does not meet its task."""


def checked_objective(task: Task, tiling: Indices) -> int:
    """The objective of a tiling. For the goals that choose a rectangle, the tiling is that rectangle."""
    chooses = task.goal in (Goal.MAX_RECTANGLE, Goal.SMALLEST_PERIOD)
    fits = tiling.ndim == 2 and all(0 < n <= most for n, most in zip(tiling.shape, task.shape, strict=True))
    if not fits or not (chooses or tiling.shape == task.shape):
        raise BrokenTiling("it has the wrong size")
    if tiling.min() < EMPTY or tiling.max() >= len(task.tiles):
        raise BrokenTiling("it holds a tile that is not in the set")
    grid = np.full(task.shape, EMPTY)
    grid[: tiling.shape[0], : tiling.shape[1]] = tiling
    if np.any((grid != EMPTY) & ~task.inside):
        raise BrokenTiling("it has a tile outside the mask")
    placed = int(np.count_nonzero(grid != EMPTY))
    if task.goal is not Goal.MAX_COVER and placed != (tiling.size if chooses else task.cells):
        raise BrokenTiling("it has an empty cell")
    shared, matched = _edges(task, tiling)
    if task.goal is not Goal.MAX_MATCHES and matched != shared:
        raise BrokenTiling("its colors clash")
    for fault in _broken_conditions(task, grid):
        raise BrokenTiling(fault)
    return matched if task.goal is Goal.MAX_MATCHES else placed


def _edges(task: Task, tiling: Indices) -> tuple[int, int]:
    """How many edges two tiles share, and how many of them match as (A.1) demands."""
    shared = matched = 0
    colors = task.tiles.stated_colors
    meeting = _CORNERS_THAT_MEET if task.tiles.corners else _EDGES_THAT_MEET
    for axis, pairs in enumerate(_BOTH_THAT_MEET if colors.shape[1] == 8 else meeting):
        lines = np.moveaxis(tiling, axis, 0)
        here, there = (lines, np.roll(lines, -1, axis=0)) if task.wraps[axis] else (lines[:-1], lines[1:])
        meets = (here != EMPTY) & (there != EMPTY)
        shared += int(meets.sum())
        for mine, theirs in pairs:
            meets &= colors[here, mine] == colors[there, theirs]
        matched += int(meets.sum())
    return shared, matched


def _broken_conditions(task: Task, grid: Indices) -> Iterator[str]:
    required = np.zeros(task.shape, dtype=np.bool_)
    for rule in task.restrictions:
        tiles = grid[rule.box][task.inside[rule.box]]
        shown = tiles if rule.side is None else task.tiles.stated_colors[tiles, rule.side]
        if np.any(((tiles != EMPTY) & np.isin(shown, rule.values)) != rule.required):
            yield "it breaks a rule on required or forbidden tiles or colors"
        required[rule.box] |= rule.required and rule.side is None
    if task.weights is not None and np.any(task.weights[grid[(grid != EMPTY) & ~required]] == 0):
        yield "it holds a tile of weight 0"
    if not all(_holds(task, grid, relation) for relation in task.relations):
        yield "it breaks a rule on equal or different tiles or colors"
    uses = np.bincount(grid[grid != EMPTY], minlength=len(task.tiles))
    if not all(count.least <= uses[list(count.tiles)].sum() <= count.most for count in task.counts):
        yield "it breaks a limit on a count"


def _holds(task: Task, grid: Indices, relation: Relation) -> bool:
    first, second = (
        None
        if grid[cell] == EMPTY
        else int(grid[cell] if side is None else task.tiles.stated_colors[grid[cell], side])
        for cell, side in zip(relation.cells, relation.sides, strict=True)
    )
    return first == second if relation.equal else first is None or first != second
