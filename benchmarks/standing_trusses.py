"""Trusses under limits on stress, deflection, buckling and frequency."""

import math
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

import modtop
from benchmarks._usage import usage_of_run
from benchmarks.harness import Row, benchmark, speedup
from modtop._local import LocalServices
from modtop.type.v1.outcome_pb2 import OUTCOME_FEASIBLE
from modtop_convex_design.servicer._standing_model import read_model
from modtop_convex_design.standing.mechanics import sensitivities
from modtop_convex_design.standing.mechanics.analysis import Analysis
from modtop_convex_design.standing.mechanics.layout import Layout
from modtop_convex_design.standing.mechanics.members import Members
from modtop_convex_design.standing.sizing.sizer import sized_finely
from tests.support.frames import CALL
from tests.support.messages import problem_from
from tests.support.problems import EXAMPLES
from tests.support.standing import STEEL, TEN_BAR_CASES, model_of

_PEER_SECONDS = 30
_WHOLE_ROWS = 60


def _cantilever(columns: int, rows: int, reach: int, **fields: object) -> dict[str, object]:
    """Every kind of limit at once, in two load cases with the own weight."""
    tip = {"loads": [{"at": [12, 0], "force": [0, -100e3]}], "max_displacement": 0.03}
    middle = {"loads": [{"at": [6, 4], "force": [40e3, -150e3]}], "max_compliance": 1500}
    return {
        "grid": {"size": [12, 4], "divisions": [columns, rows], "reach": reach},
        "material": STEEL,
        "section": {"tube": {"wall_ratio": 0.1}},
        "stress_limits": {"tension": 235e6, "compression": 200e6, "elastic": True},
        "min_buckling_factor": 2,
        "min_frequency": 8,
        "masses": [{"at": [12, 0], "mass": 800}],
        "supports": [{"between": [[0, 0], [0, 4]], "fix": ["x", "y"]}],
        "load_cases": [case | {"gravity": [0, -9.81]} for case in (tip, middle)],
    } | fields


@benchmark
def standing_ten_bars() -> Iterator[Row]:
    """On running services, from the request to the checked result."""
    with LocalServices() as services, modtop.Client(services.address) as client:
        for name, (fields, best) in TEN_BAR_CASES.items():
            problem, held, times = problem_from(truss=fields), 0, []
            client.solve(problem)
            for problem.seed in range(10):
                start = time.perf_counter()
                result = client.solve(problem)
                times.append(time.perf_counter() - start)
                held += math.isclose(result.objective, best, rel_tol=1e-5) and times[-1] <= 1
            figure = f"{held} of 10; from {min(times):.2f} to {max(times):.2f} s wall"
            yield Row(
                f"seeds that reach {best:,} with {name} within a second", figure, "10 of 10", held == 10
            )


def _run(problem: modtop.Problem | Path) -> tuple[modtop.Result, float, float, str]:
    """The result of `modtop run`, its wall and processor seconds, and the words for them."""
    with tempfile.TemporaryDirectory() as folder:
        if not isinstance(problem, Path):
            text, problem = modtop.format_problem(problem), Path(folder, "problem.yaml")
            problem.write_text(text, encoding="utf-8")
        usage = usage_of_run(problem, f"{folder}/out")
        result = modtop.load_result(f"{folder}/out")
    assert result.outcome == OUTCOME_FEASIBLE
    words = f"volume {result.objective:.4g}, bound {result.bound:.4g}, in {usage.wall:.0f} s wall"
    words += f", {usage.core_seconds:.0f} core-seconds and {usage.peak / 1e9:.2f} GB"
    return result, usage.wall, usage.core_seconds, words


@benchmark
def standing_roof_girder() -> Iterator[Row]:
    result, wall, _, words = _run(EXAMPLES / "roof-girder.yaml")
    yield Row("the command", words, "0.08505 in 60 s", result.objective <= 0.08505 and wall <= 60)


@benchmark
def standing_ground_structures() -> Iterator[Row]:
    result, _, seconds, words = _run(problem_from(truss=_cantilever(22, 6, 2)))
    yield Row(f"{result.truss.candidate_bars:,} candidate bars", words, "60 core-seconds", seconds <= 60)
    result, _, _, words = _run(problem_from(truss=_cantilever(40, 12, 4)))
    yield Row(f"{result.truss.candidate_bars:,} candidate bars", words)


@benchmark
def standing_against_slsqp() -> Iterator[Row]:
    """Sizing alone, with every bar kept, from equal areas. SLSQP gets modtop's analysis and gradients."""
    peer_finishes = True
    for grid in [(6, 2, 1), (6, 2, 2), (12, 4, 1), (12, 4, 2), (22, 6, 2)]:
        model = model_of(truss=_cantilever(*grid, min_area=2e-5))
        start = time.process_time()
        problem = read_model(model, math.inf, CALL)[0]
        bars = np.arange(len(problem.ground.bars))
        layout, areas = Layout(problem, Members(problem.ground, bars), bars), np.full(len(bars), 1e-3)
        set_up = time.process_time() - start
        ours = sized_finely(layout, areas)
        middle = time.process_time()
        theirs = _by_slsqp(layout, areas) if peer_finishes else None
        seconds = middle - start, set_up + time.process_time() - middle
        what = f"{len(bars):,} bars, {_described(ours)}"
        if theirs is None:
            peer_finishes = False
            yield Row(what, f"{seconds[0]:.3g} s; SLSQP has reached its {_PEER_SECONDS} s by this size")
        else:
            yield speedup(what, seconds[0], f"SLSQP, {_described(theirs)}", seconds[1])


def _described(analysis: Analysis) -> str:
    return f"volume {analysis.volume:.5g} at {analysis.worst_ratio:.5f} of the limits"


def _by_slsqp(layout: Layout, start: np.ndarray) -> Analysis | None:
    """In the areas' logarithms, as modtop. None if it runs out of time."""
    shape = (len(start), len(layout.problem.limits.weights), 2)
    rows, end = (
        sensitivities.MemberRows(*np.indices(shape).reshape(3, -1)),
        time.process_time() + _PEER_SECONDS,
    )
    last: dict[bytes, sensitivities.Ratios] = {}

    def ratios(logarithms: np.ndarray) -> sensitivities.Ratios:
        if time.process_time() > end:
            raise TimeoutError
        if (key := logarithms.tobytes()) not in last:
            analysis = Analysis(layout, np.exp(logarithms))
            analysis.forces[analysis.forces == 0] = 1e-30  # bars between two supports
            whole = sensitivities.stiffness_ratios(analysis)
            order = np.argsort(-whole.values)[:_WHOLE_ROWS]
            spare = _WHOLE_ROWS - len(order)
            padded = sensitivities.Ratios(
                np.pad(whole.values[order], (0, spare)), np.pad(whole.gradients[order], ((0, spare), (0, 0)))
            )
            last.clear()
            last[key] = sensitivities.Ratios.joined([sensitivities.member_ratios(analysis, rows), padded])
        return last[key]

    costs = 10 * layout.total_lengths / (layout.total_lengths @ start)
    try:
        answer = minimize(
            lambda y: (costs @ np.exp(y), costs * np.exp(y)),
            np.log(start),
            jac=True,
            method="SLSQP",
            bounds=[(math.log(layout.problem.sections.least), 0)] * len(start),
            constraints={
                "type": "ineq",
                "fun": lambda y: 1 - ratios(y).values,
                "jac": lambda y: -ratios(y).gradients,
            },
            options={"maxiter": 1000, "ftol": 1e-6},
        )
    except TimeoutError:
        return None
    return Analysis(layout, np.exp(answer.x))
