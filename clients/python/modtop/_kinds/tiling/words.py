"""The summary of a Wang tiling."""

from collections.abc import Sequence

from modtop.type.v1.outcome_pb2 import OUTCOME_INFEASIBLE
from modtop.type.v1.problem_pb2 import Problem, Result
from modtop.type.v1.tile_set_pb2 import TILE_KIND_CORNER, TileSetAnalysis

MOST_SVG_CELLS = 250_000


def headline(problem: Problem, result: Result) -> str:
    given, tiling = problem.tiling, result.tiling
    rows = tiling.rows or given.rows or len(given.mask)
    columns = tiling.columns or given.columns or len(given.mask[0])
    size = f"{_counted(rows, 'row')} by {_counted(columns, 'column')}"
    if not tiling.tiles:
        periodic = given.goal == given.GOAL_SMALLEST_PERIOD
        what = f"periodic tiling within {size}" if periodic else f"tiling of {size}"
        if result.outcome == OUTCOME_INFEASIBLE:
            return f"No {what} exists"
        return f"No {what} was found, and none is ruled out" if result.outcome else size
    reached = int(result.objective)
    if given.goal == given.GOAL_MAX_MATCHES:
        return f"{size}: {_counted(reached, 'matched edge')}"
    if given.goal == given.GOAL_MAX_COVER:
        empty = (sum(row.count("#") for row in given.mask) or rows * columns) - reached
        return f"{size}: {_counted(reached, 'tile')}, {_counted(empty, 'empty cell')}"
    periodic = given.periodic or given.goal == given.GOAL_SMALLEST_PERIOD
    return f"A {'periodic' if periodic else 'valid'} tiling of {size}"


def summary(problem: Problem, result: Result) -> list[str]:
    tiling = result.tiling
    kind = "corner" if tiling.tile_set.kind == TILE_KIND_CORNER else "edge"
    used = f", {len(set(tiling.tiles) - {-1}):,} of them used" if tiling.tiles else ""
    lines = [
        f"{headline(problem, result)} (by {tiling.route})",
        f"{_counted(len(tiling.tile_set.tiles), f'{kind} tile')}{used}",
    ]
    if tiling.credit:
        lines += [f"The set is from {tiling.credit}", tiling.caveat]
    if tiling.HasField("count"):
        listed = f", {len(tiling.listed):,} listed in result.json" if tiling.listed else ""
        lines.append(
            f"{'Exactly' if tiling.count_is_exact else 'At least'} {_counted(tiling.count, 'tiling')}{listed}"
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
        undecided = f"; undecided: {_listed(found.undecided_tiles)}" if found.undecided_tiles else ""
        unusable = _listed(found.unusable_tiles)
        lines.append(f"Tiles that cannot be the center of {side} x {side} cells: {unusable}{undecided}")
    return lines


def _listed(tiles: Sequence[int]) -> str:
    more = f" and {len(tiles) - 20:,} more" if len(tiles) > 20 else ""
    return ", ".join(map(str, tiles[:20])) + more or "none"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
