"""The pipeline for Wang tilings: one call to tiling, or one for each round of a search for a cover."""

from modtop.tiling.v1 import wang_tilings_pb2 as pb
from modtop.type.v1.estimate_pb2 import Estimate
from modtop.type.v1.event_pb2 import Event
from modtop.type.v1.outcome_pb2 import LIMIT_TIME
from modtop.type.v1.problem_pb2 import Result
from modtop.type.v1.tile_set_pb2 import TileSet
from modtop.type.v1.tiling_pb2 import TilingProblem
from modtop_coordinator.job import Job

_ROUNDS_WITHOUT_TIME_LIMIT = 4
_MOST_ROUNDS = 1_000_000
_MOST_NAMED = 5
_FIRST_FLIP_FLAG = 2**29


async def validate(job: Job, problem: TilingProblem) -> Estimate:
    return (await job.call(pb.CheckTilingRequest(problem=problem), pb.CheckTilingResponse)).estimate


async def run(job: Job, problem: TilingProblem) -> Result:
    await job.report(Event(stage="tiling", progress=0))
    answer = await _solve(job, problem)
    result = Result(outcome=answer.outcome, limit=answer.limit, tiling=answer.tiling)
    result.notes.extend(_notes_on_tiled_ids(problem, answer.tiling.tile_set.tiled))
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


def _notes_on_tiled_ids(problem: TilingProblem, tiled: TileSet.Tiled) -> list[str]:
    """A number in a rule is a tile's place in its set, and its author may have meant the ID in Tiled."""
    ids = {tile: id_ % _FIRST_FLIP_FLAG for tile, id_ in enumerate(tiled.ids)}
    if tiled.HasField("empty_tile"):
        del ids[tiled.empty_tile]
    named = {tile for rule in problem.tile_rules for tile in (*rule.required, *rule.forbidden)}
    named |= {tile for count in problem.counts for tile in count.tiles}
    places = {id_: tile for tile, id_ in reversed(ids.items())}
    differences = []
    for tile in sorted(named) if ids else []:
        if ids.get(tile) != tile and (tile in ids or tile in places):
            here = f"tile {tile} is " + (f"Tiled's ID {ids[tile]}" if tile in ids else "the empty cell")
            differences.append(here + (f", and ID {tile} is tile {places[tile]}" if tile in places else ""))
    if not differences:
        return []
    return [
        f"Rules and counts number the tiles as the terrain set lists them, not by Tiled's IDs: "
        f"{'; '.join(differences[:_MOST_NAMED])}. tiling-tiles.csv has both numbers."
    ]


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
