"""One design, in two levels: a search proposes plans, convex-design sizes them, fe-assembly checks the best.

The search for a plan is equation 4.12 of Tyburec 2021, and sizing one is equation 4.11.
"""

import math
from collections.abc import Sequence

import numpy as np

from modtop.arrays import unpack
from modtop.convex_design.v1.modular_truss_pb2 import SolvePlansResponse
from modtop.fe_assembly.v1.modular_truss_pb2 import AssembleModularTrussRequest, AssembleModularTrussResponse
from modtop.type.v1.modular_truss_pb2 import ModularTrussProblem, TrussPlanSearch
from modtop.type.v1.problem_pb2 import Result
from modtop_coordinator.job import Job
from modtop_coordinator.pipelines.modular_truss.annealing import anneal
from modtop_coordinator.pipelines.modular_truss.color_search import ColorSearch
from modtop_coordinator.pipelines.modular_truss.exhaustive import exhaust
from modtop_coordinator.pipelines.modular_truss.finish import finish
from modtop_coordinator.pipelines.modular_truss.genetic import evolve
from modtop_coordinator.pipelines.modular_truss.lower_level import LowerLevel, Plan, Solved, Trial
from modtop_coordinator.pipelines.modular_truss.search import Search
from modtop_coordinator.pipelines.modular_truss.standing import standing_design
from modtop_coordinator.pipelines.modular_truss.type_search import TypeSearch

_FEW_BITS = 24
_PROOF_WORK = 4_000_000
"""With up to 2^_FEW_BITS plans, the default search first tries for a proof, with this many bars times
load cases times plans."""
_RELAXED_ITERATIONS = (20, 5)
"""The non-modular forces that a search starts from: sharp ones, and blurred ones that leave more choice."""


async def design(
    job: Job, problem: ModularTrussProblem, known: Sequence[Plan] = (), span: tuple[float, float] = (0, 1)
) -> Result:
    """The best design found, without a sweep. A search for types also tries the `known` plans."""
    assembled = await assemble(job, problem)
    if assembled.HasField("standing"):
        result = await standing_design(job, problem, assembled.standing, span)
    else:
        search = _search(job, problem, assembled)
        search.span = span
        result = await _searched(search, known)
    result.notes.extend(assembled.notes)
    return result


def _search(job: Job, problem: ModularTrussProblem, assembled: AssembleModularTrussResponse) -> Search:
    lower = LowerLevel(job, problem, assembled.ground_structure)
    if assembled.ground_structure.HasField("cells"):
        return TypeSearch(job, problem, lower)
    return ColorSearch(job, problem, lower, unpack(assembled.given_colors).astype(np.int64))


async def _searched(search: Search, known: Sequence[Plan]) -> Result:
    if search.problem.non_modular or not len(search.free):
        return await finish(search, [search.given])
    await _relax(search)
    if search.bound < math.inf:
        await _explore(search, known)
    return await finish(search, await _contenders(search))


async def assemble(job: Job, problem: ModularTrussProblem) -> AssembleModularTrussResponse:
    return await job.call(AssembleModularTrussRequest(problem=problem), AssembleModularTrussResponse)


async def _relax(search: Search) -> None:
    """Solve the non-modular truss roughly, for forces to start from and a first bound."""
    unbound, lower = np.full(len(search.given), -1), search.lower.freely_sized()
    requests = [
        lower.request([Trial(unbound)], max_iterations=n, return_demands=True) for n in _RELAXED_ITERATIONS
    ]
    answers = [Solved.of(unbound, r.solutions[0]) for r in await search.job.map(requests, SolvePlansResponse)]
    search.non_modular_forces = [
        answer.squared_forces for answer in answers if answer.squared_forces is not None
    ]
    search.bound = answers[0].bound if search.problem.HasField("max_volume") else 0.0
    if search.stocked or search.given.max() >= 0:
        (root,) = await search.lower.solve([Trial(search.given)], max_iterations=_RELAXED_ITERATIONS[0])
        search.bound = max(search.bound, root.bound)


async def _explore(search: Search, known: Sequence[Plan]) -> None:
    method = search.settings.method
    if method == TrussPlanSearch.METHOD_EXHAUSTIVE:
        await exhaust(search)
    elif method == TrussPlanSearch.METHOD_GENETIC:
        await evolve(search)
    else:
        tuned = method or search.settings.population or search.settings.rounds
        few = not tuned and len(search.free) * math.log2(search.choices) <= _FEW_BITS
        if few and await exhaust(search, most_plans=_PROOF_WORK // search.lower.size):
            return
        if isinstance(search, TypeSearch):
            await search.explore(known)
        else:
            await anneal(search)


async def _contenders(search: Search) -> list[Plan]:
    """The plans that may give the best design, best first. Close calls are solved more accurately."""
    close = [
        solved
        for solved in search.finalists
        if solved.bound < search.best and solved.objective <= 1.005 * search.best
    ]
    if len(close) > 1 and search.lower.small and not search.stocked and await search.job.remaining() != 0:
        await search.refine([Trial(solved.plan) for solved in close], tolerance=1e-4, max_iterations=120)
    return [solved.plan for solved in search.finalists if solved.bound < math.inf]
