"""Improving a plan by exchanges of single cells.

A module can move from one cell to another only if the volume and the stock may be overdrawn on the way. So
the first passes pay for them by an augmented Lagrangian, and only the last ones keep them strictly.
"""

import time
from collections.abc import Callable

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_simp.existing.judge import BROKEN, Judge, Trial
from modtop_simp.existing.supply import EMPTY, Supply

_MOST_PASSES = 25
_FIRST_PRICE, _FIRST_STIFFNESS, _STIFFENING = 0.7, 0.05, 1.5
"""In multiples of the merit that a cell of solid is worth, if the compliance goes as 1 / volume."""
_LEAST_PRICE = 1e-3
"""Material always costs this much, so that a module which does nothing is taken out."""
_NEGLIGIBLE = 1e-7
_SETTLED = 0.01
"""The limits are kept strictly once a pass changes no more than this share of the cells."""
_SHORTLIST = 4
"""A cell whose neighbors have not changed tries again only so many of the poses that did best."""
_ANALYSES_FOR_KICKS, _MOST_KICKS = 10_000, 30
"""A small problem is disturbed and improved again, until so many plans have been analyzed."""
_TIDINESS = 0.005
"""The merit that may be given up in one exchange to be rid of loose material."""

_Cost = Callable[[Indices], Reals]
"""What sums of demands [..., 1 + types] add to the merit."""


