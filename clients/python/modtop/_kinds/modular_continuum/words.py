"""The summary for the terminal."""

from modtop._kinds._orientations import ORIENTATION_NAMES
from modtop._kinds._words import Terms, counted, listed, structure_label
from modtop._kinds.modular_continuum.check_words import check_lines
from modtop._kinds.modular_continuum.made import Made
from modtop._shared.orientations import allowed_count
from modtop.type.v1.modular_continuum_pb2 import (
    AssembledContinuum,
    ModularContinuumProblem,
    ModularContinuumResult,
    SweptDesign,
)
from modtop.type.v1.problem_pb2 import Problem, Result

_MOST_NAMED = 8


def terms(problem: Problem) -> Terms:
    name = objective_name(problem.modular_continuum)
    return Terms(f"{name} (minus the outputs' travel)" if name == "objective" else name)


def objective_as_made(result: Result) -> float | None:
    design = result.modular_continuum
    return design.thresholded_objective if design.HasField("thresholded_objective") else None


def summary(problem: Problem, result: Result) -> list[str]:
    design = result.modular_continuum
    if not design.modules:
        return []
    made = Made(design)
    name, iterations = objective_name(problem.modular_continuum), counted(design.iterations, "iteration")
    gray = f"in gray, after {iterations}: {name} {result.objective:.6g}, {design.volume_fraction:.1%} solid"
    if objective_as_made(result) is None:
        return [gray, *map(_swept, design.sweep)]
    lines = [
        f"{counted(len(made.numbers), 'module type')} in {counted(made.counts.sum(), 'cell')}, "
        f"{design.thresholded_volume_fraction:.1%} solid",
        *check_lines(problem.modular_continuum, design),
        *(_from_the_set(design) if problem.modular_continuum.HasField("module_set") else [gray]),
    ]
    if design.elements_added or design.elements_removed:
        added = counted(design.elements_added, "element")
        lines.append(f"repaired in black and white: {added} added and {design.elements_removed:,} removed")
    if design.plans_drafted:
        lines.append(f"the best of {counted(design.plans_drafted, 'drafted plan')}")
    if len(design.structures) > 1:
        lines += [
            f"{structure_label(s.name, i)}: {own_objective(problem.modular_continuum, s):.6g}"
            for i, s in enumerate(design.structures)
        ]
    lines += _feature_sizes(design)
    if not problem.modular_continuum.HasField("millimeters_per_unit"):
        lines.append(
            "the parts' files have no unit: for their true size set `millimeters_per_unit`, 1000 for meters"
        )
    is_whole = problem.modular_continuum.non_modular and design.structures[0].layers
    return [*lines, *_defects(design, [] if is_whole else made.numbers), *map(_swept, design.sweep)]


def objective_name(problem: ModularContinuumProblem) -> str:
    if not problem.volume_fraction:
        return "volume"
    moves = any(case.outputs for structure in problem.structures for case in structure.load_cases)
    return "objective" if moves else "compliance"


def own_objective(problem: ModularContinuumProblem, built: AssembledContinuum) -> float:
    """A structure's share of the objective as made, without its weight."""
    return built.thresholded_objective if problem.volume_fraction else built.check.volume


def _from_the_set(design: ModularContinuumResult) -> list[str]:
    lines = (
        [f"the best of {counted(design.plans_analyzed, 'analyzed plan')}"] if design.plans_analyzed else []
    )
    modules = enumerate(design.module_set.modules)
    if gone := [i for i, module in modules if module.HasField("stock") and module.count == module.stock > 0]:
        lines.append(f"the stock is used up of {_modules(gone)}")
    return lines


def _feature_sizes(design: ModularContinuumResult) -> list[str]:
    if not design.structures[0].HasField("thinnest_wall"):
        return []
    wall, gap = (
        min(getattr(s, name) for s in design.structures) for name in ("thinnest_wall", "thinnest_gap")
    )
    return [f"walls are at least {wall:.4g} wide and gaps {gap:.4g}, joints included"]


def _defects(design: ModularContinuumResult, parts: list[int]) -> list[str]:
    lines = []
    if broken := [i for i in parts if design.modules[i].shape.pieces > 1]:
        lines.append(f"in separate pieces: {_modules(broken)}")
    if hinged := [i for i in parts if design.modules[i].shape.hinges]:
        lines.append(f"with one-node hinges: {_modules(hinged)}")
    for i, structure in enumerate(design.structures):
        if structure.shape.hinges:
            hinges = counted(len(structure.shape.hinges), "one-node hinge")
            lines.append(f"{structure_label(structure.name, i)} has {hinges} between modules")
        if structure.shape.pieces > 1:
            lines.append(
                f"{structure_label(structure.name, i)} is in {structure.shape.pieces:,} separate pieces"
            )
    return lines


def _modules(numbers: list[int]) -> str:
    return f"{'module' if len(numbers) == 1 else 'modules'} {listed(numbers, _MOST_NAMED)}"


def _swept(entry: SweptDesign) -> str:
    if is_non_modular(entry):
        limits = ["non-modular"]
    else:
        limits = [counted(entry.colors, "color")] if entry.colors else []
        limits += [f"at most {counted(entry.max_module_types, 'type')}"] if entry.max_module_types else []
        limits += [] if entry.colors else [ORIENTATION_NAMES[allowed_count(entry.orientations)]]
    if not entry.HasField("thresholded_objective"):
        return f"{', '.join(limits)}: no design that carries its loads"
    types = counted(entry.module_types, "module type")
    return f"{', '.join(limits)}: {entry.thresholded_objective:.6g} with {types}"


def is_non_modular(entry: SweptDesign) -> bool:
    return not (entry.colors or entry.max_module_types)
