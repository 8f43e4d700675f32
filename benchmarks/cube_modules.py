"""A cantilever from six cube modules. Objectives are those of what gets made."""

import time
from collections.abc import Iterator

from scipy import ndimage

import modtop
from benchmarks.harness import Row, benchmark
from modtop._local import LocalServices
from modtop.type.v1.outcome_pb2 import OUTCOME_FEASIBLE
from tests.support.cube_modules import cells_of, count_parts, is_manifold, solid_of
from tests.support.problems import EXAMPLES

_SEEDS, _MARGIN = 3, 1.2


@benchmark
def cube_modules() -> Iterator[Row]:
    """Three seeds beside the non-modular design, and the cantilever again from the last one's modules."""
    problem = modtop.load_problem(EXAMPLES / "cantilever-cubes.yaml")
    free, n = (
        modtop.load_problem(EXAMPLES / "cantilever-cubes.yaml"),
        problem.modular_continuum.elements_per_side,
    )
    free.modular_continuum.non_modular, free.modular_continuum.one_piece_modules = True, False
    free.modular_continuum.ClearField("max_module_types")
    objectives, seconds = [], []
    with LocalServices() as services, modtop.Client(services.address) as client:
        least = client.solve(free).modular_continuum.thresholded_objective
        for problem.seed in range(_SEEDS):
            start, result = time.monotonic(), client.solve(problem)
            seconds.append(time.monotonic() - start)
            solid = solid_of(result)
            assert (
                result.outcome == OUTCOME_FEASIBLE and count_parts(solid, n, 24) <= 6 and is_manifold(solid)
            )
            assert all(ndimage.label(part)[1] == 1 for part in (solid, *cells_of(solid, n)))
            objectives.append(result.modular_continuum.thresholded_objective)
        problem.modular_continuum.module_set.CopyFrom(result.modular_continuum.module_set)
        again = client.solve(problem).objective
    figure = f"from {min(objectives):.4g} to {max(objectives):.4g}; non-modular {least:.4g}"
    yield Row(
        f"cantilever-cubes from {_SEEDS} seeds", figure, "within a fifth", max(objectives) <= _MARGIN * least
    )
    yield Row("a job", f"from {min(seconds):.0f} to {max(seconds):.0f} s, wall")
    figure = f"{again:.4g}; as designed {objectives[-1]:.4g}"
    yield Row("the cantilever from its own modules", figure, "within 5%", again <= 1.05 * objectives[-1])
