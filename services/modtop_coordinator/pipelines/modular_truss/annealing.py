"""The default search: anneal the colors for fixed forces, solve the plans, go on with their forces.

That alone soon stops, at a plan that suits its own forces. So the search keeps several designs
whose forces take different paths, and anneals for their forces blended, blurred or cut.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from modtop.arrays import pack, unpack
from modtop.tiling.v1.corner_colors_pb2 import AnnealColorsRequest, AnnealColorsResponse, AnnealingRun
from modtop_coordinator.pipelines.modular_truss.lower_level import Demands, Plan, Solved, Trial
from modtop_coordinator.pipelines.modular_truss.search import ROUGH, Search

_POPULATION = 24
_RUNS = 64
_NICHE = 0.15
"""Designs compete with each other if less than this share of their force flow differs."""


@dataclass(frozen=True)
class _Proposal:
    """An annealing run, with the demands that its two `field`s stand for."""

    demands: Demands
    other: Demands
    run: AnnealingRun


@dataclass(frozen=True, eq=False)
class _Member:
    """A kept plan. Its `flow` is length times force in each bar, with the sum 1."""

    solved: Solved
    demands: Demands
    flow: Demands


async def anneal(search: Search) -> None:
    size = search.settings.population or _POPULATION
    rounds = search.settings.rounds or 60
    population: list[_Member] = []
    while search.rounds < rounds and await search.goes_on(search.rounds / rounds):
        proposals = [_vary(search, population) if population else _fresh(search) for _ in range(_RUNS)]
        cutoff = population[-1].solved.objective if len(population) == size else math.inf
        plans = await _propose(search, proposals)
        trials = [
            Trial(plan, cutoff, proposal.demands) for plan, proposal in zip(plans, proposals, strict=True)
        ]
        for solved in await search.solve(trials, return_demands=True, **ROUGH):
            population = _admit(population, solved)[:size]


async def first_plans(search: Search) -> list[Plan]:
    """A few plans that suit the non-modular forces."""
    return await _propose(search, [_fresh(search) for _ in range(16)])


def _fresh(search: Search) -> _Proposal:
    flow = search.flows[search.random.integers(len(search.flows))]
    return _Proposal(flow, flow, AnnealingRun(noise=search.random.choice([0, 1.5]), seed=search.seed()))


def _vary(search: Search, population: list[_Member]) -> _Proposal:
    random = search.random
    parent, other = (population[i] for i in random.integers(len(population), size=2))
    start = parent.solved.plan.tolist()
    ways: list[dict[str, Any]] = [
        {"sweeps": 15},
        {"sweeps": 15, "blend": random.uniform(0, 0.5)},
        {"sweeps": 15, "noise": 0.7},
        {"start": start, "sweeps": 15, "first_temperature": 2, "blend": random.uniform(0.1, 0.5)},
        {"start": start, "sweeps": 6, "first_temperature": 1, "kick": 4},
        {"start": start, "sweeps": 0, "kick": 1},
    ]
    return _Proposal(
        parent.demands, other.demands, AnnealingRun(seed=search.seed(), **ways[random.integers(len(ways))])
    )


async def _propose(search: Search, proposals: Sequence[_Proposal]) -> list[Plan]:
    """The proposals' plans, annealed in batches on all replicas."""
    size = search.lower.batch
    requests = [_request(search, proposals[i : i + size]) for i in range(0, len(proposals), size)]
    responses = await search.job.map(requests, AnnealColorsResponse)
    return [plan for response in responses for plan in unpack(response.plans).astype(np.int64)]


def _request(search: Search, proposals: Sequence[_Proposal]) -> AnnealColorsRequest:
    fields = {
        id(demands): demands for proposal in proposals for demands in (proposal.demands, proposal.other)
    }
    rows = {key: row for row, key in enumerate(fields)}
    for proposal in proposals:
        proposal.run.field, proposal.run.other_field = rows[id(proposal.demands)], rows[id(proposal.other)]
    return AnnealColorsRequest(
        layout=search.lower.ground.layout,
        given_colors=pack(search.given),
        demands=pack(np.array(list(fields.values()))),
        runs=[proposal.run for proposal in proposals],
        max_volume=search.problem.max_volume or None if search.stocked else None,
    )


def _admit(population: list[_Member], solved: Solved) -> list[_Member]:
    """The population, best first, with the plan in place of its rivals if it beats them all."""
    if solved.demands is None:
        return population
    flow = np.sqrt(solved.demands)
    newcomer = _Member(solved, solved.demands, flow / flow.sum())
    rivals = [member for member in population if np.abs(member.flow - newcomer.flow).sum() < 2 * _NICHE]
    if any(rival.solved.rank <= solved.rank for rival in rivals):
        return population
    others = [member for member in population if member not in rivals]
    return sorted([*others, newcomer], key=lambda member: member.solved.rank)
