"""The summary of a modular truss."""

import numpy as np

from modtop._kinds._bars.words import check_lines
from modtop._kinds._orientations import ORIENTATION_NAMES
from modtop._kinds._words import Terms, counted, largest_motion
from modtop._kinds.modular_truss.placed import may_turn
from modtop._shared.orientations import allowed_count
from modtop._shared.truss_limits import minimizes_volume, must_stand
from modtop._shared.truss_modules import has_colors
from modtop.type.v1.modular_truss_pb2 import SweptTruss
from modtop.type.v1.problem_pb2 import Problem, Result


def terms(problem: Problem) -> Terms:
    structures = problem.modular_truss.structures
    planned = any(structure.plan or structure.pinned_colors for structure in structures)
    given = "colors" if has_colors(problem.modular_truss) else "plan"
    return Terms(objective_name(problem), f"design with the given {given}" if planned else "design")


def objective_name(problem: Problem) -> str:
    return "volume" if minimizes_volume(problem.modular_truss) else "compliance"


def summary(problem: Problem, result: Result) -> list[str]:
    details, checks, lines = result.modular_truss, result.modular_truss.verification, []
    if details.structures:
        bars = sum(len(structure.bars) for structure in details.structures)
        counts = [module.count for module in details.module_set.modules if module.count]
        parts = (
            f"{counted(sum(counts), 'module')} of {counted(len(counts), 'type')}" if counts else "Non-modular"
        )
        if may_turn(details):
            parts += f", {ORIENTATION_NAMES[allowed_count(problem.modular_truss.orientations)]}"
        density = problem.modular_truss.material.density
        mass = f", mass {density * checks.volume:.6g}" if density else ""
        lines.append(f"{parts}: {counted(bars, 'bar')}, volume {checks.volume:.6g}{mass}")
    if references := _references(problem, result):
        lines.append(f"For comparison: {references}")
    if details.structures:
        cases = [case for truss in details.structures for case in truss.load_cases]
        stress = max(abs(stress) for case in cases for stress in case.stresses)
        motion = largest_motion(np.concatenate([case.displacements for case in cases]).reshape(-1, 2))
        share = f" ({checks.stress_ratio:.0%} of a limit is used)" if checks.stress_ratio else ""
        figures = f"compliance {checks.compliance:.7g}, {motion}, largest stress {stress:.4g}{share}"
        lines.append(f"Analyzed anew: {figures}")
        lines += check_lines([built.check for built in details.structures])
    if details.rounds:
        noun = "layout" if must_stand(problem.modular_truss) else "plan"
        lines.append(f"Searched {counted(details.plans_solved, noun)} in {counted(details.rounds, 'round')}")
    return [*lines, *map(_swept, details.sweep)]


def _swept(entry: SweptTruss) -> str:
    if entry.non_modular:
        limit = "non-modular"
    elif entry.max_module_types:
        ways = ORIENTATION_NAMES[allowed_count(entry.orientations)]
        limit = f"at most {counted(entry.max_module_types, 'type')}, {ways}"
    else:
        limit = counted(entry.colors, "color") if entry.colors else "the given modules"
    if not entry.HasField("objective"):
        return f"{limit}: no design found"
    types = f" with {counted(entry.module_types, 'module type')}" if entry.module_types else ""
    return f"{limit}: {entry.objective:.6g}{types}"


def _references(problem: Problem, result: Result) -> str:
    details, parts = result.modular_truss, []
    if details.HasField("non_modular_bound") and not problem.modular_truss.non_modular:
        parts.append(f"non-modular {details.non_modular_bound:.6g}")
    single = "a single module" if has_colors(problem.modular_truss) else "one unturned module in every cell"
    if details.HasField("single_module_objective"):
        parts.append(f"{single} {details.single_module_objective:.6g}")
    elif details.structures and not must_stand(problem.modular_truss):
        parts.append(f"no design found with {single}")
    return ", ".join(parts)
