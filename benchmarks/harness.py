"""What every benchmark uses: its rows, and timing that treats both sides alike."""

import statistics
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """One measurement. With a `target`, `met` says whether it was reached."""

    what: str
    figure: str
    target: str = ""
    met: bool | None = None


Benchmark = Callable[[], Iterator[Row]]

BENCHMARKS: dict[str, Benchmark] = {}


def benchmark(function: Benchmark) -> Benchmark:
    """Register a generator of rows under its own name. Its module's name selects it too."""
    BENCHMARKS[function.__name__] = function
    return function


def seconds(
    work: Callable[[], object], repeats: int = 3, clock: Callable[[], float] = time.perf_counter
) -> float:
    """The median time of `work`. Warm it up first if it compiles or caches anything."""
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return statistics.median(times)


def speedup(what: str, ours: float, peer: str, theirs: float, at_least: float | None = None) -> Row:
    """The row for two times, in seconds, from the same run on equal threads."""
    figure = f"{theirs / ours:.3g}x: {ours:.3g} s against {theirs:.3g} s for {peer}"
    if at_least is None:
        return Row(what, figure)
    return Row(what, figure, f"{at_least:g}x", theirs / ours >= at_least)
