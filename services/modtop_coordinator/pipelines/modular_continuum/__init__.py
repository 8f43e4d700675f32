"""The sequential pipeline: find a plan and a start on coarse models, then optimize the modules by SIMP."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from modtop.errors import InvalidInput, TooLarge, Violations
from modtop.simp.v1.simp_pb2 import Design
from modtop.type.v1 import outcome_pb2
from modtop.type.v1.estimate_pb2 import Estimate
from modtop.type.v1.modular_continuum_pb2 import ContinuumPlanSearch, ModularContinuumProblem, SweptDesign
from modtop.type.v1.problem_pb2 import Result
from modtop_coordinator.job import Job
from modtop_coordinator.pipelines.modular_continuum import free_material
from modtop_coordinator.pipelines.modular_continuum.densities import refine
from modtop_coordinator.pipelines.modular_continuum.memory import estimate
from modtop_coordinator.pipelines.modular_continuum.results import described
from modtop_coordinator.pipelines.modular_continuum.search import Found, PlanSearch
from modtop_coordinator.pipelines.modular_continuum.study import Study, assemble

_NON_MODULAR = 0  # in place of a number of colors
_SEARCH_SHARE = 0.3  # of a design's stretch of the progress bar


async def validate(job: Job, problem: ModularContinuumProblem) -> Estimate:
    with _in_the_problems_terms():
        study = await _checked(job, problem)
        found = await estimate(study)
    found.notes.extend(study.model.notes)
    return found


async def run(job: Job, problem: ModularContinuumProblem) -> Result:
    with _in_the_problems_terms():
        study = await _checked(job, problem)
        await estimate(study)
        result = await _run(study)
    result.notes.extend(study.model.notes)
    return result


@contextmanager
def _in_the_problems_terms() -> Iterator[None]:
    """A solver names the fields of its own request, which mean nothing to the job's author."""
    try:
        yield
    except InvalidInput as error:
        paths = {"volume_fraction": "problem.volume_fraction"}
        raise InvalidInput(
            v if v.field.startswith("problem") else replace(v, field=paths.get(v.field, "problem"))
            for v in error.violations
        ) from None


async def _checked(job: Job, problem: ModularContinuumProblem) -> Study:
    found = Violations()
    _refuse_contradictions(problem, found)
    with found.catching():
        model = await assemble(job, problem)
    found.raise_if_any()
    return Study(job, problem, model)


async def _run(study: Study) -> Result:
    """The main design comes first, so that a time limit cuts the sweep rather than it."""
    problem, search = study.problem, PlanSearch(study)
    main = _NON_MODULAR if problem.non_modular else study.colors
    others = sorted({*problem.sweep.colors} - {main}) + [_NON_MODULAR] * problem.sweep.non_modular
    step = 1 / (1 + len(others))
    found, design = await _design(study, search, main, 0, step)
    result = await described(study, found, design)
    entries = [_swept(main, found, design)] if problem.HasField("sweep") else []
    for number, colors in enumerate(others, 1):
        if await study.job.remaining() == 0:
            result.limit = outcome_pb2.LIMIT_TIME
            result.notes.append(
                f"The time limit left {len(others) + 1 - number} of the sweep's designs undone."
            )
            break
        try:
            found, design = await _design(study, search, colors, number * step, step)
        except TooLarge as error:
            name = f"design with {colors} colors" if colors else "non-modular design"
            result.notes.append(f"The sweep lacks the {name}: {error}.")
            continue
        entries.append(_swept(colors, found, design))
        if found.cut_short or design.limit == outcome_pb2.LIMIT_TIME:
            result.limit = outcome_pb2.LIMIT_TIME
    result.modular_continuum.sweep.extend(sorted(entries, key=lambda entry: entry.colors or np.inf))
    return result


async def _design(
    study: Study, search: PlanSearch, colors: int, first: float, length: float
) -> tuple[Found, Design]:
    """One design, which takes the progress bar from `first` on by `length`."""
    searched = 0.0
    if (plan := study.given_plan) is not None:
        found = Found(await free_material.start(study, plan))
    elif colors == _NON_MODULAR:
        found = await search.non_modular()
    else:
        searched = _SEARCH_SHARE * length
        found = await search.best(colors, first, searched)
    return found, await refine(study, found.candidate, first + searched, length - searched)


def _swept(colors: int, found: Found, design: Design) -> SweptDesign:
    return SweptDesign(
        colors=colors,
        module_types=len(found.candidate.plan.counts),
        objective=design.performance.objective,
        thresholded_objective=design.thresholded.objective if design.HasField("thresholded") else None,
    )


def _refuse_contradictions(problem: ModularContinuumProblem, found: Violations) -> None:
    has_plans = any(structure.plan for structure in problem.structures)
    present = {field.name for field, _ in problem.ListFields()}
    if problem.non_modular or has_plans:
        setting = "given plans" if has_plans else "non_modular"
        for name in ("colors", "search", "sweep", "non_modular" if has_plans else "max_module_types"):
            if name in present:
                found.add(f"problem.{name}", f"does not go with {setting}")
    if problem.search.method == ContinuumPlanSearch.METHOD_CLUSTERING:
        for name in ("rounds", "drafts_per_round", "draft_elements_per_side", "refinement_share"):
            if getattr(problem.search, name):
                found.add(f"problem.search.{name}", "applies to the method drafts only")
    if problem.search.draft_elements_per_side > problem.elements_per_side:
        found.add("problem.search.draft_elements_per_side", "must be at most elements_per_side")
