"""Finding a plan: by one clustering, or by comparing drafts of many.

The drafts follow a guide, which is a non-modular design at a low resolution. Annealing colors the edges
so that cells which look alike in the guide share a module. The first guide is optimized freely. Later
ones are the best modular draft after a few steps without its ties, which shows what each cell would
rather be.
"""

from dataclasses import dataclass, replace

import numpy as np

from modtop.arrays import pack, unpack
from modtop.tiling.v1 import module_plans_pb2 as tiling
from modtop.type.v1.event_pb2 import Event
from modtop.type.v1.modular_continuum_pb2 import ContinuumPlanSearch
from modtop.type.v1.simp_settings_pb2 import SimpSettings
from modtop_coordinator.pipelines.modular_continuum import free_material
from modtop_coordinator.pipelines.modular_continuum.densities import draft
from modtop_coordinator.pipelines.modular_continuum.plans import Candidate, Plan, Reals
from modtop_coordinator.pipelines.modular_continuum.study import Study, assemble

_EMPTY_BELOW = 0.01
# Further thresholds for the clustering, and those for a guide's cells, as shares of the volume fraction.
_CLUSTERING_VARIANTS = 0.1, 0.2, 0.4
_GUIDE_VARIANTS = 0.05, 0.15, 0.3, 0.6
_DRAFT_ELEMENTS = 12_000
_DRAFT_SIDES = 8, 24
_DRAFTS_PER_ROUND = 4
_MOST_ROUNDS = 8
_GUIDE_ITERATIONS, _RELEASE_ITERATIONS, _DRAFT_ITERATIONS = 60, 15, 45
_FEATURE_SIDE = 16
# The gray that is mixed into a start, so that members can move and grow.
_HAZE = 0.1
_TIME_SHARE = 0.4


@dataclass(frozen=True)
class Found:
    candidate: Candidate
    priced: int = 0
    drafted: int = 0
    cut_short: bool = False  # by the time limit


@dataclass(frozen=True)
class _Goal:
    """Unless the problem sets it, the limit on types is what the plain clustering uses.

    Colors alone are no restraint on annealing: four of them give nearly every cell its own module.
    """

    colors: int
    types: int


