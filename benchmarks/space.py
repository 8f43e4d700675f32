"""SIMP in space, on the cantilever of 64 x 32 x 32 elements and on finer ones.

Each loop runs in a fresh process, after one iteration on a tiny mesh has loaded its libraries and kernels.
"""

import os
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks import _space_beam as beam
from benchmarks._loops import Run, measure
from benchmarks._space_peer import pymoto_loop
from benchmarks.harness import Row, benchmark, speedup
from modtop_runtime.call import Call
from modtop_runtime.kernels import kernel
from modtop_simp.servicer._model import read_model
from modtop_simp.solvers.cholesky.simd import SINGLE_LANES, Floats, load, plus_product, store
from modtop_simp.solvers.equations import Equations
from modtop_simp.solvers.multigrid.box import Box
from modtop_simp.solvers.multigrid.fine import FineLevel
from modtop_simp.solvers.multigrid.team import Team
from modtop_simp.workers import Workers

_HEIGHT, _TINY, _ITERATIONS, _WHOLE_RUN = 32, 8, 20, 50
_FLOPS, _BYTES = 222, 64
"""For each element in a sweep: 69 to the modes, 75 on them, 57 back and 21 for the step. It reads four fields
and the moduli, and writes one field."""


@benchmark
def space_cantilever() -> Iterator[Row]:
    """Against pyMOTO with its multigrid, under the same rule for stopping the steps."""
    ours = _modtop(_HEIGHT, _WHOLE_RUN)
    first, last = ours.compliances[0], ours.compliances[-1]
    is_right = abs(first - 26.0918) < 1e-3 and 0.51 <= last <= 0.535
    yield Row(
        "compliance of iterations 1 and 50", f"{first:.6g} and {last:.4g}", "26.0918 and 0.527", is_right
    )
    theirs = measure(partial(pymoto_loop, _HEIGHT), _ITERATIONS, warm_up=partial(pymoto_loop, _TINY))
    np.testing.assert_allclose(theirs.compliances, ours.compliances[:_ITERATIONS], rtol=1e-3)
    yield speedup("set-up and iterations 1 to 20", ours.ends[_ITERATIONS - 1], "pyMOTO", theirs.ends[-1], 20)
    each = [np.diff(run.ends[:_ITERATIONS]).mean() for run in (ours, theirs)]
    yield speedup("one of iterations 2 to 20", each[0], "pyMOTO", each[1], 20)
    yield Row("peak memory", f"{ours.gigabytes:.2f} GB against {theirs.gigabytes:.2f} GB for pyMOTO")


@benchmark
def space_threads() -> Iterator[Row]:
    """Elapsed time for the iterations after the first, in the best of three runs. It needs two idle cores."""
    if (os.cpu_count() or 1) < 2:
        return
    for height, iterations in ((_HEIGHT, _ITERATIONS), (2 * _HEIGHT, 6)):
        times = [[_elapsed(height, iterations, threads) for threads in (1, 2)] for _ in range(3)]
        one, two = np.min(times, axis=0)
        yield speedup(f"{2 * height**3:,} elements on two threads", two, "one", one, 1.6)


@benchmark
def space_scaling() -> Iterator[Row]:
    """Iterations 2 and 3 from 0.5 to 8 million elements, and the memory beyond that of the idle process."""
    sizes, times = [], []
    for height in (64, 96, 128, 160):
        run, elements = _modtop(height, 3), 2 * height**3
        sizes.append(elements)
        times.append(np.diff(run.ends).mean())
        each = 1e9 * (run.gigabytes - run.idle_gigabytes) / elements
        figure = (
            f"{times[-1]:.3g} s an iteration; {each:.0f} bytes an element, and {run.gigabytes:.2f} GB in all"
        )
        yield Row(f"{elements / 1e6:.2f} million elements", figure, "500 bytes", each < 500)
    power = np.polyfit(np.log(sizes), np.log(times), 1)[0]
    yield Row("the power of the size by which time grows", f"{power:.2f}", "1.1", power <= 1.1)


@benchmark
def space_product() -> Iterator[Row]:
    """A sweep of the fine mesh in single precision, against the peaks of one core."""
    rounds, small = 200_000, np.ones(12 * SINGLE_LANES, np.float32)
    peak = 2 * small.size * rounds / _fastest(partial(_multiply_and_add, small, rounds))
    rate = _FLOPS / _sweep_seconds(_HEIGHT)
    yield Row(
        "in the cache, 65,536 elements", f"{rate / 1e9:.0f} of {peak / 1e9:.0f} Gflop/s, or {rate / peak:.0%}"
    )
    a, b, c = np.ones((3, 50_000_000), np.float32)
    peak = 4 * a.nbytes / _fastest(partial(_add_products, a, b, c))
    rate = _BYTES / _sweep_seconds(4 * _HEIGHT)
    yield Row("from memory, 4.19 million", f"{rate / 1e9:.1f} of {peak / 1e9:.1f} GB/s, or {rate / peak:.0%}")


def _modtop(height: int, iterations: int) -> Run:
    loop, tiny = (partial(beam.modtop_loop, size, _WHOLE_RUN) for size in (height, _TINY))
    measure(tiny, 1)  # It compiles the kernels, whose compiler would count toward the memory.
    return measure(loop, iterations, warm_up=tiny)


def _elapsed(height: int, iterations: int, threads: int) -> float:
    loop = beam.modtop_loop(height, _WHOLE_RUN, threads)
    ends = [time.perf_counter() for _ in zip(range(iterations), loop, strict=False)]
    return ends[-1] - ends[0]


def _sweep_seconds(height: int) -> float:
    """For each element."""
    model = read_model(beam.request(height, 1), Call(threads=1, memory=2**40))
    level = FineLevel(Equations(model), Box(model, 0), np.ones(model.shape), Team(Workers(1)))
    level.refresh()
    level.x[0][:] = level.loads[:] = level.weights
    return _fastest(level.sweep(0, level.weights, (1.2, -0.2, 2.4))) / model.elements


def _fastest(work: Callable[[], object]) -> float:
    times = []
    for _ in range(20):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


@kernel(cache=False)
def _multiply_and_add(values: Floats, rounds: int) -> None:
    """Twelve independent chains of fused operations on registers."""
    a, b, c, d = load(values, 0), load(values, 16), load(values, 32), load(values, 48)
    e, f, g, h = load(values, 64), load(values, 80), load(values, 96), load(values, 112)
    i, j, k, m = load(values, 128), load(values, 144), load(values, 160), load(values, 176)
    x = a - b
    for _ in range(rounds):
        a, b, c, d = (
            plus_product(a, a, x),
            plus_product(b, b, x),
            plus_product(c, c, x),
            plus_product(d, d, x),
        )
        e, f, g, h = (
            plus_product(e, e, x),
            plus_product(f, f, x),
            plus_product(g, g, x),
            plus_product(h, h, x),
        )
        i, j, k, m = (
            plus_product(i, i, x),
            plus_product(j, j, x),
            plus_product(k, k, x),
            plus_product(m, m, x),
        )
    store(values, 0, a * b * c * d * e * f * g * h * i * j * k * m)


@kernel(cache=False)
def _add_products(a: Floats, b: Floats, c: Floats) -> None:
    """Three streams in and one out."""
    for at in range(0, len(a), SINGLE_LANES):
        store(a, at, plus_product(load(a, at), load(b, at), load(c, at)))
