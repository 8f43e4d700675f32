"""The composite beam: its draft against QICS on the same matrices, and the full beam as a user runs it."""

import tempfile
import time
from collections.abc import Iterator

import numpy as np
import scipy.sparse
from threadpoolctl import threadpool_limits

import modtop
from benchmarks._usage import Usage, usage_of_run
from benchmarks.harness import Row, benchmark, speedup
from modtop._rules import fill_defaults
from modtop.fe_assembly.v1.reinforced_beam_pb2 import AssembleBeamRequest
from modtop_convex_design.bar_sizing.formulation import Formulation, formulate
from modtop_convex_design.bar_sizing.problem import SizingProblem
from modtop_convex_design.bar_sizing.sizing import Answer, Options, Reach, size
from modtop_convex_design.servicer._bar_sizing_model import sizing_problem
from modtop_fe_assembly.servicer.reinforced_beam import assemble_beam
from modtop_runtime.call import Call
from tests.support.problems import EXAMPLES

_THESIS_MINUTES = 345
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
        *_, answer = size(problem, Reach.of(problem), Options())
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
    """`modtop run` on the thesis's beam, with all its processes counted together."""
    printing_at: list[float] = []

    def note(line: str, usage: Usage) -> None:
        if "printing" in line:
            printing_at.append(usage.core_seconds)

    with tempfile.TemporaryDirectory() as out:
        usage = usage_of_run(EXAMPLES / "composite-beam.yaml", out, note)
        result = modtop.load_result(out)
    rounds, first = result.reinforced_beam.rounds, printing_at[0] / 60
    yield Row(
        "the full beam's optimum", f"{1e6 * result.objective:.5g} cm³ in {rounds[0].iterations} iterations"
    )
    yield Row("its peak memory, all processes", f"{usage.peak / 1e9:.2f} GB", "3 GB", usage.peak < 3e9)
    figure = f"{first:.2f} core-minutes, 1/{_THESIS_MINUTES / first:.0f} of the thesis's {_THESIS_MINUTES}"
    yield Row("from the start to that optimum", figure, "1/100", 100 * first <= _THESIS_MINUTES)
    yield Row(f"to the STL files, with {len(rounds)} solves", f"{usage.core_seconds / 60:.2f} core-minutes")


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
