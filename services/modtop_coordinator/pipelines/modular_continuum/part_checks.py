"""The check of what gets made, and the warnings that it gives."""

from modtop._shared.part_warnings import notes_on_parts
from modtop._shared.tables import table
from modtop.arrays import pack
from modtop.errors import Cancelled, ModtopError
from modtop.fe_assembly.v1.part_check_pb2 import CheckPartsRequest, CheckPartsResponse
from modtop.type.v1.modular_continuum_pb2 import ModularContinuumResult
from modtop.type.v1.part_check_pb2 import PartCheck
from modtop.type.v1.problem_pb2 import Result
from modtop_coordinator.pipelines.modular_continuum.study import Study


async def check_parts(
    study: Study, built: ModularContinuumResult, list_above: float = 1.0, skip_buckling: bool = False
) -> CheckPartsResponse:
    """Analyze the outlines of a design, and put each check into its structure.

    A failure is no error. Its checks then have no load cases, and no elements are listed as overstressed.
    """
    request = CheckPartsRequest(
        problem=study.problem,
        modules=[module.shape for module in built.modules],
        plans=[pack(table(structure.plan)) for structure in built.structures],
        orientations=[pack(table(s.plan_orientations)) for s in built.structures if s.plan_orientations],
        list_above=list_above,
        skip_buckling=skip_buckling,
    )
    try:
        response = await study.job.call(request, CheckPartsResponse)
    except Cancelled:
        raise
    except ModtopError as error:
        failed = PartCheck(unchecked=[f"Stress, displacement and buckling were not checked: {error}."])
        response = CheckPartsResponse(checks=[failed] * len(built.structures))
    for structure, check in zip(built.structures, response.checks, strict=True):
        structure.check.CopyFrom(check)
    return response


async def add_checks(study: Study, result: Result) -> None:
    """Check a result's parts unless that is done, and put the warnings before its other notes."""
    built = result.modular_continuum
    if not built.HasField("thresholded_objective") or study.axes == 3:
        return
    if not all(structure.HasField("check") for structure in built.structures):
        await check_parts(study, built)
    result.notes[:] = [*notes_on_parts(study.problem, built), *result.notes]
