"""The sequential pipeline: find a plan and a start on coarse models, then optimize the modules by SIMP."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from modtop._shared.orientations import allowed_count
from modtop.errors import InvalidInput, TooLarge, Violations
from modtop.type.v1 import outcome_pb2
from modtop.type.v1.estimate_pb2 import Estimate
from modtop.type.v1.event_pb2 import Event
from modtop.type.v1.modular_continuum_pb2 import (
    ContinuumPlanSearch,
    ModularContinuumProblem,
    ModularContinuumResult,
)
from modtop.type.v1.problem_pb2 import Result
from modtop_coordinator.job import Job
from modtop_coordinator.pipelines.modular_continuum import existing_modules, fabrication, limits, mirrors
from modtop_coordinator.pipelines.modular_continuum.allowances import main_allowance, swept_allowances
from modtop_coordinator.pipelines.modular_continuum.designs import Designer
from modtop_coordinator.pipelines.modular_continuum.memory import estimate
from modtop_coordinator.pipelines.modular_continuum.module_sets import add_designed_set
from modtop_coordinator.pipelines.modular_continuum.part_checks import add_checks
from modtop_coordinator.pipelines.modular_continuum.printing import printing_notes
from modtop_coordinator.pipelines.modular_continuum.results import described, swept
from modtop_coordinator.pipelines.modular_continuum.space import refuse_in_space
from modtop_coordinator.pipelines.modular_continuum.study import Study, assemble


async def validate(job: Job, problem: ModularContinuumProblem) -> Estimate:
    with _in_the_problems_terms():
        study = await _checked(job, problem)
        if problem.HasField("module_set"):
            await existing_modules.check(study)
        found = await estimate(study)
    found.notes.extend(study.model.notes)
    return found


async def run(job: Job, problem: ModularContinuumProblem) -> Result:
    with _in_the_problems_terms():
        study = await _checked(job, problem)
        if problem.HasField("module_set"):
            result = await existing_modules.build(study)
        else:
            await estimate(study)
            result = await (_run_under_limits(study) if study.has_limits else _run(study))
            add_designed_set(problem, result)
    await add_checks(study, result)
    if study.has_limits:
        limits.add_verdict(problem, result)
    result.notes.extend(printing_notes(problem, result.modular_continuum))
    result.notes.extend(study.model.notes)
    return result


@contextmanager
def _in_the_problems_terms() -> Iterator[None]:
    """A solver names the fields of its own request, which mean nothing to the job's author."""
    try:
        yield
    except InvalidInput as error:
        paths = {"volume_fraction": "problem.volume_fraction", "max_module_types": "problem.max_module_types"}
        raise InvalidInput(
            v if v.field.startswith("problem") else replace(v, field=paths.get(v.field, "problem"))
            for v in error.violations
        ) from None


async def _checked(job: Job, problem: ModularContinuumProblem) -> Study:
    found = Violations()
    _refuse_contradictions(problem, found)
    refuse_in_space(problem, found)
    mirrors.refuse_unserved(problem, found)
    fabrication.refuse_unresolved(problem, found)
    with found.catching():
        model = await assemble(job, problem)
    found.raise_if_any()
    study = Study(job, problem, model)
    limits.refuse_unserved(study)
    if not problem.simp.filter_radius:
        problem.simp.filter_radius = max(fabrication.suitable_radius(problem), limits.least_radius(study))
    return study


async def _run_under_limits(study: Study) -> Result:
    """The full solid may prove the limits out of reach, or explain why no design met them."""
    solid = await limits.full_solid(study, with_buckling=False)
    if proofs := limits.proofs_of_infeasibility(study, solid):
        return Result(
            outcome=outcome_pb2.OUTCOME_INFEASIBLE, notes=proofs, modular_continuum=ModularContinuumResult()
        )
    for note in limits.notes_on_full_solid(study.problem, solid):
        await study.job.report(Event(stage="full solid", message=note, progress=0))
    result = await _run(study)
    checks = [structure.check for structure in result.modular_continuum.structures]
    if not all(check.limits and all(limit.is_met for limit in check.limits) for check in checks):
        if study.problem.min_buckling_factor:
            solid = await limits.full_solid(study, with_buckling=True)
        result.notes.extend(limits.notes_on_full_solid(study.problem, solid))
    return result


async def _run(study: Study) -> Result:
    """The main design comes first, so that a time limit cuts the sweep rather than it."""
    designer, notes, is_cut = Designer(study), [], False
    main, others = main_allowance(study.problem), swept_allowances(study.problem)
    step = 1 / (1 + len(others))
    await designer.design(main, 0, step)
    for number, allowance in enumerate(others, 1):
        if is_cut := await study.job.remaining() == 0:
            notes.append(f"The time limit left {len(others) + 1 - number} of the sweep's designs undone.")
            break
        try:
            await designer.design(allowance, number * step, step)
        except TooLarge as error:
            notes.append(f"The sweep lacks the {allowance}: {error}.")
        except InvalidInput as error:
            notes.append(f"The sweep lacks the {allowance}: {error.violations[0].description}.")
    best = {own: designer.best_within(own) or design for own, design in sorted(designer.finished.items())}
    result = await described(study, main, best[main])
    result.notes.extend(notes)
    if study.problem.HasField("sweep"):
        result.modular_continuum.sweep.extend(swept(*entry) for entry in best.items())
    if is_cut or any(design.ran_out_of_time for design in designer.finished.values()):
        result.limit = outcome_pb2.LIMIT_TIME
    return result


def _refuse_contradictions(problem: ModularContinuumProblem, found: Violations) -> None:
    has_plans = any(structure.plan for structure in problem.structures)
    present = {field.name for field, _ in problem.ListFields()}
    if problem.non_modular or has_plans:
        setting = "given plans" if has_plans else "non_modular"
        for name in ("colors", "search", "sweep", "non_modular" if has_plans else "max_module_types"):
            if name in present:
                found.add(f"problem.{name}", f"does not go with {setting}")
    elif main_allowance(problem).colors:
        for name, settings in (
            ("orientations", [problem.orientations]),
            ("sweep.orientations", problem.sweep.orientations),
        ):
            if any(allowed_count(setting) > 1 for setting in settings):
                cause = (
                    "does not go with colors or their clustering; limit the parts by `max_module_types` alone"
                )
                found.add(f"problem.{name}", cause)
    if problem.sweep.colors and problem.sweep.module_types:
        found.add("problem.sweep.module_types", "does not go with a sweep of colors")
    if problem.search.method == ContinuumPlanSearch.METHOD_CLUSTERING:
        for name in ("rounds", "drafts_per_round", "draft_elements_per_side", "refinement_share"):
            if getattr(problem.search, name):
                found.add(f"problem.search.{name}", "applies to the method drafts only")
    if problem.search.draft_elements_per_side > problem.elements_per_side:
        found.add("problem.search.draft_elements_per_side", "must be at most elements_per_side")
