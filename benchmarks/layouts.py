"""Plain layouts against HiGHS with bars on demand, and against Clarabel.

Times are core-seconds of one thread in this process. Each side builds its own ground structure and matrices.
Ours also checks the input, thins the design and analyzes it again; the peers stop at their objective.
"""

import tempfile
import time
from collections.abc import Iterator

import highspy
import numpy as np
import scipy.sparse
from scipy.sparse import csr_array

from benchmarks._usage import usage_of_run
from benchmarks.harness import Row, benchmark, seconds, speedup
from modtop._shared import ground
from modtop._shared.array_types import Reals
from modtop.convex_design.v1.bar_sizing_pb2 import SizeBarsResponse
from modtop.type.v1.outcome_pb2 import OUTCOME_OPTIMAL
from modtop_fe_assembly.structures.bars import Bars
from tests.support.layouts import cantilever, least_weighted_forces, model_of, responses
from tests.support.problems import EXAMPLES

_TOLERANCE = 1e-4
# With 5e-5, its compliance is 6e-4 below the proven bound, and it is hardly faster.
_CLARABEL_TOLERANCE = 1e-6
_MODULUS, _VOLUME = 210e9, 0.1
_FIRST_REACH, _GROWTH = 2.3, 0.3
# By default HiGHS crosses over to a vertex, whose multipliers overstrain many bars that are not needed.
_TUNED = {"run_crossover": "off", "presolve": "off", "ipm_optimality_tolerance": _TOLERANCE / 20}


@benchmark
def layout_one_case() -> Iterator[Row]:
    answer, ours = _ours(40, 20, cases=1)
    for peer, options, target in (
        ("HiGHS with bars on demand", {}, 5),
        ("the same loop without crossover, tuned", _TUNED, None),
    ):
        start = time.process_time()
        elongations, lengths, (loads,) = _operators(40, 20, cases=1)
        compliance = _by_highs(elongations, lengths, loads, options) ** 2 / (_MODULUS * _VOLUME)
        theirs = time.process_time() - start
        assert abs(compliance / answer.objective - 1) <= _TOLERANCE
        what = f"{len(lengths):,} bars, compliance {answer.objective:.6g} against {compliance:.6g}"
        yield speedup(what, ours, peer, theirs, target)
    with tempfile.TemporaryDirectory() as folder:
        usage = usage_of_run(EXAMPLES / "michell-cantilever.yaml", f"{folder}/out")
    figure = f"{usage.wall:.1f} s wall, {usage.core_seconds:.1f} core-seconds, {usage.peak / 1e9:.2f} GB"
    yield Row("as many bars: `modtop run`, from its start to its files", figure)


@benchmark
def layout_three_cases() -> Iterator[Row]:
    answer, ours = _ours(20, 10, cases=3)
    start = time.process_time()
    elongations, lengths, loads = _operators(20, 10, cases=3)
    compliance = least_weighted_forces(elongations, lengths, loads, _CLARABEL_TOLERANCE) ** 2 / (
        _MODULUS * _VOLUME
    )
    theirs = time.process_time() - start
    assert abs(compliance / answer.objective - 1) <= _TOLERANCE
    what = f"{len(lengths):,} bars, compliance {answer.objective:.6g} against {compliance:.6g}"
    yield speedup(what, ours, "Clarabel on all bars", theirs)


def _ours(columns: int, rows: int, cases: int) -> tuple[SizeBarsResponse, float]:
    def solve() -> SizeBarsResponse:
        model = model_of(cantilever(columns, rows, cases))
        answer: SizeBarsResponse = responses(model, options={"tolerance": _TOLERANCE})[-1]
        assert answer.outcome == OUTCOME_OPTIMAL
        return answer

    return solve(), seconds(solve, clock=time.process_time)


def _operators(columns: int, rows: int, cases: int) -> tuple[csr_array, Reals, Reals]:
    """The cantilever's elongations [bars, unknowns], lengths and loads [cases, unknowns]."""
    divisions = [columns, rows]
    points = ground.grid_points(divisions, divisions)
    bars = Bars(points, ground.grid_bars(divisions, columns), 2, _MODULUS, 0, True)
    loads = np.zeros((cases, columns + 1, rows + 1, 2))
    for forces, case in zip(loads, cantilever(columns, rows, cases)["load_cases"], strict=True):
        forces[tuple(case["loads"][0]["at"])] = case["loads"][0]["force"]
    free = slice(2 * (rows + 1), None)
    return bars.elongations()[:, free], bars.lengths(), loads.reshape(cases, -1)[:, free]


def _by_highs(elongations: csr_array, lengths: Reals, loads: Reals, options: dict[str, object]) -> float:
    """min Σ length·|force| by HiGHS's interior-point method, from the same first bars as ours."""
    highs, unit = highspy.Highs(), np.abs(loads).max()
    for name, value in ({"output_flag": False, "threads": 1, "solver": "ipx"} | options).items():
        assert highs.setOptionValue(name, value) == highspy.HighsStatus.kOk
    highs.addRows(len(loads), loads / unit, loads / unit, 0, [], [], [])
    chosen, added = np.zeros(len(lengths), bool), np.flatnonzero(lengths <= _FIRST_REACH * lengths.min())
    while True:
        chosen[added] = True
        new = csr_array(scipy.sparse.vstack([elongations[added], -elongations[added]]))
        count, costs = new.shape[0], np.tile(lengths[added], 2)
        bounds = np.zeros(count), np.full(count, np.inf)
        highs.addCols(count, costs, *bounds, new.nnz, new.indptr[:-1], new.indices, new.data)
        highs.run()
        motion, value = np.array(highs.getSolution().row_dual), highs.getObjectiveValue()
        strains = np.abs(elongations @ motion) / lengths
        if (loads @ motion / (unit * strains.max())) ** 2 >= (1 - _TOLERANCE) * value**2:
            return float(unit * value)
        over = np.flatnonzero((strains > 1) & ~chosen)
        assert len(over), "HiGHS stopped short of the tolerance"
        added = over[np.argsort(-strains[over])[: round(_GROWTH * chosen.sum())]]
