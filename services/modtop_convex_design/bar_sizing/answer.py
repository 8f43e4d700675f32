"""What every route takes and gives."""

import enum
import math
import time
from dataclasses import dataclass

from modtop_convex_design.bar_sizing.rounding import Design
from modtop_runtime.bounds import checked_bound, contradicts


class Stop(enum.Enum):
    TIME = enum.auto()
    ITERATIONS = enum.auto()
    PRECISION = enum.auto()


@dataclass(frozen=True)
class Options:
    tolerance: float = 1e-4
    max_iterations: int = 300
    deadline: float = math.inf  # on the monotonic clock
    reference: bool = False

    def limit_met(self, iterations: int) -> Stop | None:
        if time.monotonic() >= self.deadline:
            return Stop.TIME
        return Stop.ITERATIONS if iterations >= self.max_iterations else None


@dataclass(frozen=True)
class Progress:
    iterations: int
    objective: float | None
    bound: float
    working: int


@dataclass(frozen=True)
class Answer:
    """An infinite bound means that there is no design. Without a `stop`, any design is optimal."""

    design: Design | None
    bound: float
    stop: Stop | None = None
    iterations: int = 0


def judged(design: Design | None, bound: float, tolerance: float, stop: Stop, iterations: int) -> Answer:
    """The `stop` stands unless the design is within the tolerance of the bound, or there can be none."""
    if design is None:
        return Answer(None, bound, None if bound == math.inf else stop, iterations)
    if contradicts(bound, design.objective):
        stop = Stop.PRECISION
    bound = checked_bound(bound, design.objective)
    return Answer(design, bound, None if design.is_within(tolerance, bound) else stop, iterations)
