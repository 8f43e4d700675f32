"""Times the iterations of an optimization in a fresh process."""

import itertools
import multiprocessing
import re
import resource
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

Loop = Callable[[], Iterator[float]]


@dataclass(frozen=True)
class Run:
    ends: list[float]
    """The seconds from the start of the set-up to the end of each iteration."""
    gigabytes: float
    compliances: list[float]
    idle_gigabytes: float
    """The peak before the set-up."""


def measure(loop: Loop, iterations: int, threads: int = 1, warm_up: Loop | None = None) -> Run:
    """In processor time on one thread, and in elapsed time on more. An iteration of `warm_up` comes first."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        clock = time.process_time if threads == 1 else time.perf_counter
        return process.submit(_run, loop, iterations, clock, warm_up).result()


def _run(loop: Loop, iterations: int, clock: Callable[[], float], warm_up: Loop | None) -> Run:
    if warm_up:
        next(warm_up())
    idle, start, ends, compliances = _peak_bytes(), clock(), [], []
    for compliance in itertools.islice(loop(), iterations):
        ends.append(clock() - start)
        compliances.append(compliance)
    return Run(ends, _peak_bytes() / 1e9, compliances, idle / 1e9)


def _peak_bytes() -> int:
    """Linux's getrusage would count the parent's memory too."""
    status = Path("/proc/self/status")
    if status.exists() and (found := re.search(r"VmHWM:\s*(\d+)", status.read_text())):
        return 1024 * int(found[1])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
