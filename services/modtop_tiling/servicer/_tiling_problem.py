"""A `TilingProblem` as a task, with every mistake refused."""

from modtop._shared.array_types import Flags
from modtop._shared.masks import checked_cells, shape_of
from modtop.errors import InvalidInput, TooLarge, Violations
from modtop.type.v1.tile_set_pb2 import TileSetQuestions
from modtop.type.v1.tiling_pb2 import TilingProblem
from modtop_runtime.inputs import require_at_most
from modtop_tiling.servicer._tile_set import Resolved, resolved
from modtop_tiling.servicer._tiling_rules import Conditions
from modtop_tiling.wang.solving import STRIDES, Method
from modtop_tiling.wang.task import Count, Goal, Task

MOST_CELLS = 4_194_304

_LONGEST_SIDE = 100_000


def goal_of(problem: TilingProblem) -> Goal:
    return Goal[problem.Goal.Name(problem.goal or problem.GOAL_VALID).removeprefix("GOAL_")]


def method_of(problem: TilingProblem) -> Method:
    return Method[problem.Method.Name(problem.method or problem.METHOD_AUTOMATIC).removeprefix("METHOD_")]


def task_of(problem: TilingProblem) -> tuple[Task, Resolved]:
    found, goal = _unhonored(problem), goal_of(problem)
    with found.catching():
        check_questions(problem.analyze, "problem.analyze")
    with found.catching():
        tile_set = resolved(problem.tile_set, "problem.tile_set")
    with found.catching():
        inside = _cells(problem)
    found.raise_if_any()
    if goal is Goal.VALID and problem.list_up_to * inside.size > MOST_CELLS:
        raise TooLarge(
            f"a list of {problem.list_up_to:,} such tilings is past the limit of {MOST_CELLS:,} cells"
        )
    given = Conditions(problem, tile_set, inside)
    if problem.each_tile_once:
        least = int(goal not in (Goal.MAX_COVER, Goal.MAX_RECTANGLE))
        given.counts += [Count((tile,), least, 1) for tile in range(len(tile_set.tiles))]
    both = problem.periodic or goal is Goal.SMALLEST_PERIOD
    wraps = both or problem.wrap == problem.WRAP_VERTICAL, both or problem.wrap == problem.WRAP_HORIZONTAL
    conditions = tuple(given.restrictions), tuple(given.relations), tuple(given.counts)
    return Task(tile_set.tiles, inside, goal, wraps, *conditions, tile_set.weights), tile_set


def check_questions(questions: TileSetQuestions, path: str) -> None:
    if questions.unusable_within and questions.unusable_within % 2 == 0:
        raise InvalidInput.at(f"{path}.unusable_within", "must be odd, so that the square has a center")


def _unhonored(problem: TilingProblem) -> Violations:
    """The fields that the goal or the method has no use for."""
    found, goal, method = Violations(), goal_of(problem), method_of(problem)

    def refuse(names: str, why: str) -> None:
        for field, _ in problem.ListFields():
            if field.name in names.split():
                found.add(f"problem.{field.name}", why)

    if problem.periodic or goal is Goal.SMALLEST_PERIOD:
        refuse("wrap", "all borders meet already, through `periodic` or the goal smallest_period")
    if goal in (Goal.MAX_RECTANGLE, Goal.SMALLEST_PERIOD):
        refuse("mask", f"the goal {goal.value} chooses its own rectangle; give `rows` and `columns`")
    if goal not in (Goal.VALID, Goal.SMALLEST_PERIOD):
        refuse("list_up_to count_up_to", "needs the goal valid or smallest_period")
    if 0 < problem.count_up_to < problem.list_up_to:
        refuse("count_up_to", f"is less than list_up_to, which is {problem.list_up_to}")
    if method is not Method.AUTOMATIC or goal not in (Goal.MAX_COVER, Goal.MAX_MATCHES):
        refuse("rounds", "needs the automatic method, and the goal max_cover or max_matches")
    if method not in STRIDES:
        refuse("improve", "needs the method rows, second_rows or third_rows")
    elif goal is not Goal.MAX_COVER:
        refuse("method", f"{method.value} needs the goal max_cover")
    else:
        names = "periodic wrap each_tile_once tile_rules color_rules counts"
        refuse(names, f"the method {method.value} cannot honor this; leave `method` out")
    if method is not Method.AUTOMATIC and len(set(problem.tile_set.weights)) > 1:
        found.add("problem.tile_set.weights", f"the method {method.value} cannot honor weights")
    return found


def _cells(problem: TilingProblem) -> Flags:
    require_at_most(shape_of(problem)[1], _LONGEST_SIDE, "columns")
    return checked_cells(problem, "problem", MOST_CELLS, "cell")
