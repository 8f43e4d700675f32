"""The check of what gets made, and the warnings that it gives."""

import numpy as np

from modtop._shared.part_warnings import notes_on_parts
from modtop._shared.tables import table
from modtop.arrays import pack, unpack
from modtop.errors import Cancelled, ModtopError
from modtop.fe_assembly.v1.part_check_pb2 import CheckPartsRequest, CheckPartsResponse, OverstressedElements
from modtop.simp.v1.solid_check_pb2 import CheckSolidRequest, CheckSolidResponse
from modtop.type.v1.modular_continuum_pb2 import ModularContinuumResult
from modtop.type.v1.part_check_pb2 import PartCheck
from modtop.type.v1.problem_pb2 import Result
from modtop_coordinator.pipelines.modular_continuum.plans import Plan
from modtop_coordinator.pipelines.modular_continuum.study import Study


async def check_parts(
    study: Study, built: ModularContinuumResult, list_above: float = 1.0, skip_buckling: bool = False
) -> CheckPartsResponse:
    """Analyze the outlines or the solid cubes of a design, and put each check into its structure.

    A failure is no error. Its checks then have no load cases, and no elements are listed as overstressed.
    """
    plan = Plan(
        [table(s.plan, s.layers) for s in built.structures],
        turns=[table(s.plan_orientations, s.layers) for s in built.structures if s.plan_orientations],
    )
    try:
        if study.axes == 3:
            response = await _check_cubes(study, built, plan, list_above)
        else:
            request = CheckPartsRequest(
                problem=study.problem,
                modules=[module.shape for module in built.modules],
                list_above=list_above,
                skip_buckling=skip_buckling,
            )
            response = await study.job.call(plan.fill(request), CheckPartsResponse)
    except Cancelled:
        raise
    except ModtopError as error:
        failed = PartCheck(unchecked=[f"Stress, displacement and buckling were not checked: {error}."])
        response = CheckPartsResponse(checks=[failed] * len(built.structures))
    for structure, check in zip(built.structures, response.checks, strict=True):
        structure.check.CopyFrom(check)
    return response


async def _check_cubes(
    study: Study, built: ModularContinuumResult, plan: Plan, list_above: float
) -> CheckPartsResponse:
    """simp checks them, since it has the solver for space. It takes only the modules that are placed."""
    placed = np.unique(plan.placed)
    tables = [np.where(types >= 0, np.searchsorted(placed, types), -1) for types in plan.tables]
    request = CheckSolidRequest(
        model=study.model.grid,
        solid=pack([unpack(built.modules[k].densities) >= np.float64(built.threshold) for k in placed]),
        origins=pack([list(structure.origin) or [0.0] * 3 for structure in built.structures]),
        list_above=list_above,
    )
    checked = await study.job.call(Plan(tables, turns=plan.turns).fill(request), CheckSolidResponse)
    overstressed = [
        OverstressedElements(elements=over.elements, stress_ratios=over.stress_ratios)
        for over in checked.overstressed
    ]
    return CheckPartsResponse(checks=checked.checks, overstressed=overstressed)


async def add_checks(study: Study, result: Result) -> None:
    """Check a result's parts unless that is done, and put the warnings before its other notes."""
    built = result.modular_continuum
    if not built.HasField("thresholded_objective"):
        return
    if not all(structure.HasField("check") for structure in built.structures):
        await check_parts(study, built)
    result.notes[:] = [*notes_on_parts(study.problem, built), *result.notes]
