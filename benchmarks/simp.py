"""SIMP on an MBB beam of 384 cells, in 46 module types or all different, against loops on the whole mesh.

Each loop runs in a fresh process. A ratio compares the processor time of the same iterations on both
sides, from the first on and with the set-up. Every peer must reproduce modtop's compliances.
"""

import itertools
import os
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec

import numpy as np

from benchmarks import _simp_beam as beam
from benchmarks import _simp_peers as peers
from benchmarks._loops import Loop, Run, measure
from benchmarks.harness import Row, benchmark, speedup

_WHOLE_RUN, _FIRST_STRETCH = 150, 20
"""modtop's default limit, and the iterations before gray is suppressed. Those cost it the most."""
_SCALING_ITERATIONS = 8


@benchmark
def simp_draft() -> Iterator[Row]:
    """640 x 240 elements in 46 types."""
    ours = _modtop(20, beam.MODULAR, _WHOLE_RUN)
    yield from _against_cholmod(20, beam.MODULAR, ours, at_least=4)
    yield from _against_others(20, ours, iterations=6)


@benchmark
def simp_non_modular() -> Iterator[Row]:
    """640 x 240 elements, with no cell repeated."""
    yield from _against_cholmod(20, beam.NON_MODULAR, _modtop(20, beam.NON_MODULAR, _WHOLE_RUN), at_least=4)


@benchmark
def simp_fine() -> Iterator[Row]:
    """1600 x 600 elements in 46 types."""
    ours = _modtop(50, beam.MODULAR, _FIRST_STRETCH)
    yield from _against_cholmod(50, beam.MODULAR, ours, at_least=20)
    yield from _against_others(50, ours, iterations=3)


@benchmark
def simp_scaling() -> Iterator[Row]:
    """Time and memory from 0.38 to 3.84 million elements, over the first few iterations without set-up."""
    for n, threads in itertools.product((32, 50, 71, 100), sorted({1, min(os.cpu_count() or 1, 2)})):
        loop = partial(beam.modtop_loop, n, beam.MODULAR, _SCALING_ITERATIONS, threads)
        run = measure(loop, _SCALING_ITERATIONS, threads)
        what = f"{beam.COLUMNS * beam.ROWS * n**2 / 1e6:.2f} million elements, threads: {threads}"
        figure = f"{np.diff(run.ends).mean():.3g} s an iteration, peak {run.gigabytes:.2f} GB"
        yield Row(what, figure, "3 GB", run.gigabytes < 3) if n == 100 else Row(what, figure)


def _modtop(n: int, types: int, iterations: int) -> Run:
    """Up to so many iterations, after a run of one that compiles the kernels."""
    loop = partial(beam.modtop_loop, n, types, _WHOLE_RUN)
    measure(loop, 1)
    return measure(loop, iterations)


def _against_cholmod(n: int, types: int, ours: Run, at_least: float) -> Iterator[Row]:
    """Over all of our iterations, which have the target, and over their first stretch."""
    count, name = len(ours.ends), "the 88-line loop on CHOLMOD"
    theirs = _peer(partial(peers.classic_loop, n, types, peers.cholmod), ours, count)
    yield speedup(_what(n, types, count), ours.ends[-1], name, theirs.ends[-1], at_least)
    last = _FIRST_STRETCH - 1
    if count > _FIRST_STRETCH:
        yield speedup(_what(n, types, _FIRST_STRETCH), ours.ends[last], name, theirs.ends[last])
    means = [(run.ends[last] - run.ends[0]) / last for run in (ours, theirs)]
    yield speedup(f"one of iterations 2 to {_FIRST_STRETCH}, without set-up", means[0], name, means[1])


def _against_others(n: int, ours: Run, iterations: int) -> Iterator[Row]:
    solvers = ["CHOLMOD", "PARDISO"] if find_spec("pypardiso") else ["CHOLMOD"]
    loops = {
        f"pyMOTO on {name}": partial(peers.pymoto_loop, n, beam.MODULAR, name.lower()) for name in solvers
    }
    if "PARDISO" in solvers:
        loops["the 88-line loop on PARDISO"] = partial(peers.classic_loop, n, beam.MODULAR, peers.pardiso)
    for name, loop in loops.items():
        theirs = _peer(loop, ours, iterations)
        yield speedup(_what(n, beam.MODULAR, iterations), ours.ends[iterations - 1], name, theirs.ends[-1])


def _what(n: int, types: int, iterations: int) -> str:
    modules = "non-modular" if types == beam.NON_MODULAR else f"{types} types"
    return f"{beam.COLUMNS * n} x {beam.ROWS * n}, {modules}: set-up and iterations 1 to {iterations}"


def _peer(loop: Loop, ours: Run, iterations: int) -> Run:
    """Over a whole run, small differences between the two sides' designs add up."""
    run, first = measure(loop, iterations), min(iterations, _FIRST_STRETCH)
    np.testing.assert_allclose(run.compliances[:first], ours.compliances[:first], rtol=1e-4)
    np.testing.assert_allclose(run.compliances, ours.compliances[:iterations], rtol=1e-3)
    return run
