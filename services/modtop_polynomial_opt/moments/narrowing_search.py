"""The hierarchy for any program, run again on a smaller box if it ends before its bounds meet."""

import itertools
import math
from collections.abc import Iterator

from modtop_polynomial_opt.moments.general import GeneralSubject
from modtop_polynomial_opt.moments.hierarchy import Hierarchy, Limits, Stage
from modtop_polynomial_opt.search import Stop

_MOST_NARROWINGS = 2


class NarrowingSearch:
    """`subject` and `hierarchy` are those of the latest box."""

    def __init__(self, subject: GeneralSubject, limits: Limits) -> None:
        self.subject, self.hierarchy = subject, Hierarchy(subject, limits)

    def run(self) -> Iterator[Stage]:
        limits, cutoff = self.hierarchy.limits, math.inf
        for narrowings in itertools.count():
            subject, hierarchy = self.subject, self.hierarchy
            yield from hierarchy.run()
            if hierarchy.stop is Stop.ITERATIONS and not hierarchy.best:
                hierarchy.offer(subject.sampled())
            if hierarchy.stop is not Stop.ITERATIONS or narrowings == _MOST_NARROWINGS:
                return
            if best := hierarchy.best:
                cutoff = min(cutoff, best.value + subject.allowance(best.value))
            if (narrower := subject.narrowed(cutoff, limits.deadline)) is None:
                return
            start = narrower.point_at(subject.unscaled(best.place)) if best else None
            if best and not start:
                return
            self.subject = narrower
            self.hierarchy = Hierarchy(narrower, limits, start, hierarchy.bound, cutoff)
