"""What a problem in space cannot ask for."""

from modtop._shared.design_space import axes_of
from modtop.errors import Violations
from modtop.type.v1.modular_continuum_pb2 import ContinuumPlanSearch, ModularContinuumProblem
from modtop.type.v1.simp_settings_pb2 import SimpSettings

_NO_COLORS = "is for the plane; in space, limit the parts by `max_module_types`"


def refuse_in_space(problem: ModularContinuumProblem, found: Violations) -> None:
    if axes_of(problem) == 2:
        return
    for name, is_given, cause in (
        ("colors", problem.HasField("colors"), _NO_COLORS),
        ("sweep.colors", problem.sweep.colors, _NO_COLORS),
        ("search.method", problem.search.method == ContinuumPlanSearch.METHOD_CLUSTERING, _NO_COLORS),
        ("search.empty_below", problem.search.HasField("empty_below"), "is for colors, in the plane"),
        ("simp.start", problem.simp.start == SimpSettings.START_FREE_MATERIAL, "must be uniform in space"),
    ):
        if is_given:
            found.add(f"problem.{name}", cause)