class Exchanges:
    """`best` is the best plan so far within all limits, if any. One that carries its loads comes first."""

    def __init__(self, judge: Judge, supply: Supply, random: np.random.Generator, deadline: float) -> None:
        self._judge, self._supply, self._random, self._deadline = judge, supply, random, deadline
        self._cell_size = supply.pictures[0].size
        self._price = 1 / max(supply.usable_fill() * len(supply.admissible), 1)
        self._shortlists: dict[int, tuple[bytes, Indices]] = {}
        self._records: list[tuple[float, Indices]] = []
        self.best: Indices | None = None
        self._best_merit = np.inf

    @property
    def is_late(self) -> bool:
        return time.monotonic() >= self._deadline

    @property
    def plan(self) -> Indices:
        """The last one that was tried."""
        return self._judge.plan

    @property
    def analyses(self) -> int:
        return self._judge.analyses

    def run(self, start: Indices) -> None:
        self._improve(start)
        for _ in range(_MOST_KICKS):
            if self._judge.analyses >= _ANALYSES_FOR_KICKS or self.is_late:
                break
            self._improve(self._kicked(start if self.best is None else self.best))
        if self.best is not None and self._best_merit < BROKEN / 2:
            self._tidy(self.best)

    def _improve(self, plan: Indices) -> None:
        judge, supply, former = self._judge, self._supply, self._best_merit
        self._shortlists.clear()
        self._record(judge.adopt(plan), supply.used(plan), plan.copy())
        self._confirm()
        units = np.append(self._cell_size, np.ones(len(supply.stock)))
        prices = np.append(_FIRST_PRICE * self._price, np.zeros(len(supply.stock)))
        stiffness = _FIRST_STIFFNESS * self._price

        def raised(used: Indices) -> Reals:
            return np.asarray(np.maximum(prices + stiffness * (used - supply.limits) / units, 0))

        def cost(used: Indices) -> Reals:
            too_many = supply.excess_types(used) * (self._price + stiffness)
            return np.asarray(np.square(raised(used)).sum(axis=-1) / (2 * stiffness) + too_many)

        for _ in range(_MOST_PASSES):
            before = judge.plan.copy()
            changed, used = self._pass(cost), supply.used(judge.plan)
            has_settled = self._best_merit < BROKEN / 2 and (judge.plan != before).mean() <= _SETTLED
            if self.is_late or (has_settled and changed) or (supply.suffices(used) and not changed):
                break
            prices = raised(used)
            stiffness *= _STIFFENING if changed else _STIFFENING**4
        if self.best is not None and not self.is_late:
            if self._best_merit < former or not supply.suffices(supply.used(judge.plan)):
                judge.adopt(self.best)
            for _ in range(_MOST_PASSES):
                if not self._pass(lambda used: np.where(supply.suffices(used), 0, np.inf)):
                    break

    def _pass(self, cost: _Cost) -> bool:
        """Give each cell in turn the pose with the least merit and cost. Whether any changed."""
        plan, supply, neighbors = self._judge.plan, self._supply, self._judge.neighbors
        is_broken = self._best_merit >= BROKEN / 2

        def wanted(cells: Indices) -> bool:
            """A module far from all others can only help to close a gap."""
            return not self.is_late and bool(is_broken or (plan[neighbors[cells]] != EMPTY).any())

        def choose(cell: int, trial: Trial) -> int:
            surroundings, poses = self._shortlists.get(cell, (b"", np.empty(0, np.int64)))
            if is_new := surroundings != plan[neighbors[cell]].tobytes():
                poses = np.flatnonzero(supply.admissible[cell])
            poses = np.append(plan[cell], poses[poses != plan[cell]])
            used = supply.used(plan) - supply.demands[plan[cell]] + supply.demands[poses]
            costs, excess = cost(used), supply.excess_types(used)
            is_open = np.isfinite(costs) & (is_broken | (excess <= excess[0]))
            poses, used, costs = poses[is_open], used[is_open], costs[is_open]
            merits = trial(poses)
            if (fits := supply.suffices(used)).any():
                k = np.where(fits, merits + self._weight(used), np.inf).argmin()
                self._record(merits[k], used[k], np.where(np.arange(len(plan)) == cell, poses[k], plan))
            totals = merits + self._weight(used) + costs
            totals[0] -= _NEGLIGIBLE
            ranked = poses[np.argsort(totals, kind="stable")]
            if is_new:
                after = np.where(neighbors[cell] == cell, ranked[0], plan[neighbors[cell]])
                self._shortlists[cell] = after.tobytes(), ranked[:_SHORTLIST]
            return int(ranked[0])

        changed = self._judge.visit(wanted, choose, self._random)
        self._confirm()
        return changed

    def _weight(self, used: Indices) -> Reals:
        return np.asarray(_LEAST_PRICE * self._price * used[..., 0] / self._cell_size)

    def _record(self, merit: float, used: Indices, plan: Indices) -> None:
        merit += float(self._weight(used))
        least = self._records[-1][0] if self._records else self._best_merit
        if merit < least - _NEGLIGIBLE and self._supply.suffices(used):
            self._records = [*self._records[-_SHORTLIST:], (merit, plan)]

    def _confirm(self) -> None:
        """Take the best recent record. The analysis alone does not tell whether it carries its loads."""
        for merit, plan in reversed(self._records):
            if merit < BROKEN / 2 and not self._judge.contacts.carries_loads(plan):
                merit += BROKEN
            if merit < self._best_merit:
                self.best, self._best_merit = plan, merit
        self._records = []

    def _kicked(self, plan: Indices) -> Indices:
        """The plan with random poses around one cell, or else with one type in place of another."""
        random, supply, plan = self._random, self._supply, plan.copy()
        cells = np.unique(self._judge.neighbors[random.integers(len(plan))])
        odds = supply.admissible * random.uniform(0.1, 1, supply.admissible.shape)
        if random.random() < 0.5:
            cells = np.flatnonzero(supply.types[plan] == supply.types[random.choice(plan)])
            odds *= 1 + 10 * (supply.types == random.choice(np.unique(supply.types)))
        plan[cells] = odds[cells].argmax(axis=1)
        return plan

    def _tidy(self, plan: Indices) -> None:
        """Take out the modules that hang loose, and exchange those that partly do where that costs little."""
        judge, supply = self._judge, self._supply
        is_loose = judge.contacts.loose_elements(plan) == supply.demands[plan, 0]
        judge.adopt(np.where(is_loose & supply.admissible[:, EMPTY], EMPTY, plan))
        plan = judge.plan
        loose = judge.contacts.loose_elements(plan)

        def choose(cell: int, trial: Trial) -> int:
            used = supply.used(plan) - supply.demands[plan[cell]] + supply.demands
            poses = np.flatnonzero(supply.admissible[cell] & supply.suffices(used))
            merits = trial(poses)
            affordable = np.flatnonzero(merits <= merits[poses == plan[cell]] + _TIDINESS)
            for pose in poses[affordable[merits[affordable].argsort(kind="stable")]]:
                other = np.where(np.arange(len(plan)) == cell, pose, plan)
                if (
                    left := judge.contacts.loose_elements(other)
                ).sum() < loose.sum() and judge.contacts.carries_loads(other):
                    loose[:] = left
                    return int(pose)
            return int(plan[cell])

        judge.visit(lambda cells: not self.is_late and bool(loose[cells].any()), choose, self._random)
        self.best = plan.copy()
