"""A truss that stands, with or without modules: a lower bound, then rounds of searches."""

import math
from dataclasses import dataclass

import numpy as np

from modtop.convex_design.v1.standing_truss_pb2 import (
    BoundTrussRequest,
    BoundTrussResponse,
    DesignTrussRequest,
    DesignTrussResponse,
)
from modtop.errors import InvalidInput
from modtop.type.v1 import outcome_pb2
from modtop.type.v1.estimate_pb2 import Estimate
from modtop.type.v1.event_pb2 import Event
from modtop.type.v1.problem_pb2 import Result
from modtop.type.v1.standing_truss_pb2 import StandingTrussModel
from modtop_coordinator.job import Job
from modtop_runtime.bounds import CONTRADICTION, checked_bound, contradicts

_ROUNDS = 3
_SEARCHES = 2
_GAIN = 1e-3
"""By default, a round that gains less than this share is the last."""
_BYTES_PER_BAR_AND_CASE = 3000


@dataclass(frozen=True)
class Effort:
    """0 means the default for `rounds` and their `searches`. `span` is this design's share of the job."""

    tolerance: float
    rounds: int = 0
    searches: int = 0
    target: float = 0.0
    span: tuple[float, float] = (0, 1)


@dataclass(frozen=True)
class Designed:
    """The `result` has the verdict and its notes. The `design` counts only if the result has an objective."""

    result: Result
    design: DesignTrussResponse
    rounds: int = 0
    designs_tried: int = 0


def estimate(model: StandingTrussModel) -> Estimate:
    bars = model.bars.shape[0]
    needed = _BYTES_PER_BAR_AND_CASE * (bars + model.nodes.shape[0]) * (1 + len(model.load_cases))
    return Estimate(memory_bytes=needed, sizes=[f"{bars:,} candidate bars"])


async def design(job: Job, model: StandingTrussModel, effort: Effort, is_plastic: bool = False) -> Designed:
    """If the problem `is_plastic`, its relaxation is the design."""
    try:
        await job.report(Event(stage="lower bound", progress=effort.span[0]))
        limit = await job.allowance(1 if is_plastic else 0.3)
        relaxed = await job.call(
            BoundTrussRequest(model=model, exact_areas=is_plastic, time_limit=limit), BoundTrussResponse
        )
        if not relaxed.HasField("bound"):
            note = "No design meets the limits, even with any forces and any areas up to the largest allowed."
            return Designed(
                Result(outcome=outcome_pb2.OUTCOME_INFEASIBLE, notes=[note]), DesignTrussResponse()
            )
        if is_plastic and relaxed.HasField("areas"):
            plastic = DesignTrussResponse(objective=relaxed.volume, areas=relaxed.areas)
            return Designed(_verdict(plastic, relaxed.bound, effort.tolerance), plastic)
        return await _searched(job, model, relaxed, effort)
    except InvalidInput as error:  # fe-assembly has checked all but the range of the numbers
        raise InvalidInput.at(
            "problem", "has stiffnesses or limits too far apart in size to compute with"
        ) from error


async def _searched(
    job: Job, model: StandingTrussModel, relaxed: BoundTrussResponse, effort: Effort
) -> Designed:
    """In each round, the first search starts from the best design so far, or from the relaxation."""
    seeds, best = np.random.default_rng(job.seed), DesignTrussResponse()
    target = max(effort.target, relaxed.bound * (1 + effort.tolerance / 2))
    most_rounds, tried = effort.rounds or _ROUNDS, 0
    for rounds in range(1, most_rounds + 1):
        limit = await job.allowance()
        requests = [
            DesignTrussRequest(model=model, seed=int(seed), target=target, time_limit=limit)
            for seed in seeds.integers(2**32, size=effort.searches or _SEARCHES)
        ]
        for name in ("areas", "plan"):
            if best.HasField(name):
                getattr(requests[0], name).CopyFrom(getattr(best, name))
        if not best.HasField("areas") and relaxed.HasField("areas"):
            requests[0].areas.CopyFrom(relaxed.areas)
        responses = await job.map(requests, DesignTrussResponse)
        before, best = _rank(best), min([*responses, best], key=_rank)
        tried += sum(response.designs_tried for response in responses)
        progress = float(np.interp(0.95 * rounds / most_rounds, (0, 1), effort.span))
        objective = best.objective if best.HasField("objective") else None
        await job.report(
            Event(stage="search", progress=progress, objective=objective, bound=relaxed.bound or None)
        )
        agree = all(not r.limit and np.allclose(_rank(r), _rank(best), rtol=_GAIN, atol=0) for r in responses)
        has_stalled = agree or np.allclose(before, _rank(best), rtol=_GAIN, atol=0)
        is_over = await job.remaining() == 0 or (objective is not None and objective <= target)
        if is_over or (has_stalled and not effort.rounds):
            break
    result = _verdict(best, relaxed.bound, effort.tolerance)
    if result.outcome in (outcome_pb2.OUTCOME_FEASIBLE, outcome_pb2.OUTCOME_UNKNOWN) and not result.limit:
        if await job.remaining() == 0:
            result.limit = outcome_pb2.LIMIT_TIME
        elif objective is not None and objective <= effort.target:
            result.limit = outcome_pb2.LIMIT_OBJECTIVE
        elif not has_stalled:
            result.limit = outcome_pb2.LIMIT_ITERATIONS
    return Designed(result, best, rounds, tried)


def _rank(response: DesignTrussResponse) -> tuple[float, float]:
    return response.overload or math.inf, response.objective


def _verdict(best: DesignTrussResponse, bound: float, tolerance: float) -> Result:
    if best.outcome == outcome_pb2.OUTCOME_INFEASIBLE:
        return Result(
            outcome=best.outcome,
            notes=["Under the given plan, these modules break the limits.", _nearest(best)],
        )
    if not best.HasField("objective"):
        notes = ["No design that meets the limits was found, but none is ruled out.", _nearest(best)]
        return Result(outcome=outcome_pb2.OUTCOME_UNKNOWN, bound=bound, notes=notes)
    bound = best.objective if best.outcome == outcome_pb2.OUTCOME_OPTIMAL else bound
    result = Result(
        outcome=outcome_pb2.OUTCOME_FEASIBLE,
        objective=best.objective,
        bound=checked_bound(bound, best.objective),
    )
    if contradicts(bound, best.objective):
        result.limit = outcome_pb2.LIMIT_PRECISION
        result.notes.append(CONTRADICTION)
    elif bound >= best.objective * (1 - tolerance):
        result.outcome = outcome_pb2.OUTCOME_OPTIMAL
    return result


def _nearest(best: DesignTrussResponse) -> str:
    if not best.overload:
        return "Every truss that was tried is a mechanism, or needs modules that are not in stock."
    return (
        f"The nearest truss exceeds a limit {best.overload:.3g} times. Ease the limits, "
        "or allow larger sections, more volume or more bars."
    )
