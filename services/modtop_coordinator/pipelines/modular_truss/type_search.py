"""Plans of a few module types, each in any allowed orientation, and the default search for them."""

from collections.abc import Sequence

import numpy as np

from modtop._shared.orientations import COMPOSED, INVERSE
from modtop.arrays import pack, unpack
from modtop.convex_design.v1.modular_truss_pb2 import (
    SearchPlacementsRequest,
    SearchPlacementsResponse,
    SolvePlansRequest,
)
from modtop.type.v1.modular_truss_pb2 import ModularTrussProblem
from modtop_coordinator.job import Job
from modtop_coordinator.pipelines.modular_truss.lower_level import LowerLevel, Plan, Solved, Trial
from modtop_coordinator.pipelines.modular_truss.search import ROUGH, Search
from modtop_runtime.placement import (
    ANY_ORIENTATION,
    ANY_TYPE,
    EMPTY,
    NO_TYPE,
    OPEN,
    orientations_in,
    plan_of,
    types_in,
)

_POPULATION = 24
_PLANS_PER_START = 6
"""A round has one start for so many plans of the population."""
_WORK = 200_000
"""Bars times load cases times rounds, at most."""
_PATIENCE = 8
"""Rounds without a gain that end the search."""
_GAIN = 1e-3
_NEAR = 0.02
"""How far a rough bound may lie below the exact one."""


class TypeSearch(Search):
    """Types that no given plan or set of modules names are all alike, however they are drawn."""

    def __init__(self, job: Job, problem: ModularTrussProblem, lower: LowerLevel) -> None:
        cells = lower.ground.cells
        self._given_types, self._given_orientations, self._mirror_groups = (
            unpack(array).astype(np.int64)
            for array in (cells.given_types, cells.given_orientations, cells.mirror_groups)
        )
        self._types, self._ways = (
            len(problem.module_set.modules) or cells.max_types,
            cells.permutations.shape[0],
        )
        sized = problem.module_set if problem.HasField("module_set") else problem
        self._is_oblong = sized.module_height not in (0, sized.module_size)
        is_open = (self._given_types == ANY_TYPE) | (self._given_orientations == ANY_ORIENTATION)
        given = np.where(is_open, OPEN, plan_of(self._given_types, self._given_orientations))
        super().__init__(job, problem, lower, given, 1 + self._types * self._ways)
        self._swappable = (
            np.arange(0) if self.stocked else np.setdiff1d(np.arange(self._types), self._given_types)
        )

    def key(self, plan: Plan) -> bytes:
        types, orientations = types_in(plan), orientations_in(plan)
        if self._is_oblong:  # each odd orientation repeats the one before it
            orientations -= orientations % 2
        names = types.copy()
        found, first = np.unique(types, return_index=True)
        for name, cell in zip(self._swappable, np.sort(first[np.isin(found, self._swappable)]), strict=False):
            same = types == types[cell]
            names[same], orientations[same] = name, COMPOSED[orientations[same], INVERSE[orientations[cell]]]
        return plan_of(names, orientations).astype(np.uint16).tobytes()

    def values_at(self, plan: Plan, position: int) -> list[int]:
        unused = np.setdiff1d(self._swappable, types_in(plan)).tolist()
        mirrored = plan[(self._mirror_groups == self._mirror_groups[position]) & (plan != OPEN)]
        if self._given_types[position] != ANY_TYPE:
            types = [self._given_types[position]]
        elif len(mirrored):
            types = [types_in(mirrored)[0]]
        else:
            types = [NO_TYPE, *(t for t in range(self._types) if t not in unused[1:])]
        pairs = [(t, way) for t in types for way in range(1 if t == NO_TYPE or t in unused else self._ways)]
        return [int(value) for value in plan_of(*np.array(pairs).T)]

    def single_module_plans(self) -> list[Plan]:
        upright = np.zeros_like(self.given)
        return [plan_of(upright + t, upright) for t in range(self._types if self.stocked else 1)]

    def branching_order(self) -> list[int]:
        load_paths = np.sqrt(self.non_modular_forces[0])[unpack(self.lower.ground.cells.bars)].sum(axis=1)
        return [int(cell) for cell in self.free[np.argsort(-load_paths[self.free], kind="stable")]]

    async def first_plans(self) -> list[Plan]:
        return await self._started([None, None])

    async def explore(self, known: Sequence[Plan] = ()) -> None:
        """Run rounds of starts side by side: some from free bars, and some from the best plans so far.

        `known` plans, such as those of smaller allowances, join the first round.
        """
        size = self.settings.population or _POPULATION
        rounds = self.settings.rounds or min(max(_WORK // self.lower.size, 3), 60)
        patience = self.settings.rounds or _PATIENCE
        population: list[Solved] = []
        plans = [*known, *(self.single_module_plans() if (self._given_types == ANY_TYPE).all() else ())]
        first = last_gain = self.rounds
        while (share := max((self.rounds - first) / rounds, (self.rounds - last_gain) / patience)) < 1:
            if not await self.goes_on(share):
                return
            best, starts = self.best, max(size // _PLANS_PER_START, 2)
            plans += await self._started([self._parent(population) if k % 4 else None for k in range(starts)])
            await self.solve(list(map(Trial, plans)), **ROUGH)
            population, plans = _best_unlike([*population, *filter(None, map(self.recall, plans))])[:size], []
            if self.best < best * (1 - _GAIN):
                last_gain = self.rounds
                await self._try_proof()
        if self.settings.rounds:
            await self.goes_on(1)

    async def _try_proof(self) -> None:
        """A few turned types often match the non-modular truss. Only exact values can show that."""
        is_near = self.best <= (1 + _NEAR) * self.bound
        if is_near and self.lower.small and not self.stocked and await self.job.remaining() != 0:
            exact = {"method": SolvePlansRequest.METHOD_CONE, "tolerance": self.settings.tolerance}
            _, relaxed = await self.refine([Trial(self.finalists[0].plan), Trial(self.given)], **exact)
            self.bound = max(self.bound, relaxed.bound)

    def _parent(self, population: list[Solved]) -> Plan | None:
        """The winner of a tournament of three."""
        return population[self.random.integers(len(population), size=3).min()].plan if population else None

    async def _started(self, parents: Sequence[Plan | None]) -> list[Plan]:
        """The plan that a start from each parent ends with. They run on all replicas."""
        allowance = await self.job.allowance()
        requests = [
            SearchPlacementsRequest(
                **self.lower.problem_fields(),
                parent=None if parent is None else pack(parent),
                seed=self.seed(),
                time_limit=allowance,
            )
            for parent in parents
        ]
        responses = await self.job.map(requests, SearchPlacementsResponse)
        self.plans_solved += sum(response.plans_solved for response in responses)
        return [unpack(response.plan).astype(np.int64) for response in responses]


def _best_unlike(designs: list[Solved]) -> list[Solved]:
    """The designs, best first. Of those that leave the same cells empty and are about as good, one stays."""
    kept: list[Solved] = []
    for design in sorted(designs, key=lambda solved: solved.rank):
        rivals = [other for other in kept if ((other.plan == EMPTY) == (design.plan == EMPTY)).all()]
        if not any(np.allclose(other.rank, design.rank, rtol=5 * _GAIN, atol=0) for other in rivals):
            kept.append(design)
    return kept
