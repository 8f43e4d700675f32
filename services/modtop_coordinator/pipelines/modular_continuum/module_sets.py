"""A problem's set of existing modules, and the set that a result gives back."""

from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.solid_modules import checked_solid, drawn, outline_text
from modtop.arrays import unpack
from modtop.errors import TooLarge, Violations
from modtop.type.v1.modular_continuum_pb2 import ContinuumPlanSearch, ModularContinuumProblem
from modtop.type.v1.problem_pb2 import Result
from modtop.type.v1.solid_module_set_pb2 import SolidModuleSet
from modtop_coordinator.pipelines.modular_continuum.plans import Plan
from modtop_coordinator.pipelines.modular_continuum.study import Study

_MOST_ELEMENTS = 100_000_000
_MOST_MODULES = 1000
# A problem file holds 8 MiB, and each row of a picture is indented and quoted there.
_MOST_BYTES, _BYTES_AROUND_A_ROW = 7 * 2**20, 14
_ROUNDING = 1e-12


@dataclass(frozen=True)
class ModuleSet:
    solid: Flags  # [modules, n, n], or [modules, n, n, n]
    stock: Indices  # [modules], -1 for no limit

    @property
    def fills(self) -> Reals:
        """[modules]: the solid share of each."""
        return np.asarray(self.solid.reshape(len(self.solid), -1).mean(axis=1))


def checked_set(study: Study) -> ModuleSet:
    """The problem's modules. Refuses what does not go with them, and given plans that need too much."""
    problem, found = study.problem, Violations()
    modules, n = problem.module_set.modules, problem.elements_per_side
    if (elements := len(modules) * n**study.axes) > _MOST_ELEMENTS:
        raise TooLarge(f"a module set of {elements:,} elements is past the limit of {_MOST_ELEMENTS:,}")
    for name, is_given in (
        ("colors", problem.HasField("colors")),
        ("non_modular", problem.non_modular),
        ("sweep", problem.HasField("sweep")),
        ("search.method", problem.search.method == ContinuumPlanSearch.METHOD_CLUSTERING),
        ("search.empty_below", problem.search.HasField("empty_below")),
        ("search.refinement_share", problem.search.HasField("refinement_share")),
    ):
        if is_given:
            found.add(f"problem.{name}", "does not go with a `module_set`")
    with found.catching():
        solid = checked_solid(problem.module_set, n, "problem.module_set", study.axes)
    found.raise_if_any()
    existing = ModuleSet(solid, np.array([m.stock if m.HasField("stock") else -1 for m in modules]))
    if (plan := study.given_plan) is not None:
        _check_plan(study, existing, plan)
    return existing


def _check_plan(study: Study, existing: ModuleSet, plan: Plan) -> None:
    found, types = Violations(), len(existing.solid)
    for i, table in enumerate(plan.tables):
        if table.max() >= types:
            cause = f"holds {table.max()}, but the last module of `module_set` is {types - 1}"
            found.add(f"problem.structures[{i}].plan[{table.max(axis=-1).argmax()}]", cause)
    found.raise_if_any()
    counts = np.bincount(plan.placed, minlength=types)
    for number in np.flatnonzero((existing.stock >= 0) & (counts > existing.stock)):
        cause = f"is {existing.stock[number]}, but the plans place {counts[number]}"
        found.add(f"problem.module_set.modules[{number}].stock", cause)
    share = counts @ existing.fills / study.area
    if share > (study.problem.volume_fraction or 1) + _ROUNDING:
        found.add("problem.volume_fraction", f"is less than the solid share of the plans, {share:.6g}")
    found.raise_if_any()


def add_designed_set(problem: ModularContinuumProblem, result: Result) -> None:
    """Give a result its different parts as a set, in the order of their numbers."""
    built = result.modular_continuum
    if problem.non_modular or not built.HasField("thresholded_objective"):
        return
    counts: dict[int, int] = {}
    for number, module in enumerate(built.modules):
        if module.shape.pieces:
            part = module.same_as if module.HasField("same_as") else number
            counts[part] = counts.get(part, 0) + module.count
    parts, size, spacing = SolidModuleSet(), 0, problem.module_size / problem.elements_per_side
    for number, count in counts.items():
        picture = drawn(unpack(built.modules[number].densities) >= np.float64(built.threshold))
        outlines = [
            outline_text(unpack(loop) / spacing) for loop in built.modules[number].shape.smooth_outlines
        ]
        parts.modules.add(count=count, outlines=outlines).MergeFrom(picture)
        rows = [*picture.solid, *(row for layer in picture.layers for row in layer.rows), *outlines]
        size += sum(len(row) + _BYTES_AROUND_A_ROW for row in rows)
        if size > _MOST_BYTES or len(counts) > _MOST_MODULES:
            result.notes.append(
                "The parts are too many or too fine for a problem's `module_set`, so none is given."
            )
            return
    built.module_set.CopyFrom(parts)
