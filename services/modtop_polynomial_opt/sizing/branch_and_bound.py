"""Best-first branch and bound over boxes of sizes."""

import heapq
import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Reals
from modtop_polynomial_opt.search import AIM, Stop
from modtop_polynomial_opt.sizing import boxes
from modtop_polynomial_opt.sizing.incumbent import Incumbent
from modtop_polynomial_opt.sizing.relaxation import workspace
from modtop_runtime.bounds import checked_bound, contradicts

# Scaling the problem, and the bound back, rounds too.
_SCALING_ERROR = 1e-11
_LARGEST_BATCH = 128
_BATCH_WORK = 2e7
_BOX_OVERHEAD = 300  # bytes
# Progress is reported whenever the number of boxes has grown by this factor, or this much work is done.
_REPORT_GROWTH = 1.3
_REPORT_WORK = 1e9
# Local searches may take this many analyses at first, and this many more for each box.
_LOCAL_ALLOWANCE = 300
_LOCAL_SHARE = 0.2
# They start in turn from relaxed designs without the shares below these.
_VANISHING = (0.0, 0.03, 0.0, 1e-3)


@dataclass(frozen=True)
class Progress:
    boxes: int
    value: float
    bound: float


class BranchAndBound:
    """Only the clock, through the incumbent's deadline, can change the course of a search."""

    def __init__(self, incumbent: Incumbent, tolerance: float, most_boxes: float, memory: float) -> None:
        self.incumbent, self.tolerance = incumbent, tolerance
        self.stop: Stop | None = None
        self._most_boxes, self._memory = most_boxes, memory
        self._work, self._count = workspace(incumbent.layout), len(incumbent.sizing.lower)
        self._open: list[tuple[float, int, Reals]] = []
        self._closed = math.inf  # the least bound of all that was given up
        self._boxes = 0
        self._analyses = incumbent.criteria.analyses + _LOCAL_ALLOWANCE
        self._vanishing = itertools.cycle(_VANISHING)

    def run(self) -> Iterator[Progress]:
        """A sample of the search's states, ending with the last."""
        sizing, work = self.incumbent.sizing, self.incumbent.layout.newton_work
        uniform = sizing.uniform()
        field = self.incumbent.criteria.analyze(uniform)[1]
        self._bound(boxes.whole_box(sizing.lower, sizing.upper, uniform, field))
        largest, due = int(np.clip(_BATCH_WORK / work, 1, _LARGEST_BATCH)), 0.0
        while self._unfinished():
            if self._boxes >= due:
                due = min(self._boxes * _REPORT_GROWTH, self._boxes + _REPORT_WORK / work)
                yield self._progress()
            batch = [heapq.heappop(self._open)[2] for _ in range(min(len(self._open) // 4 + 1, largest))]
            self._bound(boxes.halves(np.array(batch), self._count))
        self.incumbent.finish()
        last = self._progress()
        if last.value - last.bound <= self.tolerance * last.value:
            self.stop = None
        else:
            self.stop = self.stop or Stop.PRECISION
        yield last

    @property
    def contradicted(self) -> bool:
        """Whether the best design lies in a box that was given a higher bound."""
        return contradicts(self._least_bound, self.incumbent.best.value)

    @property
    def _least_bound(self) -> float:
        return min(self._closed, self._open[0][0]) if self._open else self._closed

    @property
    def _cutoff(self) -> float:
        return self.incumbent.best.value * (1 - AIM * self.tolerance)

    def _progress(self) -> Progress:
        value = self.incumbent.best.value
        return Progress(self._boxes, value, checked_bound(self._least_bound, value) * (1 - _SCALING_ERROR))

    def _unfinished(self) -> bool:
        if not self._open or self._open[0][0] >= self._cutoff:
            return False
        if time.monotonic() >= self.incumbent.deadline:
            self.stop = Stop.TIME
        elif self._boxes >= self._most_boxes:
            self.stop = Stop.ITERATIONS
        elif len(self._open) * (self._open[0][2].nbytes + _BOX_OVERHEAD) > self._memory:
            self.stop = Stop.MEMORY
        return self.stop is None

    def _bound(self, batch: Reals) -> None:
        cutoff = self._cutoff
        boxes.bound_boxes(self.incumbent.layout, self._work, batch, cutoff)
        self._closed = min(self._closed, cutoff)
        alive = batch[batch[:, boxes.BOUND] < cutoff]
        if len(alive) and self.incumbent.criteria.analyses <= self._analyses + _LOCAL_SHARE * self._boxes:
            promising = alive[alive[:, boxes.ESTIMATE].argmin()]
            self.incumbent.try_from(boxes.relaxed_design(promising, self._count), next(self._vanishing))
        for number, box in enumerate(alive, self._boxes):
            if box[boxes.VARIABLE] >= 0:
                heapq.heappush(self._open, (float(box[boxes.BOUND]), number, box.copy()))
            else:
                self._closed = min(self._closed, float(box[boxes.BOUND]))
                self.incumbent.try_from(boxes.relaxed_design(box, self._count))
        self._boxes += len(batch)
