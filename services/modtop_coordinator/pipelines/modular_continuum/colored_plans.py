"""Finding a Wang tiling: by one clustering, or by comparing drafts of many.

A few plans are variants of the clustering. All others are annealed so that cells which look alike in a
guide share a module: afresh after the free guide, or from the best plan so far after its own released
design. Modular free material optimization prices them, and the better half is drafted.
"""

from dataclasses import dataclass, replace

import numpy as np

from modtop.arrays import unpack
from modtop.tiling.v1 import module_plans_pb2 as tiling
from modtop.type.v1.event_pb2 import Event
from modtop.type.v1.modular_continuum_pb2 import ContinuumPlanSearch
from modtop.type.v1.simp_settings_pb2 import SimpSettings
from modtop_coordinator.pipelines._allowances import Allowance
from modtop_coordinator.pipelines.modular_continuum import free_material, guides
from modtop_coordinator.pipelines.modular_continuum.densities import best_draft, draft
from modtop_coordinator.pipelines.modular_continuum.guides import Guide
from modtop_coordinator.pipelines.modular_continuum.plans import Candidate, Found, Plan, best_of
from modtop_coordinator.pipelines.modular_continuum.study import Study

_EMPTY_BELOW = 0.01
# Further thresholds below which the clustering leaves a cell empty, as shares of the volume fraction.
_CLUSTERING_THRESHOLDS = 0.1, 0.2, 0.4
# Trials take turns through such thresholds for a guide, and through the emphasis on its important cells.
_GUIDE_THRESHOLDS = 0.15, 0.3, 0.05, 0.6, 0.2
_EMPHASES = 0.5, 0.0, 0.5
_SWEEPS = 1000
_DRAFT_ITERATIONS = 45
_DRAFTS_PER_ROUND = 4
_MOST_ROUNDS = 5
_TIME_SHARE = 0.4


@dataclass(frozen=True)
class _Goal:
    """Unless the problem sets it, the limit on types is what the plain clustering uses.

    Colors alone are no restraint on annealing: four of them give nearly every cell its own module.
    """

    colors: int
    types: int


