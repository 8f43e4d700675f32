"""Relaxations of growing size, until the bounds meet and the optima are extracted."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from modtop._array_types import Reals
from modtop_polynomial_opt.moments.extraction import THRESHOLDS, MomentMatrix
from modtop_polynomial_opt.moments.polynomials import ONE, PolynomialProgram
from modtop_polynomial_opt.moments.relaxation import Relaxation
from modtop_polynomial_opt.search import Stop

_DEFAULT_ORDER = 6
_SAME_POINT = 1e-3


@dataclass(frozen=True)
class Point:
    """A feasible point in its problem's own coordinates, each of which has a range of order one."""

    place: Reals
    value: float


class Subject(Protocol):
    """A program, and the way from a point of its box to a feasible one."""

    @property
    def program(self) -> PolynomialProgram: ...

    def evaluated(self, x: Reals) -> Point | None:
        """The point itself, if it is feasible."""

    def polished(self, x: Reals) -> Point | None:
        """A local optimum near it, if one is found."""

    def allowance(self, value: float) -> float:
        """How far a value may be above the bound and count as optimal."""


@dataclass(frozen=True)
class Limits:
    pure_powers: bool = True
    full: bool = True
    order: int | None = None
    moments: int = 10_000
    memory: float = math.inf
    deadline: float = math.inf


@dataclass(frozen=True)
class Stage:
    """A solved relaxation. `bound` is its own."""

    relaxation: Relaxation
    moments: int
    bound: float
    first_moment_value: float | None
    ranks: list[int]
    flat: bool
    iterations: int


class Hierarchy:
    """After `run`: `bound` is infinite if nothing is feasible, and `stop` is None if the bounds met."""

    def __init__(self, subject: Subject, limits: Limits, best: Point | None = None) -> None:
        self.subject, self.limits, self.best = subject, limits, best
        self.bound = subject.program.objective.get(ONE, 0.0) - subject.program.spread
        self.optima: list[Point] = []
        self.flat = False
        self.stop: Stop | None = None
        self.note = ""
        self._highest = limits.order or max(_DEFAULT_ORDER, subject.program.least_order)

    @property
    def closed(self) -> bool:
        return self.bound == math.inf or self._is_optimal(self.best)

    def run(self) -> Iterator[Stage]:
        for relaxation, moments in self._schedule():
            if not self._may_start(relaxation, moments):
                break
            yield self._solved(relaxation, moments)
            if self.flat or self.bound == math.inf or self.stop:
                break
            if self.closed:  # one more order may still tell the optima apart
                self._highest = min(self._highest, relaxation.order + 1)
        else:
            self.stop = Stop.ITERATIONS
            self.note = f"The hierarchy ended at order {self._highest}; see `moment_sos.max_order`."
        if self.closed:
            self.stop, self.note = None, ""

    def _schedule(self) -> Iterator[tuple[Relaxation, int]]:
        """The smaller of the next relaxations in each basis. A full one spares the pure one of its order."""
        program, limits = self.subject.program, self.limits
        orders = {
            full: program.least_order for full in (True, False) if (limits.pure_powers, limits.full)[full]
        }
        while True:
            wanted = [
                Relaxation(program, order, full) for full, order in orders.items() if full or not self.closed
            ]
            sized = [(r, r.count_moments(limits.moments)) for r in wanted if r.order <= self._highest]
            if not sized:
                return
            relaxation, moments = min(sized, key=lambda pair: pair[1])
            yield relaxation, moments
            for full in orders:
                if relaxation.full or not full:
                    orders[full] = max(orders[full], relaxation.order + 1)

    def _may_start(self, relaxation: Relaxation, moments: int) -> bool:
        name = f"The relaxation of order {relaxation.order}{'' if relaxation.full else ' in pure powers'}"
        if time.monotonic() >= self.limits.deadline:
            self.stop = Stop.TIME
        elif moments > self.limits.moments:
            self.stop = Stop.ITERATIONS
            self.note = (
                f"{name} was not started: it has {'' if relaxation.full else 'at least '}{moments:,} "
                f"moments, and `moment_sos.max_moments` is {self.limits.moments:,}."
            )
        elif (needed := relaxation.memory(moments)) > self.limits.memory:
            self.stop = Stop.MEMORY
            self.note = (
                f"{name} was not started: it needs about {needed / 1e9:.3g} GB of memory, "
                f"and the server has {self.limits.memory / 1e9:.3g} GB."
            )
        return self.stop is None

    def _solved(self, relaxation: Relaxation, moments: int) -> Stage:
        relaxed = relaxation.solve(self.limits.deadline - time.monotonic())
        self.stop = Stop.TIME if relaxed.timed_out else None
        if relaxed.bound == math.inf and self.best is None:
            self.bound = math.inf
            return Stage(relaxation, moments, math.inf, None, [], False, relaxed.iterations)
        self.bound = max(self.bound, min(relaxed.bound, self.best.value if self.best else math.inf))
        matrix = MomentMatrix(
            relaxed.moment_matrix, relaxation.basis(relaxation.order), relaxation.program.count
        )
        mean = self._kept(self.subject.evaluated(matrix.first_moments()))
        self._kept(self.subject.polished(matrix.first_moments()))
        threshold = self._extract(matrix, relaxation.order if relaxation.full else 1)
        ranks, value = matrix.ranks(threshold), mean.value if mean else None
        return Stage(relaxation, moments, relaxed.bound, value, ranks, self.flat, relaxed.iterations)

    def _extract(self, matrix: MomentMatrix, highest: int) -> float:
        """Try each support that the ranks suggest. Returns the threshold of the ranks that count."""
        for threshold, support in matrix.supports(highest):
            points = [self._kept(self.subject.polished(x)) for x in support]
            optima = _distinct([point for point in points if point and self._is_optimal(point)])
            self.optima, self.flat = max(optima, self.optima, key=len), len(optima) == len(support)
            if self.flat:
                return threshold
        return THRESHOLDS[0]

    def _kept(self, point: Point | None) -> Point | None:
        if point and (self.best is None or point.value < self.best.value):
            self.best = point
        return point

    def _is_optimal(self, point: Point | None) -> bool:
        return point is not None and point.value - self.bound <= self.subject.allowance(point.value)


def _distinct(points: list[Point]) -> list[Point]:
    kept: list[Point] = []
    for point in sorted(points, key=lambda point: np.round(point.place, 3).tolist()):
        if all(abs(point.place - other.place).max() > _SAME_POINT for other in kept):
            kept.append(point)
    return kept
