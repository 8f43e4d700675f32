"""The composite beam: its draft against QICS on the same matrices, and the full beam as a user runs it."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.sparse
from google.protobuf.json_format import MessageToJson
from threadpoolctl import threadpool_limits

import modtop
from benchmarks._usage import Usage, usage_of_run
from benchmarks.harness import Row, benchmark, speedup
from modtop._shared.rules import fill_defaults
from modtop.fe_assembly.v1.reinforced_beam_pb2 import AssembleBeamRequest
from modtop.type.v1.outcome_pb2 import OUTCOME_OPTIMAL
from modtop_convex_design.bar_sizing.answer import Answer, Options
from modtop_convex_design.bar_sizing.formulation import Formulation, formulate
from modtop_convex_design.bar_sizing.problem import SizingProblem
from modtop_convex_design.bar_sizing.sizing import Attainable, size
from modtop_convex_design.servicer._bar_sizing_model import sizing_problem
from modtop_fe_assembly.servicer.reinforced_beam import assemble_beam
from modtop_runtime.call import Call
from tests.support.problems import EXAMPLES

_THESIS_MINUTES, _THESIS_VOLUME = 345, 168.3
# The thesis's text does not give its molding pressure. This one, in pascals, was fitted to its volume in cm³.
_FITTED_PRESSURE = 1.766e6
# The gap at which modtop's iterations stop by default. QICS gets the same, and keeps its own tolerance on
# the residuals: at 1e-5 it would stop 2.7% below the optimum, at a design that is not feasible.
_GAP = 1e-5


@benchmark
def beam_draft() -> Iterator[Row]:
    """CPU time on one thread. modtop's includes scaling and the final check; QICS's is its solve alone."""
    import numba

    numba.set_num_threads(1)
    with threadpool_limits(1):
        _by_qics(formulate(_sizing(blocks=1, min_frequency=100)), max_iterations=2)  # compiles its kernels
        problem, start = _sizing(), time.process_time()
        *_, answer = size(problem, Attainable.of(problem), Options())
        ours = time.process_time() - start
        volume, iterations, theirs = _by_qics(formulate(problem))
    assert isinstance(answer, Answer) and answer.design and not answer.stop
    yield speedup("the draft beam's first solve", ours, "QICS", theirs, at_least=20)
    figures = f"{1e6 * answer.design.objective:.5g} cm³ in {answer.iterations} iterations"
    agree = bool(abs(volume / answer.design.objective - 1) <= 2e-4)
    yield Row(
        "its optimum", f"{figures}; QICS: {1e6 * volume:.5g} cm³ in {iterations}", "equal to 2e-4", agree
    )


@benchmark
def beam_full() -> Iterator[Row]:
    """`modtop run` on the example, with all its processes counted together."""
    usage, first, result = _run(_full_beam())
    rounds = result.reinforced_beam.rounds
    yield Row("the example, from the start to its optimum", _beside_the_thesis(first, result))
    yield Row("its peak memory, all processes", f"{usage.peak / 1e9:.2f} GB", "3 GB", usage.peak < 3e9)
    yield Row(f"to the STL files, with {len(rounds)} solves", f"{usage.core_seconds / 60:.2f} core-minutes")


@benchmark
def beam_thesis_volume() -> Iterator[Row]:
    """As near to the thesis's problem as can be posed: the example, at a pressure fitted to its volume."""
    problem = _full_beam()
    problem.reinforced_beam.molding.pressure, problem.reinforced_beam.printing.max_rounds = (
        _FITTED_PRESSURE,
        1,
    )
    usage, first, result = _run(problem)
    alike = abs(1e6 * result.objective / _THESIS_VOLUME - 1) <= 0.01 and result.outcome == OUTCOME_OPTIMAL
    figure = f"{_beside_the_thesis(first, result)}; {usage.peak / 1e9:.2f} GB"
    met = alike and 100 * first <= _THESIS_MINUTES
    yield Row(f"at {_FITTED_PRESSURE / 1e6:g} MPa, to the optimum", figure, "its volume to 1%, in 1/100", met)


def _full_beam() -> modtop.Problem:
    return modtop.load_problem(EXAMPLES / "composite-beam.yaml")


def _run(problem: modtop.Problem) -> tuple[Usage, float, modtop.Result]:
    """The usage, the core-minutes from the command's start to the first optimum, and the result."""
    printing_at: list[float] = []

    def note(line: str, usage: Usage) -> None:
        if "printing" in line:
            printing_at.append(usage.core_seconds)

    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "beam.json"
        file.write_text(MessageToJson(problem, preserving_proto_field_name=True))
        usage = usage_of_run(file, f"{folder}/out", note)
        return usage, printing_at[0] / 60, modtop.load_result(f"{folder}/out")


def _beside_the_thesis(minutes: float, result: modtop.Result) -> str:
    iterations = result.reinforced_beam.rounds[0].iterations
    return (
        f"{1e6 * result.objective:.4g} cm³ in {minutes:.2f} core-minutes and {iterations} iterations; "
        f"the thesis: {_THESIS_VOLUME} cm³ in {_THESIS_MINUTES}"
    )


def _sizing(blocks: int | None = None, min_frequency: float | None = None) -> SizingProblem:
    request = AssembleBeamRequest(
        problem=modtop.load_problem(EXAMPLES / "composite-beam-draft.yaml").reinforced_beam
    )
    request.problem.blocks[0] = blocks or request.problem.blocks[0]
    request.problem.min_frequency = min_frequency or request.problem.min_frequency
    fill_defaults(request)
    call = Call(threads=1, memory=2**33)
    return sizing_problem(assemble_beam(request, call).model, call)


def _by_qics(formulation: Formulation, max_iterations: int = 100) -> tuple[float, int, float]:
    """The volume, the iterations and the seconds, on the scaled and condensed matrices.

    QICS gets the multipliers as its variables, the standard form that it is fastest on.
    """
    import qics

    blocks = [inequality.condensed() for inequality in formulation.inequalities]
    identity = scipy.sparse.eye_array(formulation.groups)
    costs = [np.zeros(formulation.groups), formulation.upper, *(b.constant.toarray().ravel() for b in blocks)]
    rows = scipy.sparse.hstack([identity, -identity, *(block.terms.flattened() for block in blocks)])
    cones = [
        qics.cones.NonNegOrthant(2 * formulation.groups),
        *(qics.cones.PosSemidefinite(b.order) for b in blocks),
    ]
    model = qics.Model(
        np.concatenate(costs)[:, None], scipy.sparse.csr_matrix(rows), formulation.cost[:, None], cones=cones
    )
    start = time.process_time()
    report = qics.Solver(model, max_iter=max_iterations, tol_gap=_GAP, verbose=0).solve()
    return (
        formulation.offset - formulation.unit * report["d_obj"],
        report["num_iter"],
        time.process_time() - start,
    )
