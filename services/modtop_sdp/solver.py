"""The primal-dual path-following loop, and the reasons for which it ends."""

import enum
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from modtop_sdp.newton import advance
from modtop_sdp.program import Iterate, Program, State


class Status(enum.Enum):
    OPTIMAL = enum.auto()
    """The gap and both residuals are within the tolerance."""
    INFEASIBLE = enum.auto()
    """The multipliers prove that no y with a norm below 1 / `ray_tolerance` is feasible."""
    UNBOUNDED = enum.auto()
    """The variables are a ray along which the cost falls: the dual has no feasible point."""
    STALLED = enum.auto()
    """Rounding stopped the progress before the tolerance was met."""
    ITERATION_LIMIT = enum.auto()
    TIME_LIMIT = enum.auto()
    STOPPED = enum.auto()
    """The caller's `watch` asked for it."""


@dataclass(frozen=True)
class SdpSettings:
    tolerance: float = 1e-8
    ray_tolerance: float = 1e-8
    max_iterations: int = 200
    time_limit: float = math.inf
    """Seconds. The clock is read between iterations."""
    start_size: float = 10.0
    """How much larger than the data the default start is."""
    patience: int = 12
    """The iterations in a row without progress that count as a stall."""


@dataclass(frozen=True)
class SdpSolution:
    """After a stall or a limit, `state` is the one with the least error; otherwise it is the last."""

    status: Status
    state: State
    iterations: int


def solve(
    program: Program,
    settings: SdpSettings | None = None,
    start: Iterate | None = None,
    watch: Callable[[State], bool | None] | None = None,
) -> SdpSolution:
    """Follow the central path from `start`, which need not be feasible.

    `watch` sees every state, the first and the last included, and stops the run by returning True.
    """
    settings = settings or SdpSettings()
    deadline = time.monotonic() + settings.time_limit
    best = state = program.measure(start or program.start(settings.start_size))
    progress = _Progress()
    iterations = 0
    while True:
        if watch is not None and watch(state):
            return SdpSolution(Status.STOPPED, state, iterations)
        if status := _verdict(program, state, settings):
            return SdpSolution(status, state, iterations)
        best = state if state.error <= best.error else best
        if progress.idle_iterations(state, settings.tolerance) >= settings.patience:
            return SdpSolution(Status.STALLED, best, iterations)
        if iterations >= settings.max_iterations:
            return SdpSolution(Status.ITERATION_LIMIT, best, iterations)
        if time.monotonic() >= deadline:
            return SdpSolution(Status.TIME_LIMIT, best, iterations)
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                state = program.measure(advance(program, state)[0])
        except (np.linalg.LinAlgError, ArithmeticError):
            return SdpSolution(Status.STALLED, best, iterations)
        iterations += 1


def _verdict(program: Program, state: State, settings: SdpSettings) -> Status | None:
    if state.error <= settings.tolerance:
        return Status.OPTIMAL
    # Every feasible y has y·A*(X) ≥ −C•X, and every feasible X has X•(Σ y_i A_i − S) ≤ c·y.
    if np.linalg.norm(program.cost - state.dual_residual) < settings.ray_tolerance * state.dual_objective:
        return Status.INFEASIBLE
    if state.objective < 0:
        misfits = [r - cone.constant for r, cone in zip(state.slack_residuals, program.cones, strict=True)]
        if program.norm(misfits) < settings.ray_tolerance * -state.objective:
            return Status.UNBOUNDED
    return None


class _Progress:
    """Counts the iterations since an error last fell, or an objective last grew as along a ray."""

    def __init__(self) -> None:
        self.records = np.full(4, np.inf)
        self.idle = 0

    def idle_iterations(self, state: State, tolerance: float) -> int:
        size = max(1.0, state.dual_objective, -state.objective)
        errors = np.maximum([state.primal_error, state.dual_error, state.complementarity], tolerance)
        measures = np.append(errors, 1 / size)
        better = measures < 0.9 * self.records
        self.records[better] = measures[better]
        self.idle = 0 if better.any() else self.idle + 1
        return self.idle
