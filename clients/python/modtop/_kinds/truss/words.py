"""The summary of a truss."""

from collections.abc import Sequence

from modtop.type.v1.problem_pb2 import Problem, Result
from modtop.type.v1.structure_pb2 import VibrationMode

_MOST_LISTED = 5


def summary(problem: Problem, result: Result) -> list[str]:
    truss = result.truss
    if not result.HasField("objective"):
        return [f"{truss.candidate_bars:,} candidate bars, {truss.unknowns:,} unknowns"]
    mass = f", mass {truss.mass:.6g}" if truss.mass else ""
    lines = [f"{len(truss.bars):,} of {truss.candidate_bars:,} bars: volume {truss.volume:.6g}{mass}"]
    if truss.modes:
        lines.append(f"Lowest frequencies: {frequencies(truss.modes)}")
    for number, case in enumerate(truss.load_cases[:_MOST_LISTED]):
        name, stress = case.name or f"Load case {number}", max(map(abs, case.stresses), default=0)
        lines.append(f"{name}: compliance {case.compliance:.6g}, largest stress {stress:.4g}")
    return lines


def frequencies(modes: Sequence[VibrationMode]) -> str:
    return ", ".join(f"{mode.frequency:.5g}" for mode in modes[:_MOST_LISTED])
