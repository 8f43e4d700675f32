"""The summary of a Wang tiling."""

from modtop._kinds._words import Terms, counted, listed
from modtop._shared.masks import shape_of
from modtop.type.v1.outcome_pb2 import OUTCOME_INFEASIBLE
from modtop.type.v1.problem_pb2 import Problem, Result
from modtop.type.v1.tile_set_pb2 import TILE_KIND_CORNER, TileSet, TileSetAnalysis
from modtop.type.v1.tiling_pb2 import TilingProblem

MOST_SVG_CELLS = 250_000
_MOST_NAMED = 20
_OBJECTIVES = {
    TilingProblem.GOAL_MAX_RECTANGLE: "area",
    TilingProblem.GOAL_SMALLEST_PERIOD: "area",
    TilingProblem.GOAL_MAX_COVER: "tiles placed",
    TilingProblem.GOAL_MAX_MATCHES: "edges matched",
}


def headline(problem: Problem, result: Result) -> str:
    given, tiling = problem.tiling, result.tiling
    rows, columns = (tiling.rows, tiling.columns) if tiling.rows else shape_of(given)
    size = f"{counted(rows, 'row')} by {counted(columns, 'column')}"
    if not tiling.tiles:
        periodic = given.goal == given.GOAL_SMALLEST_PERIOD
        what = f"periodic tiling within {size}" if periodic else f"tiling of {size}"
        if result.outcome == OUTCOME_INFEASIBLE:
            return f"No {what} exists"
        return f"No {what} was found, and none is ruled out" if result.outcome else size
    reached = int(result.objective)
    if given.goal == given.GOAL_MAX_MATCHES:
        return f"{size}: {counted(reached, 'matched edge')}"
    if given.goal == given.GOAL_MAX_COVER:
        empty = (sum(row.count("#") for row in given.mask) or rows * columns) - reached
        return f"{size}: {counted(reached, 'tile')}, {counted(empty, 'empty cell')}"
    periodic = given.periodic or given.goal == given.GOAL_SMALLEST_PERIOD
    return f"A {'periodic' if periodic else 'valid'} tiling of {size}"


def tile_noun(tile_set: TileSet) -> str:
    if tile_set.corners:
        return "mixed tile"
    return "corner tile" if TILE_KIND_CORNER in (tile_set.kind, tile_set.complete.kind) else "edge tile"


def terms(problem: Problem) -> Terms:
    return Terms(_OBJECTIVES.get(problem.tiling.goal, ""), "tiling")


def summary(problem: Problem, result: Result) -> list[str]:
    tiling = result.tiling
    used = f", {len(set(tiling.tiles) - {-1}):,} of them used" if tiling.tiles else ""
    lines = [
        f"{headline(problem, result)} (by {tiling.route})",
        f"{counted(len(tiling.tile_set.tiles), tile_noun(tiling.tile_set))}{used}",
    ]
    if tiling.tile_set.tiled.HasField("empty_tile"):
        empty = tiling.tile_set.tiled.empty_tile
        cells = f": {counted(list(tiling.tiles).count(empty), 'cell')}" if tiling.tiles else ""
        lines.append(f"Tile {empty} is unset all over, and leaves its cells empty in the Tiled map{cells}")
    if tiling.credit:
        lines += [f"The set is from {tiling.credit}", tiling.caveat]
    if tiling.HasField("count"):
        kept = f", {len(tiling.listed):,} listed in result.json" if tiling.listed else ""
        lines.append(
            f"{'Exactly' if tiling.count_is_exact else 'At least'} {counted(tiling.count, 'tiling')}{kept}"
        )
    if tiling.HasField("analysis"):
        lines += _analysis(tiling.analysis, problem.tiling.analyze.unusable_within)
    if len(tiling.tiles) > MOST_SVG_CELLS:
        lines.append(f"No SVG is written for more than {MOST_SVG_CELLS:,} cells")
    return lines


def _analysis(found: TileSetAnalysis, side: int) -> list[str]:
    def said(holds: bool, word: str) -> str:
        return word if holds else f"not {word}"

    lines = [
        f"The set is {said(found.complete, 'complete')} and {said(found.stochastic, 'stochastic')}; its "
        f"transducer is {said(found.transducer.cyclic, 'cyclic')}, and the dual one "
        f"{said(found.dual_transducer.cyclic, 'cyclic')}",
        f"The horizontal translation is {said(found.horizontal_translation_bijective, 'bijective')}, and the "
        f"vertical one {said(found.vertical_translation_bijective, 'bijective')}",
    ]
    if side:
        undecided = (
            f"; undecided: {listed(found.undecided_tiles, _MOST_NAMED)}" if found.undecided_tiles else ""
        )
        unusable = listed(found.unusable_tiles, _MOST_NAMED)
        lines.append(f"Tiles that cannot be the center of {side} x {side} cells: {unusable}{undecided}")
    return lines
