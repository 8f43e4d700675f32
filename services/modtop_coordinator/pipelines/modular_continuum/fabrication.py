"""`min_feature_size` and `one_piece_modules`: the rules in elements, their filter, and the verdict."""

import math

from modtop.arrays import unpack
from modtop.errors import Violations
from modtop.simp.v1.fabrication_pb2 import FabricationCheck, FabricationRules
from modtop.type.v1.modular_continuum_pb2 import ModularContinuumProblem
from modtop.type.v1.outcome_pb2 import OUTCOME_UNKNOWN
from modtop.type.v1.problem_pb2 import Result
from modtop.type.v1.simp_settings_pb2 import SimpSettings

_LEAST_WIDTH, _MOST_WIDTH = 2, 100  # elements across a feature
_MOST_ELEMENTS_PER_SIDE = 2000
_LEAST_RADIUS, _THESIS_RADIUS, _MOST_RADIUS = 1.5, 3.5, 100
_RADIUS_PER_WIDTH = 1.0
_ROUNDING = 1e-6
_MOST_NAMED = 3


def refuse_unresolved(problem: ModularContinuumProblem, found: Violations) -> None:
    if not problem.HasField("min_feature_size"):
        return
    width, share = _width(problem, problem.elements_per_side), problem.min_feature_size / problem.module_size
    if share > 1 + _ROUNDING and not problem.non_modular:
        cause = f"is more than `module_size`, {problem.module_size:g}"
    elif width < _LEAST_WIDTH - _ROUNDING:
        cause = f"spans {width:.3g} elements, and the mesh resolves no less than {_LEAST_WIDTH}; "
        if share * _MOST_ELEMENTS_PER_SIDE < _LEAST_WIDTH - _ROUNDING:
            least = _LEAST_WIDTH * problem.module_size / _MOST_ELEMENTS_PER_SIDE
            cause += f"even the most `elements_per_side` need a size of {least:g}"
        else:
            cause += f"set `elements_per_side` to {math.ceil((_LEAST_WIDTH - _ROUNDING) / share)} or more"
    elif width > _MOST_WIDTH + _ROUNDING:
        cause = (
            f"spans {width:.4g} elements, and at most {_MOST_WIDTH} are allowed; lower `elements_per_side`"
        )
    else:
        return
    found.add("problem.min_feature_size", cause)


def rules(problem: ModularContinuumProblem, elements_per_side: int) -> FabricationRules:
    """The problem's rules on a grid. One that is too coarse for the feature size does without it."""
    width = _width(problem, elements_per_side)
    return FabricationRules(
        min_feature_elements=math.ceil(width - _ROUNDING) if width >= _LEAST_WIDTH - _ROUNDING else 0,
        one_piece_modules=problem.one_piece_modules,
    )


def suitable_radius(problem: ModularContinuumProblem) -> float:
    """The filter's radius [elements]: the thesis's at its 100 elements a side, and less on coarser grids."""
    radius = min(max(1 + problem.elements_per_side / 40, _LEAST_RADIUS), _THESIS_RADIUS)
    if problem.simp.filter == SimpSettings.FILTER_ROBUST:
        radius = _THESIS_RADIUS
    return min(max(radius, _RADIUS_PER_WIDTH * _width(problem, problem.elements_per_side)), _MOST_RADIUS)


def add_verdict(problem: ModularContinuumProblem, check: FabricationCheck, result: Result) -> None:
    """Give the result the sizes that were reached, and a note for each rule that does not hold."""
    h, faults = problem.module_size / problem.elements_per_side, []
    for i, (found, built) in enumerate(
        zip(check.structures, result.modular_continuum.structures, strict=True)
    ):
        if problem.HasField("min_feature_size"):
            built.thinnest_wall, built.thinnest_gap = h * found.thinnest_wall, h * found.thinnest_gap
        origin = list(built.origin) or 0
        if places := [(h * steps + origin).tolist() for steps in unpack(found.thin_places)]:
            for place in places:
                built.thin_places.add(coordinates=place)
            named = [f"({', '.join(f'{x:.4g}' for x in place)})" for place in places[:_MOST_NAMED]]
            faults.append(
                f"`min_feature_size` does not hold in structures[{i}], at {', '.join(named)}"
                f"{' and elsewhere' if len(places) > _MOST_NAMED else ''}: the thinnest wall is "
                f"{built.thinnest_wall:.4g} and the thinnest gap {built.thinnest_gap:.4g}."
            )
        if found.pieces > 1:
            faults.append(
                f"`one_piece_modules` does not hold: structures[{i}] is in {found.pieces:,} pieces."
            )
    if check.split_modules:
        numbers = ", ".join(map(str, check.split_modules))
        faults.append(f"`one_piece_modules` does not hold: these modules are in several pieces: {numbers}.")
    if faults:
        result.outcome = OUTCOME_UNKNOWN
        advice = "More material, more module types or other regions may help."
        if problem.HasField("module_set"):
            advice = "Other modules or another plan may help."
        result.notes[:0] = [*faults[:-1], f"{faults[-1]} {advice}"]


def _width(problem: ModularContinuumProblem, elements_per_side: int) -> float:
    return problem.min_feature_size / problem.module_size * elements_per_side
