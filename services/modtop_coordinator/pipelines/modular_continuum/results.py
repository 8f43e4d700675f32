"""The result of a design: its modules, its structures, and what they are like once made."""

import numpy as np

from modtop._tables import row_messages
from modtop.arrays import pack, unpack
from modtop.fe_assembly.v1.modular_continuum_pb2 import TraceModulesRequest, TraceModulesResponse
from modtop.simp.v1.simp_pb2 import Design
from modtop.type.v1 import modular_continuum_pb2 as pb
from modtop.type.v1 import outcome_pb2
from modtop.type.v1.problem_pb2 import Result
from modtop_coordinator.pipelines.modular_continuum.search import Found
from modtop_coordinator.pipelines.modular_continuum.study import Study

# The thresholded design gets a note if its objective is worse by this share.
_NOTABLE_LOSS = 0.25


async def described(study: Study, found: Found, design: Design) -> Result:
    plan, densities = found.candidate.plan, unpack(design.densities)
    request = TraceModulesRequest(
        solid=pack(densities >= np.float64(design.threshold)),
        module_size=study.problem.module_size,
        plans=map(pack, plan.tables),
    )
    shapes = await study.job.call(request, TraceModulesResponse)
    placed_share = len(plan.placed) / study.model.cells
    built = pb.ModularContinuumResult(
        volume_fraction=design.performance.volume_fraction * placed_share,
        grayness=design.performance.grayness,
        threshold=design.threshold,
        thresholded_volume_fraction=float(plan.counts @ unpack(request.solid).mean(axis=(1, 2)))
        / study.model.cells,
        iterations=design.iterations,
        plans_priced=found.priced,
        plans_drafted=found.drafted,
    )
    for number, (count, shape) in enumerate(zip(plan.counts.tolist(), shapes.modules, strict=True)):
        colors = [] if plan.edge_colors is None else plan.edge_colors[number].tolist()
        built.modules.add(count=count, edge_colors=colors, densities=pack(densities[number]), shape=shape)
    for i, performance in enumerate(design.performance.structures):
        built.structures.add(
            name=study.problem.structures[i].name,
            plan=row_messages(plan.tables[i]),
            objective=performance.objective,
            load_cases=performance.load_cases,
            shape=shapes.assemblies[i],
            displacements=performance.displacements if performance.HasField("displacements") else None,
        )
    if design.HasField("thresholded"):
        built.thresholded_objective = design.thresholded.objective
        for structure, performance in zip(built.structures, design.thresholded.structures, strict=True):
            structure.thresholded_objective = performance.objective
    return Result(
        outcome=outcome_pb2.OUTCOME_FEASIBLE,
        limit=outcome_pb2.LIMIT_TIME if found.cut_short else design.limit,
        objective=design.performance.objective,
        notes=_notes(study.problem, built, design),
        modular_continuum=built,
    )


def _notes(
    problem: pb.ModularContinuumProblem, built: pb.ModularContinuumResult, design: Design
) -> list[str]:
    notes, objective = [], design.performance.objective
    if design.limit == outcome_pb2.LIMIT_TIME:
        notes.append("The time ran out before the design had settled. Raise `time_limit` before you make it.")
    if not built.thresholded_volume_fraction:
        notes.append("No element is half solid yet, so the black-and-white design is empty and has no parts.")
    elif not built.HasField("thresholded_objective"):
        notes.append("The black-and-white design could not be analyzed: it does not carry its loads.")
    elif built.thresholded_objective > objective + _NOTABLE_LOSS * abs(objective):
        notes.append(
            "The design leans on gray elements, and is much worse in black and white. "
            "More iterations, more elements or a smaller filter radius may help."
        )
    for i, (given, structure) in enumerate(zip(problem.structures, built.structures, strict=True)):
        for j, (case, value) in enumerate(zip(given.load_cases, structure.load_cases, strict=True)):
            if case.outputs and value >= 0:
                notes.append(f"The outputs of structures[{i}].load_cases[{j}] do not move the wanted way.")
    return notes
