"""The summary of a frame."""

import numpy as np

from modtop._kinds._bars.words import check_lines
from modtop._kinds._words import MOST_CASES, Terms, case_label, largest_motion
from modtop.type.v1.certificate_pb2 import CERTIFICATE_METHOD_MOMENT_SOS
from modtop.type.v1.frame_pb2 import FrameResult
from modtop.type.v1.problem_pb2 import Problem, Result


def terms(problem: Problem) -> Terms:
    return Terms("compliance")


def summary(problem: Problem, result: Result) -> list[str]:
    frame = result.frame
    if not frame.sizes:
        return []
    used, noun = sum(size > 0 for size in frame.sizes), "members" if frame.members else "shell elements"
    volume = f"volume {frame.volume:.6g} of {problem.frame.max_volume:.6g}"
    lines = [
        f"{used:,} of {len(frame.sizes):,} {noun}, {volume}",
        *(_response(frame, number) for number in range(min(len(frame.load_cases), MOST_CASES))),
        *check_lines([frame.check]),
        _proof(frame),
        f"Optimality criteria from a uniform start: {local_verdict(result)}",
    ]
    if frame.optima:
        count = f"{len(frame.optima)} global {'optima' if len(frame.optima) > 1 else 'optimum'}"
        rest = "the rank test finds no other" if frame.certificate.all_optima_found else "there may be more"
        lines.append(f"{count}; {rest}")
    return lines


def _response(frame: FrameResult, number: int) -> str:
    case, axes = frame.load_cases[number], len(frame.nodes[0].coordinates)
    at_nodes = np.reshape(case.displacements, (len(frame.nodes), -1))[:, :axes]
    motion = largest_motion(np.vstack([at_nodes, np.reshape(case.member_displacements, (-1, axes))]))
    forces = case.largest_axial_forces or case.axial_forces
    stresses = [abs(force) / size for force, size in zip(forces, frame.sizes, strict=False) if size]
    axial = f", largest axial stress {max(stresses):.4g}" if stresses else ""
    return f"{case_label(case.name, number)}: compliance {case.compliance:.6g}, {motion}{axial}"


def local_verdict(result: Result) -> str:
    local = result.frame.local_design.objective
    if local <= result.objective * (1 + 1e-6):
        return f"{local:.7g}, as good"
    return f"{local:.7g}" + (
        f", {100 * (local / result.objective - 1):.3g}% worse" if result.objective else ""
    )


def _proof(frame: FrameResult) -> str:
    steps = frame.certificate.steps
    if not steps:
        return ""
    if frame.certificate.method == CERTIFICATE_METHOD_MOMENT_SOS:
        return (
            f"Bounded by the moment-SOS hierarchy up to order {max(step.relaxation.order for step in steps)}"
        )
    return f"Bounded by branch and bound over {steps[-1].boxes:,} {'boxes' if steps[-1].boxes > 1 else 'box'}"
