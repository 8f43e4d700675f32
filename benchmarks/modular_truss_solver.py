"""Sizing one plan of the fine beam: reweighting against Clarabel, called directly, on one thread each."""

import time
from collections.abc import Iterator
from functools import partial

import clarabel
import numpy as np
import scipy.sparse
from threadpoolctl import threadpool_limits

import modtop
from benchmarks.harness import Row, benchmark, seconds, speedup
from modtop._shared.array_types import Indices, Reals
from modtop._shared.rules import fill_defaults
from modtop.arrays import pack
from modtop.convex_design.v1.modular_truss_pb2 import SolvePlansRequest
from modtop.fe_assembly.v1.modular_truss_pb2 import AssembleModularTrussRequest
from modtop_convex_design.modular_truss.truss import Truss
from modtop_convex_design.servicer._modular_ground_structure import _read_truss, read_truss
from modtop_convex_design.servicer.modular_truss import solve_plans
from modtop_fe_assembly.servicer.modular_truss import assemble_modular_truss
from modtop_runtime.call import Call
from tests.support.problems import EXAMPLES

_CALL = Call(threads=1, memory=2**34)
_PLANS = 8
_ACCURACY = 0.005
_TOLERANCES = (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5)


def _fine_beam(plans: int) -> tuple[SolvePlansRequest, Indices]:
    problem = modtop.load_problem(EXAMPLES / "hinge-beam-fine.yaml").modular_truss
    fill_defaults(problem)
    ground = assemble_modular_truss(AssembleModularTrussRequest(problem=problem), _CALL).ground_structure
    colors = np.random.default_rng(0).integers(2, size=(_PLANS, ground.layout.corners))[:plans]
    request = SolvePlansRequest(
        ground_structure=ground,
        youngs_modulus=problem.material.youngs_modulus,
        max_volume=problem.max_volume,
        plans=pack(colors),
        tolerance=_ACCURACY,
        trust_trend=True,
    )
    fill_defaults(request)
    return request, colors


def _clarabel(truss: Truss, plan: Indices, tolerance: float) -> tuple[float, float]:
    """The objective and Clarabel's CPU time, for one cone a group over (forces, areas, energies)."""
    start = time.process_time()
    (statics,), groups = truss.structures, truss.layout.groups(plan)
    sizes, lengths = np.bincount(groups), np.bincount(groups, truss.lengths)
    bars, count, order = len(groups), len(sizes), np.argsort(groups, kind="stable")
    heads, areas = np.cumsum(sizes + 2) - sizes - 2, bars + np.arange(count)
    rows = np.concatenate([heads, heads, heads + 1, heads + 1, np.arange(bars) + 2 * groups[order] + 2])
    columns = np.concatenate([areas, areas + count, areas, areas + count, order])
    values = np.concatenate(
        [np.repeat([1, 1, -1, 1], count), 2 * np.sqrt(truss.lengths / lengths[groups])[order]]
    )
    matrix = scipy.sparse.vstack(
        [
            scipy.sparse.hstack(
                [statics.equilibrium, scipy.sparse.csr_array((statics.loads.size, 2 * count))]
            ),
            scipy.sparse.csr_array([np.concatenate([np.zeros(bars), lengths, np.zeros(count)])]),
            scipy.sparse.csr_array((-values, (rows, columns))),
        ],
        "csc",
    )
    matrix.eliminate_zeros()
    sides = np.concatenate([statics.loads[0], [truss.max_volume], np.zeros(bars + 2 * count)])
    cones = [clarabel.ZeroConeT(statics.loads.size), clarabel.NonnegativeConeT(1)]
    cones += [clarabel.SecondOrderConeT(size + 2) for size in sizes.tolist()]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method, settings.max_threads = False, "faer", 1
    settings.tol_gap_rel = settings.tol_feas = tolerance
    cost = np.concatenate([np.zeros(bars + count), lengths])
    quadratic = scipy.sparse.csc_array((len(cost), len(cost)))
    solution = clarabel.DefaultSolver(quadratic, cost, matrix, sides, cones, settings).solve()
    return solution.obj_val * truss.units.compliance, time.process_time() - start


def _by_reweighting(request: SolvePlansRequest, set_up: bool = True) -> Reals:
    if set_up:
        _read_truss.cache_clear()
    return np.array([solution.objective for solution in solve_plans(request, _CALL).solutions])


def _loosest_tolerance(truss: Truss, plans: Indices, exact: Reals) -> float:
    """Clarabel's tolerances are not the error of its objective, so this tries them until the error fits."""
    for tolerance in _TOLERANCES:
        errors = (
            abs(_clarabel(truss, plan, tolerance)[0] / best - 1)
            for plan, best in zip(plans, exact, strict=True)
        )
        if all(error <= _ACCURACY for error in errors):
            break
    return tolerance


@benchmark
def modular_truss_plan() -> Iterator[Row]:
    """CPU times for random plans, with both objectives within 0.5% of the optimum.

    Our set-up is reading the request, ordering the matrix and scaling. Clarabel's is building its matrix
    from our scaled one, and ordering it. It repeats that for each plan, since the cones change.
    """
    with threadpool_limits(1):
        (request, plans), single = _fine_beam(_PLANS), _fine_beam(1)[0]
        ours, truss = _by_reweighting(request), read_truss(request, _CALL)
        exact = np.array([_clarabel(truss, plan, 1e-8)[0] for plan in plans])
        tolerance = _loosest_tolerance(truss, plans, exact)
        theirs, times = np.transpose([_clarabel(truss, plan, tolerance) for plan in plans])
        timed = partial(seconds, repeats=9, clock=time.process_time)
        alone, together = timed(lambda: _by_reweighting(single)), timed(lambda: _by_reweighting(request))
        later = timed(lambda: _by_reweighting(request, set_up=False))
    error, their_error = (float(np.abs(values / exact - 1).max()) for values in (ours, theirs))
    figure = f"{error:.2%}; Clarabel with faer at a tolerance of {tolerance:g}: {their_error:.2%}"
    yield Row(
        "Fine beam: largest error on 8 random plans", figure, "0.5%", max(error, their_error) <= _ACCURACY
    )
    yield speedup("Fine beam: one plan, with set-up", alone, "Clarabel", times[0])
    yield speedup("Fine beam: 8 plans in a call, with set-up", together, "Clarabel", times.sum())
    yield speedup(
        "Fine beam: 8 plans in a search, which keeps our set-up", later, "Clarabel", times.sum(), 50
    )
