"""The calls to simp: quick drafts of many plans, and the full run in checkpointed segments."""

import math
from collections.abc import Sequence

import numpy as np

from modtop.arrays import pack, unpack
from modtop.simp.v1.simp_pb2 import Design, OptimizeRequest, OptimizeResponse
from modtop.type.v1.event_pb2 import Event
from modtop.type.v1.modular_continuum_pb2 import ModularContinuumProblem
from modtop.type.v1.simp_settings_pb2 import SimpSettings
from modtop_coordinator.pipelines.modular_continuum.plans import Candidate
from modtop_coordinator.pipelines.modular_continuum.study import Study

# A segment's elements times its iterations: some tens of seconds, which is the most that a crash loses.
_SEGMENT_WORK = 5e7
_SEGMENT_ITERATIONS = 10, 50
_REFINEMENT_SHARE, _SHORTEST_REFINEMENT = 0.4, 50
_DRAFT_RADIUS = 1.5
_DRAFT_MOVE_LIMIT = 0.2
_DRAFT_TIME_SHARE = 0.15


async def refine(study: Study, start: Candidate, first: float, length: float) -> Design:
    """The problem's own SIMP run, which takes the progress bar from `first` on by `length`."""
    is_drafted = start.densities is not None and start.densities.ndim == 3
    settings, placed = _shortened(study.problem) if is_drafted else study.problem.simp, len(start.plan.placed)
    request = _request(study, start, settings)
    elements = placed * study.model.grid.elements_per_side**2
    request.segment_iterations = int(np.clip(_SEGMENT_WORK / elements, *_SEGMENT_ITERATIONS))

    def to_event(response: OptimizeResponse) -> Event | None:
        if not response.HasField("progress"):
            return None
        now = response.progress
        return Event(
            stage="SIMP",
            message=f"iteration {now.iteration}, {now.grayness:.1%} gray",
            progress=first + length * now.iteration / settings.max_iterations,
            objective=now.objective,
        )

    while True:
        if (limit := await study.job.allowance()) is not None:
            request.time_limit.CopyFrom(limit)
        response = await study.job.stream(request, OptimizeResponse, to_event)
        if response.HasField("design"):
            return response.design
        request.checkpoint.CopyFrom(response.checkpoint)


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


async def draft(study: Study, starts: Sequence[Candidate], iterations: int) -> list[Candidate]:
    """Short runs on the study's grid. Gray is suppressed from the second third on, and fully by the end."""
    given = study.problem.simp
    scale = study.model.grid.elements_per_side / study.problem.elements_per_side
    settings = SimpSettings(
        filter_radius=max(given.filter_radius * scale, _DRAFT_RADIUS),
        penalty=given.penalty,
        void_stiffness=given.void_stiffness,
        damping=given.damping or None,
        least_ratio=given.least_ratio if given.HasField("least_ratio") else None,
        move_limit=_DRAFT_MOVE_LIMIT,
        max_iterations=iterations,
        gray_start=iterations // 3,
        gray_growth=2 ** (1.5 / iterations),
    )
    requests = [_request(study, start, settings) for start in starts]
    if (limit := await study.job.allowance(_DRAFT_TIME_SHARE)) is not None:
        for request in requests:
            request.time_limit.CopyFrom(limit)
    return [
        Candidate(
            start.plan,
            unpack(answer.design.densities).astype(np.float64),
            answer.design.performance.objective,
        )
        for start, answer in zip(starts, await study.job.map(requests, OptimizeResponse), strict=True)
    ]


def _request(study: Study, start: Candidate, settings: SimpSettings) -> OptimizeRequest:
    """The material that empty cells do not take goes to the others."""
    fraction = study.problem.volume_fraction * (study.model.cells / len(start.plan.placed))
    return OptimizeRequest(
        model=study.model.grid,
        plans=map(pack, start.plan.tables),
        volume_fraction=min(fraction, 1),
        settings=settings,
        start=None if start.densities is None else pack(start.densities),
    )
