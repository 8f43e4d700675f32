"""What a problem's limits rule out: before a design is sought, and once it has been checked."""

import numpy as np

from modtop.arrays import pack, unpack
from modtop.errors import Violations
from modtop.simp.v1.simp_pb2 import AnalyzeRequest, AnalyzeResponse, Performance
from modtop.type.v1.modular_continuum_pb2 import ModularContinuumProblem
from modtop.type.v1.outcome_pb2 import OUTCOME_FEASIBLE, OUTCOME_UNKNOWN
from modtop.type.v1.part_check_pb2 import PartCheck
from modtop.type.v1.problem_pb2 import Result
from modtop.type.v1.simp_settings_pb2 import SimpSettings
from modtop_coordinator.pipelines.modular_continuum.plans import Plan
from modtop_coordinator.pipelines.modular_continuum.study import Study

KINDS = {
    "max_stress": "stress",
    "max_displacement": "displacement",
    "max_compliance": "compliance",
    "min_buckling_factor": "buckling",
}
"""The name in `LimitUse` of each field's limit."""
_RADII = 2.0, 4.0
_ROUNDING = 1e-6
_MOST_NAMED = 3


def refuse_unserved(study: Study) -> None:
    problem, found = study.problem, Violations()
    if not study.uses_asymptotes:
        return
    if problem.simp.filter == SimpSettings.FILTER_SENSITIVITY:
        found.add("problem.simp.filter", "cannot be `sensitivity` with limits or `gravity`; leave it out")
    if problem.simp.start == SimpSettings.START_FREE_MATERIAL and not problem.volume_fraction:
        found.add("problem.simp.start", "can be `free_material` only with a `volume_fraction`")
    found.raise_if_any()


def least_radius(study: Study) -> float:
    """The default filter's least radius [elements]. A projection needs more than a smoothed gradient does."""
    return float(np.clip(study.problem.elements_per_side / 10, *_RADII)) if study.uses_asymptotes else 0.0


async def full_solid(study: Study, with_buckling: bool) -> Performance:
    """How the structures perform with every element solid that may be."""
    layouts = study.model.layouts
    cells = [np.where(unpack(layout.states) > 0, unpack(layout.patterns), -1) for layout in layouts]
    patterns = np.unique(Plan(cells).placed)
    plan = Plan([np.where(table >= 0, np.searchsorted(patterns, table), -1) for table in cells])
    request = AnalyzeRequest(model=study.model.grid, densities=pack(np.ones(len(patterns))))
    if not with_buckling:
        request.model.ClearField("min_buckling_factor")
    return (await study.job.call(plan.fill(request), AnalyzeResponse)).performance


def proofs_of_infeasibility(study: Study, solid: Performance) -> list[str]:
    """Less material never lowers the compliance of fixed loads, and some loaded node moves at least that
    compliance over the sum of the forces' sizes. Nothing of the kind holds for stress, buckling or weight."""
    proofs = []
    for i, (structure, found) in enumerate(zip(study.model.grid.structures, solid.structures, strict=True)):
        for j, (case, compliance) in enumerate(zip(structure.load_cases, found.load_cases, strict=True)):
            if case.element_weight or case.HasField("outputs"):
                continue
            least_motion = compliance / np.abs(unpack(case.forces.values)).sum()
            for field, least, words in (
                ("max_compliance", compliance, "has a compliance of"),
                ("max_displacement", least_motion, "lets its loads move by"),
            ):
                if (limit := getattr(case, field)) and least > limit * (1 + _ROUNDING):
                    proofs.append(
                        f"No design meets `{field}` of {limit:.4g} in structures[{i}].load_cases[{j}]: "
                        f"even the full solid {words} {least:.4g}, which is {_over(least / limit)}."
                    )
    return proofs[:_MOST_NAMED]


def notes_on_full_solid(problem: ModularContinuumProblem, solid: Performance) -> list[str]:
    """The limits that it breaks."""
    use, notes = solid.limit_use, []
    if use.stress > 1:
        notes.append(
            f"Even the full solid breaks `max_stress`: it reaches {use.stress * problem.max_stress:.4g}, "
            f"which is {_over(use.stress)}. If that is at a load or a support, spread it over a longer place."
        )
    if use.buckling > 1:
        factor = problem.min_buckling_factor / use.buckling
        notes.append(
            f"Even the full solid breaks `min_buckling_factor`: it reaches {factor:.4g}, which is "
            f"{100 * (1 - 1 / use.buckling):.3g}% short."
        )
    for field in ("max_displacement", "max_compliance"):
        if (ratio := getattr(use, KINDS[field])) > 1:
            notes.append(f"Even the full solid breaks `{field}`: it is {_over(ratio)}.")
    return notes


def ratios(check: PartCheck) -> dict[str, float]:
    """The largest share of each kind of limit that a part uses."""
    found: dict[str, float] = {}
    for limit in check.limits:
        kind = KINDS[limit.field]
        ratio = limit.limit / limit.value if kind == "buckling" else limit.value / limit.limit
        found[kind] = max(ratio, found.get(kind, 0))
    return found


def is_complete(problem: ModularContinuumProblem, check: PartCheck) -> bool:
    """Whether a check covers all limits."""
    needs_sideways = problem.min_buckling_factor and problem.HasField("thickness")
    has_sideways = all(case.HasField("sideways_buckling_factor") for case in check.load_cases)
    return bool(check.load_cases) and (has_sideways or not needs_sideways)


def add_verdict(problem: ModularContinuumProblem, result: Result) -> None:
    """A design is feasible only if the check of its parts shows every limit to hold."""
    checks = [structure.check for structure in result.modular_continuum.structures]
    if result.outcome != OUTCOME_FEASIBLE:
        return
    if not all(is_complete(problem, check) for check in checks):
        result.outcome = OUTCOME_UNKNOWN
        result.notes.append("The check of the parts is incomplete, so the limits are not known to hold.")
    elif not all(limit.is_met for check in checks for limit in check.limits):
        result.outcome = OUTCOME_UNKNOWN
        result.notes.append("No design was found that meets every limit. These parts come nearest.")


def _over(ratio: float) -> str:
    return f"{100 * (ratio - 1):.3g}% over" if ratio < 2 else f"{ratio:.3g} times the limit"
