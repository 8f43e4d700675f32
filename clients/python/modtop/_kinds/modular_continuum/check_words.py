"""The checks of the parts, as lines of the summary and as a table."""

import math
from collections import defaultdict
from collections.abc import Sequence

from modtop._kinds._words import case_label, structure_label
from modtop._shared.part_warnings import has_made_up_units, lowest_buckling, spelt_point
from modtop.type.v1.modular_continuum_pb2 import (
    ContinuumStructure,
    ModularContinuumProblem,
    ModularContinuumResult,
)
from modtop.type.v1.part_check_pb2 import LoadCaseCheck, PartCheck

_MOST_STRUCTURES = 5
_COARSE_TOLERANCE = 0.1  # of the averaging radius
_HEADINGS = (
    "Load case",
    "Peak stress",
    "Edge stress",
    "Largest displacement",
    "Compliance",
    "Buckling in the plane",
    "Buckling sideways",
)


def check_lines(problem: ModularContinuumProblem, design: ModularContinuumResult) -> list[str]:
    """Each structure's worst figures of all load cases."""
    checked = [(i, built) for i, built in enumerate(design.structures) if built.check.load_cases]
    lines = []
    for i, built in checked[:_MOST_STRUCTURES]:
        start = f"{structure_label(built.name, i)}: " if len(design.structures) > 1 else ""
        if built.layers:
            figures = _in_space(built.check, has_made_up_units(problem))
        else:
            figures = _in_brief(built.check) if has_made_up_units(problem) else _in_full(built.check)
        lines += [start + line for line in figures]
    if len(checked) > _MOST_STRUCTURES:
        lines.append(f"the report has the checks of {len(checked) - _MOST_STRUCTURES:,} more")
    if coarse := [b.check for _, b in checked if _is_coarse(b.check) and not b.layers]:
        tolerance = max(check.outline_tolerance for check in coarse)
        lines.append(f"checked on a coarse mesh, which follows the outlines within {tolerance:.2g}")
    limits = [limit for built in design.structures for limit in built.check.limits]
    if limits and len(checked) == len(design.structures) and all(limit.is_met for limit in limits):
        fields = ", ".join(dict.fromkeys(f"`{limit.field}`" for limit in limits))
        is_partial = problem.min_buckling_factor and any(built.check.unchecked for _, built in checked)
        lines.append(f"within {fields}{', as far as that was checked' if is_partial else ''}")
    return lines


def _is_coarse(check: PartCheck) -> bool:
    return check.outline_tolerance > _COARSE_TOLERANCE * check.averaging_radius


def _in_brief(check: PartCheck) -> list[str]:
    cases = check.load_cases
    return [
        f"with E = 1: peak stress {max(case.peak_stress for case in cases):.4g}, "
        f"largest displacement {max(case.largest_displacement for case in cases):.4g}, "
        f"buckling factor {_lowest(cases, 'buckling_factor')} in the plane"
    ]


def _in_full(check: PartCheck) -> list[str]:
    cases = check.load_cases
    worst = max(cases, key=lambda case: case.peak_stress)
    edges = [case.edge_stress for case in cases if case.edge_stress_at]
    edge = f", on smooth edges {max(edges):.4g}" if edges else ""
    clamped = ", if the supports clamp it" if check.assumptions else ""
    return [
        f"peak stress {_placed(worst.peak_stress, worst.peak_stress_at, check)}{edge}; "
        f"largest displacement {max(case.largest_displacement for case in cases):.4g}",
        f"buckling factor {_lowest(cases, 'buckling_factor')} in the plane, "
        f"{_lowest(cases, 'sideways_buckling_factor')} sideways{clamped}",
    ]


