"""The goals that choose a rectangle at the top left, by deciding one size after another."""

import math
from collections.abc import Iterator

import numpy as np

from modtop._shared.array_types import Flags, Indices
from modtop_tiling.wang.bounds import placeable
from modtop_tiling.wang.deciding import decide
from modtop_tiling.wang.task import Answer, Resources, Task

_FIRST_CONFLICTS = 10_000
_WHOLE_GRID_FIRST = 64 * 64


def _areas(task: Task) -> tuple[Indices, Flags]:
    """(rows, columns): the area of the rectangle that ends in each cell, and whether counts allow it."""
    areas = np.outer(np.arange(1, task.shape[0] + 1), np.arange(1, task.shape[1] + 1))
    least, most = placeable(task)
    return areas, (least <= areas) & (areas <= most)


def _decided(task: Task, rows: int, columns: int, resources: Resources, conflicts: float) -> Answer:
    part = task.cropped(rows, columns)
    return Answer(None, None, "the rules") if part is None else decide(part, resources, conflicts)


def _shrinks(task: Task) -> bool:
    """Whether each smaller rectangle of a tiling is a tiling too."""
    needs_tiles = any(rule.required for rule in task.restrictions) or any(c.least for c in task.counts)
    return not (any(task.wraps) or needs_tiles or any(rule.equal for rule in task.relations))


def max_rectangle(task: Task, resources: Resources) -> Answer:
    """Solves (A.16): bisect the open sizes, and return to the hard ones with four times the effort."""
    areas, open_ = _areas(task)
    best, conflicts, shrinks = Answer(None, None, "SAT"), _FIRST_CONFLICTS, _shrinks(task)
    area, untried = 0, open_.copy()
    while open_.any():
        if not untried.any():
            untried, conflicts = open_.copy(), 4 * conflicts
        i, j = _next_size(areas, untried, area)
        answer = _decided(task, i + 1, j + 1, resources, conflicts)
        if answer.tiling is not None:
            best, area = answer, answer.tiling.size
            open_ &= areas > area
        else:
            ruled_out = np.s_[i:, j:] if shrinks else np.s_[i, j]
            (open_ if answer.infeasible else untried)[ruled_out] = False
        untried &= open_
        if resources.expired or (resources.lacked_memory and not untried.any()):
            break
    return Answer(best.tiling, int(areas[open_].max(initial=area)) or None, best.route)


def _next_size(areas: Indices, untried: Flags, best: int) -> tuple[int, int]:
    """The last cell of the whole grid, once that is within reach of the `best` area, or else of a
    squarish size of at most twice that area. Small sizes are quick, and rule out the most if they fail.
    """
    if best and untried[-1, -1] and areas[-1, -1] <= max(16 * best, _WHOLE_GRID_FIRST):
        return areas.shape[0] - 1, areas.shape[1] - 1
    rows, columns = np.nonzero(untried)
    wanted = min(float(np.median(areas[untried])), 2 * max(best, 8))
    pick = (
        10 * np.abs(np.log(areas[untried] / wanted)) + np.abs(np.log((rows + 1) / (columns + 1)))
    ).argmin()
    return int(rows[pick]), int(columns[pick])


def sizes_by_area(task: Task, least: int = 1) -> Iterator[tuple[int, int]]:
    """(rows, columns) of the rectangles that the counts allow, the smallest first."""
    areas, allowed = _areas(task)
    candidates = np.flatnonzero(allowed & (areas >= least))
    for index in candidates[np.argsort(areas.ravel()[candidates], kind="stable")]:
        yield int(index) // task.shape[1] + 1, int(index) % task.shape[1] + 1


def smallest_period(task: Task, resources: Resources) -> Answer:
    for rows, columns in sizes_by_area(task):
        if resources.expired and rows * columns > 1:
            return Answer(None, rows * columns, "SAT")
        if not (answer := _decided(task, rows, columns, resources, math.inf)).infeasible:
            return Answer(answer.tiling, rows * columns, answer.route)
    return Answer(None, None, "SAT")
