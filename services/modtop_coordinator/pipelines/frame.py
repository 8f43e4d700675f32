"""Frames and shells: fe-assembly builds the pencil, polynomial-opt certifies, fe-assembly analyzes."""

import math

import numpy as np

from modtop.arrays import pack, unpack
from modtop.errors import InvalidInput
from modtop.fe_assembly.v1 import frame_pb2 as assembly
from modtop.polynomial_opt.v1.compliance_pb2 import (
    ComplianceSolution,
    MinimizeComplianceRequest,
    MinimizeComplianceResponse,
)
from modtop.type.v1.certificate_pb2 import (
    CERTIFICATE_METHOD_MOMENT_SOS,
    MOMENT_BASIS_PURE_POWERS,
    SizedDesign,
)
from modtop.type.v1.estimate_pb2 import Estimate
from modtop.type.v1.event_pb2 import Event
from modtop.type.v1.frame_pb2 import FrameProblem
from modtop.type.v1.outcome_pb2 import LIMIT_PRECISION, OUTCOME_FEASIBLE, OUTCOME_OPTIMAL
from modtop.type.v1.problem_pb2 import Result
from modtop_coordinator.job import Job

_AGREEMENT = 1e-6
# Lumping the own weight gets a note if it changes the objective by this share.
_NOTABLE = 1e-3
_DEFAULT_ORDER, _DEFAULT_MOMENTS = 6, 10_000


async def validate(job: Job, problem: FrameProblem) -> Estimate:
    """The memory is that of the analysis, and of the largest relaxation that the settings allow."""
    assembled = await _assemble(job, problem)
    rows, freedoms = assembled.pencil.strains.rows, assembled.pencil.strains.columns
    elements, variables = assembled.element_variables.shape[0], assembled.pencil.volumes.shape[0]
    memory = 32 * freedoms * (rows + freedoms)
    if problem.method == CERTIFICATE_METHOD_MOMENT_SOS:
        degree = 2 * (problem.moment_sos.max_order or _DEFAULT_ORDER)
        moments = math.comb(variables + len(problem.load_cases) + degree, degree)
        memory += 16 * min(moments, problem.moment_sos.max_moments or _DEFAULT_MOMENTS) ** 2
    noun = "shell elements" if problem.shells else "members"
    sizes = [f"{elements:,} {noun}", f"{variables:,} sizes to choose", f"{freedoms:,} freedoms"]
    return Estimate(memory_bytes=memory, sizes=sizes, notes=assembled.notes)


async def run(job: Job, problem: FrameProblem) -> Result:
    await job.report(Event(stage="assembly", progress=0))
    assembled = await _assemble(job, problem)
    try:
        return await _result(job, problem, assembled, await _certify(job, problem, assembled))
    except InvalidInput:  # the problem itself was accepted, so only the sizes' magnitude can be at fault
        cause = "gives stiffnesses too large, too small or too far apart to compute with; check the units"
        raise InvalidInput.at("problem.max_volume", cause) from None


async def _result(
    job: Job, problem: FrameProblem, assembled: assembly.AssembleFrameResponse, solution: ComplianceSolution
) -> Result:
    result = Result(outcome=solution.outcome, limit=solution.limit, notes=[*solution.notes, *assembled.notes])
    if not solution.HasField("design"):
        result.frame.CopyFrom(assembled.geometry)
        return result
    sizes = pack(np.array(_by_element(solution.design, assembled).sizes))
    request = assembly.AnalyzeFrameRequest(problem=problem, sizes=sizes)
    analysis = await job.call(request, assembly.AnalyzeFrameResponse)
    result.frame.CopyFrom(analysis.result)
    result.frame.certificate.CopyFrom(solution.certificate)
    result.frame.local_design.CopyFrom(_by_element(solution.local_design, assembled))
    result.frame.optima.extend(_by_element(optimum, assembled) for optimum in solution.optima)
    _settle(result, solution, analysis.objective)
    result.notes.extend(_notes_on_own_weight(problem, assembled, analysis))
    if problem.HasField("frozen_shear_parameter"):
        result.notes.append("The shear parameter is frozen: these figures hold for that approximation only.")
    return result


