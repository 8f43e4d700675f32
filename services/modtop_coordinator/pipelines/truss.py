"""A truss: fe-assembly gives the operators, convex-design the areas, and fe-assembly analyzes those."""

import math

from modtop._shared.truss_limits import is_plastic_design
from modtop.arrays import unpack
from modtop.fe_assembly.v1.truss_pb2 import (
    AnalyzeTrussRequest,
    AnalyzeTrussResponse,
    AssembleTrussRequest,
    AssembleTrussResponse,
)
from modtop.type.v1.bar_sizing_pb2 import BarSizingModel
from modtop.type.v1.estimate_pb2 import Estimate
from modtop.type.v1.event_pb2 import Event
from modtop.type.v1.problem_pb2 import Result
from modtop.type.v1.standing_truss_pb2 import StandingTrussModel
from modtop.type.v1.truss_pb2 import TrussProblem
from modtop_coordinator.job import Job
from modtop_coordinator.pipelines import _standing
from modtop_coordinator.pipelines._bar_sizing import estimate, result_of, size_bars
from modtop_coordinator.pipelines._standing_checks import Reanalysis, confirm


async def validate(job: Job, problem: TrussProblem) -> Estimate:
    assembled = await job.call(AssembleTrussRequest(problem=problem), AssembleTrussResponse)
    if assembled.HasField("standing"):
        found = _standing.estimate(assembled.standing)
    else:
        found = estimate(assembled.model, assembled.bandwidth)
    found.notes.extend(assembled.notes)
    return found


async def run(job: Job, problem: TrussProblem) -> Result:
    await job.report(Event(stage="ground structure", progress=0))
    assembled = await job.call(AssembleTrussRequest(problem=problem), AssembleTrussResponse)
    if assembled.HasField("standing"):
        result = await _standing_truss(job, problem, assembled.standing)
    else:
        result = await _convex_truss(job, problem, assembled.model)
    result.notes.extend(assembled.notes)
    return result


async def _standing_truss(job: Job, problem: TrussProblem, model: StandingTrussModel) -> Result:
    is_plastic = is_plastic_design(problem)
    designed = await _standing.design(job, model, _standing.Effort(problem.solver.tolerance), is_plastic)
    result, truss = designed.result, designed.result.truss
    if result.HasField("objective"):
        await job.report(Event(stage="analysis"))
        request = AnalyzeTrussRequest(problem=problem, areas=designed.design.areas)
        request.problem.modes = max(problem.modes, bool(problem.min_frequency))
        truss.CopyFrom((await job.call(request, AnalyzeTrussResponse)).result)
        frequency = min((mode.frequency for mode in truss.modes), default=math.inf)
        compliances = [case.compliance for case in truss.load_cases]
        confirm(result, model, Reanalysis(truss.volume, compliances, [truss.check], frequency), is_plastic)
        del truss.modes[problem.modes :]
    truss.candidate_bars, truss.iterations = model.bars.shape[0], designed.designs_tried
    truss.unknowns = int(unpack(model.free_axes).any(axis=1).sum())
    return result


async def _convex_truss(job: Job, problem: TrussProblem, model: BarSizingModel) -> Result:
    sized = await size_bars(job, model, problem.solver, "sizing")
    result = result_of(sized, problem.min_frequency)
    truss = result.truss
    if sized.HasField("areas"):
        await job.report(Event(stage="analysis"))
        request = AnalyzeTrussRequest(problem=problem, areas=sized.areas)
        truss.CopyFrom((await job.call(request, AnalyzeTrussResponse)).result)
    truss.candidate_bars, truss.unknowns = model.lengths.shape[0], model.settings[0].stiffness.vectors.columns
    truss.iterations = sized.iterations
    if sized.HasField("frequency_ceiling"):
        truss.frequency_ceiling = sized.frequency_ceiling
    for i, (case, floor) in enumerate(zip(problem.load_cases, sized.compliance_floors, strict=True)):
        if case.max_compliance and floor >= case.max_compliance:
            result.notes.append(f"Load case {i} has a compliance of {floor:.6g} from the springs alone.")
    return result
