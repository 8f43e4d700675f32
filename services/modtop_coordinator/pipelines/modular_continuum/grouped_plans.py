"""Finding a plan with few module types, which may be turned and flipped, without any colors.

Non-modular guides are grown toward their own clusters, from several starts side by side. Each plan is then
drafted, and the best one is the start of the next round's variations.
"""

from dataclasses import dataclass, replace

import numpy as np
from google.protobuf.duration_pb2 import Duration

from modtop._shared.array_types import Reals
from modtop.arrays import pack, unpack
from modtop.errors import InvalidInput
from modtop.simp.v1.grouping_pb2 import GroupCellsRequest, GroupCellsResponse
from modtop.type.v1.event_pb2 import Event
from modtop_coordinator.pipelines._allowances import Allowance
from modtop_coordinator.pipelines.modular_continuum import guides
from modtop_coordinator.pipelines.modular_continuum.densities import (
    DRAFT_TIME_SHARE,
    best_draft,
    draft,
    draft_settings,
    gray_settings,
    make_solid,
    run_all,
)
from modtop_coordinator.pipelines.modular_continuum.plans import Candidate, Found, Plan, best_of
from modtop_coordinator.pipelines.modular_continuum.study import Study

_LEAST_SIDE = 6
_GUIDE_RADII = 1.2, 1.5, 2.0, 1.35
_DRAFT_RADIUS = 1.2
_GUIDE_ITERATIONS, _GROWTH_ITERATIONS, _DRAFT_ITERATIONS = 25, 50, 30
_DRAFTS_PER_ROUND = 4
_MOST_ROUNDS = 3
_TIME_SHARE = 0.4
# If the full grid is this many times finer than the drafts', the best of them are run on one in between.
_STEP_UP = 5
_FINALISTS = 3
_MOST_TYPES = 1000
_SOLID_MODULE = [1.0]  # the first type, unless others are known


@dataclass(frozen=True)
class _Start:
    """Densities for the cells of the non-modular plan, the types known so far, and the filter's radius."""

    cells: Candidate
    modules: Reals | None
    radius: float