def _in_space(check: PartCheck, is_made_up: bool) -> list[str]:
    cases = check.load_cases
    worst = max(cases, key=lambda case: case.peak_stress)
    return [
        f"{'with E = 1: ' if is_made_up else ''}peak stress "
        f"{_placed(worst.peak_stress, worst.peak_stress_at, check)}; "
        f"largest displacement {max(case.largest_displacement for case in cases):.4g}; "
        f"buckling factor {_lowest(cases, 'buckling_factor')}"
    ]


def _is_in_space(check: PartCheck) -> bool:
    return len(check.load_cases[0].peak_stress_at) == 3


def _lowest(cases: Sequence[LoadCaseCheck], field: str) -> str:
    if not all(case.HasField(field) for case in cases):  # type: ignore[arg-type]
        return "unchecked"
    factor = min(getattr(case, field) for case in cases)
    return f"{factor:.3g}" if math.isfinite(factor) else "none"


def check_table(given: ContinuumStructure, check: PartCheck) -> list[Sequence[str]]:
    """The headings, and a row for each load case. A figure with a limit has it beside it."""
    rows: list[Sequence[str]] = [_HEADINGS]
    for i, (case, found) in enumerate(zip(given.load_cases, check.load_cases, strict=True)):
        limits = defaultdict[str, str](str)
        for limit in check.limits:
            if limit.load_case == i:
                limits[limit.field] = (
                    f" ({'limit' if limit.is_met else 'MISSES the limit'} {limit.limit:.4g})"
                )
        buckling, is_sideways = limits["min_buckling_factor"], lowest_buckling(found)[1] == "sideways"
        rows.append(
            [
                case_label(case.name, i),
                _placed(found.peak_stress, found.peak_stress_at, check) + limits["max_stress"],
                _placed(found.edge_stress, found.edge_stress_at, check),
                f"{found.largest_displacement:.4g}{limits['max_displacement']}",
                f"{found.compliance:.4g}{limits['max_compliance']}",
                _lowest([found], "buckling_factor") + ("" if is_sideways else buckling),
                _lowest([found], "sideways_buckling_factor") + (buckling if is_sideways else ""),
            ]
        )
    if _is_in_space(check):
        rows[0] = (*_HEADINGS[:5], "Buckling factor")
        return [[*row[:2], *row[3:6]] for row in rows]
    return rows


def _placed(stress: float, point: Sequence[float], check: PartCheck) -> str:
    return f"{stress:.4g} at {spelt_point(point, check)}" if point else ""


def check_remarks(checks: Sequence[PartCheck]) -> list[str]:
    """How the figures were found, and what they leave out."""
    remarks = [words for check in checks for words in (*check.assumptions, *check.unchecked)]
    analyzed = [check for check in checks if check.load_cases]
    if analyzed and _is_in_space(analyzed[0]):
        remarks += [
            f"The peak stress is the von Mises stress, averaged within {analyzed[0].averaging_radius:.3g} "
            "of a point. The stress on the surface itself is not checked, and is higher in a notch.",
            f"The mesh is the design's own solid cubes, of side {analyzed[0].mesh_size:.3g}, not the "
            "smooth surface. In bending, a member of one or two cubes is too stiff, with too little stress.",
            "The analysis is linear, for a perfect part whose joints are as strong as the rest. "
            "A real part buckles earlier. This is no check against a design code.",
        ]
    elif analyzed:
        size = max(check.mesh_size for check in analyzed)
        tolerance = max(check.outline_tolerance for check in analyzed)
        remarks += [
            f"The peak stress is the von Mises stress, averaged within {analyzed[0].averaging_radius:.3g} "
            "of a point. The edge stress and the colors are not averaged. The edge stress leaves out sharp "
            "inner corners and the ends of loads and supports, where the stress is singular.",
            f"The mesh follows the outlines within {tolerance:.2g}, in steps of about {size:.3g}.",
            "The analysis is linear, for a perfectly flat plate whose joints are as strong as the rest. "
            "A real part buckles earlier. This is no check against a design code.",
        ]
    return list(dict.fromkeys(remarks))
