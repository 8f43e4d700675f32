"""The handlers for modular trusses."""

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop._shared.tables import row_messages
from modtop.arrays import pack, pack_sparse
from modtop.errors import InvalidInput
from modtop.fe_assembly.v1 import modular_truss_pb2 as pb
from modtop.type.v1 import modular_ground_structure_pb2 as operators
from modtop.type.v1 import modular_truss_pb2 as truss_pb
from modtop_fe_assembly.modular_truss.corner_colors import cell_corners, grid_places
from modtop_fe_assembly.modular_truss.ground_structure import distinct, site_families
from modtop_fe_assembly.modular_truss.module_sets import Kit, ModuleSet, colored_modules, site_stocks
from modtop_fe_assembly.modular_truss.structure import LoadedStructure, cell_bars
from modtop_fe_assembly.modular_truss.verification import BuiltTruss, build
from modtop_fe_assembly.places import Nodes
from modtop_fe_assembly.servicer._joint_notes import notes_on_joints
from modtop_fe_assembly.servicer._modular_truss_problem import TrussModel, read_problem
from modtop_fe_assembly.servicer._modular_truss_results import truss_message, verification_message
from modtop_fe_assembly.servicer._place_notes import notes_on_nodes
from modtop_fe_assembly.servicer._truss_modules import module_set_message
from modtop_runtime.call import Call
from modtop_runtime.inputs import integers, not_negative, reals


def assemble_modular_truss(
    request: pb.AssembleModularTrussRequest, call: Call
) -> pb.AssembleModularTrussResponse:
    model = read_problem(request.problem, call)
    response = pb.AssembleModularTrussResponse(notes=_notes(request.problem, model.kit, model.structures))
    response.ground_structure.structures.extend(map(_statics, model.structures))
    response.ground_structure.layout.CopyFrom(_site_layout(model))
    response.given_colors.CopyFrom(pack(np.concatenate([coloring.given for coloring in model.colorings])))
    return response


def _notes(problem: truss_pb.ModularTrussProblem, kit: Kit, structures: list[LoadedStructure]) -> list[str]:
    notes = [f"In the module: {note}" for note in notes_on_joints(kit.module.nodes, kit.module.bars, "bar")]
    for i, (given, structure) in enumerate(zip(problem.structures, structures, strict=True)):
        notes += notes_on_nodes(
            given, Nodes(structure.ground.points), structure.ground.bars, f"structures[{i}]."
        )
    return notes


def _statics(structure: LoadedStructure) -> operators.TrussStatics:
    equilibrium, loads = structure.equilibrium()
    return operators.TrussStatics(
        equilibrium=pack_sparse(equilibrium),
        lengths=pack(structure.ground.lengths()),
        loads=pack(loads),
        weights=structure.weights.tolist(),
    )


def _site_layout(model: TrussModel) -> operators.SiteLayout:
    kit, corners, bars = model.kit, cell_corners(model.colorings), cell_bars(model.structures)
    families = [
        operators.SiteFamily(
            corners=pack(sites.corners.astype(np.int32)), bars=pack(sites.bars.astype(np.int32))
        )
        for sites in map(distinct, site_families(kit.module, corners, bars))
    ]
    if kit.existing:
        for family, stock in zip(families, site_stocks(kit, kit.existing), strict=True):
            family.stock.CopyFrom(operators.SiteStock(colors=pack(stock.colors), volumes=pack(stock.volumes)))
    places = np.vstack([grid_places(coloring.numbers) for coloring in model.colorings]).astype(np.int32)
    return operators.SiteLayout(
        corners=len(places), colors=kit.colors, families=families, places=pack(places)
    )


def verify_modular_truss(request: pb.VerifyModularTrussRequest, call: Call) -> pb.VerifyModularTrussResponse:
    problem, model = request.problem, read_problem(request.problem, call)
    areas = not_negative(request.areas, "areas", [cell_bars(model.structures).max() + 1])
    if problem.non_modular:
        result = _analyzed(request, model, areas, np.zeros(len(cell_bars(model.structures)), dtype=np.int64))
    else:
        result = _colored_result(request, model, areas)
    return pb.VerifyModularTrussResponse(result=result)


def _colored_result(
    request: pb.VerifyModularTrussRequest, model: TrussModel, areas: Reals
) -> truss_pb.ModularTrussResult:
    kit, corners, bars = model.kit, cell_corners(model.colorings), cell_bars(model.structures)
    plan = integers(request.plan, "plan", [corners.max() + 1], 0, kit.colors)
    if kit.existing:
        modules, placed = kit.existing, _found_in(kit.existing, plan[corners])
    else:
        modules, placed = colored_modules(plan[corners], areas[bars])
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
        own_areas, areas = np.split(areas, [len(structure.ground.bars)])
        shape = [len(structure.loads), len(own_areas)]
        forces = reals(request.forces[i], f"forces[{i}]", shape) if request.forces else None
        if not own_areas.any():
            raise InvalidInput.at("areas", f"leave structures[{i}] without a bar")
        trusses.append(build(structure, problem.material.youngs_modulus, own_areas, forces))
        result.structures.append(truss_message(problem.structures[i], trusses[i]))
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
