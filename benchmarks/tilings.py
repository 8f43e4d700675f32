"""Wang tilings. Times are CPU seconds on one thread with warm kernels, and include the check of the tiling.

Every run gets the tiles in a new random order, so that no route can lean on a lucky one.
"""

import statistics
import threading
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks._tiling_tables import TABLE_A1, TABLE_A2, TABLE_A3
from benchmarks.harness import Row, benchmark
from modtop_tiling.wang.checker import checked_objective
from modtop_tiling.wang.programs import Program, cp_sat
from modtop_tiling.wang.solving import STRIDES, Method, solve
from modtop_tiling.wang.task import Count, Goal, Resources, Task
from modtop_tiling.wang.tile_sets import TileSet, complete, published

_THESIS_SETS = list(dict.fromkeys(name for name, *_ in TABLE_A1))
_APERIODIC = [*_THESIS_SETS[:1], "jeandel-rao-11-5", *_THESIS_SETS[1:5], "labbe-19", "knuth-92"]
_ORDERS = 3
_PEER_CAP = 30
_LONGEST_SIDE = 2048


class _CpuLimited(Resources):
    """`deadline` is on the process's CPU clock, so that a busy machine changes nothing."""

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.process_time(), 0.0)


def _task(tiles: str | TileSet, side: int, goal: Goal = Goal.VALID, order: int = 0) -> Task:
    given = published()[tiles].tiles if isinstance(tiles, str) else tiles
    shuffled = TileSet(np.random.default_rng(order).permutation(given.colors), given.corners)
    return Task(shuffled, np.ones((side, side), dtype=bool), goal)


def _timed(task: Task, method: Method = Method.AUTOMATIC, limit: float = np.inf) -> tuple[float, int, str]:
    """The seconds, the objective (0 without a tiling) and the route."""
    start = time.process_time()
    answer = solve(task, _CpuLimited(deadline=start + limit, memory=12e9), method)
    objective = 0 if answer.tiling is None else checked_objective(task, answer.tiling)
    return time.process_time() - start, objective, answer.route


def _warm_up() -> None:
    _timed(_task("culik-13", 48))
    _timed(_task("jeandel-vanier-finite-7", 16, Goal.MAX_COVER))


@benchmark
def tiling_table_a1() -> Iterator[Row]:
    """The default method for the four goals, with the thesis's integer programs in brackets."""
    _warm_up()
    goals = Goal.VALID, Goal.MAX_RECTANGLE, Goal.MAX_COVER, Goal.MAX_MATCHES
    for name, side, *theirs in TABLE_A1:
        cells, met = [], True
        for goal, seconds, objective in zip(goals, theirs[::2], theirs[1::2], strict=True):
            spent, reached, _ = _timed(_task(name, int(side), goal))
            objective = {"0": str(int(side) ** 2), "none": "0"}.get(objective, objective)
            cells.append(f"{goal.value} {reached} in {spent:.3f} s ({objective} in {seconds} s)")
            met &= reached >= int(objective) and spent <= float(seconds)
        yield Row(f"{name}, {side} x {side}", "; ".join(cells), "no worse in any cell", met)


@benchmark
def tiling_table_a2() -> Iterator[Row]:
    """The default cover against the best of the thesis's three, and one run of our Algorithm A.4 for each."""
    _warm_up()
    for name, side, *theirs in TABLE_A2:
        table = np.array(theirs, dtype=float).reshape(3, 4)
        runs = [_timed(_task(name, int(side), Goal.MAX_COVER, order)) for order in range(_ORDERS)]
        spent, least = statistics.mean(run[0] for run in runs), min(run[1] for run in runs)
        by_rows = [
            f"{_timed(_task(name, int(side), Goal.MAX_COVER), method)[1]} ({row[1]:.0f} to {row[3]:.0f})"
            for method, row in zip(STRIDES, table, strict=True)
        ]
        figure = (
            f"at least {least} in {spent:.3f} s (at most {table[:, 3].max():.0f}, in {table[:, 0].min():g} s "
            f"or more); A.4 after A.1, A.2, A.3: {', '.join(by_rows)}"
        )
        met = least >= table[:, 3].max() and spent <= table[:, 0].min()
        yield Row(f"{name}, {side} x {side}", figure, "default no worse in any cell", met)


