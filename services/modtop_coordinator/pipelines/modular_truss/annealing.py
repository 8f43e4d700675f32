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
from modtop_coordinator.pipelines.modular_truss.lower_level import Plan, Solved, SquaredForces, Trial
from modtop_coordinator.pipelines.modular_truss.search import ROUGH, Search

_POPULATION = 24
_FIRST_RUNS = 8
"""The first round is short, to show a design soon."""
_WORK = 500_000
"""Bars times load cases times rounds, at most."""
_PATIENCE = 1
"""Rounds without a gain that end the search, for each free corner."""
_GAIN = 1e-3
_SPREAD = 1.3
"""No design is kept that is this many times worse than the best."""
_NICHE = 0.15
"""Designs compete with each other if less than this share of their force flow differs."""


@dataclass(frozen=True)
class _Proposal:
    """An annealing run, with the squared forces that its two `field`s stand for."""

    squared_forces: SquaredForces
    other: SquaredForces
    run: AnnealingRun


@dataclass(frozen=True, eq=False)
class _Member:
    """A kept plan. Its `load_path` is length times force in each bar, with the sum 1."""

    solved: Solved
    squared_forces: SquaredForces
    load_path: SquaredForces


async def anneal(search: Search) -> None:
    """By default, go on until the best design has stood for a while, or the work has taken a minute or so."""
    size = search.settings.population or _POPULATION
    rounds = search.settings.rounds or min(max(_WORK // search.lower.size, 5), 200)
    patience = search.settings.rounds or max(len(search.free) * _PATIENCE, 10)
    population: list[_Member] = []
    first = last_gain = search.rounds
    while (share := max((search.rounds - first) / rounds, (search.rounds - last_gain) / patience)) < 1:
        if not await search.goes_on(share):
            return
        runs = max(8 * size // 3, _FIRST_RUNS) if population else _FIRST_RUNS
        proposals = [
            _vary(search, population) if population and run % 4 else _fresh(search) for run in range(runs)
        ]
        best = search.best
        cutoff = min(population[-1].solved.objective if len(population) == size else math.inf, _SPREAD * best)
        trials = [
            Trial(plan, cutoff, proposal.squared_forces)
            for plan, proposal in await _propose(search, proposals)
        ]
        for solved in await search.solve(trials, return_demands=True, **ROUGH):
            population = _admit(population, solved)[:size]
        if search.best < best * (1 - _GAIN):
            last_gain = search.rounds
    if search.settings.rounds:
        await search.goes_on(1)


async def first_plans(search: Search) -> list[Plan]:
    """A few plans that suit the non-modular forces."""
    return [plan for plan, _ in await _propose(search, [_fresh(search) for _ in range(16)])]


def _fresh(search: Search) -> _Proposal:
    """A run for the non-modular forces. Many short runs find more kinds of plan than a long one."""
    random = search.random
    forces = search.non_modular_forces[0 if random.random() < 0.75 else -1]
    run = AnnealingRun(
        attempts=8,
        periodic=random.random() < 0.7,
        sweeps=int(random.choice([5, 10, 20])),
        first_temperature=random.choice([0.5, 1, 2]),
        seed=search.seed(),
    )
    return _Proposal(forces, forces, run)


def _vary(search: Search, population: list[_Member]) -> _Proposal:
    random = search.random
    parent, other = (population[i] for i in random.integers(len(population), size=2))
    start, blend = parent.solved.plan.tolist(), random.uniform(0.1, 0.5)
    ways: list[dict[str, Any]] = [
        {"sweeps": 15},
        {"sweeps": 8, "first_temperature": 1, "periodic": True, "blend": blend},
        {"sweeps": 15, "noise": 0.7},
        {"start": start, "sweeps": 10, "first_temperature": 2, "blend": blend},
        {"start": start, "sweeps": 5, "first_temperature": 1, "kick": 4},
        {"start": start, "sweeps": 0, "kick": 1},
    ]
    run = AnnealingRun(attempts=2, seed=search.seed(), **ways[random.integers(len(ways))])
    return _Proposal(parent.squared_forces, other.squared_forces, run)


async def _propose(search: Search, proposals: Sequence[_Proposal]) -> list[tuple[Plan, _Proposal]]:
    """For each proposal, the cheapest of its plans that is new. They are annealed on all replicas."""
    batches = search.lower.batches(proposals)
    responses = await search.job.map([_request(search, batch) for batch in batches], AnnealColorsResponse)
    chosen: dict[bytes, tuple[Plan, _Proposal]] = {}
    for batch, response in zip(batches, responses, strict=True):
        ends = np.cumsum([proposal.run.attempts for proposal in batch])
        for proposal, plans in zip(
            batch, np.split(unpack(response.plans).astype(np.int64), ends), strict=False
        ):
            for plan in plans:
                if (key := search.key(plan)) not in chosen and not search.knows(key):
                    chosen[key] = (plan, proposal)
                    break
    return list(chosen.values())


def _request(search: Search, proposals: Sequence[_Proposal]) -> AnnealColorsRequest:
    fields = {
        id(squared_forces): squared_forces
        for proposal in proposals
        for squared_forces in (proposal.squared_forces, proposal.other)
    }
    rows = {key: row for row, key in enumerate(fields)}
    for proposal in proposals:
        proposal.run.field, proposal.run.other_field = (
            rows[id(proposal.squared_forces)],
            rows[id(proposal.other)],
        )
    return AnnealColorsRequest(
        layout=search.lower.ground.layout,
        given_colors=pack(search.given),
        demands=pack(np.array(list(fields.values()))),
        runs=[proposal.run for proposal in proposals],
        max_volume=search.problem.max_volume or None if search.stocked else None,
    )


def _admit(population: list[_Member], solved: Solved) -> list[_Member]:
    """The population, best first, with the plan in place of its rivals if it beats them all."""
    if solved.squared_forces is None:
        return population
    load_path = np.sqrt(solved.squared_forces)
    newcomer = _Member(solved, solved.squared_forces, load_path / load_path.sum())
    rivals = [
        member for member in population if np.abs(member.load_path - newcomer.load_path).sum() < 2 * _NICHE
    ]
    if any(rival.solved.rank <= solved.rank for rival in rivals):
        return population
    others = [member for member in population if member not in rivals]
    return sorted([*others, newcomer], key=lambda member: member.solved.rank)