class GroupedPlanSearch:
    """Keeps its guides from one design of a sweep to the next."""

    def __init__(self, study: Study) -> None:
        self._study, self._job, self._problem = study, study.job, study.problem
        self._coarse: Study | None = None
        self._guides: list[_Start] = []

    async def best(self, allowance: Allowance, known: Candidate | None, first: float, length: float) -> Found:
        """A plan and the start of its full run. It takes the progress bar from `first` on by `length`.

        `known` is a finished design that needs less, if there is one.
        """
        left = await self._job.remaining()
        coarse = await self._prepared(first)
        count = self._problem.search.drafts_per_round or _DRAFTS_PER_ROUND
        rounds = self._problem.search.rounds or self._default_rounds(coarse)
        drafts: list[Candidate] = []
        for number in range(1, rounds + 1):
            starts = [
                self._guides[k % len(self._guides)] for k in range((number - 1) * count, number * count)
            ]
            if parent := best_of(drafts) if drafts else known:
                starts[-1] = _Start(
                    guides.retied(parent, coarse.non_modular), parent.densities, _DRAFT_RADIUS
                )
            grown = await self._grown(coarse, starts, allowance, (number - 1) * count)
            settings = draft_settings(coarse, _DRAFT_ITERATIONS, _DRAFT_RADIUS)
            drafts += await run_all(coarse, [(start, settings) for start in grown])
            if not drafts:
                cause = f"the solid and void regions could not be fitted into {allowance.types} module types"
                raise InvalidInput.at("problem.max_module_types", cause)
            message = f"{len(drafts)} plans for a {allowance}, the best at {best_of(drafts).objective:.5g}"
            progress = first + length * (0.1 + 0.8 * number / rounds)
            await self._job.report(Event(stage="drafts", message=message, progress=progress))
            if left is not None and (await self._job.remaining() or 0) <= (1 - _TIME_SHARE) * left:
                break
        best = await self._chosen(coarse, drafts)
        return Found(guides.retied(best, best.plan), drafted=len(drafts), cut_short=number < rounds)

    async def _prepared(self, progress: float) -> Study:
        """The problem at the drafts' resolution, with a guide for each radius."""
        if self._coarse is None:
            await self._job.report(Event(stage="drafts", message="non-modular guides", progress=progress))
            self._coarse = coarse = await guides.at_draft_resolution(self._study, _LEAST_SIDE)
            radii = _GUIDE_RADII[: self._problem.search.drafts_per_round or None]
            runs = [
                (
                    Candidate(coarse.non_modular, None),
                    gray_settings(coarse, _GUIDE_ITERATIONS, radius, _GUIDE_ITERATIONS),
                )
                for radius in radii
            ]
            found = await run_all(coarse, runs, steered=False)
            self._guides = [_Start(guide, None, radius) for guide, radius in zip(found, radii, strict=True)]
        return self._coarse

    def _default_rounds(self, coarse: Study) -> int:
        """More of them where the full run will cost much more than a round."""
        ratio = (self._problem.elements_per_side / coarse.model.grid.elements_per_side) ** coarse.axes
        return int(np.clip(round(ratio / 30), 1, _MOST_ROUNDS))

    async def _grown(
        self, coarse: Study, starts: list[_Start], allowance: Allowance, first: int
    ) -> list[Candidate]:
        """The different plans that the starts grow into."""
        given, requests = self._study.given_plan, []
        for trial, start in enumerate(starts, first):
            assert start.cells.densities is not None
            # Stiffness alone often grows the tidier plan. The drafts decide, under the limits.
            grower = coarse.for_stiffness(start.cells) if coarse.has_limits and trial % 2 else coarse
            request = GroupCellsRequest(
                model=grower.model.grid,
                layouts=grower.model.layouts,
                volume_fraction=grower.volume_fraction(grower.non_modular),
                max_module_types=min(allowance.types, _MOST_TYPES) if given is None else len(given.counts),
                orientations=allowance.orientations,
                settings=gray_settings(grower, _GROWTH_ITERATIONS, start.radius),
                start=pack(start.cells.densities),
                modules=pack(_SOLID_MODULE if start.modules is None else start.modules),
                seed=self._job.seed << 32 | trial,
                plans=None if given is None else map(pack, given.tables),
                final_model=self._study.model.grid,
                time_limit=await self._job.allowance(DRAFT_TIME_SHARE),
                # Steering helps most problems and harms some, so the plans of both kinds compete.
                one_piece_modules=self._problem.one_piece_modules and trial % 2 == 0,
            )
            requests.append(request)
        grown = [
            Candidate(
                Plan([*map(unpack, answer.plans)], turns=[*map(unpack, answer.orientations)]),
                unpack(answer.densities),
            )
            for answer in await self._job.map(requests, GroupCellsResponse)
            if answer.plans
        ]
        return list({candidate.plan.key: candidate for candidate in grown}.values())

    async def _chosen(self, coarse: Study, drafts: list[Candidate]) -> Candidate:
        """The best draft, without its loose cells. If the full grid is much finer, one in between decides."""
        side, full = coarse.model.grid.elements_per_side, self._problem.elements_per_side
        if full >= _STEP_UP * side:
            coarse = await guides.at_resolution(self._study, 2 * round(np.sqrt(side * full) / 2))
            finalists = sorted(drafts, key=lambda candidate: candidate.objective)[:_FINALISTS]
            drafts = await draft(
                coarse, [guides.retied(one, one.plan) for one in finalists], _DRAFT_ITERATIONS
            )
        best = await best_draft(coarse, drafts)
        plan, _ = await make_solid(coarse, best, Duration())
        return replace(best, plan=plan)
