"""Relaxations of growing size, until the bounds meet and the optima are extracted."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from modtop._shared.array_types import Reals
from modtop_polynomial_opt.moments.extraction import THRESHOLDS, MomentMatrix
from modtop_polynomial_opt.moments.polynomials import ONE, PolynomialProgram
from modtop_polynomial_opt.moments.relaxation import Relaxation
from modtop_polynomial_opt.search import Stop
from modtop_runtime.bounds import CONTRADICTION, contradicts

_DEFAULT_ORDER = 6
_SAME_POINT = 1e-3
_NUDGE = 0.1
# An objective near zero is a difference of terms. It rounds by this share of its spread over the box.
_CANCELLATION = 1e-14


@dataclass(frozen=True)
class Point:
    """A feasible point in its problem's own coordinates, each of which has a range of order one.

    Unless it is `exact`, it meets the constraints within a tolerance only, and a true bound may exceed it.
    """

    place: Reals
    value: float
    exact: bool = True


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
    """After `run`: `bound` is infinite if nothing is feasible, and `stop` is None if the bounds met.

    If the subject's box was cut from a larger one, `floor` is a bound that holds on all of that, and
    `outside` one that holds on the rest of it.
    """

    def __init__(
        self,
        subject: Subject,
        limits: Limits,
        best: Point | None = None,
        floor: float = -math.inf,
        outside: float = math.inf,
    ) -> None:
        self.subject, self.limits, self._outside = subject, limits, outside
        self._points = [best] if best else []
        self._plain_bound = min(subject.program.objective.get(ONE, 0.0) - subject.program.spread, outside)
        self._proved, self._rounding = max(self._plain_bound, floor), _CANCELLATION * subject.program.spread
        self.optima: list[Point] = []
        self.flat = False
        self.stop: Stop | None = None
        self.note = ""
        self._highest = limits.order or max(_DEFAULT_ORDER, subject.program.least_order)

    @property
    def best(self) -> Point | None:
        """A point that is nearly feasible counts until the bound shows that it is not."""
        standing = [point for point in self._points if not self._undercuts(point)]
        return min(standing, key=lambda point: point.value, default=None)

    @property
    def bound(self) -> float:
        """It is lowered to the best value only by rounding, since points further below are not the best."""
        return min(self._proved, best.value) if (best := self.best) else self._proved

    @property
    def closed(self) -> bool:
        return self._proved == math.inf or self._is_optimal(self.best)

    def offer(self, point: Point | None) -> None:
        """Consider a point that was found by other means."""
        self._kept(point)
        self._check_bound()
        if self.closed:
            self.stop, self.note = None, ""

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
        orders = {}  # the next order, by whether the basis is the full one
        if limits.full:
            orders[True] = program.least_order
        if limits.pure_powers:
            orders[False] = program.least_order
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
        self._proved = max(self._proved, min(relaxed.bound, self._outside))
        self.optima = [point for point in self.optima if self._is_optimal(point)]
        if relaxed.bound == math.inf:
            self._check_bound()
            return Stage(relaxation, moments, math.inf, None, [], False, relaxed.iterations)
        matrix = MomentMatrix(
            relaxed.moment_matrix, relaxation.basis(relaxation.order), relaxation.program.count
        )
        mean = self._kept(self.subject.evaluated(matrix.first_moments()))
        self._kept(self.subject.polished(matrix.first_moments()))
        threshold = self._extract(matrix, relaxation.order if relaxation.full else 1)
        self._check_bound()
        ranks, value = matrix.ranks(threshold), mean.value if mean else None
        return Stage(relaxation, moments, relaxed.bound, value, ranks, self.flat, relaxed.iterations)

    def _extract(self, matrix: MomentMatrix, highest: int) -> float:
        """Try each support that the ranks suggest. Returns the threshold of the ranks that count."""
        for threshold, support in matrix.supports(highest):
            points = [self._kept(self.subject.polished(x)) for x in support]
            optima = _distinct([point for point in points if point and self._is_optimal(point)])
            self.optima = max(optima, self.optima, key=len)
            self.flat = len(optima) == len(support) and not self._has_more(optima, support)
            if self.flat:
                return threshold
        return THRESHOLDS[0]

    def _has_more(self, optima: list[Point], support: Reals) -> bool:
        """Whether another optimum lies beside the points, as on a small curve that passed the rank test."""
        if len(support) == 1:
            return False
        nudges = _NUDGE * np.ptp(support, axis=0).max() * np.random.default_rng(0).normal(size=support.shape)
        nearby = map(self.subject.polished, np.clip(support + nudges, -1, 1))
        found = [point for point in nearby if point and self._is_optimal(point)]
        return len(_distinct(optima + found)) > len(optima)

    def _kept(self, point: Point | None) -> Point | None:
        if point:
            self._points.append(point)
        return point

    def _undercuts(self, point: Point) -> bool:
        slack = min(self._rounding, self.subject.allowance(point.value))
        return contradicts(self._proved, point.value, slack)

    def _check_bound(self) -> None:
        """A point that meets every constraint and is below the bound shows that the bound is wrong."""
        if any(point.exact and self._undercuts(point) for point in self._points):
            self._proved, self.optima, self.flat = self._plain_bound, [], False
            self.stop, self.note = Stop.PRECISION, CONTRADICTION

    def _is_optimal(self, point: Point | None) -> bool:
        """Whether the gap to the bound is within the allowance, as in (3.38)."""
        if point is None or self._undercuts(point):
            return False
        return point.value - self._proved <= self.subject.allowance(point.value)


def _distinct(points: list[Point]) -> list[Point]:
    kept: list[Point] = []
    for point in sorted(points, key=lambda point: np.round(point.place, 3).tolist()):
        if all(abs(point.place - other.place).max() > _SAME_POINT for other in kept):
            kept.append(point)
    return kept