class PlanSearch:
    """Keeps what does not depend on the number of colors from one design of a sweep to the next."""

    def __init__(self, study: Study) -> None:
        self._study, self._job, self._problem = study, study.job, study.problem
        self._tensors: list[tiling.ClusterEdgesRequest.Structure] = []
        self._mirrors: list[tiling.Mirrors] = []
        self._first_guide: tuple[Study, Candidate] | None = None

    async def best(self, colors: int, first: float, length: float) -> Found:
        """A plan and the start of its full run. It takes the progress bar from `first` on by `length`."""
        search, left = self._problem.search, await self._job.remaining()
        if not self._tensors:
            await self._job.report(Event(stage="free material", progress=first))
            self._tensors = await free_material.edge_tensors(self._study)
        threshold = search.empty_below if search.HasField("empty_below") else _EMPTY_BELOW
        if search.method == ContinuumPlanSearch.METHOD_CLUSTERING:
            start = await free_material.start(self._study, (await self._clusterings(colors, [threshold]))[0])
            return Found(start, priced=int(start.densities is not None))
        variants = [threshold, *(share * self._problem.volume_fraction for share in _CLUSTERING_VARIANTS)]
        plans = await self._clusterings(colors, variants)
        goal = _Goal(colors, self._problem.max_module_types or max(len(plans[0].counts), self._patterns()))
        priced = await free_material.price(
            self._study, [plan for plan in plans if len(plan.counts) <= goal.types]
        )
        cheapest = min(priced, key=_objective)
        if self._problem.simp.start == SimpSettings.START_UNIFORM:
            cheapest = replace(cheapest, densities=None)
        reserve = None if left is None else (1 - _TIME_SHARE) * left
        return replace(await self._by_drafts(cheapest, goal, reserve, first, length), priced=len(priced))

    def _patterns(self) -> int:
        """The number of ways in which solid and void regions cut the cells."""
        tables = [unpack(layout.patterns)[unpack(layout.states) > 0] for layout in self._study.model.layouts]
        return len(np.unique(np.concatenate(tables)))

    async def _clusterings(self, colors: int, thresholds: list[float]) -> list[Plan]:
        requests = [
            tiling.ClusterEdgesRequest(
                structures=self._tensors,
                colors=colors,
                empty_below=threshold,
                max_module_types=self._problem.max_module_types,
            )
            for threshold in thresholds
        ]
        answers = await self._job.map(requests, tiling.ClusterEdgesResponse)
        self._mirrors = list(answers[0].mirrors)
        return _distinct([Plan.colored(answer.plan) for answer in answers])

    async def _by_drafts(
        self, clustered: Candidate, goal: _Goal, reserve: float | None, first: float, length: float
    ) -> Found:
        """The best draft. No round begins with less than `reserve` seconds left, bar the first."""
        await self._job.report(
            Event(stage="drafts", message="a non-modular guide", progress=first + 0.1 * length)
        )
        coarse, guide = await self._guide()
        rounds = self._problem.search.rounds or self._default_rounds(coarse)
        free, starts, drafts = guide.plan, [clustered], list[Candidate]()
        for number in range(rounds):
            starts += await self._recolorings(guide, goal, number)
            drafts += await draft(coarse, starts, _DRAFT_ITERATIONS)
            best = min(drafts, key=_objective)
            message = f"{len(drafts)} plans with {goal.colors} colors, the best at {best.objective:.5g}"
            progress = first + length * (0.3 + 0.7 * (number + 1) / rounds)
            await self._job.report(Event(stage="drafts", message=message, progress=progress))
            left = await self._job.remaining()
            if number + 1 == rounds or (left is not None and reserve is not None and left < reserve):
                break
            (guide,), starts = await draft(coarse, [_retied(best, free)], _RELEASE_ITERATIONS), []
        return Found(_retied(best, best.plan), drafted=len(drafts), cut_short=number + 1 < rounds)

    async def _guide(self) -> tuple[Study, Candidate]:
        """The problem at the drafts' resolution, and its non-modular design."""
        if self._first_guide is None:
            full = self._problem.elements_per_side
            side = np.clip(2 * round(np.sqrt(_DRAFT_ELEMENTS / self._study.model.cells) / 2), *_DRAFT_SIDES)
            side = min(self._problem.search.draft_elements_per_side or int(side), full)
            while (model := await assemble(self._job, self._problem, side)).too_coarse and side < full:
                side = min(2 * side, full)
            coarse = replace(self._study, model=model)
            free = Plan.non_modular([unpack(layout.states) > 0 for layout in model.layouts])
            (guide,) = await draft(coarse, [await free_material.start(coarse, free)], _GUIDE_ITERATIONS)
            self._first_guide = coarse, guide
        return self._first_guide

    def _default_rounds(self, coarse: Study) -> int:
        """A round costs about as much as the full run would on six times the drafts' elements."""
        ratio = (self._problem.elements_per_side / coarse.model.grid.elements_per_side) ** 2
        return int(np.clip(round(ratio / 6), 1, _MOST_ROUNDS))

    async def _recolorings(self, guide: Candidate, goal: _Goal, round_number: int) -> list[Candidate]:
        """Plans that follow the guide, each with the guide's mean over the cells of a type as its start."""
        assert guide.densities is not None
        structures = [
            tiling.AnnealEdgesRequest.Structure(
                layout=layout,
                features=pack(_features(pictures)),
                fills=pack(pictures.mean(axis=(2, 3))),
                mirrors=mirrors,
            )
            for layout, pictures, mirrors in zip(
                self._study.model.layouts, guide.plan.spread(guide.densities), self._mirrors, strict=True
            )
        ]
        count = self._problem.search.drafts_per_round or _DRAFTS_PER_ROUND
        requests = [
            tiling.AnnealEdgesRequest(
                structures=structures,
                colors=goal.colors,
                empty_below=_GUIDE_VARIANTS[trial % len(_GUIDE_VARIANTS)] * self._problem.volume_fraction,
                max_module_types=goal.types,
                seed=self._job.seed << 32 | trial,
            )
            for trial in range(round_number * count, (round_number + 1) * count)
        ]
        answers = await self._job.map(requests, tiling.AnnealEdgesResponse)
        return [_retied(guide, plan) for plan in _distinct([Plan.colored(answer.plan) for answer in answers])]


def _objective(candidate: Candidate) -> float:
    return candidate.objective


def _distinct(plans: list[Plan]) -> list[Plan]:
    return list({plan.key: plan for plan in plans}.values())


def _retied(design: Candidate, plan: Plan) -> Candidate:
    """A start for `plan` that resembles a drafted design."""
    assert design.densities is not None
    means = plan.means(design.plan.spread(design.densities))
    return Candidate(plan, ((1 - _HAZE) * means + _HAZE * means[plan.placed].mean()).clip(0, 1))


def _features(pictures: Reals) -> Reals:
    """[rows, columns, k] from the densities [rows, columns, m, m], summed over blocks if m is large."""
    starts = np.unique(np.arange(_FEATURE_SIDE) * pictures.shape[2] // _FEATURE_SIDE)
    blocks = np.add.reduceat(np.add.reduceat(pictures, starts, axis=2), starts, axis=3)
    return blocks.reshape(*pictures.shape[:2], -1)
