"""The summary of a truss."""

from collections.abc import Sequence

from modtop._kinds._bars.words import check_lines
from modtop._kinds._words import MOST_CASES, Terms, case_label, largest_motion
from modtop.arrays import unpack
from modtop.type.v1.problem_pb2 import Problem, Result
from modtop.type.v1.structure_pb2 import VibrationMode


def terms(problem: Problem) -> Terms:
    return Terms("compliance" if problem.truss.max_volume else "volume")


def summary(problem: Problem, result: Result) -> list[str]:
    truss = result.truss
    if not result.HasField("objective"):
        return [f"{truss.candidate_bars:,} candidate bars, {truss.unknowns:,} unknowns"]
    mass = f", mass {truss.mass:.6g}" if truss.mass else ""
    lines = [f"{len(truss.bars):,} of {truss.candidate_bars:,} bars: volume {truss.volume:.6g}{mass}"]
    if truss.modes:
        lines.append(f"Lowest frequencies: {frequencies(truss.modes)}")
    for number, case in enumerate(truss.load_cases[:MOST_CASES]):
        motion, stress = largest_motion(unpack(case.displacements)), max(map(abs, case.stresses), default=0)
        figures = f"compliance {case.compliance:.6g}, {motion}, largest stress {stress:.4g}"
        lines.append(f"{case_label(case.name, number)}: {figures}")
    return lines + check_lines([truss.check])


def frequencies(modes: Sequence[VibrationMode]) -> str:
    return ", ".join(f"{mode.frequency:.5g}" for mode in modes[:MOST_CASES])