@benchmark
def tiling_table_a3() -> Iterator[Row]:
    for colors, words, seconds in TABLE_A3:
        once = tuple(Count((tile,), 1, 1) for tile in range(colors**4))
        spent, reached, _ = _timed(
            replace(_task(complete(colors), colors**2), wraps=(True, True), counts=once)
        )
        met = reached == colors**4 and spent < seconds
        yield Row(f"periodic packing of {colors**4} tiles", f"{spent:.4f} s ({words})", "no worse", met)


def _program_seconds(task: Task, cap: float) -> tuple[float, bool]:
    """The time of (A.10) on CP-SAT with its default settings, and whether the cap stopped it."""
    start, ended, solver = time.process_time(), threading.Event(), cp_sat(Resources())

    def watch() -> None:
        while not ended.wait(0.05):
            if time.process_time() - start > cap:
                solver.stop_search()

    model = Program(task).model
    threading.Thread(target=watch).start()
    try:
        status = solver.solve(model)
    finally:
        ended.set()
    return time.process_time() - start, solver.status_name(status) != "OPTIMAL"


@benchmark
def tiling_deciding() -> Iterator[Row]:
    """30 x 30 cells. CP-SAT is stopped at 30 times our time or a second, which already proves the ratio."""
    _warm_up()
    for name in _THESIS_SETS:
        ours = theirs = stopped = 0.0
        for order in range(_ORDERS):
            spent, reached, _ = _timed(task := _task(name, 30, order=order))
            assert reached == 900
            seconds, capped = _program_seconds(task, max(_PEER_CAP * spent, 1.0))
            ours, theirs, stopped = ours + spent, theirs + seconds, stopped + capped
        figure = (
            f"{'at least ' * bool(stopped)}{theirs / ours:.0f}x: {ours / _ORDERS:.3g} s against "
            f"{theirs / _ORDERS:.3g} s for (A.10) on CP-SAT, stopped without a tiling in {stopped:g} runs"
        )
        yield Row(f"{name}, 30 x 30, mean of {_ORDERS} tile orders", figure, "20x", theirs >= 20 * ours)


def _within_a_minute(name: str, side: int) -> str | None:
    spent, reached, route = _timed(_task(name, side), limit=60)
    return f"{side} x {side} in {spent:.1f} s, by {route}" if reached and spent <= 60 else None


@benchmark
def tiling_largest_squares() -> Iterator[Row]:
    """Sides go up from 100 by factors of 1.25 where a set needs the SAT solver, and else down from 2048."""
    _warm_up()
    for name in _APERIODIC:
        figure, missed = _within_a_minute(name, 100), None
        if figure and figure.endswith("SAT"):
            missed = 125
            while larger := _within_a_minute(name, missed):
                figure, missed = larger, round(1.25 * missed)
        else:
            side = _LONGEST_SIDE
            while not (figure := _within_a_minute(name, side)):
                missed, side = side, round(side / 2**0.5)
        ending = f"not {missed} x {missed}" if missed else "the largest grid that modtop takes"
        yield Row(f"{name}, largest square within 60 s", f"{figure}; {ending}")


@benchmark
def tiling_million_cells() -> Iterator[Row]:
    _warm_up()
    for name in ("cohen-8", "lagae-corner-16"):
        for wraps in (False, True):
            spent, reached, route = _timed(replace(_task(name, 1000), wraps=(wraps, wraps)))
            what = f"{name}, 1000 x 1000{', periodic' * wraps}"
            target = ("", None) if wraps else ("1 s", reached == 10**6 and spent < 1)
            yield Row(what, f"{spent:.2f} s, by {route}", *target)
