"""What each design of a job may use: the main one, and those of a sweep."""

from modtop._shared.design_space import axes_of
from modtop.type.v1.modular_continuum_pb2 import ContinuumPlanSearch, ModularContinuumProblem
from modtop.type.v1.orientations_pb2 import ORIENTATIONS_FIXED
from modtop_coordinator.pipelines._allowances import Allowance, other_allowances

_DEFAULT_COLORS = 3
_DEFAULT_TYPES = 6


def main_allowance(problem: ModularContinuumProblem) -> Allowance:
    orientations, sweep = problem.orientations or ORIENTATIONS_FIXED, problem.sweep
    if problem.non_modular:
        return Allowance(True, orientations, axes=axes_of(problem))
    types = problem.max_module_types or max(sweep.module_types, default=0)
    names_colors = (
        problem.colors or sweep.colors or problem.search.method == ContinuumPlanSearch.METHOD_CLUSTERING
    )
    names_types = types or sweep.orientations or orientations != ORIENTATIONS_FIXED
    if axes_of(problem) == 2 and (names_colors or not names_types):
        return Allowance(colors=problem.colors or _DEFAULT_COLORS, types=types)
    return Allowance(orientations=orientations, types=types or _DEFAULT_TYPES, axes=axes_of(problem))


def swept_allowances(problem: ModularContinuumProblem) -> list[Allowance]:
    """Those of the sweep, without the main one."""
    return other_allowances(main_allowance(problem), problem.sweep)
