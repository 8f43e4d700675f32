"""A design to verify: from its request to a set of modules, and to the structures that these build."""

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop._shared.tables import row_messages
from modtop.errors import InvalidInput
from modtop.fe_assembly.v1 import modular_truss_pb2 as pb
from modtop.type.v1 import modular_truss_pb2 as truss_pb
from modtop_fe_assembly.modular_truss.cell_types import joined
from modtop_fe_assembly.modular_truss.corner_colors import cell_corners
from modtop_fe_assembly.modular_truss.module_sets import (
    ModuleSet,
    colored_modules,
    distinct_modules,
    placed_modules,
    plainest_orientations,
)
from modtop_fe_assembly.modular_truss.structure import cell_bars
from modtop_fe_assembly.modular_truss.verification import BuiltTruss, build
from modtop_fe_assembly.servicer._bar_checks import gravities_of
from modtop_fe_assembly.servicer._bar_sections import bar_sections
from modtop_fe_assembly.servicer._modular_truss_problem import TrussModel
from modtop_fe_assembly.servicer._modular_truss_results import truss_message, verification_message
from modtop_fe_assembly.servicer._truss_modules import module_set_message
from modtop_fe_assembly.servicer._truss_plans import check_stock
from modtop_runtime.inputs import integers, not_negative, reals
from modtop_runtime.placement import ANY_ORIENTATION, Placement, orientations_in, types_in
from modtop_runtime.ranges import within_range


def verified_design(request: pb.VerifyModularTrussRequest, model: TrussModel) -> truss_pb.ModularTrussResult:
    bars = cell_bars(model.structures)
    areas = not_negative(request.areas, "areas", [bars.max() + 1 if model.kit.colors else bars.size])
    if request.problem.non_modular:
        return _analyzed(request, model, areas, np.zeros(len(bars), dtype=np.int64))
    if model.kit.colors:
        result = _colored_result(request, model, areas)
    else:
        result = _typed_result(request, model, areas.reshape(bars.shape))
    catalog = bar_sections(request.problem)
    chosen = catalog.catalog_indices(np.array([module.areas for module in result.module_set.modules]))
    for k in np.unique(chosen[chosen >= 0]):
        result.sections.add(name=catalog.names[k], area=catalog.areas[k], inertia=catalog.inertias[k])
    return result


def _typed_result(
    request: pb.VerifyModularTrussRequest, model: TrussModel, areas: Reals
) -> truss_pb.ModularTrussResult:
    """Types keep their numbers if the problem names any. Otherwise those that came out alike become one."""
    kit, given = model.kit, joined(model.cells)
    plan = integers(request.plan, "plan", [len(areas)])
    types = len(kit.existing.areas) if kit.existing else kit.max_types
    if types_in(plan).max() >= types or orientations_in(plan).max() >= len(kit.permutations):
        raise InvalidInput.at("plan", "names a type or an orientation that the problem does not allow")
    placement = Placement(plan, kit.permutations)
    check_stock(kit, placement.types, "plan")
    if (modules := kit.existing) is None:
        sized = placed_modules(placement, areas)
        if given.types.max() < 0 and sized.any():
            sized, plan = distinct_modules(placement.scatter(sized), kit.permutations)
            placement = Placement(plan, kit.permutations)
        modules = ModuleSet.designed(np.empty((len(sized), 0), dtype=np.int64), sized)
    result = _analyzed(request, model, placement.scatter(modules.areas).ravel(), placement.types)
    result.module_set.CopyFrom(module_set_message(kit, modules, placement.types))
    plainest = plainest_orientations(modules.areas, placement, kit.permutations)
    orientations = np.where(given.orientations == ANY_ORIENTATION, plainest, orientations_in(plan))
    for built, turns in zip(result.structures, _tables(model, orientations, 0), strict=True):
        built.plan.extend(built.cells)
        if len(kit.permutations) > 1:
            built.plan_orientations.extend(row_messages(turns))
    return result


def _colored_result(
    request: pb.VerifyModularTrussRequest, model: TrussModel, areas: Reals
) -> truss_pb.ModularTrussResult:
    kit, corners, bars = model.kit, cell_corners(model.colorings), cell_bars(model.structures)
    plan = integers(request.plan, "plan", [corners.max() + 1], 0, kit.colors)
    if kit.existing:
        modules, placed = kit.existing, _found_in(kit.existing, plan[corners])
    else:
        modules, placed = colored_modules(plan[corners], areas[bars])
    check_stock(kit, placed, "plan")
    areas[bars] = modules.areas[placed]
    result = _analyzed(request, model, areas, placed)
    result.module_set.CopyFrom(module_set_message(kit, modules, placed))
    for built, coloring in zip(result.structures, model.colorings, strict=True):
        colors, plan = np.split(plan, [len(coloring.given)])
        built.plan.extend(row_messages(np.append(colors, -1)[coloring.numbers]))
    return result


def _found_in(modules: ModuleSet, colors: Indices) -> Indices:
    """The module for each cell's `colors` [cells, 4]."""
    index = {tuple(corners): i for i, corners in enumerate(modules.corners.tolist())}
    if missing := {tuple(corners) for corners in colors.tolist()} - index.keys():
        raise InvalidInput.at(
            "plan", f"needs a module with the corners {list(min(missing))}, which the set lacks"
        )
    return np.array([index[tuple(corners)] for corners in colors.tolist()])


def _analyzed(
    request: pb.VerifyModularTrussRequest, model: TrussModel, areas: Reals, placed: Indices
) -> truss_pb.ModularTrussResult:
    """The structures and their checks, for all bars' `areas` and the module that is `placed` in each cell."""
    problem, result, trusses = request.problem, truss_pb.ModularTrussResult(), list[BuiltTruss]()
    if len(request.forces) not in (0, len(model.structures)):
        raise InvalidInput.at("forces", f"needs one array for each of the {len(model.structures)} structures")
    for i, (structure, cells) in enumerate(zip(model.structures, _tables(model, placed, -1), strict=True)):
        ground = structure.ground
        own_areas, areas = np.split(areas, [len(ground.bars) if model.kit.colors else ground.cell_bars.size])
        shape = [len(structure.loads), len(own_areas)]
        forces = reals(request.forces[i], f"forces[{i}]", shape) if request.forces else None
        if not own_areas.any():
            raise InvalidInput.at("areas", f"leave structures[{i}] without a bar")
        if not model.kit.colors:
            own_areas, forces = (
                structure.merged(own_areas),
                None if forces is None else structure.merged(forces),
            )
        entry, material = problem.structures[i], problem.material
        weights = material.density * gravities_of(entry.load_cases, 2, f"problem.structures[{i}].load_cases")
        trusses.append(build(structure, material.youngs_modulus, weights, own_areas, forces))
        with within_range("problem"):
            result.structures.append(truss_message(problem, entry, trusses[i]))
        result.structures[i].cells.extend(row_messages(cells))
    result.verification.CopyFrom(verification_message(problem, trusses))
    return result


def _tables(model: TrussModel, values: Indices, outside: int) -> list[Indices]:
    """The values [cells] as a table for each structure, top row first."""
    tables = []
    for structure in model.structures:
        own, values = np.split(values, [len(structure.ground.cell_bars)])
        tables.append(np.full(structure.ground.mask.shape, outside))
        tables[-1][structure.ground.mask] = own
    return tables
