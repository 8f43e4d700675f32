"""What the checks of a continuum's parts mean, in words. The coordinator puts these into the notes."""

import math
from collections.abc import Sequence

from modtop.type.v1.modular_continuum_pb2 import ModularContinuumProblem, ModularContinuumResult
from modtop.type.v1.part_check_pb2 import LimitCheck, LoadCaseCheck, PartCheck

WARNING = "Warning: "
_MOST_WARNINGS = 6
_YIELDING_STRAIN = 0.01
_FIGURES = {
    "max_stress": "peak stress",
    "max_displacement": "largest displacement",
    "max_compliance": "compliance",
    "min_buckling_factor": "buckling factor",
}


def has_made_up_units(problem: ModularContinuumProblem) -> bool:
    """A study with E = 1 and no thickness describes no real part, and its loads have no real size."""
    return problem.material.youngs_modulus == 1 and not problem.HasField("thickness")


def lowest_buckling(case: LoadCaseCheck) -> tuple[float, str]:
    """The factor, which is infinite if none is known, and the way in which a plate buckles."""
    in_plane = case.buckling_factor if case.HasField("buckling_factor") else math.inf
    if case.HasField("sideways_buckling_factor") and case.sideways_buckling_factor < in_plane:
        return case.sideways_buckling_factor, "sideways"
    return in_plane, "in its plane" if len(case.peak_stress_at) < 3 else ""


def spelt_point(point: Sequence[float], check: PartCheck) -> str:
    """As finely as the check's stresses are resolved."""
    decimals = 1 - math.floor(math.log10(check.averaging_radius))
    return f"({', '.join(f'{round(x, decimals) + 0.0:.8g}' for x in point)})"


def notes_on_parts(problem: ModularContinuumProblem, built: ModularContinuumResult) -> list[str]:
    """The warnings, and then what was not checked. With made-up units, only what bears on a limit."""
    warnings, unchecked = [], []
    for i, structure in enumerate(built.structures):
        check, alone = structure.check, len(built.structures) == 1
        subject = "the part" if alone else structure.name or f"structure {i}"
        cases = problem.structures[i].load_cases
        names = [
            f" ({case.name or f'load case {j}'})" if len(cases) > 1 else "" for j, case in enumerate(cases)
        ]
        warnings += [WARNING + words for words in _failures(problem, check, subject, names)]
        if not check.load_cases:
            unchecked += [words if alone else f"{subject}: {words}" for words in check.unchecked]
        elif problem.min_buckling_factor or not has_made_up_units(problem):
            is_general = alone or not problem.HasField("thickness")
            unchecked += [words if is_general else f"{subject}: {words}" for words in check.unchecked]
    if (left := len(warnings) - _MOST_WARNINGS) > 1:
        warnings[_MOST_WARNINGS:] = [f"{WARNING}{left:,} more like these are left out."]
    return [*warnings, *dict.fromkeys(unchecked)]


def _failures(
    problem: ModularContinuumProblem, check: PartCheck, subject: str, names: list[str]
) -> list[str]:
    """Each kind of failure once, in its worst load case."""
    found = []
    for field in _FIGURES:
        if broken := [limit for limit in check.limits if limit.field == field and not limit.is_met]:
            worst = max(broken, key=_miss)
            found.append(_broken(worst, check, subject, names[worst.load_case]))
    if not check.load_cases or has_made_up_units(problem):
        return found
    cases = list(zip(check.load_cases, names, strict=True))
    case, name = min(cases, key=lambda entry: lowest_buckling(entry[0])[0])
    factor, way = lowest_buckling(case)
    if factor < 1 and not problem.min_buckling_factor:
        remedy = "Set `min_buckling_factor`" + (", or raise `thickness`." if way == "sideways" else ".")
        buckles = f"buckles {way}".rstrip()
        found.insert(0, f"{subject} {buckles} at {_share(factor)} of its load{name}. {remedy}")
    case, name = max(cases, key=lambda entry: entry[0].peak_stress)
    strain = case.peak_stress / problem.material.youngs_modulus
    if strain > _YIELDING_STRAIN and not problem.max_stress:
        where = spelt_point(case.peak_stress_at, check)
        found.append(
            f"{subject} is strained by {_share(strain)} at {where}{name}, "
            "more than a metal bears without yielding. Set `max_stress`."
        )
    return found


def _broken(limit: LimitCheck, check: PartCheck, subject: str, name: str) -> str:
    case = check.load_cases[limit.load_case]
    where = {
        "max_stress": f" at {spelt_point(case.peak_stress_at, check)}",
        "max_displacement": f" at {spelt_point(case.largest_displacement_at, check)}",
        "min_buckling_factor": f" {lowest_buckling(case)[1]}".rstrip(),
    }.get(limit.field, "")
    return (
        f"{subject} misses `{limit.field}` of {limit.limit:.4g} by {_share(_miss(limit))}{name}: "
        f"its {_FIGURES[limit.field]} is {limit.value:.4g}{where}."
    )


def _miss(limit: LimitCheck) -> float:
    return abs(limit.value / limit.limit - 1)


def _share(share: float) -> str:
    """Never rounded up to 100%."""
    if 0.995 <= share < 1:
        return "over 99%"
    return f"{share:,.0%}" if share >= 0.1 else f"{100 * share:.2g}%"
