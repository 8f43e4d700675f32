"""A valid tiling of every cell, or a proof that there is none, by the fastest route that applies.

The routes that need Numba or OR-Tools import them, since that takes longer than most small tasks.
"""

import math
from dataclasses import replace

import numpy as np

from modtop._shared.array_types import Indices
from modtop_tiling.wang.board import Board, tiling_of
from modtop_tiling.wang.bounds import counted_bound, disjoint_blocks, program_bytes
from modtop_tiling.wang.clauses import formula_bytes
from modtop_tiling.wang.drawing import drawn, worth_drawing
from modtop_tiling.wang.packing import packing
from modtop_tiling.wang.sat import Sat
from modtop_tiling.wang.scanline import scanline
from modtop_tiling.wang.task import EMPTY, Answer, Resources, Task
from modtop_tiling.wang.transducers import is_stochastic

_LARGE_GRID = 100 * 100
_LONGEST_SHORT_PERIOD = 6
_CONFLICTS_BEFORE_COUNTING = 20_000


def decide(task: Task, resources: Resources, conflicts: float = math.inf) -> Answer:
    """The task's goal must be VALID. The answer is undecided if the time or the conflicts run out."""
    if counted_bound(task) is None:
        return Answer(None, None, "counting")
    if answer := _constructed(task, resources):
        return answer
    board, near = Board.of(task), None
    if worth_drawing(task):
        answer, near = drawn(task, board, resources)
        if answer:
            return answer
    if task.cells > _LARGE_GRID and (answer := _from_small_grids(task, resources)):
        return answer
    return _searched(task, board, near, resources, conflicts)


def _found(task: Task, grid: Indices, route: str) -> Answer:
    return Answer(np.where(task.inside, grid, EMPTY), task.cells, route)


def _constructed(task: Task, resources: Resources) -> Answer | None:
    if task.restrictions or task.relations:
        return None
    if task.counts:
        once = all(count.least <= len(count.tiles) <= count.most for count in task.counts)
        grid = packing(task.tiles, task.shape, resources.rng) if once and task.usable.all() else None
        return None if grid is None or not task.inside.all() else _found(task, grid, "de Bruijn packing")
    usable = np.flatnonzero(task.usable)
    if not any(task.wraps) and is_stochastic(task.tiles.edges[usable]):
        grid = scanline(task.tiles.edges[usable], task.odds[usable], task.shape, resources.rng)
        return _found(task, usable[grid], "scanline")
    return None


def _from_small_grids(task: Task, resources: Resources) -> Answer | None:
    """A short period repeated over the grid, or a block of the grid that cannot be tiled."""
    sizes = range(1, _LONGEST_SHORT_PERIOD + 1)
    down, across = ([n for n in sizes if not task.wraps[k] or task.shape[k] % n == 0] for k in (0, 1))
    periods = [] if task.has_conditions or task.is_weighted else [(r, c) for r in down for c in across]
    for rows, columns in sorted(periods, key=math.prod, reverse=True):
        period = decide(replace(task.bare(rows, columns), wraps=(True, True)), resources, 1000).tiling
        if period is not None:
            i, j = np.ogrid[: task.shape[0], : task.shape[1]]
            return _found(task, period[i % rows, j % columns], "a repeated period")
    rows, columns = min(task.shape[0], 32), min(task.shape[1], 32)
    if disjoint_blocks(task, rows, columns) and decide(task.bare(rows, columns), resources, 5000).infeasible:
        return Answer(None, None, "SAT on a block")
    return None


def _searched(
    task: Task, board: Board, near: Indices | None, resources: Resources, conflicts: float
) -> Answer:
    if not resources.fits(formula_bytes(len(board), len(task.tiles))):
        return Answer(None, task.cells, "SAT")
    with Sat(board, resources, near) as sat:
        # Clause learning is poor at adding up, so limits on counts get turns on the integer program.
        turn = _CONFLICTS_BEFORE_COUNTING if task.counts else math.inf
        while (
            (found := sat.solve(min(turn, conflicts))) is None and turn < conflicts and not resources.expired
        ):
            if answer := _by_program(task, resources, 2 * turn / _CONFLICTS_BEFORE_COUNTING):
                return answer
            conflicts, turn = conflicts - turn, 2 * turn
        tiling = tiling_of(task, sat.placement()) if found else None
    return Answer(tiling, None if found is False else task.cells, "SAT")


def _by_program(task: Task, resources: Resources, work: float) -> Answer | None:
    from modtop_tiling.wang import programs

    if program_bytes(task) > resources.memory:
        return None
    answer = programs.solve_program(task, resources, task.cells, work)
    return None if answer.undecided else answer
