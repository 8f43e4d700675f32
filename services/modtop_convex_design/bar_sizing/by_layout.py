"""The route without a frequency limit: a plain layout, thinned and checked."""

import math
import time
from collections.abc import Generator

from modtop_convex_design.bar_sizing.answer import Answer, Options, Progress, Stop, judged
from modtop_convex_design.bar_sizing.plain import design_of, layout_of
from modtop_convex_design.bar_sizing.problem import SizingProblem
from modtop_convex_design.layout.member_adding import optimize_layout, short_groups
from modtop_convex_design.layout.problem import Reserve
from modtop_convex_design.layout.thinning import thinned

# Shares of the tolerance: the gap that the search aims at, and the most that thinning may widen it to.
_AIM, _THINNED = 0.1, 0.8
# The gap to which the remaining bars are sized, as a share of the tolerance and at most.
_FINE, _WIDEST_FINE_GAP = 0.01, 1e-7
# The search leaves the time of this many iterations for thinning, but no more than this share of all.
_ITERATIONS_LEFT, _MOST_LEFT = 15, 0.25


def by_layout(
    problem: SizingProblem, options: Options, reserve: Reserve
) -> Generator[Progress, None, Answer | None]:
    """The progress of each iteration. Returns the answer, or None if this route does not apply."""
    if (layout := layout_of(problem)) is None or (first := short_groups(layout)) is None:
        return None
    volumes, objective, bound, iterations, stop = None, math.inf, 0.0, 0, None
    began = before = time.monotonic()
    for iterations, iterate in enumerate(optimize_layout(layout, first, reserve), start=1):
        if math.isinf(bound := max(bound, iterate.bound)):
            return Answer(None, bound, None, iterations)
        if iterate.objective is not None and iterate.objective < objective:
            volumes, objective = iterate.volumes, iterate.objective
        yield Progress(iterations, None if volumes is None else objective, bound, iterate.working)
        now = time.monotonic()
        needed = min(_ITERATIONS_LEFT * (now - before), _MOST_LEFT * (options.deadline - began))
        is_late = volumes is not None and now + needed >= options.deadline
        stop, before = Stop.TIME if is_late else options.limit_met(iterations), now
        if stop or bound >= (1 - _AIM * options.tolerance) * objective:
            break
    design = None
    if volumes is not None:
        worst = max(bound * (1 + _THINNED * options.tolerance), objective)
        gap = min(_FINE * options.tolerance, _WIDEST_FINE_GAP)
        designs = (
            design_of(problem, layout, each)
            for each in thinned(layout, volumes, worst, gap, options.deadline)
        )
        design = next((each for each in designs if each and each.objective <= worst), None)
        design = design or design_of(problem, layout, volumes)
    return judged(design, bound, options.tolerance, stop or Stop.PRECISION, iterations)