class ColoredPlanSearch:
    """Keeps what does not depend on the number of colors from one design of a sweep to the next."""

    def __init__(self, study: Study) -> None:
        self._study, self._job, self._problem = study, study.job, study.problem
        self._sized = study  # with a volume, which proposing and pricing plans need
        self._tensors: list[tiling.ClusterEdgesRequest.Structure] = []
        self._mirrors: list[tiling.Mirrors] = []
        self._drafting: tuple[Study, Guide] | None = None

    async def best(self, allowance: Allowance, first: float, length: float) -> Found:
        """A plan and the start of its full run. It takes the progress bar from `first` on by `length`."""
        search, left = self._problem.search, await self._job.remaining()
        if not self._tensors:
            await self._job.report(Event(stage="free material", progress=first))
            if not self._problem.volume_fraction:
                self._sized = self._study.for_stiffness((await self._prepared(first))[1].design)
            self._tensors = await free_material.edge_tensors(self._sized)
        thresholds = [search.empty_below if search.HasField("empty_below") else _EMPTY_BELOW]
        if search.method == ContinuumPlanSearch.METHOD_CLUSTERING:
            start = await free_material.start(self._study, *await self._clusterings(allowance, thresholds))
            return Found(start, priced=int(start.densities is not None))
        thresholds += [share * self._sized.problem.volume_fraction for share in _CLUSTERING_THRESHOLDS]
        plans = await self._clusterings(allowance, thresholds)
        goal = _Goal(allowance.colors, allowance.types or max(len(plans[0].counts), self._patterns()))
        priced = await free_material.price(self._sized, [p for p in plans if len(p.counts) <= goal.types])
        if self._problem.simp.start == SimpSettings.START_UNIFORM:
            priced = [replace(start, densities=None) for start in priced]
        reserve = None if left is None else (1 - _TIME_SHARE) * left
        return await self._by_drafts(priced, goal, reserve, first, length)

    def _patterns(self) -> int:
        """The number of ways in which solid and void regions cut the cells."""
        tables = [unpack(layout.patterns)[unpack(layout.states) > 0] for layout in self._study.model.layouts]
        return len(np.unique(np.concatenate(tables)))

    async def _clusterings(self, allowance: Allowance, thresholds: list[float]) -> list[Plan]:
        colors, most = allowance.colors, allowance.types
        requests = [
            tiling.ClusterEdgesRequest(
                structures=self._tensors, colors=colors, empty_below=low, max_module_types=most
            )
            for low in thresholds
        ]
        answers = await self._job.map(requests, tiling.ClusterEdgesResponse)
        self._mirrors = list(answers[0].mirrors)
        return list({plan.key: plan for plan in (Plan.colored(answer.plan) for answer in answers)}.values())

    async def _by_drafts(
        self, clustered: list[Candidate], goal: _Goal, reserve: float | None, first: float, length: float
    ) -> Found:
        """The best draft. No round but the first begins with less than `reserve` seconds left."""
        coarse, free = await self._prepared(first + length / 10)
        rounds = self._problem.search.rounds or self._default_rounds(coarse)
        count = self._problem.search.drafts_per_round or _DRAFTS_PER_ROUND
        starts, priced = [best_of(clustered)], {start.plan.key for start in clustered}
        drafts: list[Candidate] = []
        trials: list[tuple[Guide, Plan | None]] = [(free, None)] * (2 * count)
        for number in range(1, rounds + 1):
            annealed = await self._annealed(trials, goal, (number - 1) * len(trials))
            new = {start.plan.key: start for start in annealed if start.plan.key not in priced}
            priced.update(new)
            starts += await self._cheapest(list(new.values()), count)
            drafts += await draft(coarse, starts, _DRAFT_ITERATIONS)
            best = best_of(drafts)
            message = f"{len(drafts)} plans with {goal.colors} colors, the best at {best.objective:.5g}"
            progress = first + length * (0.3 + 0.7 * number / rounds)
            await self._job.report(Event(stage="drafts", message=message, progress=progress))
            if number == rounds or (reserve is not None and (await self._job.remaining() or 0) <= reserve):
                break
            trials[count:], starts = [(await guides.released_guide(coarse, best), best.plan)] * count, []
        best = await best_draft(coarse, drafts)
        return Found(guides.retied(best, best.plan), len(priced), len(drafts), cut_short=number < rounds)

    async def _prepared(self, progress: float) -> tuple[Study, Guide]:
        """The problem at the drafts' resolution, and its free guide."""
        if self._drafting is None:
            await self._job.report(Event(stage="drafts", message="a non-modular guide", progress=progress))
            coarse = await guides.at_draft_resolution(self._study)
            self._drafting = coarse, await guides.free_guide(coarse)
        return self._drafting

    async def _cheapest(self, starts: list[Candidate], count: int) -> list[Candidate]:
        """Those whose plans do best under modular free material optimization."""
        prices = await free_material.price(self._sized, [start.plan for start in starts])
        return [starts[i] for i in np.argsort([price.objective for price in prices], kind="stable")[:count]]

    def _default_rounds(self, coarse: Study) -> int:
        """A round costs about as much as the full run would on six times the drafts' elements."""
        ratio = (self._problem.elements_per_side / coarse.model.grid.elements_per_side) ** 2
        return int(np.clip(round(ratio / 6), 1, _MOST_ROUNDS))

    async def _annealed(
        self, trials: list[tuple[Guide, Plan | None]], goal: _Goal, first: int
    ) -> list[Candidate]:
        """For each guide and plan to start from, a plan with the guide's means as its densities."""
        requests = [
            tiling.AnnealEdgesRequest(
                structures=guide.structures(self._study, self._mirrors, _EMPHASES[trial % len(_EMPHASES)]),
                colors=goal.colors,
                empty_below=_GUIDE_THRESHOLDS[trial % len(_GUIDE_THRESHOLDS)]
                * self._sized.problem.volume_fraction,
                max_module_types=goal.types,
                sweeps=_SWEEPS,
                seed=self._job.seed << 32 | trial,
                start=plan.message() if plan else None,
            )
            for trial, (guide, plan) in enumerate(trials, first)
        ]
        answers = await self._job.map(requests, tiling.AnnealEdgesResponse)
        return [
            guides.retied(guide.design, Plan.colored(answer.plan))
            for (guide, _), answer in zip(trials, answers, strict=True)
        ]
