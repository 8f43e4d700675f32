"""The check of a truss or a frame in a summary."""

from collections.abc import Sequence

from modtop._kinds._words import counted
from modtop.type.v1.bar_check_pb2 import BarCheck


def check_lines(checks: Sequence[BarCheck]) -> list[str]:
    """The worst figures of all structures, and what they assume. A result stored without a check has none."""
    assumed = " ".join(dict.fromkeys(sentence for check in checks for sentence in check.assumptions))
    if not (checks := [check for check in checks if check.structure.members]):
        return [assumed]
    mechanisms = sum(check.mechanisms for check in checks)
    figures = [counted(mechanisms, "mechanism") if mechanisms else "no mechanism"]
    if not any(check.structure.load_cases for check in checks):
        return [f"Checked: {figures[0]}; there are no loads", assumed]
    if factors := [check.buckling_factor for check in checks if check.HasField("buckling_factor")]:
        figures += [] if mechanisms else [f"buckling factor {min(factors):.4g}"]
    if euler := max(check.euler_ratio for check in checks):
        figures.append(f"worst member at {euler:.3g} of its pin-ended Euler load")
    else:
        figures.append("no member in compression")
    stress = f"peak stress {max(check.peak_stress for check in checks):.4g}"
    if checks[0].HasField("stress_ratio"):
        figures.append(f"{stress} ({max(check.stress_ratio for check in checks):.3g} of a limit is used)")
    else:
        figures.append(f"{stress} (not compared with a strength)")
    if ratios := [check.displacement_ratio for check in checks if check.HasField("displacement_ratio")]:
        figures.append(f"displacement at {max(ratios):.3g} of its limit")
    return [f"Checked: {', '.join(figures)}", assumed]
