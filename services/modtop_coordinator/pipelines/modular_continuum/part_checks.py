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
from modtop_coordinator.pipelines.modular_continuum.study import Study


async def check_parts(
    study: Study, built: ModularContinuumResult, list_above: float = 1.0, skip_buckling: bool = False
) -> CheckPartsResponse:
    """Analyze the outlines or the solid cubes of a design, and put each check into its structure.

    A failure is no error. Its checks then have no load cases, and no elements are listed as overstressed.
    """
    plans = [pack(table(s.plan, s.layers)) for s in built.structures]
    turns = [pack(table(s.plan_orientations, s.layers)) for s in built.structures if s.plan_orientations]
    try:
        if study.axes == 3:
            request = CheckSolidRequest(plans=plans, orientations=turns, list_above=list_above)
            response = await _check_cubes(study, built, request)
        else:
            plates = CheckPartsRequest(
                problem=study.problem,
                modules=[module.shape for module in built.modules],
                plans=plans,
                orientations=turns,
                list_above=list_above,
                skip_buckling=skip_buckling,
            )
            response = await study.job.call(plates, CheckPartsResponse)
    except Cancelled:
        raise
    except ModtopError as error:
        failed = PartCheck(unchecked=[f"Stress, displacement and buckling were not checked: {error}."])
        response = CheckPartsResponse(checks=[failed] * len(built.structures))
    for structure, check in zip(built.structures, response.checks, strict=True):
        structure.check.CopyFrom(check)
    return response


async def _check_cubes(
    study: Study, built: ModularContinuumResult, request: CheckSolidRequest
) -> CheckPartsResponse:
    """simp checks them, since it has the solver for space."""
    request.model.CopyFrom(study.model.grid)
    request.solid.CopyFrom(pack([unpack(m.densities) >= np.float64(built.threshold) for m in built.modules]))
    request.origins.CopyFrom(pack([list(structure.origin) or [0.0] * 3 for structure in built.structures]))
    checked = await study.job.call(request, CheckSolidResponse)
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
