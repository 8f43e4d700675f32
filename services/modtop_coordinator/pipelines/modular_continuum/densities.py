"""The calls to simp: quick drafts of many plans, the full run in checkpointed segments, and its solid."""

import math
from collections.abc import Sequence

import numpy as np
from google.protobuf.duration_pb2 import Duration

from modtop.arrays import pack, unpack
from modtop.simp.v1.simp_pb2 import (
    Design,
    MakeSolidRequest,
    MakeSolidResponse,
    Margins,
    OptimizeRequest,
    OptimizeResponse,
)
from modtop.type.v1.event_pb2 import Event
from modtop.type.v1.modular_continuum_pb2 import ModularContinuumProblem
from modtop.type.v1.simp_settings_pb2 import SimpSettings
from modtop_coordinator.pipelines.modular_continuum.mirrors import has_mirrors
from modtop_coordinator.pipelines.modular_continuum.plans import Candidate, Plan
from modtop_coordinator.pipelines.modular_continuum.study import Study

# A segment's elements times its iterations: some tens of seconds, which is the most that a crash loses.
_SEGMENT_WORK, _WORK_UNDER_LIMITS = 5e7, 10
_SEGMENT_ITERATIONS = 10, 50
_REFINEMENT_SHARE, _SHORTEST_REFINEMENT = 0.4, 50
_THICK_RADIUS, _THICK_EROSION = 3.0, 0.1
_SOFT_PENALTY = 1.5
_DRAFT_RADIUS = 1.5
_DRAFT_MOVE_LIMIT = 0.2
_DRAFT_SHARPNESS, _GRAY_SHARPNESS = (2.0, 8.0), 3.0
DRAFT_TIME_SHARE = 0.15
_MADE_FINALISTS = 4


async def refine(study: Study, start: Candidate, first: float, length: float) -> Design:
    """The problem's own SIMP run, which takes the progress bar from `first` on by `length`."""
    is_drafted = start.densities is not None and start.densities.ndim > 1
    settings = _shortened(study.problem) if is_drafted else study.problem.simp
    return await full_run(study, optimization(study, start, settings), first, length)


async def thicken(study: Study, plan: Plan, progress: float) -> Design:
    """A run under the robust filter, from a uniform start, for fewer and thicker members."""
    settings = SimpSettings()
    settings.CopyFrom(study.problem.simp)
    settings.filter, settings.erosion = SimpSettings.FILTER_ROBUST, _THICK_EROSION
    settings.filter_radius = max(settings.filter_radius, _THICK_RADIUS)
    return await full_run(study, optimization(study, Candidate(plan, None), settings), progress, 0)


async def full_run(
    study: Study, request: OptimizeRequest, first: float, length: float, time_share: float = 1.0
) -> Design:
    """In segments, none of which takes more than `time_share` of the time that is left."""
    plan, settings = Plan([unpack(table) for table in request.plans]), request.settings
    elements = len(plan.placed) * study.elements_per_cell
    elements *= _WORK_UNDER_LIMITS if study.has_limits else 1
    unit = 1 if request.volume_fraction else study.capacity(plan)
    request.segment_iterations = int(np.clip(_SEGMENT_WORK / elements, *_SEGMENT_ITERATIONS))

    def to_event(response: OptimizeResponse) -> Event | None:
        if not response.HasField("progress"):
            return None
        now = response.progress
        use = f", {now.limit_use:.0%} of the tightest limit" if study.has_limits else ""
        return Event(
            stage="SIMP",
            message=f"iteration {now.iteration}, {now.grayness:.1%} gray{use}",
            progress=first + length * now.iteration / settings.max_iterations,
            objective=unit * now.objective,
        )

    while True:
        if (limit := await study.job.allowance(time_share)) is not None:
            request.time_limit.CopyFrom(limit)
        response = await study.job.stream(request, OptimizeResponse, to_event)
        if response.HasField("design"):
            return response.design
        request.checkpoint.CopyFrom(response.checkpoint)


async def make_solid(
    study: Study, gray: Candidate, time_limit: Duration | None, margins: Margins | None = None
) -> tuple[Plan, MakeSolidResponse]:
    """What gets made from a finished run, and its plan: unless that was given, loose cells are left empty."""
    made = await study.job.call(_solid_request(study, gray, time_limit, margins), MakeSolidResponse)
    return gray.plan.emptied([unpack(table) for table in made.plans]), made


async def best_draft(study: Study, drafts: Sequence[Candidate]) -> Candidate:
    """The best one in gray or, under rules of fabrication, the best of the leading ones once it is made."""
    finalists = sorted(drafts, key=lambda candidate: candidate.objective)[:_MADE_FINALISTS]
    if study.fabrication is None or len(finalists) == 1:
        return finalists[0]
    limit = await study.job.allowance(DRAFT_TIME_SHARE)
    answers = await study.job.map([_solid_request(study, one, limit) for one in finalists], MakeSolidResponse)
    ranks = [
        (not made.fabrication.holds, study.merit(Plan([*map(unpack, made.plans)]), made.design.thresholded))
        for made in answers
    ]
    return finalists[0] if min(ranks)[0] else finalists[ranks.index(min(ranks))]


