"""Plans of corner colors. A variable is one bar of the sites of one family that have the same colors."""

from collections.abc import Sequence

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_convex_design.standing.plans.interface import Plans
from modtop_convex_design.standing.problem import Effort
from modtop_runtime.sites import Family

_BLUR = 0.03
_SWEEPS_FROM_NOTHING = 12


class ColorPlans(Plans):
    """`given` [corners] is -1 for an open corner, and `lengths` are the bars'."""

    def __init__(
        self, families: Sequence[Family], colors: int, given: Indices, lengths: Reals, effort: Effort
    ) -> None:
        self._families, self._colors, self._given = families, colors, given
        self._lengths, self._effort = lengths, effort
        self._open = np.flatnonzero(given < 0)
        self.choices = len(self._open) * (colors - 1)
        self._patterns = [colors ** family.corners.shape[1] for family in families]
        counts = [patterns * f.bars.shape[1] for patterns, f in zip(self._patterns, families, strict=True)]
        self._firsts, self.count = np.cumsum([0, *counts[:-1]]), sum(counts)
        self._stock: list[Indices] = []
        areas = []
        for family, patterns in zip(families, self._patterns, strict=True):
            if stock := family.stock:
                codes = self._codes(stock.colors)
                self._stock.append(np.zeros(patterns, dtype=np.int64))
                self._stock[-1][codes] = len(family.bars) if stock.counts is None else stock.counts
                areas.append(np.zeros((patterns, family.bars.shape[1])))
                areas[-1][codes] = stock.volumes / lengths[family.bars[0]]
        if areas:
            self.existing_areas = np.concatenate([table.ravel() for table in areas])

    def variables(self, plan: Indices) -> Indices:
        variables = np.empty(len(self._lengths), dtype=np.int64)
        for family, first in zip(self._families, self._firsts, strict=True):
            slots = family.bars.shape[1]
            variables[family.bars] = (
                first + slots * self._codes(plan[family.corners])[:, None] + np.arange(slots)
            )
        return variables

    def first(self, random: np.random.Generator) -> Indices:
        return np.where(self._given < 0, random.integers(self._colors), self._given)

    def suited(self, plan: Indices | None, needed: Reals, random: np.random.Generator) -> Indices:
        """Recolors corners where that costs no more. A new plan is annealed from random colors."""
        sweeps, heat = 1, 0.0
        if plan is None:
            plan = np.where(
                self._given < 0, random.integers(self._colors, size=len(self._given)), self._given
            )
            sweeps, heat = _SWEEPS_FROM_NOTHING, 0.5 / len(plan)
        cost = self._cost(plan, needed)
        for left in np.linspace(1, 0, sweeps * self.choices):
            trial = self.changed(plan, random)
            if (trial_cost := self._cost(trial, needed)) <= cost + left * heat * random.exponential():
                plan, cost = trial, trial_cost
        return plan

    def changed(self, plan: Indices, random: np.random.Generator) -> Indices:
        plan, corners = plan.copy(), random.choice(self._open, random.geometric(0.7))
        plan[corners] = (plan[corners] + random.integers(1, self._colors, len(corners))) % self._colors
        return plan

    def shortfall(self, plan: Indices) -> int:
        missing = 0
        for family, stock in zip(self._families, self._stock, strict=False):
            counts = np.bincount(self._codes(plan[family.corners]), minlength=len(stock))
            missing += int(np.maximum(counts - stock, 0).sum())
        return missing

    def allows(self, plan: Indices) -> bool:
        return bool(np.where(self._given < 0, plan < self._colors, plan == self._given).all())

    def _codes(self, colors: Indices) -> Indices:
        return colors @ self._colors ** np.arange(colors.shape[1])

    def _cost(self, plan: Indices, needed: Reals) -> float:
        """The logarithm of Σ length·(x + needed² / x) for the best areas x, or for the existing ones."""
        self._effort.add(40, 50 * (len(needed) + self.count))
        variables = self.variables(plan)
        lengths = np.bincount(variables, self._lengths, self.count)
        squares = np.bincount(variables, self._lengths * needed**2, self.count)
        if (areas := self.existing_areas) is None:
            return float(np.log(np.sqrt(lengths * squares).sum()))
        cost = lengths @ areas + (squares / (areas + _BLUR * needed.max())).sum()
        return float(np.log(cost) + self.shortfall(plan) / len(plan) ** 0.5)
