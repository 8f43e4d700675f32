"""Sizing from the problem to its answer: what is plain without a solver, then one of three routes."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from modtop_convex_design.bar_sizing import path
from modtop_convex_design.bar_sizing.answer import Answer, Options, Progress, Stop, judged
from modtop_convex_design.bar_sizing.by_layout import by_layout
from modtop_convex_design.bar_sizing.formulation import Formulation, formulate
from modtop_convex_design.bar_sizing.problem import SizingProblem
from modtop_convex_design.bar_sizing.reduction import compliance_floor, frequency_ceiling
from modtop_convex_design.bar_sizing.rounding import Design, rounded
from modtop_runtime.bounds import contradicts

# The solver aims at the first share of the tolerance, which leaves room to remove the vanishing bars.
# If none could be removed yet, a small problem goes on to the next share, where they stand out more.
_AIMS = (0.1, 3e-3, 1e-4)
_MOST_TO_PRESS_ON = 2000
# An iterate that has this little of the start's infeasibility left is as good as feasible.
_FEASIBLE = 1e-9
_PATIENCE = 15
_ROUNDING = 1e-9
# A layout that has a design but stalls is tried as a semidefinite program only up to this many bars.
_MOST_TO_RETRY = 5000


@dataclass(frozen=True)
class Attainable:
    """What no design can beat: a frequency for each setting, and a compliance for each load case."""

    ceilings: list[float]
    floors: list[float]

    @classmethod
    def of(cls, problem: SizingProblem) -> "Attainable":
        floors = [
            compliance_floor(setting, case) for setting in problem.settings for case in setting.load_cases
        ]
        return cls([frequency_ceiling(setting) for setting in problem.settings], floors)

    def rules_out(self, problem: SizingProblem) -> bool:
        needs = [
            (s.min_frequency, ceiling) for s, ceiling in zip(problem.settings, self.ceilings, strict=True)
        ]
        needs += [(floor, c.max_compliance) for c, floor in zip(problem.load_cases, self.floors, strict=True)]
        return any(low > high * (1 + _ROUNDING) for low, high in needs)


def size(
    problem: SizingProblem, attainable: Attainable, options: Options, reserve: path.Reserve = lambda _: None
) -> Iterator[Progress | Answer]:
    """The progress of each iteration, then the answer."""
    if answer := _without_solving(problem):
        yield answer
        return
    if not options.reference and not attainable.rules_out(problem):
        answer = yield from by_layout(problem, options, reserve)
    if answer:
        if answer.stop is Stop.PRECISION and (not answer.design or len(problem.lengths) <= _MOST_TO_RETRY):
            yield from _retried(problem, answer, options, reserve)
        else:
            yield answer
        return
    formulation = formulate(problem)
    if attainable.rules_out(problem):
        yield Answer(None, math.inf)
    elif options.reference:
        yield _by_reference(formulation, options, reserve)
    else:
        yield from _by_interior_point(formulation, options, reserve)


def _without_solving(problem: SizingProblem) -> Answer | None:
    """The least areas are the answer if they are the only choice, or the lightest one that passes."""
    least = float(problem.lengths @ problem.min_areas)
    spent = problem.max_volume is not None and least >= problem.max_volume * (1 - _ROUNDING)
    no_choice = spent or np.array_equal(problem.min_areas, problem.max_areas)
    if not no_choice and problem.max_volume is not None:
        return None
    if (objective := problem.objective(problem.min_areas)) is not None:
        return Answer(Design(problem.min_areas, objective), objective)
    if not no_choice:
        return None
    return Answer(None, math.inf) if problem.refutes(problem.min_areas) else Answer(None, 0.0, Stop.PRECISION)


def _retried(
    problem: SizingProblem, first: Answer, options: Options, reserve: path.Reserve
) -> Iterator[Progress | Answer]:
    """The semidefinite program, with what is left of the limits. The better design and bound stay."""
    rest = replace(options, max_iterations=options.max_iterations - first.iterations)
    for report in _by_interior_point(formulate(problem), rest, reserve):
        iterations, bound = first.iterations + report.iterations, max(first.bound, report.bound)
        if isinstance(report, Progress):
            yield replace(report, iterations=iterations, bound=bound)
        else:
            designs = [design for design in (first.design, report.design) if design]
            best = min(designs, key=lambda design: design.objective, default=None)
            yield judged(best, bound, options.tolerance, report.stop or Stop.PRECISION, iterations)


def _by_reference(formulation: Formulation, options: Options, reserve: path.Reserve) -> Answer:
    from modtop_convex_design.bar_sizing import reference  # CVXPY takes a second to load

    seconds = max(options.deadline - time.monotonic(), 1e-3)
    step, iterations = reference.solve(formulation, options.max_iterations, seconds, reserve)
    stop = options.limit_met(iterations) or Stop.PRECISION
    if step is None:
        return Answer(None, formulation.offset, stop, iterations)
    return _answer(formulation, step, step.bound, options, stop, iterations)


def _by_interior_point(
    formulation: Formulation, options: Options, reserve: path.Reserve
) -> Iterator[Progress | Answer]:
    best = path.Step(formulation.start, formulation.offset, 1.0, 0)
    bound, iterations, stop, stall = best.bound, 0, None, _Stall()
    aims = _AIMS[: None if formulation.groups <= _MOST_TO_PRESS_ON else 1]
    fallback = None
    for iterations, step in enumerate(path.follow(formulation, reserve), start=1):
        bound, value = max(bound, step.bound), formulation.value(step.variables)
        if bound == math.inf:
            break
        if best.infeasibility > _FEASIBLE or value < formulation.value(best.variables):
            best = step
        feasible = best.infeasibility <= _FEASIBLE
        yield Progress(
            iterations, formulation.value(best.variables) if feasible else None, bound, step.working
        )
        if abs(value - bound) <= aims[0] * options.tolerance * value:
            answer = _answer(formulation, best, bound, options, Stop.PRECISION, iterations)
            if answer.design and not answer.stop:
                if len(aims) == 1 or (answer.design.areas == formulation.problem.min_areas).any():
                    yield answer
                    return
                fallback, aims = answer, aims[1:]
        if fallback and iterations >= fallback.iterations + _PATIENCE:
            break
        if stop := options.limit_met(iterations) or stall.after(step, bound):
            break
    answer = _answer(formulation, best, bound, options, stop or Stop.PRECISION, iterations)
    if fallback and fallback.design and contradicts(bound, fallback.design.objective):
        answer = Answer(fallback.design, 0.0, Stop.PRECISION, iterations)
    elif fallback and answer.stop:
        answer = fallback
    yield answer


def _answer(
    formulation: Formulation, step: path.Step, bound: float, options: Options, stop: Stop, iterations: int
) -> Answer:
    design = rounded(formulation, step.variables, bound, options.tolerance)
    return judged(design, bound, options.tolerance, stop, iterations)


class _Stall:
    """Notices when a whole window of iterations has brought no measure well below the window before."""

    def __init__(self) -> None:
        self.history: list[list[float]] = []

    def after(self, step: path.Step, bound: float) -> Stop | None:
        self.history.append([step.infeasibility * (step.infeasibility > _FEASIBLE), step.barrier, -bound])
        if len(self.history) < 2 * _PATIENCE:
            return None
        before, now = np.reshape(self.history[-2 * _PATIENCE :], (2, _PATIENCE, -1)).min(axis=1)
        return None if (now < before - 0.1 * np.abs(before)).any() else Stop.PRECISION
