"""What each design of a job may use: the main one, and those of a sweep."""

import itertools
from dataclasses import dataclass

from modtop._shared.orientations import allowed_count
from modtop.type.v1.modular_continuum_pb2 import ContinuumPlanSearch, ModularContinuumProblem
from modtop.type.v1.orientations_pb2 import ORIENTATIONS_FIXED, Orientations

_DEFAULT_COLORS = 3
_DEFAULT_TYPES = 6


@dataclass(frozen=True, order=True)
class Allowance:
    """0 colors or types set no limit. In sorted order, each follows all that it admits."""

    non_modular: bool = False
    orientations: Orientations.ValueType = ORIENTATIONS_FIXED
    colors: int = 0
    types: int = 0

    def admits(self, other: "Allowance") -> bool:
        """Whether every design for another allowance of the same job also keeps this one."""
        within = (
            other.orientations <= self.orientations
            and other.colors <= self.colors
            and other.types <= self.types
        )
        return self.non_modular or (within and not other.non_modular)

    def __str__(self) -> str:
        if self.non_modular:
            return "non-modular design"
        limits = [
            f"{count} {noun}" for count, noun in ((self.colors, "colors"), (self.types, "types")) if count
        ]
        if (ways := allowed_count(self.orientations)) > 1:
            limits[-1] += f" in {ways} orientations"
        return f"design with {' and '.join(limits)}"


def main_allowance(problem: ModularContinuumProblem) -> Allowance:
    orientations, sweep = problem.orientations or ORIENTATIONS_FIXED, problem.sweep
    if problem.non_modular:
        return Allowance(True, orientations)
    types = problem.max_module_types or max(sweep.module_types, default=0)
    names_colors = (
        problem.colors or sweep.colors or problem.search.method == ContinuumPlanSearch.METHOD_CLUSTERING
    )
    if names_colors or not (types or sweep.orientations or orientations != ORIENTATIONS_FIXED):
        return Allowance(colors=problem.colors or _DEFAULT_COLORS, types=types)
    return Allowance(orientations=orientations, types=types or _DEFAULT_TYPES)


def swept_allowances(problem: ModularContinuumProblem) -> list[Allowance]:
    """Those of the sweep, without the main one."""
    main, sweep = main_allowance(problem), problem.sweep
    orientations = [setting or ORIENTATIONS_FIXED for setting in sweep.orientations] or [main.orientations]
    ranges = itertools.product(
        orientations, sweep.colors or [main.colors], sweep.module_types or [main.types]
    )
    allowances = {Allowance(False, *values) for values in ranges}
    if sweep.non_modular:
        allowances.add(Allowance(True, max(main.orientations, *orientations)))
    return sorted(allowances - {main})
