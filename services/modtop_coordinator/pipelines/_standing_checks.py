"""Holds a truss that was designed to stand against fe-assembly's own analysis of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from modtop.type.v1 import outcome_pb2
from modtop.type.v1.bar_check_pb2 import BarCheck
from modtop.type.v1.problem_pb2 import Result
from modtop.type.v1.standing_truss_pb2 import StandingTrussModel

_TOLERANCE = 1e-4
_HAIR = 2e-3
"""A member with less than this share of the largest area is too thin to build."""


@dataclass(frozen=True)
class Reanalysis:
    """`compliances` are by load case, and `checks` by structure."""

    volume: float
    compliances: Sequence[float]
    checks: Sequence[BarCheck]
    frequency: float = math.inf


def confirm(result: Result, model: StandingTrussModel, found: Reanalysis, is_plastic: bool = False) -> None:
    """A design that the analysis does not confirm ends as unknown."""
    cases = list(zip(model.load_cases, found.compliances, strict=True))
    objective = sum(case.weight * value for case, value in cases) if model.max_volume else found.volume
    ratios = {
        "the objective": max(objective / result.objective, result.objective / objective),
        "the volume": found.volume / (model.max_volume or math.inf),
        "a compliance": max((value / (case.max_compliance or math.inf) for case, value in cases), default=0),
        "the frequency": model.min_frequency / max(found.frequency, 1e-300),
        "a stress": 0 if is_plastic else max(check.stress_ratio for check in found.checks),
        "a displacement": max(check.displacement_ratio for check in found.checks),
        "the buckling factor": max(_buckling_ratio(model, check) for check in found.checks),
    }
    if off := [name for name, ratio in ratios.items() if ratio > 1 + _TOLERANCE]:
        result.outcome, result.limit = outcome_pb2.OUTCOME_UNKNOWN, outcome_pb2.LIMIT_PRECISION
        result.notes.append(f"The independent analysis does not confirm {' or '.join(off)} of this design.")
    areas = [area for check in found.checks for area in check.structure.areas]
    thinnest = _HAIR * max(areas)
    if (
        not model.sections.areas
        and not model.sections.min_area
        and (hairs := sum(area < thinnest for area in areas))
    ):
        result.notes.append(
            f"{hairs} of the members have less than {_HAIR:.1%} of the largest area. "
            "A `catalog` or `max_sizes` gives sections that can be built."
        )


def _buckling_ratio(model: StandingTrussModel, check: BarCheck) -> float:
    return (
        model.min_buckling_factor / max(check.buckling_factor, 1e-300)
        if check.HasField("buckling_factor")
        else 0
    )
