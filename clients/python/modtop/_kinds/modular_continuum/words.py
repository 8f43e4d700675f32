"""The summary for the terminal."""

from modtop._kinds._words import Terms, counted, listed, structure_label
from modtop.type.v1.modular_continuum_pb2 import ModularContinuumProblem, ModularContinuumResult, SweptDesign
from modtop.type.v1.problem_pb2 import Problem, Result

_MOST_NAMED = 8


def terms(problem: Problem) -> Terms:
    name = objective_name(problem.modular_continuum)
    return Terms(name if name == "compliance" else f"{name} (minus the outputs' travel)")


def summary(problem: Problem, result: Result) -> list[str]:
    design = result.modular_continuum
    if not design.modules:
        return []
    placed = sum(module.count for module in design.modules)
    lines = [
        f"{counted(len(design.modules), 'module type')} in {counted(placed, 'cell')}, "
        f"{design.volume_fraction:.1%} solid, after {counted(design.iterations, 'iteration')}",
    ]
    if design.HasField("thresholded_objective"):
        made = f"{design.thresholded_objective:.6g}, {design.thresholded_volume_fraction:.1%} solid"
        lines.append(f"as made, in black and white: {objective_name(problem.modular_continuum)} {made}")
    if design.plans_drafted:
        lines.append(f"the best of {counted(design.plans_drafted, 'drafted plan')}")
    if len(design.structures) > 1:
        lines += [f"{structure_label(s.name, i)}: {s.objective:.6g}" for i, s in enumerate(design.structures)]
    return lines + _defects(design) + [_swept(entry) for entry in design.sweep]


def objective_name(problem: ModularContinuumProblem) -> str:
    moves = any(case.outputs for structure in problem.structures for case in structure.load_cases)
    return "objective" if moves else "compliance"


def _defects(design: ModularContinuumResult) -> list[str]:
    lines = []
    if blank := [i for i, module in enumerate(design.modules) if not module.shape.pieces]:
        lines.append(f"without material, so not to be made: {_modules(blank)}")
    if broken := [i for i, module in enumerate(design.modules) if module.shape.pieces > 1]:
        lines.append(f"in separate pieces: {_modules(broken)}")
    if hinged := [i for i, module in enumerate(design.modules) if module.shape.hinges]:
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
    name = counted(entry.colors, "color") if entry.colors else "non-modular"
    return f"{name:>11}: {entry.objective:<10.6g} with {counted(entry.module_types, 'module type')}"
