"""From a task and a method to an answer."""

from enum import Enum

from modtop_tiling.wang.bounds import counted_bound, program_bytes
from modtop_tiling.wang.covering import cover_round
from modtop_tiling.wang.deciding import decide
from modtop_tiling.wang.rectangles import max_rectangle, smallest_period
from modtop_tiling.wang.row_covers import cover_by_rows
from modtop_tiling.wang.task import Answer, Goal, Resources, Task
from modtop_tiling.wang.transducers import is_stochastic


class Method(Enum):
    AUTOMATIC = "automatic"
    INTEGER_PROGRAM = "integer_program"
    ROWS = "rows"
    SECOND_ROWS = "second_rows"
    THIRD_ROWS = "third_rows"


STRIDES = {Method.ROWS: 1, Method.SECOND_ROWS: 2, Method.THIRD_ROWS: 3}

_BYTES_PER_CELL = 250


def goes_in_rounds(task: Task, method: Method) -> bool:
    return method is Method.AUTOMATIC and task.goal in (Goal.MAX_COVER, Goal.MAX_MATCHES)


def needs_search(task: Task, method: Method) -> bool:
    """Whether the automatic method may have to load the whole grid into a SAT solver."""
    direct = not (task.has_conditions or any(task.wraps)) and is_stochastic(task.tiles.edges[task.usable])
    return method is Method.AUTOMATIC and not direct


def least_bytes(task: Task, method: Method, each_tile_once: bool) -> float:
    """The memory that every route of the method needs. The searches check their own needs when they start."""
    tiles = len(task.tiles)
    size: float = _BYTES_PER_CELL * task.inside.size
    size += tiles * (3 * len(task.restrictions) + 200 * len(task.relations))
    if not each_tile_once:
        size += 100 * task.cells * sum(len(count.tiles) for count in task.counts)
    if method in STRIDES:
        size += 40 * tiles * max(task.shape)
    if goes_in_rounds(task, method) and needs_search(task, method):
        size += tiles * (task.cells + 8 * max(task.shape))  # for annealing
    if method is Method.INTEGER_PROGRAM:
        size += program_bytes(task)
    return size


def solve(
    task: Task, resources: Resources, method: Method = Method.AUTOMATIC, improve: bool = True
) -> Answer:
    """The answer, which is that of the first round if the search goes in rounds."""
    if (bound := counted_bound(task)) is None:
        return Answer(None, None, "counting")
    if method in STRIDES:
        route = f"Algorithm A.{STRIDES[method]}" + (" and A.4" if improve else "")
        return Answer(cover_by_rows(task, STRIDES[method], improve, resources), bound, route)
    if method is Method.INTEGER_PROGRAM:
        from modtop_tiling.wang.programs import solve_program  # OR-Tools is slow to import

        return solve_program(task, resources, bound)
    if goes_in_rounds(task, method):
        return cover_round(task, 0, Answer(None, bound, ""), resources)
    if task.goal is Goal.VALID:
        return decide(task, resources)
    return (max_rectangle if task.goal is Goal.MAX_RECTANGLE else smallest_period)(task, resources)