def _solid_request(
    study: Study, gray: Candidate, time_limit: Duration | None, margins: Margins | None = None
) -> MakeSolidRequest:
    assert gray.densities is not None
    request = MakeSolidRequest(
        model=study.model.grid,
        volume_fraction=study.volume_fraction(gray.plan),
        densities=pack(gray.densities),
        settings=study.problem.simp,
        time_limit=time_limit,
        may_empty_cells=study.given_plan is None and not has_mirrors(study.problem),
        fabrication=study.fabrication,
        margins=margins,
    )
    request.settings.filter_radius = radius_on(study, _DRAFT_RADIUS)
    return gray.plan.fill(request)


def radius_on(study: Study, least: float) -> float:
    """The problem's filter radius in elements of the study's grid."""
    scale = study.model.grid.elements_per_side / study.problem.elements_per_side
    return max(study.problem.simp.filter_radius * scale, least)


def _shortened(problem: ModularContinuumProblem) -> SimpSettings:
    """The problem's schedule at the pace that suits a finished draft."""
    given = problem.simp
    if given.filter not in (SimpSettings.FILTER_UNSPECIFIED, SimpSettings.FILTER_SENSITIVITY):
        return given
    wanted = problem.search.refinement_share or _REFINEMENT_SHARE
    share = min(max(wanted, _SHORTEST_REFINEMENT / given.max_iterations), 1)
    settings = SimpSettings()
    settings.CopyFrom(given)
    for name in ("max_iterations", "gray_start", "penalty_ramp"):
        setattr(settings, name, max(round(share * getattr(given, name)), 1))
    settings.gray_growth = 2 ** min(math.log2(given.gray_growth) / share, 1)
    return settings


def draft_settings(study: Study, iterations: int, least_radius: float = _DRAFT_RADIUS) -> SimpSettings:
    """A short run on the study's grid. Gray is suppressed from the second third on, and fully by the end."""
    given = study.problem.simp
    if study.uses_asymptotes:
        return SimpSettings(
            filter_radius=radius_on(study, max(least_radius, _DRAFT_RADIUS)),
            penalty=given.penalty,
            void_stiffness=given.void_stiffness,
            max_iterations=iterations * 4 // 3,
            start_sharpness=_DRAFT_SHARPNESS[0],
            max_sharpness=_DRAFT_SHARPNESS[1],
        )
    return SimpSettings(
        filter_radius=radius_on(study, least_radius),
        penalty=given.penalty,
        void_stiffness=given.void_stiffness,
        damping=given.damping or None,
        least_ratio=given.least_ratio if given.HasField("least_ratio") else None,
        move_limit=_DRAFT_MOVE_LIMIT,
        max_iterations=iterations,
        gray_start=iterations // 3,
        gray_growth=2 ** (1.5 / iterations),
    )


def gray_settings(study: Study, iterations: int, radius: float, soft_for: int = 0) -> SimpSettings:
    """A draft that stays gray, so that its members can still move. It may start softly, too."""
    settings = draft_settings(study, iterations, radius)
    settings.max_gray_exponent = 1
    if study.uses_asymptotes:
        settings.max_iterations, settings.filter_radius = iterations, radius_on(study, radius)
        settings.start_sharpness, settings.max_sharpness = 1, _GRAY_SHARPNESS
    return softened(settings, soft_for) if soft_for else settings


def softened(settings: SimpSettings, iterations: int) -> SimpSettings:
    """The settings, with a penalty that rises from a low one over so many iterations."""
    settings.start_penalty, settings.penalty_ramp = min(_SOFT_PENALTY, settings.penalty), iterations
    return settings


async def draft(study: Study, starts: Sequence[Candidate], iterations: int) -> list[Candidate]:
    return await run_all(study, [(start, draft_settings(study, iterations)) for start in starts])


async def run_all(
    study: Study, runs: Sequence[tuple[Candidate, SimpSettings]], steered: bool = True
) -> list[Candidate]:
    """Short runs from their starts, side by side. If `steered`, they heed `one_piece_modules`."""
    starts, requests = [start for start, _ in runs], [optimization(study, *run) for run in runs]
    for request in requests:
        request.one_piece_modules = steered and study.problem.one_piece_modules
    if (limit := await study.job.allowance(DRAFT_TIME_SHARE)) is not None:
        for request in requests:
            request.time_limit.CopyFrom(limit)
    return [
        Candidate(
            start.plan,
            unpack(answer.design.densities).astype(np.float64),
            study.merit(start.plan, answer.design.performance),
        )
        for start, answer in zip(starts, await study.job.map(requests, OptimizeResponse), strict=True)
    ]


def optimization(study: Study, start: Candidate, settings: SimpSettings) -> OptimizeRequest:
    request = OptimizeRequest(
        model=study.model.grid,
        volume_fraction=study.volume_fraction(start.plan),
        settings=settings,
        start=None if start.densities is None else pack(start.densities),
    )
    return start.plan.fill(request)
