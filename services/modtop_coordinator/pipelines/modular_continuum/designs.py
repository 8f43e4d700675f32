"""One design from its search to its solid, for each allowance of a job."""

from contextlib import suppress
from dataclasses import replace

from modtop._shared.orientations import allowed_count
from modtop.arrays import unpack
from modtop.errors import InvalidInput
from modtop.simp.v1.simp_pb2 import Design, MakeSolidResponse
from modtop.type.v1.event_pb2 import Event
from modtop.type.v1.simp_settings_pb2 import SimpSettings
from modtop_coordinator.pipelines._allowances import Allowance
from modtop_coordinator.pipelines.modular_continuum import free_material, guides, mirrors
from modtop_coordinator.pipelines.modular_continuum.colored_plans import ColoredPlanSearch
from modtop_coordinator.pipelines.modular_continuum.densities import make_solid, refine, thicken
from modtop_coordinator.pipelines.modular_continuum.finished import FinishedDesign
from modtop_coordinator.pipelines.modular_continuum.grouped_plans import GroupedPlanSearch
from modtop_coordinator.pipelines.modular_continuum.plans import Candidate, Found
from modtop_coordinator.pipelines.modular_continuum.stages import refine_in_stages
from modtop_coordinator.pipelines.modular_continuum.study import Study
from modtop_coordinator.pipelines.modular_continuum.tightening import Tightening

_SEARCH_SHARE = 0.3  # of a design's stretch of the progress bar
_GREAT_LOSS = 0.25  # of the gray objective
_BROKEN = 10  # a part with this many times the gray compliance has lost a load path


class Designer:
    """Remembers its designs, so that one which may use more can start from them, or fall back on them."""

    def __init__(self, study: Study) -> None:
        self._study, self._colored, self._grouped = study, ColoredPlanSearch(study), GroupedPlanSearch(study)
        self.finished: dict[Allowance, FinishedDesign] = {}

    def best_within(self, allowance: Allowance) -> FinishedDesign | None:
        admitted = (design for other, design in self.finished.items() if allowance.admits(other))
        return min(admitted, key=lambda design: design.rank, default=None)

    async def design(self, allowance: Allowance, first: float, length: float) -> None:
        """Add one design, which takes the progress bar from `first` on by `length`."""
        study, searched = self._study, _SEARCH_SHARE * length
        known = lesser.candidate if (lesser := self.best_within(allowance)) else None
        plan, may_turn = study.given_plan, allowed_count(allowance.orientations) > 1
        if plan is not None and (plan.turns or not may_turn):
            found, searched = Found(await free_material.start(study, plan)), 0
        elif allowance.non_modular:
            found, searched = Found(await guides.non_modular_start(study, known)), 0
        elif allowance.colors:
            found = await self._colored.best(allowance, first, searched)
        else:
            found = await self._grouped.best(allowance, known, first, searched)
        found = replace(found, candidate=mirrors.folded(study.problem, found.candidate))
        run = refine_in_stages if study.uses_asymptotes else refine
        gray = await run(study, found.candidate, first + searched, length - searched)
        if study.has_limits:
            self.finished[allowance] = await Tightening(study, allowance, found, gray, first + length).best()
        else:
            self.finished[allowance] = await self._made(found, gray, first + length)

    async def _made(self, found: Found, gray: Design, progress: float) -> FinishedDesign:
        """The gray design in black and white. If that loses much, thicker members are tried."""
        study, optimum = self._study, gray.performance.objective

        async def made_from(design: Design) -> FinishedDesign:
            await study.job.report(Event(stage="black and white", progress=progress))
            candidate = Candidate(found.candidate.plan, unpack(design.densities))
            plan, made = await make_solid(study, candidate, await study.job.allowance())
            made.design.iterations, made.design.limit = design.iterations, design.limit
            return FinishedDesign(
                study, replace(found, candidate=replace(candidate, plan=plan)), made, optimum
            )

        best = await made_from(gray)
        is_robust = study.problem.simp.filter == SimpSettings.FILTER_ROBUST
        if (
            (best.has_lost(_GREAT_LOSS) or best.breaks_rules)
            and not is_robust
            and await study.job.remaining() != 0
        ):
            with suppress(InvalidInput):  # the wider filter may spread the solid regions past the volume
                thicker = await made_from(await thicken(study, found.candidate.plan, progress))
                best = min(best, thicker, key=lambda design: design.rank)
        if not study.is_mechanism and best.objective_as_made > _BROKEN * optimum:
            gray.ClearField("thresholded")
            return FinishedDesign(study, found, MakeSolidResponse(design=gray), optimum)
        return best
