"""Branch and bound over the corners' colors, or over the cells' types and orientations.

A plan with open entries ties fewer bars together than any way to complete it, so its lower bound
holds for all of them. Entries are set one by one, and a branch ends once its bound reaches the
best design.
"""

import math
from dataclasses import dataclass

import numpy as np

from modtop.convex_design.v1.modular_truss_pb2 import SolvePlansRequest
from modtop_coordinator.pipelines.modular_truss.lower_level import Plan, Solved, Trial
from modtop_coordinator.pipelines.modular_truss.search import Search

_BATCHES = 8
_BRANCH_ITERATIONS = 40
"""A branch that is still undecided after this many analyses is cheaper to split."""
_PLAN_ITERATIONS = 400


@dataclass(frozen=True)
class _Branch:
    """The plans that complete `plan`, in which `depth` free entries are set, and their share of all."""

    plan: Plan
    depth: int
    bound: float
    share: float


async def exhaust(search: Search, most_plans: float = math.inf) -> bool:
    """Search depth first. False if it gave up at `most_plans`.

    Afterwards `search.bound` is the least bound of any branch, closed or not.
    """
    await _settle(search, await search.first_plans())
    order, closed = search.branching_order(), math.inf
    stack = [_Branch(search.given, 0, search.bound, 1.0)]
    while stack and await search.goes_on(1 - sum(branch.share for branch in stack)):
        count = max(_BATCHES * search.lower.batch // search.choices, 1)
        stack, parents = stack[:-count], stack[-count:]
        children = [child for parent in parents for child in _split(search, parent, order)]
        closed = min(
            [closed, *await _settle(search, [child.plan for child in children if child.depth == len(order)])]
        )
        inner, cutoff = [child for child in children if child.depth < len(order)], _cutoff(search)
        trials = [Trial(child.plan, cutoff, search.non_modular_forces[0]) for child in inner]
        answers = await search.solve(
            trials, tolerance=1e-6, max_iterations=_BRANCH_ITERATIONS, stop_below_cutoff=True
        )
        for child, answer in sorted(
            zip(inner, answers, strict=True), key=lambda pair: pair[1].rank, reverse=True
        ):
            if (bound := max(child.bound, answer.bound)) >= cutoff * (1 - 1e-12):
                closed = min(closed, bound)
            else:
                stack.append(_Branch(child.plan, child.depth, bound, child.share))
        search.bound = max(search.bound, min([closed, *(branch.bound for branch in stack)]))
        if stack and search.plans_solved >= most_plans:
            return False
    return True


def _cutoff(search: Search) -> float:
    return search.best * (1 - search.settings.tolerance / 2)


async def _settle(search: Search, plans: list[Plan]) -> list[float]:
    """Bounds for complete plans, each tight or above the cutoff. The cone program decides the hard cases."""
    tolerance, cutoff = search.settings.tolerance / 2, _cutoff(search)
    trials = [Trial(plan, cutoff, search.non_modular_forces[0]) for plan in plans]
    answers = await search.solve(trials, tolerance=tolerance, max_iterations=_PLAN_ITERATIONS)

    def undecided(answer: Solved) -> bool:
        return answer.bound < min(_cutoff(search), answer.objective * (1 - tolerance)) * (1 - 1e-12)

    hard = [Trial(answer.plan) for answer in answers if undecided(answer)]
    seconds = await search.job.remaining()
    if seconds is None or (seconds > 0 and search.lower.small):
        await search.refine(hard, method=SolvePlansRequest.METHOD_CONE, tolerance=tolerance)
    return [known.bound for known in map(search.recall, plans) if known]


def _split(search: Search, branch: _Branch, order: list[int]) -> list[_Branch]:
    """One child for each value of the next entry."""
    values = search.values_at(branch.plan, order[branch.depth])
    plans = np.tile(branch.plan, (len(values), 1))
    plans[:, order[branch.depth]] = values
    return [_Branch(plan, branch.depth + 1, branch.bound, branch.share / len(values)) for plan in plans]
