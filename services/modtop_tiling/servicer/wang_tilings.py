"""The RPCs for bounded Wang tilings."""

import numpy as np

from modtop.errors import InvalidInput, TooLarge
from modtop.tiling.v1 import wang_tilings_pb2 as pb
from modtop.type.v1 import outcome_pb2 as outcomes
from modtop.type.v1.estimate_pb2 import Estimate
from modtop.type.v1.tiling_pb2 import TilingProblem, TilingResult
from modtop_runtime.call import Call
from modtop_runtime.inputs import deadline
from modtop_tiling.servicer._tile_set import resolved, structure
from modtop_tiling.servicer._tiling_problem import MOST_CELLS, check_questions, method_of, task_of
from modtop_tiling.wang.bounds import flawless
from modtop_tiling.wang.checker import BrokenTiling, checked_objective
from modtop_tiling.wang.clauses import formula_bytes
from modtop_tiling.wang.covering import cover_round
from modtop_tiling.wang.listing import list_tilings, with_first
from modtop_tiling.wang.solving import Method, goes_in_rounds, least_bytes, needs_search, solve
from modtop_tiling.wang.task import Answer, Resources, Task
from modtop_tiling.wang.usability import unusable_tiles


def check_tiling(request: pb.CheckTilingRequest, call: Call) -> pb.CheckTilingResponse:
    task, _ = task_of(request.problem)
    memory = _require_memory(task, request.problem, call)
    if needs_search(task, method_of(request.problem)):
        memory += min(formula_bytes(task.cells, len(task.tiles)), call.memory - memory)
    kind = "corner" if task.tiles.corners else "edge"
    if task.tiles.edges_and_corners is not None:
        kind = "mixed"
    sizes = [f"{task.cells:,} cells", f"{len(task.tiles):,} {kind} tiles"]
    return pb.CheckTilingResponse(estimate=Estimate(memory_bytes=int(memory), sizes=sizes))


def solve_tiling(request: pb.SolveTilingRequest, call: Call) -> pb.SolveTilingResponse:
    problem, method, done = request.problem, method_of(request.problem), request.state.rounds
    resources = _resources(request, call, [request.seed, done])
    task, tile_set = task_of(problem)
    _require_memory(task, problem, call)
    if request.HasField("state"):
        answer = cover_round(task, done, _earlier(task, method, request.state), resources)
    else:
        answer = solve(task, resources, method, problem.improve or not problem.HasField("improve"))
    if answer.undecided and resources.lacked_memory:
        raise TooLarge(
            f"these {task.cells:,} cells need a search that takes more than the server's "
            f"{call.memory / 1e9:.3g} GB of memory"
        )
    response = _response(task, answer, resources)
    if goes_in_rounds(task, method) and response.outcome == outcomes.OUTCOME_FEASIBLE:
        response.state.MergeFrom(
            pb.TilingSearchState(rounds=done + 1, tiles=response.tiling.tiles, bound=response.bound)
        )
        response.limit = outcomes.LIMIT_TIME if resources.expired else outcomes.LIMIT_ITERATIONS
    if problem.list_up_to or problem.count_up_to:
        _add_listing(task, problem, answer, resources, response)
    response.tiling.tile_set.CopyFrom(tile_set.message)
    response.tiling.credit, response.tiling.caveat = tile_set.credit, tile_set.caveat
    return response


def analyze_tile_set(request: pb.AnalyzeTileSetRequest, call: Call) -> pb.AnalyzeTileSetResponse:
    resources = _resources(request, call, [0])
    check_questions(request.questions, "questions")
    tile_set = resolved(request.tile_set, "tile_set")
    analysis = structure(tile_set.tiles)
    if side := request.questions.unusable_within:
        call.require_memory(formula_bytes(side * side, len(tile_set.tiles)), "the search for unusable tiles")
        analysis.unusable_tiles[:], analysis.undecided_tiles[:] = unusable_tiles(
            tile_set.tiles, side, resources
        )
    return pb.AnalyzeTileSetResponse(
        tile_set=tile_set.message, analysis=analysis, credit=tile_set.credit, caveat=tile_set.caveat
    )


