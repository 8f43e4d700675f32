"""The summary of a modular truss."""

import numpy as np

from modtop._kinds._words import Terms, counted, largest_motion
from modtop.type.v1.problem_pb2 import Problem, Result


def terms(problem: Problem) -> Terms:
    structures = problem.modular_truss.structures
    planned = any(structure.plan or structure.pinned_colors for structure in structures)
    return Terms("compliance", "design with the given colors" if planned else "design")


def summary(problem: Problem, result: Result) -> list[str]:
    details, checks, lines = result.modular_truss, result.modular_truss.verification, []
    if details.structures:
        bars = sum(len(structure.bars) for structure in details.structures)
        counts = [module.count for module in details.module_set.modules if module.count]
        parts = (
            f"{counted(sum(counts), 'module')} of {counted(len(counts), 'type')}" if counts else "Non-modular"
        )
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
    if details.rounds:
        lines.append(
            f"Searched {counted(details.plans_solved, 'plan')} in {counted(details.rounds, 'round')}"
        )
    return lines


def _references(problem: Problem, result: Result) -> str:
    details, parts = result.modular_truss, []
    if details.HasField("non_modular_bound") and not problem.modular_truss.non_modular:
        parts.append(f"non-modular {details.non_modular_bound:.6g}")
    if details.HasField("single_module_objective"):
        parts.append(f"a single module {details.single_module_objective:.6g}")
    elif details.structures:
        parts.append("no design found with a single module")
    return ", ".join(parts)
