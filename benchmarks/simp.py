"""SIMP on an MBB beam of 384 modules in 46 types, against loops on the whole mesh.

Each loop runs in a fresh process, and its time is the mean over its iterations after the first,
which holds the set-up: processor time on one thread, elapsed time on more. Every peer must reproduce
modtop's compliances.
"""

import itertools
import multiprocessing
import os
import re
import resource
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks import _simp_beam as beam
from benchmarks import _simp_peers as peers
from benchmarks.harness import Row, benchmark, speedup

Loop = Callable[[], Iterator[float]]

_WHOLE_RUN = 150
"""A direct solve costs the same in every iteration, but modtop's steps vary, so it is timed over a run."""
_SCALING_ITERATIONS = 8


@dataclass(frozen=True)
class _Run:
    seconds: float
    gigabytes: float
    compliances: list[float]


@benchmark
def simp_draft() -> Iterator[Row]:
    """640 x 240 elements."""
    yield from _compare(20, peer_iterations=6, at_least=4)


@benchmark
def simp_fine() -> Iterator[Row]:
    """1600 x 600 elements."""
    yield from _compare(50, peer_iterations=3, at_least=20)


@benchmark
def simp_scaling() -> Iterator[Row]:
    """Time and memory from 0.38 to 3.84 million elements, over the first few iterations."""
    for n, threads in itertools.product((32, 50, 71, 100), sorted({1, min(os.cpu_count() or 1, 2)})):
        run = _measure(partial(beam.modtop_loop, n, _SCALING_ITERATIONS, threads), threads=threads)
        what = f"{beam.COLUMNS * beam.ROWS * n**2 / 1e6:.2f} million elements, threads: {threads}"
        figure = f"{run.seconds:.3g} s an iteration, peak {run.gigabytes:.2f} GB"
        yield Row(what, figure, "3 GB", run.gigabytes < 3) if n == 100 else Row(what, figure)


def _compare(n: int, peer_iterations: int, at_least: float) -> Iterator[Row]:
    solvers = {"CHOLMOD": peers.cholmod} | ({"PARDISO": peers.pardiso} if find_spec("pypardiso") else {})
    ours = _measure(partial(beam.modtop_loop, n, _WHOLE_RUN))
    what = f"an iteration at {beam.COLUMNS * n} x {beam.ROWS * n}"

    def peer(loop: Loop) -> _Run:
        run = _measure(loop, peer_iterations)
        np.testing.assert_allclose(run.compliances, ours.compliances[:peer_iterations], rtol=1e-4)
        return run

    runs = {name: peer(partial(peers.classic_loop, n, solver)) for name, solver in solvers.items()}
    fastest = min(runs, key=lambda name: runs[name].seconds)
    for name, run in runs.items():
        target = at_least if name == fastest else None
        yield speedup(what, ours.seconds, f"the 88-line loop on {name}", run.seconds, target)
    seconds = {name: peer(partial(peers.pymoto_loop, n, name.lower())).seconds for name in solvers}
    best = min(seconds, key=seconds.__getitem__)
    yield speedup(what, ours.seconds, f"pyMOTO on {best}, its faster solver", seconds[best])


def _measure(loop: Loop, iterations: int | None = None, threads: int = 1) -> _Run:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(
            _run, loop, iterations, time.process_time if threads == 1 else time.perf_counter
        ).result()


def _run(loop: Loop, iterations: int | None, clock: Callable[[], float]) -> _Run:
    ends, compliances = [], []
    for compliance in itertools.islice(loop(), iterations):
        ends.append(clock())
        compliances.append(compliance)
    return _Run(float(np.diff(ends).mean()), _peak_bytes() / 1e9, compliances)


def _peak_bytes() -> int:
    """Linux's getrusage would count the parent's memory too."""
    status = Path("/proc/self/status")
    if status.exists() and (found := re.search(r"VmHWM:\s*(\d+)", status.read_text())):
        return 1024 * int(found[1])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
