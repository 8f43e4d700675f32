"""One round of the search for the best cover or the most matches. Both count flaws, the fewer the better.

A round tries for a valid tiling as long as there may be one. Otherwise it takes the best of periodic
patterns and an annealed placement, and solves windows around its flaws. Later rounds try harder.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from modtop._shared.array_types import Indices
from modtop_tiling.wang.board import Board, tiling_of
from modtop_tiling.wang.bounds import disjoint_blocks, flawless
from modtop_tiling.wang.clauses import formula_bytes
from modtop_tiling.wang.deciding import decide
from modtop_tiling.wang.sat import Sat
from modtop_tiling.wang.task import EMPTY, Answer, Goal, Resources, Task
from modtop_tiling.wang.windows import descend, search_windows

_DECIDING_CONFLICTS = 20_000
_PROVING_CONFLICTS = 5_000
_TINY_BOARD = 25
_SMALL_PROGRAM = 600  # cells times tiles
_ANNEALING_WORK = 12_000_000  # sweeps times cells times tiles
_WINDOW_WORK = 20_000
_COOLING, _POLISHING = (1e-2, 1e-4), (3e-4, 1e-4)
_PERIODS_PER_ROUND = (2, 57, 73, 85, 96, 105, 114, 122, 129)
_LARGEST_BLOCK = 32


def cover_round(task: Task, number: int, before: Answer, resources: Resources) -> Answer:
    """`before` holds a bound, and the best tiling of the earlier rounds if they found one."""
    assert before.bound is not None
    bound, effort = before.bound, 2 ** min(number, 12)
    if bound == flawless(task):
        whole = _decide_whole(task, _DECIDING_CONFLICTS * effort, resources)
        if whole.tiling is not None:
            return Answer(whole.tiling, bound, whole.route)
        bound -= whole.infeasible
    search = _Round(task, number, bound, resources)
    if before.tiling is not None:
        search.best = before.tiling[task.inside]
    elif (started := search.start()) is not True:
        return Answer(None, None if started is False else bound, "SAT")
    search.improve()
    return Answer(tiling_of(task, search.best), flawless(task) - search.least, "annealing and windows")


def _decide_whole(task: Task, conflicts: int, resources: Resources) -> Answer:
    """With at most half of the time that is left."""
    share = replace(resources)
    if resources.seconds_left < np.inf:
        share.deadline -= resources.seconds_left / 2
    return decide(replace(task, goal=Goal.VALID), share, conflicts)


class _Round:
    """`best` is a placement that meets all conditions, and none has fewer than `least` flaws."""

    def __init__(self, task: Task, number: int, bound: int, resources: Resources) -> None:
        self.task, self.board, self.number, self.resources = task, Board.of(task), number, resources
        self.least = flawless(task) - bound
        self.best = np.full(len(self.board), EMPTY if self.board.must_match else task.usable.argmax())
        self._effort = 2 ** min(number, 4)
        self._formula_size = formula_bytes(len(self.board), len(task.tiles))

    def start(self) -> bool | None:
        """Whether there is any placement at all, or None if that could not be found out."""
        if not self.task.has_conditions:
            return True
        if not self.resources.fits(self._formula_size):
            return None
        with Sat(self.board, self.resources) as sat:
            if found := sat.solve():
                self.best = sat.placement()
            return found

    def improve(self) -> None:
        steps = (self._lay_patterns, self._anneal, self._refute_blocks, self._prove, self._solve_program)
        for step in (self._prove, *steps) if len(self.board) <= _TINY_BOARD else steps:
            # A first annealing runs even past the time limit, so that there is a placement worth having.
            late = self.resources.expired and not (step == self._anneal and self.number == 0)
            if self._flaws(self.best) > self.least and not late:
                step()

    def _flaws(self, placement: Indices) -> int:
        return len(self.board.flaws(placement))

    def _offer(self, placement: Indices) -> None:
        """Take a placement that keeps to the domains if it is no worse, once it meets links and counts."""
        if self._flaws(placement) > self._flaws(self.best):
            return
        if self.board.links or self.board.counts:
            if not self.resources.fits(self._formula_size):
                return
            with Sat(self.board, self.resources, near=placement) as sat:
                placement = sat.placement() if sat.solve(_PROVING_CONFLICTS) else self.best
        self.best = min(placement, self.best, key=self._flaws)

    def _lay_patterns(self) -> None:
        from modtop_tiling.wang.lattices import patterns

        if self.task.has_conditions or self.number + 1 >= len(_PERIODS_PER_ROUND):
            return
        first, end = _PERIODS_PER_ROUND[self.number : self.number + 2]
        end = min(end, len(self.board) // 4, int(2000 / len(self.task.tiles)))
        for period in range(end - 1, first - 1, -1):
            if self.resources.expired or len(self.board) / period > 1.3 * self._flaws(self.best):
                return
            for pattern in patterns(self.board.edges, self.task.usable, period, self.resources):
                self._offer(self._mended(pattern.laid(self.task.shape)[self.task.inside]))

    def _mended(self, placement: Indices) -> Indices:
        """With the seams of a periodic border emptied or, for matches, with each hole filled."""
        board = self.board
        if board.must_match:
            cells, sides, beyond = board.joints.T
            clash = board.edges[placement[cells], sides] != board.edges[placement[beyond], sides ^ 2]
            placement[cells[clash & (placement[beyond] != EMPTY)]] = EMPTY
            return placement
        holes = np.flatnonzero(placement == EMPTY)
        around = board.edges[placement[board.neighbors[holes]], np.arange(4) ^ 2]
        fit = (around[:, None] == board.edges).sum(axis=2)
        placement[holes] = np.where(self.task.usable, fit, -1).argmax(axis=1)
        return placement

    def _anneal(self) -> None:
        """Polish the best placement, cool a new one, and solve windows of the better."""
        from modtop_tiling.wang.annealing import Annealer

        annealer, resources = Annealer(self.task, self.board), self.resources
        sweeps = self._effort * int(
            np.clip(_ANNEALING_WORK // (len(self.board) * len(self.task.tiles)), 8, 2000)
        )
        for weights in (np.geomspace(*_POLISHING, sweeps // 4), np.geomspace(*_COOLING, sweeps)):
            self._offer(annealer.run(self.best, weights, resources))
        work = _WINDOW_WORK * self._effort
        self.best = search_windows(self.task, self.board, self.best, self.least, work, resources)

    def _refute_blocks(self) -> None:
        """Each of several disjoint blocks that cannot be tiled holds a flaw."""
        if self.number == 1:
            blocks = _untileable_blocks(self.task, self.resources)
            self.least = max([self.least, *(disjoint_blocks(self.task, *block) for block in blocks)])

    def _prove(self) -> None:
        """Search the whole board, where it is small or its flaws are few."""
        flaws = self._flaws(self.best)
        if len(self.board) * flaws > 2000 * self._effort or not self.resources.fits(self._formula_size):
            return
        conflicts = _PROVING_CONFLICTS * 2 ** min(self.number, 12)
        self.best, proved = descend(self.board, self.best, flaws - 1, self.least, conflicts, self.resources)
        if proved:
            self.least = self._flaws(self.best)

    def _solve_program(self) -> None:
        """With many flaws, the integer program's bounds close a small board sooner than clauses do."""
        if self.number == 0 or len(self.board) * len(self.task.tiles) > _SMALL_PROGRAM:
            return
        from modtop_tiling.wang.programs import solve_program

        total = flawless(self.task)
        answer = solve_program(self.task, self.resources, total - self.least, 2 ** min(self.number, 12) / 4)
        if answer.tiling is not None and answer.bound is not None:
            self.best = min(self.best, answer.tiling[self.task.inside], key=self._flaws)
            self.least = total - answer.bound


def _untileable_blocks(task: Task, resources: Resources) -> Iterator[tuple[int, int]]:
    """Small sizes that cannot be tiled: the least square, and that with either side cut as far as it goes."""
    most = np.minimum(task.shape, _LARGEST_BLOCK)

    def refuted(size: Indices) -> bool:
        return decide(task.bare(int(size[0]), int(size[1])), resources, _PROVING_CONFLICTS).infeasible

    def shrunk(size: Indices, axes: tuple[bool, bool]) -> Indices:
        low, high = 0, int(size.max())
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (
                (low, middle) if refuted(np.where(axes, size.clip(max=middle), size)) else (middle, high)
            )
        return np.where(axes, size.clip(max=high), size)

    if refuted(most):
        square = shrunk(most, (True, True))
        for axes in ((True, False), (False, True)):
            rows, columns = shrunk(square, axes)
            yield int(rows), int(columns)
