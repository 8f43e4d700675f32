"""The check of what gets made from a modular continuum's design."""

from collections.abc import Sequence

import numpy as np
import shapely

from modtop._shared.array_types import Indices, Reals
from modtop._shared.design_space import axes_of
from modtop.arrays import pack
from modtop.errors import InvalidInput, TooLarge
from modtop.fe_assembly.v1 import part_check_pb2 as pb
from modtop.type.v1.modular_continuum_pb2 import ModuleShape
from modtop.type.v1.part_check_pb2 import PartCheck
from modtop_fe_assembly.continuum.grid import GridStructure
from modtop_fe_assembly.part_check import CannotCheck
from modtop_fe_assembly.part_check.outline import assembled_region, module_region
from modtop_fe_assembly.servicer import _continuum
from modtop_fe_assembly.servicer._plate_check import PlateCheck
from modtop_runtime import inputs
from modtop_runtime.call import Call

_SLACK = 1e-3  # of an element: how far an outline may stick out of its module


def check_parts(request: pb.CheckPartsRequest, call: Call) -> pb.CheckPartsResponse:
    problem = request.problem
    if axes_of(problem) == 3:
        raise InvalidInput.at("problem", "lies in space, and this check is for plates")
    structures = _continuum.read(problem, call).structures
    plans = _plans(request, structures)
    n = problem.elements_per_side
    used = np.setdiff1d(np.concatenate([plan.ravel() for plan, _ in plans]), -1).tolist()
    modules = {i: _module(request.modules[i], n, problem.module_size, f"modules[{i}]") for i in used}
    response = pb.CheckPartsResponse()
    for i, (structure, (plan, orientations)) in enumerate(zip(structures, plans, strict=True)):
        overstressed = pb.OverstressedElements(
            elements=pack(np.empty((0, 2), np.int64)), stress_ratios=pack(np.empty(0))
        )
        try:
            checked = PlateCheck(
                request, i, structure, assembled_region(modules, plan, orientations, n), call
            )
            check, overstressed = checked.message(), checked.overstressed()
        except (CannotCheck, TooLarge) as cause:
            check = PartCheck(unchecked=[f"Stress, displacement and buckling were not checked: {cause}."])
        area = sum(modules[number].area for number in plan[plan >= 0].tolist())
        thickness = problem.thickness if problem.HasField("thickness") else 1.0
        check.volume = area * (problem.module_size / n) ** 2 * thickness
        response.checks.append(check)
        response.overstressed.append(overstressed)
    return response


def _plans(
    request: pb.CheckPartsRequest, structures: Sequence[GridStructure]
) -> list[tuple[Indices, Indices]]:
    if len(request.plans) != len(structures):
        raise InvalidInput.at("plans", f"needs one table for each of the {len(structures)} structures")
    if len(request.orientations) not in (0, len(structures)):
        raise InvalidInput.at("orientations", "needs one table for each plan, or none")
    plans = []
    for i, structure in enumerate(structures):
        shape = structure.cells.shape
        plan = inputs.integers(request.plans[i], f"plans[{i}]", shape, low=-1, high=len(request.modules))
        orientations = np.zeros_like(plan)
        if request.orientations:
            orientations = inputs.integers(request.orientations[i], f"orientations[{i}]", shape, high=8)
        plans.append((plan, orientations))
    return plans


def _module(shape: ModuleShape, n: int, size: float, path: str) -> shapely.Geometry:
    """In elements."""
    loops: list[Reals] = []
    name = "smooth_outlines" if shape.smooth_outlines else "outlines"
    for i, outline in enumerate(getattr(shape, name)):
        where = f"{path}.{name}[{i}]"
        loop = inputs.reals(outline, where, (None, 2))
        if len(loop) < 3 or abs(loop - size / 2).max() > size * (0.5 + _SLACK / n):
            raise InvalidInput.at(where, "needs three or more points, all within the module")
        loops.append(loop * (n / size))
    return module_region(loops)
