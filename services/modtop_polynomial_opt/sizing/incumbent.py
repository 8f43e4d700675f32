"""The best design so far, and the local searches that improve it."""

import math
import time
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Reals
from modtop_polynomial_opt.sizing.criteria import Criteria
from modtop_polynomial_opt.sizing.layout import Layout
from modtop_polynomial_opt.sizing.pencil import Sizing

_UPDATES = 25
_MOST_ROUNDS = 40
_QUICK_ROUNDS = 3
# Shares below each of these, relative to the largest, are tried at zero.
_VANISHING = (1e-2, 1e-4, 1e-7)
# Leaving out thin members is worth this share of the objective.
_SIMPLICITY = 1e-10


@dataclass(frozen=True)
class Design:
    """Admissible shares, and their compliance by `Sizing.compliance`."""

    shares: Reals
    value: float


class Incumbent:
    """`local` is where optimality criteria end from the uniform design, and `best` the best design seen."""

    def __init__(self, sizing: Sizing, layout: Layout, deadline: float = math.inf) -> None:
        self.sizing, self.deadline, self.layout = sizing, deadline, layout
        self.criteria = Criteria(self.layout, sizing.lower, sizing.upper)
        self.best = self.local = self.polished(sizing.uniform())
        self.keep(self.evaluated(sizing.lower))

    def keep(self, design: Design) -> None:
        if design.value < self.best.value:
            self.best = design

    def evaluated(self, shares: Reals) -> Design:
        shares = self.sizing.admissible(shares)
        return Design(shares, self.sizing.compliance(shares))

    def try_from(self, shares: Reals, vanishing: float = 0.0) -> None:
        """Descend from the shares, without their thinnest, for as long as a better design is in sight."""
        shares = self.sizing.admissible(self._without_thin(shares, vanishing))
        shares, value, settled = self.criteria.descend(shares, _UPDATES // 2)
        for _ in range(_MOST_ROUNDS):
            if settled or not self.best.value <= value < 1.5 * self.best.value or self._late():
                break
            before = value
            shares, value, settled = self.criteria.descend(shares, _UPDATES)
            if value - 3 * (before - value) > self.best.value:
                break
        if value < self.best.value * (1 - 1e-9):
            self.keep(self.polished(shares, _QUICK_ROUNDS))

    def finish(self) -> None:
        """Give the best design the full local search that `try_from` cuts short."""
        if self.best is not self.local:
            self.best = self.polished(self.best.shares)

    def polished(self, shares: Reals, rounds: int = _MOST_ROUNDS) -> Design:
        """A local optimum near the shares, and no worse. Members that vanish are exactly zero."""
        start = self.evaluated(shares)
        end = self.evaluated(self._settled(start.shares, rounds))
        design = end if end.value < start.value else start
        for vanishing in _VANISHING:
            fewer = self._without_thin(end.shares, vanishing)
            if (fewer == end.shares).all():
                break
            simpler = self.evaluated(self._settled(fewer, rounds))
            if simpler.value <= design.value * (1 + _SIMPLICITY):
                return simpler
        return design

    def _without_thin(self, shares: Reals, vanishing: float) -> Reals:
        return np.where(shares < vanishing * shares.max(), self.sizing.lower, shares)

    def _settled(self, shares: Reals, rounds: int) -> Reals:
        for _ in range(rounds):
            shares, _, settled = self.criteria.descend(shares, _UPDATES)
            if settled or self._late():
                break
        return shares

    def _late(self) -> bool:
        return time.monotonic() >= self.deadline
