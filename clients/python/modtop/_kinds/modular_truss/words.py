"""The summary of a modular truss."""

from modtop._kinds._words import counted
from modtop.type.v1.problem_pb2 import Problem, Result


def summary(problem: Problem, result: Result) -> list[str]:
    details, checks, lines = result.modular_truss, result.modular_truss.verification, []
    if details.structures:
        bars = sum(len(structure.bars) for structure in details.structures)
        counts = [module.count for module in details.module_set.modules if module.count]
        parts = (
            f"{counted(sum(counts), 'module')} of {counted(len(counts), 'type')}" if counts else "Non-modular"
        )
        lines.append(f"{parts}: {counted(bars, 'bar')}, volume {checks.volume:.6g}")
    if references := _references(problem, result):
        lines.append(f"For comparison: {references}")
    if details.structures:
        stress = max(
            abs(s) for truss in details.structures for case in truss.load_cases for s in case.stresses
        )
        share = f" ({checks.stress_ratio:.0%} of a limit is used)" if checks.stress_ratio else ""
        lines.append(f"Analyzed anew: compliance {checks.compliance:.7g}, largest stress {stress:.4g}{share}")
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
