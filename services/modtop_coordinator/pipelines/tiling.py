"""The pipeline for Wang tilings: one call to tiling, or one for each round of a search for a cover."""

from modtop.tiling.v1 import wang_tilings_pb2 as pb
from modtop.type.v1.estimate_pb2 import Estimate
from modtop.type.v1.event_pb2 import Event
from modtop.type.v1.outcome_pb2 import LIMIT_TIME
from modtop.type.v1.problem_pb2 import Result
from modtop.type.v1.tiling_pb2 import TilingProblem
from modtop_coordinator.job import Job

_ROUNDS_WITHOUT_TIME_LIMIT = 4
_MOST_ROUNDS = 1_000_000


async def validate(job: Job, problem: TilingProblem) -> Estimate:
    return (await job.call(pb.CheckTilingRequest(problem=problem), pb.CheckTilingResponse)).estimate


async def run(job: Job, problem: TilingProblem) -> Result:
    await job.report(Event(stage="tiling", progress=0))
    answer = await _solve(job, problem)
    result = Result(outcome=answer.outcome, limit=answer.limit, tiling=answer.tiling)
    for name in ("objective", "bound"):
        if answer.HasField(name):
            setattr(result, name, getattr(answer, name))
    if problem.HasField("analyze"):
        await job.report(Event(stage="tile set"))
        request = pb.AnalyzeTileSetRequest(
            tile_set=problem.tile_set, questions=problem.analyze, time_limit=await job.allowance()
        )
        analyzed = await job.call(request, pb.AnalyzeTileSetResponse)
        result.tiling.analysis.CopyFrom(analyzed.analysis)
        if analyzed.analysis.undecided_tiles:
            result.limit = LIMIT_TIME
    return result


async def _solve(job: Job, problem: TilingProblem) -> pb.SolveTilingResponse:
    rounds = problem.rounds or (_ROUNDS_WITHOUT_TIME_LIMIT if await job.remaining() is None else _MOST_ROUNDS)
    state = None
    while True:
        request = pb.SolveTilingRequest(
            problem=problem, seed=job.seed, state=state, time_limit=await job.allowance()
        )
        answer = await job.call(request, pb.SolveTilingResponse)
        if answer.HasField("objective"):
            await job.report(Event(stage="tiling", objective=answer.objective, bound=answer.bound))
        if not answer.HasField("state") or answer.state.rounds >= rounds or answer.limit == LIMIT_TIME:
            return answer
        if await job.remaining() == 0:
            answer.limit = LIMIT_TIME
            return answer
        state = answer.state
