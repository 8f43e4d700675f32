"""The summary of a frame."""

from decimal import ROUND_CEILING, Context

from modtop.type.v1.certificate_pb2 import CERTIFICATE_METHOD_MOMENT_SOS
from modtop.type.v1.frame_pb2 import FrameResult
from modtop.type.v1.problem_pb2 import Problem, Result


def summary(problem: Problem, result: Result) -> list[str]:
    frame = result.frame
    if not frame.sizes:
        return []
    used, noun = sum(size > 0 for size in frame.sizes), "members" if frame.members else "shell elements"
    gap = 1 - result.bound / result.objective if result.objective else 0.0
    volume = f"volume {frame.volume:.6g} of {problem.frame.max_volume:.6g}"
    lines = [
        f"{used:,} of {len(frame.sizes):,} {noun}, {volume}",
        f"No design is better by more than {_rounded_up(100 * gap):g}%{_proof(frame)}",
        f"Optimality criteria from a uniform start: {local_verdict(result)}",
    ]
    if frame.optima:
        count = f"{len(frame.optima)} global {'optima' if len(frame.optima) > 1 else 'optimum'}"
        rest = "the rank test finds no other" if frame.certificate.all_optima_found else "there may be more"
        lines.append(f"{count}; {rest}")
    return lines


def _rounded_up(value: float) -> float:
    """To two digits, so that the claim stays true."""
    return float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(f"{value:.6g}"))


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
        return f", by the moment-SOS hierarchy up to order {max(step.relaxation.order for step in steps)}"
    return f", by branch and bound over {steps[-1].boxes:,} {'boxes' if steps[-1].boxes > 1 else 'box'}"