def _resources(
    request: pb.SolveTilingRequest | pb.AnalyzeTileSetRequest, call: Call, seed: list[int]
) -> Resources:
    return Resources(np.random.default_rng(seed), deadline(request), call.memory)


def _require_memory(task: Task, problem: TilingProblem, call: Call) -> float:
    tiles, size = len(task.tiles), least_bytes(task, method_of(problem), problem.each_tile_once)
    call.require_memory(size, f"a grid of {task.cells:,} cells with {tiles:,} tiles and its rules")
    if side := problem.analyze.unusable_within:
        call.require_memory(formula_bytes(side * side, tiles), "the search for unusable tiles")
    return size


def _earlier(task: Task, method: Method, state: pb.TilingSearchState) -> Answer:
    if not goes_in_rounds(task, method):
        raise InvalidInput.at("state", "needs the automatic method, and the goal max_cover or max_matches")
    if len(state.tiles) not in (0, task.inside.size):
        raise InvalidInput.at("state.tiles", f"needs {task.inside.size} entries, not {len(state.tiles)}")
    tiling = np.array(state.tiles, dtype=np.int64).reshape(task.shape) if state.tiles else None
    try:
        reached = 0 if tiling is None else checked_objective(task, tiling)
    except BrokenTiling as fault:
        raise InvalidInput.at("state.tiles", f"is no tiling of this problem: {fault}") from None
    if not reached <= state.bound <= flawless(task):
        raise InvalidInput.at("state.bound", f"must be from {reached} to {flawless(task)}, not {state.bound}")
    return Answer(tiling, state.bound, "")


def _response(task: Task, answer: Answer, resources: Resources) -> pb.SolveTilingResponse:
    rows, columns = task.shape if answer.tiling is None else answer.tiling.shape
    response = pb.SolveTilingResponse(
        outcome=outcomes.OUTCOME_INFEASIBLE if answer.infeasible else outcomes.OUTCOME_UNKNOWN,
        bound=answer.bound,
        tiling=TilingResult(rows=rows, columns=columns, route=answer.route),
    )
    if answer.tiling is not None:
        response.objective = checked_objective(task, answer.tiling)
        response.tiling.tiles.extend(answer.tiling.ravel().tolist())
        met = response.objective == answer.bound
        response.outcome = outcomes.OUTCOME_OPTIMAL if met else outcomes.OUTCOME_FEASIBLE
    if response.outcome in (outcomes.OUTCOME_FEASIBLE, outcomes.OUTCOME_UNKNOWN):
        response.limit = _limit(resources, by_rows=answer.route.startswith("Algorithm"))
    return response


def _limit(resources: Resources, by_rows: bool = False) -> outcomes.Limit.ValueType:
    """Why a search ended without its proof. The methods by rows have none to give."""
    if by_rows and not resources.expired:
        return outcomes.LIMIT_UNSPECIFIED
    return outcomes.LIMIT_MEMORY if resources.lacked_memory and not resources.expired else outcomes.LIMIT_TIME


def _add_listing(
    task: Task, problem: TilingProblem, answer: Answer, resources: Resources, response: pb.SolveTilingResponse
) -> None:
    result, most = response.tiling, problem.count_up_to or problem.list_up_to
    result.count, result.count_is_exact = 0, answer.infeasible
    if answer.tiling is None:
        return
    keep = min(problem.list_up_to, MOST_CELLS // answer.tiling.size)
    by_program = method_of(problem) is Method.INTEGER_PROGRAM
    listing = list_tilings(task, answer.tiling.size, keep, most, by_program, resources)
    listing = with_first(listing, answer.tiling, keep)
    for tiling in listing.tilings:
        checked_objective(task, tiling)
        result.listed.add(rows=tiling.shape[0], columns=tiling.shape[1], tiles=tiling.ravel().tolist())
    result.count = max(listing.count, len(listing.tilings))
    result.count_is_exact = listing.exact and response.outcome == outcomes.OUTCOME_OPTIMAL
    if not result.count_is_exact:
        response.limit = outcomes.LIMIT_SOLUTIONS if result.count == most else _limit(resources)
