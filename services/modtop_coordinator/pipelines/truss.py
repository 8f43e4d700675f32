"""A truss: fe-assembly gives the operators, convex-design the areas, and fe-assembly analyzes those."""

from modtop.fe_assembly.v1.truss_pb2 import (
    AnalyzeTrussRequest,
    AnalyzeTrussResponse,
    AssembleTrussRequest,
    AssembleTrussResponse,
)
from modtop.type.v1.estimate_pb2 import Estimate
from modtop.type.v1.event_pb2 import Event
from modtop.type.v1.problem_pb2 import Result
from modtop.type.v1.truss_pb2 import TrussProblem
from modtop_coordinator.job import Job
from modtop_coordinator.pipelines._bar_sizing import estimate, result_of, size_bars


async def validate(job: Job, problem: TrussProblem) -> Estimate:
    assembled = await job.call(AssembleTrussRequest(problem=problem), AssembleTrussResponse)
    found = estimate(assembled.model, assembled.bandwidth)
    found.notes.extend(assembled.notes)
    return found


async def run(job: Job, problem: TrussProblem) -> Result:
    await job.report(Event(stage="ground structure", progress=0))
    assembled = await job.call(AssembleTrussRequest(problem=problem), AssembleTrussResponse)
    model = assembled.model
    sized = await size_bars(job, model, problem.solver, "sizing")
    result = result_of(sized, problem.min_frequency)
    result.notes.extend(assembled.notes)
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
