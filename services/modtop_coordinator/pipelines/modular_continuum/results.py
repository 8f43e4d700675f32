"""The result of a design: its modules, its structures, and what they are like once made."""

import numpy as np

from modtop._shared.array_types import Flags
from modtop._shared.design_space import origin_of
from modtop._shared.orientations import allowed_count, oriented
from modtop._shared.tables import row_messages
from modtop.arrays import pack, unpack
from modtop.fe_assembly.v1.modular_continuum_pb2 import TraceModulesRequest, TraceModulesResponse
from modtop.simp.v1.simp_pb2 import Design
from modtop.type.v1 import modular_continuum_pb2 as pb
from modtop.type.v1 import outcome_pb2
from modtop.type.v1.problem_pb2 import Result
from modtop_coordinator.pipelines._allowances import Allowance
from modtop_coordinator.pipelines.modular_continuum.fabrication import add_verdict
from modtop_coordinator.pipelines.modular_continuum.finished import FinishedDesign
from modtop_coordinator.pipelines.modular_continuum.mirrors import has_mirrors, unfolded
from modtop_coordinator.pipelines.modular_continuum.study import Study

_NOTABLE_LOSS = 0.1  # of the gray objective


async def described(study: Study, allowance: Allowance, finished: FinishedDesign) -> Result:
    found, design = finished.found, finished.made.design
    plan, densities = found.candidate.plan, unpack(design.densities)
    if allowance.non_modular and has_mirrors(study.problem):
        plan, densities = unfolded(plan, densities)
    solid = np.asarray(densities >= np.float64(design.threshold))
    request = TraceModulesRequest(
        solid=pack(solid),
        module_size=study.problem.module_size,
        structures=study.problem.structures,
        allowed_orientations=allowance.orientations,
        non_modular=allowance.non_modular,
    )
    shapes = await study.job.call(plan.fill(request), TraceModulesResponse)
    parts = _parts(solid, allowance)
    built = pb.ModularContinuumResult(
        volume_fraction=design.performance.volume_fraction * (len(plan.placed) / study.area),
        grayness=design.performance.grayness,
        threshold=design.threshold,
        thresholded_volume_fraction=float(plan.counts @ solid.reshape(len(solid), -1).mean(axis=1))
        / study.area,
        iterations=design.iterations,
        plans_priced=found.priced,
        plans_drafted=found.drafted,
        module_types=len({part for part, _ in parts.values()}),
        elements_added=finished.made.elements_added,
        elements_removed=finished.made.elements_removed,
        filter_radius=0 if study.problem.HasField("module_set") else study.problem.simp.filter_radius,
    )
    for number, (count, shape) in enumerate(zip(plan.counts.tolist(), shapes.modules, strict=True)):
        colors = [] if plan.edge_colors is None else plan.edge_colors[number].tolist()
        module = built.modules.add(
            count=count, edge_colors=colors, densities=pack(densities[number]), shape=shape
        )
        if number in parts and parts[number][0] != number:
            module.same_as, module.same_as_orientation = parts[number]
    for i, performance in enumerate(design.performance.structures):
        given = study.problem.structures[i]
        built.structures.add(
            name=given.name,
            layers=study.model.grid.structures[i].layers,
            origin=origin_of(given, study.problem.module_size) if given.HasField("domain") else None,
            plan=row_messages(plan.tables[i]),
            plan_orientations=row_messages(plan.orientations[i])
            if allowed_count(allowance.orientations) > 1
            else None,
            objective=performance.objective,
            load_cases=performance.load_cases,
            shape=shapes.assemblies[i],
            displacements=performance.displacements if performance.HasField("displacements") else None,
        )
    if is_made := design.HasField("thresholded"):
        built.thresholded_objective = finished.objective_as_made
        for structure, performance in zip(built.structures, design.thresholded.structures, strict=True):
            structure.thresholded_objective = performance.objective
            structure.thresholded_load_cases.extend(performance.load_cases)
    for structure, check in zip(built.structures, finished.checks, strict=False):
        structure.check.CopyFrom(check)
    result = Result(
        outcome=outcome_pb2.OUTCOME_FEASIBLE if is_made else outcome_pb2.OUTCOME_UNKNOWN,
        limit=design.limit,
        objective=finished.objective,
        notes=_notes(study.problem, built, finished),
        modular_continuum=built,
    )
    if finished.made.HasField("fabrication"):
        add_verdict(study.problem, finished.made.fabrication, result)
    return result


def swept(allowance: Allowance, finished: FinishedDesign) -> pb.SweptDesign:
    design = finished.made.design
    is_sound = design.HasField("thresholded") and not finished.excess
    return pb.SweptDesign(
        colors=allowance.colors,
        max_module_types=allowance.types,
        orientations=allowance.orientations,
        non_modular=allowance.non_modular,
        module_types=len({part for part, _ in _parts(_solid(design), allowance).values()}),
        objective=finished.objective,
        thresholded_objective=finished.objective_as_made if is_sound else None,
    )


def _solid(design: Design) -> Flags:
    return np.asarray(unpack(design.densities) >= np.float64(design.threshold))


def _parts(solid: Flags, allowance: Allowance) -> dict[int, tuple[int, int]]:
    """For each module with any material: the first one of its shape, and how to lay that to get it."""
    known: dict[bytes, tuple[int, int]] = {}
    parts, axes = {}, solid.ndim - 1
    for number in np.flatnonzero(solid.reshape(len(solid), -1).any(axis=1)).tolist():
        for orientation in range(allowed_count(allowance.orientations, axes)):
            known.setdefault(oriented(solid[number], orientation, axes).tobytes(), (number, orientation))
        parts[number] = known[solid[number].tobytes()]
    return parts


def _notes(
    problem: pb.ModularContinuumProblem, built: pb.ModularContinuumResult, finished: FinishedDesign
) -> list[str]:
    notes = []
    if finished.made.design.limit == outcome_pb2.LIMIT_TIME:
        notes.append("The time ran out before the design had settled. Raise `time_limit` before you make it.")
    if not built.HasField("thresholded_objective"):
        notes.append(
            "No black-and-white design was found that carries every load within the volume, so there are no "
            "parts, and the figures are those of the gray design. Raise "
            f"{'`volume_fraction` or ' if problem.volume_fraction else ''}`elements_per_side`."
        )
    elif finished.has_lost(_NOTABLE_LOSS):
        notes.append(
            f"The best gray design reached {finished.gray_optimum:.4g}, with members too thin to make or "
            "pieces that had to be joined. More elements or more material may regain that."
        )
    if (
        built.elements_added
        and problem.simp.filter == problem.simp.FILTER_ROBUST
        and not problem.min_feature_size
    ):
        notes.append(
            "The black-and-white design was repaired, and may there be thinner than the filter allows."
        )
    for i, (given, structure) in enumerate(zip(problem.structures, built.structures, strict=True)):
        values = structure.thresholded_load_cases or structure.load_cases
        for j, (case, value) in enumerate(zip(given.load_cases, values, strict=True)):
            if case.outputs and value >= 0:
                notes.append(f"The outputs of structures[{i}].load_cases[{j}] do not move the wanted way.")
    return notes
