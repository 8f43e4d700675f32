"""Guides: non-modular designs at the drafts' resolution, and the plans that follow them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from modtop._shared.array_types import Reals
from modtop.arrays import pack, unpack
from modtop.simp.v1.simp_pb2 import AnalyzeRequest, AnalyzeResponse
from modtop.tiling.v1.module_plans_pb2 import AnnealEdgesRequest, Mirrors
from modtop_coordinator.pipelines.modular_continuum import free_material
from modtop_coordinator.pipelines.modular_continuum.densities import draft, draft_settings, run_all, softened
from modtop_coordinator.pipelines.modular_continuum.plans import Candidate, Plan, best_of
from modtop_coordinator.pipelines.modular_continuum.study import Study, assemble

_DRAFT_ELEMENTS = {2: 12_000, 3: 24_000}
_SHARE_UNDER_LIMITS = 0.25  # of those elements, since each costs more
# Below this volume fraction, members get so thin that a draft needs more elements.
_SLENDER_BELOW = 0.3
_DRAFT_SIDES, _CUBE_DRAFT_SIDES = (8, 24), (4, 16)
_FREE_ITERATIONS, _RELEASE_ITERATIONS = 48, 9
_FEATURE_SIDE = 16
# The gray that is mixed into a start, so that members can move and grow.
_HAZE = 0.1
# What an idle cell counts for, beside the mean cell's share of the objective.
_IDLE_WEIGHT = 0.2


@dataclass(frozen=True)
class Guide:
    design: Candidate
    importance: Reals  # [cells]: how strongly the objective answers to each cell, about 1 on average

    def structures(
        self, study: Study, mirrors: Sequence[Mirrors], emphasis: float
    ) -> list[AnnealEdgesRequest.Structure]:
        """What each cell wants, weighted by its importance to the power `emphasis`."""
        assert self.design.densities is not None
        plan = self.design.plan
        return [
            AnnealEdgesRequest.Structure(
                layout=layout,
                features=pack(_features(pictures)),
                fills=pack(pictures.mean(axis=(2, 3))),
                weights=pack((importance + _IDLE_WEIGHT) ** emphasis),
                mirrors=symmetry,
            )
            for layout, symmetry, pictures, importance in zip(
                study.model.layouts,
                mirrors,
                plan.spread(self.design.densities),
                (np.append(self.importance, 0)[table] for table in plan.tables),
                strict=True,
            )
        ]


async def at_draft_resolution(study: Study, least_side: int = _DRAFT_SIDES[0]) -> Study:
    """An even number of elements keeps a node in the middle of every edge."""
    elements = _DRAFT_ELEMENTS[study.axes] * max(_SLENDER_BELOW / (study.problem.volume_fraction or 1), 1)
    elements *= _SHARE_UNDER_LIMITS if study.has_limits else 1
    sides = (least_side, _DRAFT_SIDES[1]) if study.axes == 2 else _CUBE_DRAFT_SIDES
    usual = int(np.clip(2 * round((elements / study.model.cells) ** (1 / study.axes) / 2), *sides))
    return await at_resolution(study, study.problem.search.draft_elements_per_side or usual)


async def at_resolution(study: Study, side: int) -> Study:
    """The study with so many elements along a module's side, or as many more as it takes to lose no load."""
    side = min(side, full := study.problem.elements_per_side)
    while (model := await assemble(study.job, study.problem, side)).too_coarse and side < full:
        side = min(2 * side, full)
    return replace(study, model=model)


async def free_guide(coarse: Study) -> Guide:
    """What the cells become if none is tied to another."""
    return await _guide(coarse, await free_material.start(coarse, coarse.non_modular), _FREE_ITERATIONS)


async def released_guide(coarse: Study, design: Candidate) -> Guide:
    """A modular design after a few steps without its ties, which show what each cell would rather be."""
    return await _guide(coarse, retied(design, coarse.non_modular), _RELEASE_ITERATIONS)


def retied(design: Candidate, plan: Plan) -> Candidate:
    """A start for `plan` that resembles a drafted design."""
    assert design.densities is not None
    means = plan.means(design.plan.spread(design.densities))
    return Candidate(plan, ((1 - _HAZE) * means + _HAZE * means[plan.placed].mean()).clip(0, 1))


async def _guide(coarse: Study, start: Candidate, iterations: int) -> Guide:
    (design,) = await draft(coarse, [start], iterations)
    assert design.densities is not None
    request = AnalyzeRequest(
        model=coarse.model.grid,
        densities=pack(design.densities),
        settings=coarse.problem.simp,
        with_gradient=True,
    )
    gradient = unpack((await coarse.job.call(design.plan.fill(request), AnalyzeResponse)).gradient)
    shares = abs(gradient * design.densities).sum(axis=(1, 2))
    return Guide(design, shares / max(shares.mean(), 1e-300))


def _features(pictures: Reals) -> Reals:
    """[rows, columns, k] from the densities [rows, columns, m, m], summed over blocks if m is large."""
    starts = np.unique(np.arange(_FEATURE_SIDE) * pictures.shape[2] // _FEATURE_SIDE)
    blocks = np.add.reduceat(np.add.reduceat(pictures, starts, axis=2), starts, axis=3)
    return blocks.reshape(*pictures.shape[:2], -1)


async def non_modular_start(study: Study, known: Candidate | None) -> Candidate:
    """A draft with a rising penalty, which leads the full run to a better local optimum than a plain start.

    A `known` modular design is tried too, without its ties: a sweep should not credit those with mere luck.
    """
    if study.uses_asymptotes or (known is None and study.problem.simp.start):
        return await free_material.start(study, study.non_modular)
    coarse = await at_draft_resolution(study)
    if known is None and 2 * coarse.model.grid.elements_per_side > study.problem.elements_per_side:
        return await free_material.start(study, study.non_modular)
    soft = softened(draft_settings(coarse, _FREE_ITERATIONS), _FREE_ITERATIONS // 2)
    plain, start = (
        draft_settings(coarse, _FREE_ITERATIONS),
        await free_material.start(coarse, coarse.non_modular),
    )
    runs = [(Candidate(coarse.non_modular, None), soft), (start, plain)]
    if known is not None:
        runs.append((retied(known, coarse.non_modular), plain))
    best = best_of(await run_all(coarse, runs))
    return retied(best, best.plan)
