"""Certified frames: the thesis's largest example, grids of members, and the hierarchy against QICS.

Times are core-seconds of one thread, through the services' handlers in this process, unless a row times
the whole command.
"""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.sparse

import modtop
from benchmarks._usage import usage_of_run
from benchmarks.harness import Row, benchmark, seconds, speedup
from modtop._shared.array_types import Reals
from modtop.type.v1.frame_pb2 import FrameProblem
from modtop_polynomial_opt.moments.polynomials import ONE
from modtop_polynomial_opt.moments.relaxation import Relaxation
from modtop_polynomial_opt.servicer._pencil import read_sizing
from modtop_polynomial_opt.servicer.compliance import minimize_compliance
from modtop_polynomial_opt.sizing.incumbent import Incumbent
from modtop_polynomial_opt.sizing.layout import lay_out
from modtop_polynomial_opt.sizing.program import SizingSubject
from tests.support.frames import CALL, certify, example, grid, request_for
from tests.support.problems import EXAMPLES

_SECONDS = 60
_EVERY_NODE = 99
_CONNECTED = ((2, 2), (3, 2), (3, 3), (4, 3), (4, 4), (6, 4), (7, 6))
_NEIGHBORS = ((4, 1), (3, 3), (4, 3), (6, 3), (10, 3), (8, 4), (12, 2), (16, 4))


@benchmark
def frame_22() -> Iterator[Row]:
    yield _whole_command()
    problem = example("22")
    solution = certify(problem, tolerance=1e-6)
    taken = seconds(lambda: certify(problem, tolerance=1e-6), clock=time.process_time)
    gap, boxes = 1 - solution.bound / solution.design.objective, solution.certificate.steps[-1].boxes
    figure = f"{taken:.2g} s for {solution.design.objective:.7g}, gap {gap:.2g}, {boxes} boxes"
    yield Row("of which assembling and certifying", figure, "1 s", taken < 1 and gap <= 1e-6)


def _whole_command() -> Row:
    """The median of three runs, after one that fills the kernels' cache."""
    with tempfile.TemporaryDirectory() as folder:
        file, out = Path(folder) / "frame-22.yaml", f"{folder}/out"
        text = (EXAMPLES / file.name).read_text()
        file.write_text(text.replace("\nframe:\n", "\nframe:\n  tolerance: 1e-6\n"))
        usage = sorted([usage_of_run(file, out) for _ in range(4)][1:], key=lambda run: run.wall)[1]
        result = modtop.load_result(out)
    figure = f"{usage.wall:.1f} s wall, gap {1 - result.bound / result.objective:.2g}"
    return Row("22 members to 1e-6: `modtop run`, from its start to its files", figure)


@benchmark
def frame_grids() -> Iterator[Row]:
    certify(example("two-bars"))
    for name, reach, shapes in (("fully connected", _EVERY_NODE, _CONNECTED), ("neighbors", 1, _NEIGHBORS)):
        for columns, rows in shapes:
            yield _gap_in_time(f"{columns} x {rows}, {name}", grid(columns, rows, reach))
    cases = [{"loads": [{"at": [4, 0], "force": [0, -1]}]}, {"loads": [{"at": [4, 3], "force": [1, 1]}]}]
    yield _gap_in_time("4 x 3, fully connected, two load cases", grid(4, 3, _EVERY_NODE, load_cases=cases))
    rectangles = grid(4, 3, _EVERY_NODE, section={"rectangle": {"width": 0.1}})
    yield _gap_in_time("4 x 3, fully connected, rectangles", rectangles)
    yield _gap_in_time("8 x 4, neighbors, rectangles", grid(8, 4, 1, section={"rectangle": {"width": 0.1}}))


def _gap_in_time(what: str, problem: FrameProblem) -> Row:
    """The last state that is reported within the time. The search aims at a gap of 1e-4."""
    start, request = time.process_time(), request_for(problem, branch_and_bound={"max_boxes": 10**12})
    for response in minimize_compliance(request, CALL):
        if time.process_time() - start > _SECONDS or not response.HasField("step"):
            break
        step, taken = response.step, time.process_time() - start
    figure = f"gap {1 - step.bound / step.objective:.2g} after {taken:.3g} s and {step.boxes:,} boxes"
    return Row(f"{request.pencil.volumes.shape[0]} members: {what}", figure)


class _Unwhitened(SizingSubject):
    """The same program on the structure's own freedoms, whose sparse matrices suit QICS better."""

    @property
    def _whitening(self) -> Reals:
        freedoms = self._sizing.strains.shape[1]
        return np.eye(freedoms + 1, freedoms, -1)


@benchmark
def frame_hierarchy() -> Iterator[Row]:
    sizing = read_sizing(request_for(example("cantilever")), CALL).normalized()
    incumbent, unit = Incumbent(sizing, lay_out(sizing)), sizing.compliance_unit
    program = SizingSubject(incumbent, 1e-4).program
    bound = unit * Relaxation(program, 4, full=False).solve().bound
    ours = seconds(lambda: Relaxation(program, 4, full=False).solve(), clock=time.process_time)
    value, theirs = _qics(Relaxation(_Unwhitened(incumbent, 1e-4).program, 4, full=False))
    yield speedup("the cantilever's order 4 in pure powers", ours, "QICS", theirs, at_least=5)
    agree = abs(unit * value / bound - 1) < 1e-5
    yield Row("its bound", f"{bound:.8g} proved; QICS ends at {unit * value:.8g}", "equal to 1e-5", agree)


def _qics(relaxation: Relaxation) -> tuple[float, float]:
    """QICS's objective and time, without the time to write out its matrices."""
    import qics

    def solve(problem: Relaxation) -> tuple[float, float]:
        cost, blocks = problem.semidefinite_program()
        columns = (np.concatenate([block.combine(y).ravel() for block in blocks]) for y in np.eye(len(cost)))
        terms = scipy.sparse.vstack([scipy.sparse.csr_matrix(c * (abs(c) > 1e-14)) for c in columns])
        constants = np.concatenate([block.constant.ravel() for block in blocks])
        cones = [qics.cones.PosSemidefinite(block.order) for block in blocks]
        start = time.process_time()
        model = qics.Model(c=cost[:, None], G=-terms.T.tocsr(), h=constants[:, None], cones=cones)
        value = qics.Solver(model, verbose=0).solve()["p_obj"]
        return value + problem.program.objective[ONE], time.process_time() - start

    solve(Relaxation(relaxation.program, 2, full=False))  # compiles its kernels
    return solve(relaxation)
