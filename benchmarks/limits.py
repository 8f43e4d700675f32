"""Continua under limits on stress, displacement and buckling."""

import statistics
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec

import numpy as np

import modtop
from benchmarks._continuum_runs import described, run_command
from benchmarks._loops import measure
from benchmarks._stress_peer import pymoto_stress_loop
from benchmarks.harness import Row, benchmark, speedup
from modtop._shared.rules import fill_defaults
from modtop.arrays import pack, unpack
from modtop.fe_assembly.v1.modular_continuum_pb2 import AssembleElementGridRequest
from modtop.simp.v1.simp_pb2 import AnalyzeRequest, EstimateMemoryRequest, OptimizeRequest
from modtop_fe_assembly.servicer.modular_continuum import assemble_element_grid
from modtop_runtime.call import Call
from modtop_simp.servicer import simp
from tests.support.problems import EXAMPLES

_CALL = Call(threads=1, memory=10**11)
_RADIUS = 4.0
_ITERATIONS = 6


@benchmark
def limits_brackets() -> Iterator[Row]:
    """Whole jobs, from the command's start to its files."""
    run_command(modtop.load_problem(EXAMPLES.parent / "deploy/warm-up/modular_continuum-limits.yaml"))
    for name, target in (("l-bracket-stress", "60 core-seconds"), ("plate-bracket", "180 s")):
        design, usage = run_command(modtop.load_problem(EXAMPLES / f"{name}.yaml"))
        holds = all(limit.is_met for limit in design.structures[0].check.limits)
        is_quick = usage.core_seconds <= 60 if name == "l-bracket-stress" else usage.wall <= 180
        figure = f"{described(design, usage)}, peak {usage.peak / 1e9:.2f} GB"
        yield Row(name, figure, f"within its limits in {target}", holds and is_quick)


@benchmark
def limits_against_pymoto() -> Iterator[Row]:
    """One iteration on the L bracket's 40,000 elements: the median of those after the first."""
    request = _request("l-bracket-stress", 50)
    uniform = AnalyzeRequest(model=request.model, plans=request.plans, densities=pack(np.full(16, 0.5)))
    fill_defaults(uniform)
    compliance = simp.analyze(uniform, _CALL).performance.objective
    ours = statistics.median(np.diff(measure(partial(_loop, "l-bracket-stress", 50), _ITERATIONS).ends))
    for name in ["CHOLMOD", "PARDISO"] if find_spec("pypardiso") else ["CHOLMOD"]:
        run = measure(partial(pymoto_stress_loop, 50, _RADIUS, name.lower()), _ITERATIONS)
        np.testing.assert_allclose(run.compliances[0], compliance, rtol=1e-6)
        theirs = statistics.median(np.diff(run.ends))
        yield speedup("an iteration under a stress limit", ours, f"pyMOTO on {name}", theirs, at_least=5)


@benchmark
def limits_scaling() -> Iterator[Row]:
    """Both brackets without modules, on their own grids and on ones with ten times the elements."""
    for name, sides in (("l-bracket-stress", (50, 158)), ("plate-bracket", (40, 126))):
        for n in sides:
            request, run = _request(name, n), measure(partial(_loop, name, n), 4)
            sized = EstimateMemoryRequest(model=request.model, plans=request.plans)
            fill_defaults(sized)
            estimate = simp.estimate_memory(sized, _CALL).memory_bytes / 1e9
            figure = f"{np.diff(run.ends).mean():.3g} s an iteration, peak {run.gigabytes:.2f} GB"
            elements = (unpack(request.plans[0]) >= 0).sum() * n**2
            yield Row(f"{name}, {elements:,} elements", f"{figure}, estimated {estimate:.2f} GB")


def _request(name: str, n: int) -> OptimizeRequest:
    problem = modtop.load_problem(EXAMPLES / f"{name}.yaml").modular_continuum
    radius = _RADIUS * n / problem.elements_per_side
    fill_defaults(problem)
    problem.elements_per_side = n
    assembled = assemble_element_grid(AssembleElementGridRequest(problem=problem), _CALL)
    cells = unpack(assembled.layouts[0].states) > 0
    plan = np.where(cells, cells.cumsum().reshape(cells.shape) - 1, -1)
    request = OptimizeRequest(model=assembled.grid, plans=[pack(plan)], settings={"filter_radius": radius})
    fill_defaults(request)
    return request


def _loop(name: str, n: int) -> Iterator[float]:
    return (response.progress.objective for response in simp.optimize(_request(name, n), _CALL))
