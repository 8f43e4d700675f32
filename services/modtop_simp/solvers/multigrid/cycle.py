"""The preconditioner: one cycle through the levels, laid out once as a list of tasks.

Each level is smoothed before and after its coarse correction, by a Chebyshev polynomial of the fourth kind
(Lottes 2023). That needs no more than a bound on the largest eigenvalue, and keeps the cycle positive. The
first coarse level is visited once, and each further one twice as often as the one above.
"""

import numpy as np

from modtop_simp.solvers.cholesky.simd import SINGLE_LANES
from modtop_simp.solvers.multigrid import transfers
from modtop_simp.solvers.multigrid.band import Band, is_cheap
from modtop_simp.solvers.multigrid.coarse import CoarseLevel
from modtop_simp.solvers.multigrid.fine import FineLevel
from modtop_simp.solvers.multigrid.grid import padded_zeros
from modtop_simp.solvers.multigrid.team import Task, Team

OPENING = 4 / 3
"""From zero, the first sweep gives this multiple of weights·loads. It is written with the loads."""


class Cycle:
    """From the fine level's `loads`, and its first sweep in its first field, to the field `result`."""

    def __init__(self, fine: FineLevel, team: Team) -> None:
        """Even a tiny mesh gets two coarse levels, so that it compiles every kernel."""
        coarse = [fine.coarsened()]
        while len(coarse) < 2 or not is_cheap(coarse[-1].grid, int(fine.grid.in_use.sum())):
            coarse.append(coarse[-1].coarsened())
        self._levels: list[FineLevel | CoarseLevel] = [fine, *coarse]
        self._team, self._band = team, Band(coarse[-1], team)
        self._room = SINGLE_LANES * ((fine.grid.stride + 2 * fine.grid.row) // SINGLE_LANES + 5)
        self._scratch = [
            padded_zeros(3 * self._room * team.threads, kind) for kind in (np.float32, np.float64)
        ]
        self._tasks: list[Task] = []
        self.result = fine.x[self._visit(0, None)]

    def refresh(self) -> None:
        """Follow a new stiffness."""
        for level in self._levels:
            level.refresh()
        self._band.factorize()

    def __call__(self) -> None:
        for task in self._tasks:
            task()

    def _visit(self, depth: int, current: int | None) -> int:
        """Add the tasks that improve the given field of a level, or zero. Gives the field with the result."""
        if depth == len(self._levels) - 1:
            self._tasks.append(self._band.solve)
            return 0
        level, below = self._levels[depth : depth + 2]
        tent = (1 - np.abs(np.arange(1 - level.ratio, level.ratio)) / level.ratio).astype(level.loads.dtype)
        shared = level.grid.table, below.grid.table, level.ratio, tent, self._scratch[depth > 0], self._room
        current = self._smooth(level, current)
        self._tasks.append(level.sweep(current, level.follows, (0, 0, 1)))
        fields = level.x[1 - current], below.loads, np.array([OPENING]), below.weights, below.x[0]
        self._tasks.append(self._team.task(transfers.restrict, below.grid.costs, *shared, *fields))
        correction = self._visit(depth + 1, None)
        if 0 < depth < len(self._levels) - 2:
            correction = self._visit(depth + 1, correction)
        corrected = below.x[correction], level.follows, level.x[current]
        self._tasks.append(self._team.task(transfers.prolong, below.grid.costs, *shared, *corrected))
        return self._smooth(level, current)

    def _smooth(self, level: FineLevel | CoarseLevel, current: int | None) -> int:
        """Sweep k adds a share of the last change, and a step along the weighted residual."""
        is_from_zero, current = current is None, current or 0
        for k in range(is_from_zero, level.sweeps):
            share, step = max(2 * k - 1, 0) / (2 * k + 3), (8 * k + 4) / (2 * k + 3)
            on_former = 0 if is_from_zero and k == 1 else -share
            self._tasks.append(level.sweep(current, level.weights, (1 + share, on_former, step)))
            current = 1 - current
        return current
