"""Building from a set of existing modules: starts side by side, each checked and analyzed on its elements."""

from dataclasses import dataclass, field

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop._shared.orientations import allowed_count
from modtop._shared.tables import row_messages
from modtop.arrays import pack, unpack
from modtop.errors import InvalidInput
from modtop.fe_assembly.v1.modular_continuum_pb2 import TraceModulesRequest, TraceModulesResponse
from modtop.simp.v1 import existing_modules_pb2 as pb
from modtop.simp.v1.simp_pb2 import AnalyzeRequest, AnalyzeResponse, Design, MakeSolidResponse, Performance
from modtop.type.v1 import outcome_pb2
from modtop.type.v1.element_grid_pb2 import ElementGrid
from modtop.type.v1.event_pb2 import Event
from modtop.type.v1.modular_continuum_pb2 import ContinuumModule, ModularContinuumResult
from modtop.type.v1.problem_pb2 import Result
from modtop_coordinator.pipelines._allowances import Allowance
from modtop_coordinator.pipelines.modular_continuum import guides
from modtop_coordinator.pipelines.modular_continuum.densities import gray_settings
from modtop_coordinator.pipelines.modular_continuum.finished import FinishedDesign
from modtop_coordinator.pipelines.modular_continuum.module_sets import ModuleSet, checked_set
from modtop_coordinator.pipelines.modular_continuum.plans import Candidate, Found, Plan
from modtop_coordinator.pipelines.modular_continuum.results import described
from modtop_coordinator.pipelines.modular_continuum.study import Study

_STARTS_PER_ROUND = 4
_LEAST_SIDE = 6
_RADII = 1.2, 1.5, 2.0, 1.35
_ITERATIONS = 75
_HAZE = 0.3  # the random gray that is mixed into the starts of later rounds
_TIME_SHARE = 0.8
_MOST_NAMED = 5


@dataclass(frozen=True)
class _Built:
    """A plan that carries its loads."""

    plan: Plan
    contact: pb.CheckPlansResponse
    performance: Performance

    @property
    def rank(self) -> tuple[bool, float]:
        """The lower the better. A plan that meets the rules of fabrication comes before any that does not."""
        return not self.contact.fabrication.holds, self.performance.objective


@dataclass
class _Search:
    """What the search has come to."""

    best: _Built | None = None
    obstacles: list[str] = field(default_factory=list)
    unfit: list[int] = field(default_factory=list)
    analyzed: int = 0
    ran_out_of_time: bool = False


async def check(study: Study) -> ModuleSet:
    """The problem's modules, if its given plans agree with its regions."""
    existing = checked_set(study)
    if study.uses_asymptotes and _finished_plan(study) is None:
        cause = (
            "the search among existing modules weighs stiffness alone, not limits or `gravity`; search "
            "without those, and then give the `plan` and `plan_orientations` to have them checked"
        )
        raise InvalidInput.at("problem.module_set", cause)
    if (plan := _finished_plan(study)) is not None:
        contact = await study.job.call(_check_request(study, existing, plan), pb.CheckPlansResponse)
        for i, structure in enumerate(contact.structures):
            misfits = unpack(structure.misfit_elements)
            for row, column in np.argwhere(misfits.reshape(-1, misfits.shape[-1])):
                cause = f"the module in column {column} does not agree with the solid and void regions there"
                raise InvalidInput.at(f"problem.structures[{i}].plan[{row}]", cause)
        for split in contact.fabrication.split_modules:
            cause = "is in several pieces, so with `one_piece_modules` no plan may hold it"
            raise InvalidInput.at(f"problem.module_set.modules[{np.unique(plan.placed)[split]}]", cause)
    return existing


async def build(study: Study) -> Result:
    existing, search = await check(study), _Search()
    if (plan := _finished_plan(study)) is not None:
        await _verify(study, existing, [plan], search)
    else:
        await _search(study, existing, search)
    if search.best is not None:
        result = await _result(study, existing, search.best)
    else:
        cause = "the time ran out first" if search.ran_out_of_time else search.obstacles[0]
        note = f"The given plan does not serve: {cause}." if plan else f"No plan was found: {cause}."
        result = Result(outcome=outcome_pb2.OUTCOME_UNKNOWN, notes=[note])
    if search.unfit:
        result.notes.append(
            "These modules of the set were left out, as they break `one_piece_modules` or `min_feature_size` "
            f"beside any neighbor: {', '.join(map(str, search.unfit))}."
        )
    result.modular_continuum.plans_analyzed = search.analyzed
    if search.ran_out_of_time:
        result.limit = outcome_pb2.LIMIT_TIME
    return result


