"""Sizing one plan of the fine beam: reweighting against Clarabel, called directly, on one thread each."""

import time
from collections.abc import Iterator

import clarabel
import numpy as np
import scipy.sparse
from threadpoolctl import threadpool_limits

import modtop
from benchmarks.harness import Row, benchmark, seconds, speedup
from modtop import _rules
from modtop._array_types import Indices
from modtop.arrays import pack
from modtop.convex_design.v1.modular_truss_pb2 import SolvePlansRequest
from modtop.fe_assembly.v1.modular_truss_pb2 import AssembleModularTrussRequest
from modtop_convex_design.modular_truss.truss import Truss
from modtop_convex_design.servicer._modular_ground_structure import read_truss
from modtop_convex_design.servicer.modular_truss import solve_plans
from modtop_fe_assembly.servicer.modular_truss import assemble_modular_truss
from modtop_runtime.call import Call
from tests.support.problems import EXAMPLES

_CALL = Call(threads=1, memory=2**34)
_PLANS = 8
_ACCURACY = 0.005


def _fine_beam(plans: int) -> tuple[SolvePlansRequest, Indices]:
    problem = modtop.load_problem(EXAMPLES / "hinge-beam-fine.yaml").modular_truss
    _rules.fill_defaults(problem)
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
    _rules.fill_defaults(request)
    return request, colors


def _clarabel(truss: Truss, plan: Indices, tolerance: float) -> tuple[float, float]:
    """The objective and Clarabel's CPU time, for one cone a group over (forces, areas, energies)."""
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
    start = time.process_time()
    solution = clarabel.DefaultSolver(quadratic, cost, matrix, sides, cones, settings).solve()
    return solution.obj_val * truss.units.compliance, time.process_time() - start


@benchmark
def modular_truss_plan() -> Iterator[Row]:
    """CPU times for random plans. Reweighting orders the matrix once for all plans, before the timing."""
    with threadpool_limits(1):
        request, plans = _fine_beam(_PLANS)
        ours = np.array([solution.objective for solution in solve_plans(request, _CALL).solutions])
        truss = read_truss(request, _CALL)
        exact, exact_times = np.transpose([_clarabel(truss, plan, 1e-8) for plan in plans])
        rough, rough_times = np.transpose([_clarabel(truss, plan, 1e-4) for plan in plans])
        each = seconds(lambda: solve_plans(request, _CALL), repeats=9, clock=time.process_time) / _PLANS
        single = _fine_beam(1)[0]
        alone = seconds(lambda: solve_plans(single, _CALL), repeats=9, clock=time.process_time)
    error = float((ours / exact - 1).max())
    yield Row(
        "Fine beam: largest error of reweighting on 8 random plans",
        f"{error:.2%}",
        "0.5%",
        error <= _ACCURACY,
    )
    yield speedup(
        "Fine beam: a plan to 0.5%, in a call of 8", each, "Clarabel with faer", exact_times.mean(), 50
    )
    peer = f"Clarabel stopped early, within {np.abs(rough / exact - 1).max():.2%}"
    yield speedup("Fine beam: a plan to 0.5%, in a call of 8", each, peer, rough_times.mean())
    yield speedup("Fine beam: a plan to 0.5%, alone in its call", alone, "Clarabel with faer", exact_times[0])
