"""The full run under limits or own weight: on ever finer grids, each from the design of the one before."""

import numpy as np

from modtop.arrays import unpack
from modtop.simp.v1.simp_pb2 import Design, LimitUse, Margins
from modtop.type.v1.simp_settings_pb2 import SimpSettings
from modtop_coordinator.pipelines.modular_continuum import guides
from modtop_coordinator.pipelines.modular_continuum.densities import full_run, optimization, radius_on
from modtop_coordinator.pipelines.modular_continuum.plans import Candidate
from modtop_coordinator.pipelines.modular_continuum.study import Study

RUN_MARGINS = Margins(factors=LimitUse(stress=1.04, displacement=1.01, compliance=1.01, buckling=1.01))
"""What the step from gray elements to an outline usually costs."""

_MOST_FIRST_ELEMENTS, _LEAST_SIDE = 12_000, 10
_LEAST_RADII = 1.5, 2.5
_REFINEMENT_SHARE, _SHORTEST_REFINEMENT = 0.5, 50
_DRAFTED_SHARPNESS, _REFINED_SHARPNESS = 2.0, 4.0
_COARSE_TIME_SHARE, _FINE_TIME_SHARE = 0.3, 0.7
_COARSE_PROGRESS = 0.3


async def refine_in_stages(study: Study, start: Candidate, first: float, length: float) -> Design:
    """The gray design, which takes the progress bar from `first` on by `length`."""
    drafted = start.densities.shape[-1] if start.densities is not None and start.densities.ndim > 1 else 0
    sharpness, sides = _DRAFTED_SHARPNESS if drafted else 1.0, _coarser_sides(study, start, drafted)
    step = _COARSE_PROGRESS * length / max(len(sides), 1)
    for side in sides:
        coarse = await guides.at_resolution(study, side)
        if coarse.model.grid.elements_per_side == study.problem.elements_per_side:
            break
        request = optimization(coarse, start, _settings(coarse, sharpness))
        request.margins.CopyFrom(RUN_MARGINS)
        design = await full_run(coarse, request, first, step, _COARSE_TIME_SHARE)
        start, sharpness = Candidate(start.plan, unpack(design.densities)), _REFINED_SHARPNESS
        first, length = first + step, length - step
    request = optimization(study, start, _settings(study, sharpness))
    request.margins.CopyFrom(RUN_MARGINS)
    request.with_last_state = study.has_limits
    return await full_run(study, request, first, length, _FINE_TIME_SHARE)


def _coarser_sides(study: Study, start: Candidate, drafted: int) -> list[int]:
    """Halves of the full side, down to a grid that is quick or about as coarse as the start's."""
    sides, side = [], study.problem.elements_per_side
    while len(start.plan.placed) * side**study.axes > _MOST_FIRST_ELEMENTS:
        if (side := 2 * (side // 4)) < max(_LEAST_SIDE, 1.3 * drafted):
            break
        sides.append(side)
    return sides[::-1]


def _settings(study: Study, sharpness: float) -> SimpSettings:
    """The problem's own on the study's grid, and shortened if the start has its shape already."""
    given, side, settings = study.problem.simp, study.model.grid.elements_per_side, SimpSettings()
    settings.CopyFrom(given)
    settings.filter_radius = radius_on(
        study, min(float(np.clip(side / 10, *_LEAST_RADII)), given.filter_radius)
    )
    if sharpness > 1:
        shortened = round((study.problem.search.refinement_share or _REFINEMENT_SHARE) * given.max_iterations)
        settings.max_iterations = min(max(shortened, _SHORTEST_REFINEMENT), given.max_iterations)
        settings.start_sharpness = max(sharpness, given.start_sharpness)
        settings.ClearField("start_penalty")
    return settings