def _finished_plan(study: Study) -> Plan | None:
    """The given plan, unless its orientations are left to the search."""
    plan = study.given_plan
    return plan if plan and (plan.turns or allowed_count(study.problem.orientations) == 1) else None


async def _search(study: Study, existing: ModuleSet, search: _Search) -> None:
    job, problem, given = study.job, study.problem, study.given_plan
    coarse = await guides.at_draft_resolution(study, _LEAST_SIDE)
    count, rounds = problem.search.drafts_per_round or _STARTS_PER_ROUND, problem.search.rounds or 1
    await job.report(Event(stage="exchanges", message=f"{count} starts", progress=0))
    for number in range(rounds):
        requests = [
            pb.PlaceModulesRequest(
                model=study.model.grid,
                layouts=study.model.layouts,
                modules=pack(existing.solid.astype(np.uint8)),
                stock=pack(existing.stock),
                volume_fraction=min(problem.volume_fraction * study.area / _usable_cells(study), 1),
                max_module_types=problem.max_module_types,
                orientations=problem.orientations,
                coarse_model=coarse.model.grid,
                settings=gray_settings(coarse, _ITERATIONS, _RADII[trial % len(_RADII)], _ITERATIONS // 3),
                start=pack(_start(study, existing, search.best, trial)),
                plans=None if given is None else map(pack, given.tables),
                seed=job.seed << 32 | trial,
                time_limit=await job.allowance(_TIME_SHARE),
                fabrication=study.fabrication,
            )
            for trial in range(number * count, (number + 1) * count)
        ]
        answers = await job.map(requests, pb.PlaceModulesResponse)
        plans = [
            Plan([*map(unpack, a.plans)], turns=[*map(unpack, a.orientations)]) for a in answers if a.plans
        ]
        await _verify(study, existing, list({plan.key: plan for plan in plans}.values()), search)
        search.obstacles += [answer.obstacle for answer in answers if answer.obstacle]
        search.unfit = list(answers[0].unfit_modules)
        search.analyzed += sum(answer.plans_analyzed for answer in answers)
        search.ran_out_of_time = any(answer.ran_out_of_time for answer in answers)
        await job.report(
            Event(
                stage="exchanges",
                message=f"{search.analyzed:,} plans analyzed",
                progress=(number + 1) / rounds,
                objective=search.best.performance.objective if search.best else None,
            )
        )
        if search.ran_out_of_time:
            break


def _usable_cells(study: Study) -> int:
    return len(study.non_modular.placed)


def _start(study: Study, existing: ModuleSet, best: _Built | None, trial: int) -> Reals:
    """[cells]: uniform once for each radius. Later starts are random, and half follow the best plan."""
    fills = np.full(_usable_cells(study), 0.5)
    if trial < len(_RADII):
        return fills
    if best is not None and trial % 2:
        by_module = np.append(existing.fills, 0)
        pairs = zip(best.plan.tables, study.non_modular.tables, strict=True)
        fills = np.concatenate([by_module[table[cells >= 0]] for table, cells in pairs])
    haze = np.random.default_rng([study.job.seed, trial]).random(len(fills))
    return np.asarray((1 - _HAZE) * fills + _HAZE * haze)


async def _verify(study: Study, existing: ModuleSet, plans: list[Plan], search: _Search) -> None:
    """Check and analyze the plans on all their elements, and keep the best that carries its loads."""
    job, sound = study.job, []
    for plan in (plan for plan in plans if min(table.max() for table in plan.tables) < 0):
        search.obstacles.append(_unloadable([table.max() >= 0 for table in plan.tables]))
    plans = [plan for plan in plans if min(table.max() for table in plan.tables) >= 0]
    contacts = await job.map([_check_request(study, existing, plan) for plan in plans], pb.CheckPlansResponse)
    for plan, contact in zip(plans, contacts, strict=True):
        if all(carried := [structure.carries_loads for structure in contact.structures]):
            sound.append((plan, contact))
        else:
            search.obstacles.append(_unloadable(carried))
    grid, requests = _without_regions(study.model.grid), []
    for plan, _ in sound:
        compact, used = _without_gaps(plan)
        densities = pack(existing.solid[used].astype(np.float32))
        requests.append(compact.fill(AnalyzeRequest(model=grid, densities=densities)))
    for (plan, contact), answer in zip(sound, await job.map(requests, AnalyzeResponse), strict=True):
        built = _Built(plan, contact, answer.performance)
        if search.best is None or built.rank < search.best.rank:
            search.best = built


def _unloadable(carried: list[bool]) -> str:
    return (
        f"within the volume and the stock, the modules do not touch so as to join every load and output of "
        f"structures[{carried.index(False)}] to its supports"
    )


def _check_request(study: Study, existing: ModuleSet, plan: Plan) -> pb.CheckPlansRequest:
    compact, used = _without_gaps(plan)
    return pb.CheckPlansRequest(
        model=study.model.grid,
        plans=map(pack, compact.tables),
        orientations=map(pack, compact.orientations),
        modules=pack(existing.solid[used].astype(np.uint8)),
        fabrication=study.fabrication,
    )


def _without_gaps(plan: Plan) -> tuple[Plan, Indices]:
    """The plan with its modules numbered as simp wants them, and their numbers in the set."""
    used = np.unique(plan.placed)
    tables = [np.where(table >= 0, np.searchsorted(used, table), -1) for table in plan.tables]
    return Plan(tables, turns=plan.turns), used


def _without_regions(grid: ElementGrid) -> ElementGrid:
    """simp would impose them on every instance of a module."""
    bare = ElementGrid()
    bare.CopyFrom(grid)
    for structure in bare.structures:
        for name in ("solid", "void", "solid_mask", "void_mask"):
            structure.ClearField(name)
    return bare


async def _result(study: Study, existing: ModuleSet, best: _Built) -> Result:
    compact, used = _without_gaps(best.plan)
    design = Design(
        densities=pack(existing.solid[used].astype(np.float32)),
        performance=best.performance,
        thresholded=best.performance,
        threshold=0.5,
    )
    made = MakeSolidResponse(design=design, fabrication=study.fabrication and best.contact.fabrication)
    finished = FinishedDesign(study, Found(Candidate(compact, None)), made)
    result = await described(study, Allowance(orientations=study.problem.orientations), finished)
    await _number_as_in_the_set(study, existing, best.plan, result.modular_continuum)
    for i, structure in enumerate(best.contact.structures):
        if (loose := unpack(structure.loose_elements)).any():
            cells = [str(tuple(cell)) for cell in np.argwhere(loose).tolist()]
            axes = "row, column" if study.axes == 2 else "layer, row, column"
            more = f" and {len(cells) - _MOST_NAMED:,} more" if len(cells) > _MOST_NAMED else ""
            result.notes.append(
                f"In structures[{i}], solid elements hang loose and carry nothing: {loose.sum():,}, in the "
                f"cells at ({axes}) {', '.join(cells[:_MOST_NAMED])}{more}."
            )
    return result


async def _number_as_in_the_set(
    study: Study, existing: ModuleSet, plan: Plan, built: ModularContinuumResult
) -> None:
    """The result lists the whole set, so that its plans name the modules as their owner does."""
    request = TraceModulesRequest(
        solid=pack(existing.solid.astype(np.uint8)),
        module_size=study.problem.module_size,
        module_set=study.problem.module_set,
    )
    shapes = (await study.job.call(request, TraceModulesResponse)).modules
    counts = np.bincount(plan.placed, minlength=len(shapes))
    built.module_types = int(np.count_nonzero(counts))
    built.module_set.CopyFrom(study.problem.module_set)
    del built.modules[:]
    for solid, shape, count, given in zip(
        existing.solid, shapes, counts, built.module_set.modules, strict=True
    ):
        given.count = count
        built.modules.append(
            ContinuumModule(count=count, densities=pack(solid.astype(np.float32)), shape=shape)
        )
    for structure, table in zip(built.structures, plan.tables, strict=True):
        del structure.plan[:]
        structure.plan.extend(row_messages(table))
