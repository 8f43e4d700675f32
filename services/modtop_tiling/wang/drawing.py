"""Random tilings by propagation, steered towards limits on counts or by a set's arithmetic.

The compiled search is imported on use, since Numba takes longer to load than most small tasks to solve.
"""

from dataclasses import replace
from itertools import islice

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_tiling.wang.arithmetic import digit_domains
from modtop_tiling.wang.board import Board, cells_around, numbering, tiling_of
from modtop_tiling.wang.task import Answer, Resources, Task
from modtop_tiling.wang.tile_sets import EAST, NORTH, SOUTH, WEST

_SMALL_FORMULA = 12_000
"""With no more cells times tiles, loading the clauses takes less time than loading Numba."""
_MOST_STEERED_COUNTS = 50
_DRAWS = 30
_IDLE_WINDOWS = 2000
_ARITHMETIC_CELLS = 40 * 40
_GUESSES = 8


def worth_drawing(task: Task) -> bool:
    """For speed on a large grid, and where a set leaves so much choice that tilings should look random."""
    edges = task.tiles.edges
    repeats = np.any((edges[:, NORTH] == edges[:, SOUTH]) & (edges[:, WEST] == edges[:, EAST]))
    loose = repeats or len(edges) >= 2 * len(np.unique(edges[:, :SOUTH], axis=0))
    return task.is_weighted or task.cells * len(edges) > _SMALL_FORMULA or bool(loose and task.cells > 25)


def drawn(task: Task, board: Board, resources: Resources) -> tuple[Answer | None, Indices | None]:
    """The answer, or else a placement for the SAT solver to stay near, if there is reason to."""
    from modtop_tiling.wang.propagation import Search, fits

    if not fits(board, resources):
        return None, None
    if (search := Search(board)).exhausted:
        return Answer(None, None, "propagation"), None
    placement, route = search.draw(task.odds, resources), "propagation"
    del search
    if placement is None:
        placement, route = _by_arithmetic(task, board, resources), "arithmetic"
    elif 0 < len(board.counts) <= _MOST_STEERED_COUNTS:
        placement = _steered(task, board, placement, resources)
    if placement is None:
        odds = task.odds / task.odds.sum()
        return None, resources.rng.choice(len(odds), len(board), p=odds) if task.is_weighted else None
    if board.links or _missed(board, placement):
        return None, placement
    return Answer(tiling_of(task, placement), task.cells, route), None


def _uses(board: Board, placement: Indices) -> Indices:
    """For each count, how many of its tiles are placed."""
    uses = np.bincount(placement, minlength=len(board.edges)).tolist()
    return np.array([sum(uses[tile] for tile in count.tiles) for count in board.counts], dtype=np.int64)


def _missed(board: Board, placement: Indices) -> int:
    """By how many tiles the counts are missed in all."""
    pairs = zip(_uses(board, placement).tolist(), board.counts, strict=True)
    return sum(max(count.least - uses, uses - count.most, 0) for uses, count in pairs)


def _steered(task: Task, board: Board, placement: Indices, resources: Resources) -> Indices:
    """The closest of several draws, whose odds lean towards the counts, mended in windows."""
    from modtop_tiling.wang.propagation import Search

    odds, last = task.odds, placement
    for _ in range(_DRAWS):
        if not _missed(board, placement) or resources.expired:
            return placement
        odds = _leaning(odds, board, last)
        if (again := Search(board).draw(odds, resources)) is not None:
            last, placement = again, min(again, placement, key=lambda drawn: _missed(board, drawn))
    return _mended(task, board, placement, (odds, task.odds), resources)


def _leaning(odds: Reals, board: Board, placement: Indices) -> Reals:
    """The odds of each count's tiles, times the root of the ratio that leads well into its range."""
    odds = odds.copy()
    for count, uses in zip(board.counts, _uses(board, placement), strict=True):
        margin = min(count.most - count.least, np.sqrt(len(board))) / 2
        aim = np.clip(uses, count.least + margin * (count.least > 0), count.most - margin)
        odds[list(count.tiles)] *= np.clip((aim + 0.1) / (uses + 0.1), 1e-3, 1e3) ** 0.5
    return np.asarray(np.maximum(odds / odds.max(), 1e-100))


def _mended(
    task: Task, board: Board, start: Indices, odds: tuple[Reals, Reals], resources: Resources
) -> Indices:
    """Draw small windows anew, by the two odds in turn, and keep those that miss the counts by no more."""
    from modtop_tiling.wang.propagation import Search

    numbers, places, rng = numbering(task), np.argwhere(task.inside), resources.rng
    placement, missed, idle = start.copy(), _missed(board, start), 0
    while missed and idle < min(_IDLE_WINDOWS, 2 * len(board)) and not resources.expired:
        free = cells_around(task, numbers, places[rng.integers(len(places))], rng.integers(2, 7, 2), rng)
        part, cells = board.window(free, placement)
        again, idle = Search(part).draw(odds[idle % 2], resources), idle + 1
        if again is not None and (now := _missed(part, again)) <= missed:
            placement[cells], missed, idle = again, now, idle * (now == missed)
    return placement


def _by_arithmetic(task: Task, board: Board, resources: Resources) -> Indices | None:
    from modtop_tiling.wang.propagation import Search

    if task.has_conditions or any(task.wraps) or task.cells <= _ARITHMETIC_CELLS:
        return None
    for domains, domain_of in islice(digit_domains(task.tiles, task.shape, resources.rng), _GUESSES):
        allowed = np.pad(domains & task.usable, ((0, 0), (0, 1)))
        guess = replace(board, domains=allowed, domain_of=domain_of[task.inside])
        placement = Search(guess).draw(task.odds, resources)
        if placement is not None or resources.expired:
            return placement
    return None