def _notes_on_own_weight(
    problem: FrameProblem, assembled: assembly.AssembleFrameResponse, analysis: assembly.AnalyzeFrameResponse
) -> list[str]:
    notes, spread = [], analysis.spread_weight_objective
    chosen = np.array(analysis.result.sizes)[unpack(assembled.element_variables) >= 0]
    is_bare = not any(case.loads for case in problem.load_cases)
    if any(any(case.gravity) for case in problem.load_cases) and not chosen.any():
        notes.append(
            "Every element that is not `fixed` vanishes: under its own weight alone, the less material there "
            "is, the lower the compliance. Add the loads that the frame must carry, or a `min_size`."
        )
    elif is_bare and not problem.fixed:
        notes.append(
            "The frame carries its own weight alone, so it would vanish without `min_size`. Add the loads "
            "that it must carry."
        )
    if analysis.HasField("spread_weight_objective") and not math.isclose(
        spread, analysis.objective, rel_tol=_NOTABLE
    ):
        notes.append(
            "The own weight is lumped at the nodes, and the objective and the bound hold for that. Spread "
            f"along the members, it gives this design a compliance of {spread:.6g}. Dividing the members "
            "narrows the difference."
        )
    return notes


async def _assemble(job: Job, problem: FrameProblem) -> assembly.AssembleFrameResponse:
    assembled = await job.call(assembly.AssembleFrameRequest(problem=problem), assembly.AssembleFrameResponse)
    if problem.moment_sos.max_order == 1 and unpack(assembled.pencil.laws)[:, 3].any():
        raise InvalidInput.at("problem.moment_sos.max_order", "must be at least 2 for a cubic stiffness")
    return assembled


async def _certify(
    job: Job, problem: FrameProblem, assembled: assembly.AssembleFrameResponse
) -> ComplianceSolution:
    ones = np.ones(assembled.pencil.volumes.shape[0])
    request = MinimizeComplianceRequest(
        pencil=assembled.pencil,
        max_volume=problem.max_volume,
        min_sizes=pack(problem.min_size * ones),
        max_sizes=pack(problem.max_size * ones) if problem.HasField("max_size") else None,
        method=problem.method,
        tolerance=problem.tolerance,
        branch_and_bound=problem.branch_and_bound if problem.HasField("branch_and_bound") else None,
        moment_sos=problem.moment_sos if problem.HasField("moment_sos") else None,
        time_limit=await job.allowance(),
    )
    last = await job.stream(request, MinimizeComplianceResponse, lambda part: _event(part, problem.tolerance))
    return last.solution


def _event(response: MinimizeComplianceResponse, tolerance: float) -> Event | None:
    """Progress is the share of the gap's digits that have closed."""
    if not response.HasField("step"):
        return None
    step, relaxation = response.step, response.step.relaxation
    gap = max(1 - step.bound / step.objective, 0.0) if step.objective else 0.0
    stage, state = "branch and bound", f"box {step.boxes:,}"
    if step.HasField("relaxation"):
        basis = " in pure powers" if relaxation.basis == MOMENT_BASIS_PURE_POWERS else ""
        stage, state = "moment-SOS", f"order {relaxation.order}{basis}"
    return Event(
        stage=stage,
        message=f"{state}, gap {gap:.2g}",
        progress=abs(math.log(min(max(gap, tolerance), 1.0)) / math.log(tolerance)),
        objective=step.objective,
        bound=step.bound,
    )


def _by_element(design: SizedDesign, assembled: assembly.AssembleFrameResponse) -> SizedDesign:
    variables = unpack(assembled.element_variables)
    sizes = np.where(variables < 0, unpack(assembled.fixed_sizes), np.array(design.sizes)[variables])
    return SizedDesign(sizes=sizes, objective=design.objective)


def _settle(result: Result, solution: ComplianceSolution, analyzed: float) -> None:
    """Report the solver's figures, unless the second analysis contradicts them."""
    result.objective, result.bound = solution.design.objective, solution.bound
    if not math.isclose(analyzed, result.objective, rel_tol=_AGREEMENT):
        result.notes.append(
            f"The design is too ill-conditioned to certify: two analyses give {result.objective:.7g} and "
            f"{analyzed:.7g}."
        )
        result.objective = max(analyzed, result.objective)
        if result.outcome == OUTCOME_OPTIMAL:
            result.outcome, result.limit = OUTCOME_FEASIBLE, LIMIT_PRECISION
