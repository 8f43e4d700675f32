"""The handlers for modular trusses."""

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop._shared.tables import row_messages
from modtop.arrays import pack, pack_sparse
from modtop.errors import InvalidInput
from modtop.fe_assembly.v1 import modular_truss_pb2 as pb
from modtop.type.v1 import modular_ground_structure_pb2 as operators
from modtop.type.v1 import modular_truss_pb2 as truss_pb
from modtop_fe_assembly.modular_truss.corner_colors import grid_places
from modtop_fe_assembly.modular_truss.ground_structure import distinct, site_families
from modtop_fe_assembly.places import Nodes
from modtop_fe_assembly.servicer._joint_notes import notes_on_joints
from modtop_fe_assembly.servicer._modular_truss_problem import Structure, read_problem
from modtop_fe_assembly.servicer._modular_truss_verification import analyzed, passes
from modtop_fe_assembly.servicer._place_notes import notes_on_nodes
from modtop_fe_assembly.servicer._truss_modules import Kit, ModuleSet, module_set_message
from modtop_runtime.call import Call
from modtop_runtime.inputs import integers, not_negative, reals


def assemble_modular_truss(
    request: pb.AssembleModularTrussRequest, call: Call
) -> pb.AssembleModularTrussResponse:
    kit, structures = read_problem(request.problem, call)
    given = np.concatenate([structure.given_colors for structure in structures])
    families = [
        operators.SiteFamily(
            corners=pack(sites.corners.astype(np.int32)), bars=pack(sites.bars.astype(np.int32))
        )
        for sites in map(distinct, site_families(kit.module, *_cells(structures)))
    ]
    if kit.existing:
        for family, stock in zip(families, _stocks(kit, kit.existing), strict=True):
            family.stock.CopyFrom(stock)
    places = np.vstack([grid_places(structure.numbers) for structure in structures]).astype(np.int32)
    layout = operators.SiteLayout(
        corners=len(given), colors=kit.colors, families=families, places=pack(places)
    )
    return pb.AssembleModularTrussResponse(
        ground_structure=operators.ModularGroundStructure(
            structures=map(_statics, structures), layout=layout
        ),
        given_colors=pack(given),
        notes=_notes(request.problem, kit, structures),
    )


def _notes(problem: truss_pb.ModularTrussProblem, kit: Kit, structures: list[Structure]) -> list[str]:
    notes = [f"In the module: {note}" for note in notes_on_joints(kit.module.nodes, kit.module.bars, "bar")]
    for i, (given, structure) in enumerate(zip(problem.structures, structures, strict=True)):
        notes += notes_on_nodes(
            given, Nodes(structure.ground.points), structure.ground.bars, f"structures[{i}]."
        )
    return notes


def _cells(structures: list[Structure]) -> tuple[Indices, Indices]:
    """The corners [cells, 4] and bars [cells, bars of the module] of all structures, numbered through."""
    corners, bars, first_corner, first_bar = [], [], 0, 0
    for structure in structures:
        corners.append(first_corner + structure.numbers.ravel()[structure.ground.cell_corners])
        bars.append(first_bar + structure.ground.cell_bars)
        first_corner += len(structure.given_colors)
        first_bar += len(structure.ground.bars)
    return np.vstack(corners), np.vstack(bars)


def _statics(structure: Structure) -> operators.TrussStatics:
    free = np.setdiff1d(np.arange(structure.ground.points.size), structure.fixed)
    return operators.TrussStatics(
        equilibrium=pack_sparse(structure.ground.equilibrium(structure.node_axes)[free]),
        lengths=pack(structure.ground.lengths()),
        loads=pack(structure.loads[:, free]),
        weights=structure.weights.tolist(),
    )


def _stocks(kit: Kit, modules: ModuleSet) -> list[operators.SiteStock]:
    lengths = kit.size * np.linalg.norm(np.diff(kit.module.nodes[kit.module.bars], axis=1)[:, 0], axis=1)
    volumes = (modules.areas * lengths).ravel()
    stocks = []
    for parts in site_families(
        kit.module, modules.corners, np.arange(volumes.size).reshape(modules.areas.shape)
    ):
        colors, first = np.unique(parts.corners, axis=0, return_index=True)
        stocks.append(operators.SiteStock(colors=pack(colors), volumes=pack(volumes[parts.bars[first]])))
    return stocks


def verify_modular_truss(request: pb.VerifyModularTrussRequest, call: Call) -> pb.VerifyModularTrussResponse:
    problem, result = request.problem, truss_pb.ModularTrussResult()
    kit, structures = read_problem(problem, call)
    corners, bars = _cells(structures)
    areas = not_negative(request.areas, "areas", [bars.max() + 1])
    if len(request.forces) not in (0, len(structures)):
        raise InvalidInput.at("forces", f"needs one array for each of the {len(structures)} structures")
    plan, placed = None, np.zeros(len(bars), dtype=np.int64)
    if not problem.non_modular:
        plan = integers(request.plan, "plan", [corners.max() + 1], 0, kit.colors)
        modules, placed = _modules(kit, plan[corners], areas[bars])
        areas[bars] = modules.areas[placed]
        result.module_set.CopyFrom(
            module_set_message(kit, modules, np.bincount(placed, minlength=len(modules.areas)))
        )

    for i, structure in enumerate(structures):
        own_areas, areas = np.split(areas, [len(structure.ground.bars)])
        own_modules, placed = np.split(placed, [len(structure.ground.cell_bars)])
        shape = [len(structure.loads), len(own_areas)]
        forces = reals(request.forces[i], f"forces[{i}]", shape) if request.forces else None
        built = analyzed(problem, i, structure, own_areas, forces, result.verification)
        cells = np.full(structure.ground.mask.shape, -1)
        cells[structure.ground.mask] = own_modules
        built.cells.extend(row_messages(cells))
        if plan is not None:
            colors, plan = np.split(plan, [len(structure.given_colors)])
            built.plan.extend(row_messages(np.append(colors, -1)[structure.numbers]))
        result.structures.append(built)
    result.verification.passed = passes(problem, result.verification)
    return pb.VerifyModularTrussResponse(result=result)


def _modules(kit: Kit, colors: Indices, areas: Reals) -> tuple[ModuleSet, Indices]:
    """The set for cells with these colors and areas, and each cell's module in it."""
    if not kit.existing:
        corners, first, placed = np.unique(colors, axis=0, return_index=True, return_inverse=True)
        return ModuleSet(corners, areas[first]), placed
    index = {tuple(corners): i for i, corners in enumerate(kit.existing.corners.tolist())}
    if missing := {tuple(corners) for corners in colors.tolist()} - index.keys():
        raise InvalidInput.at(
            "plan", f"needs a module with the corners {list(min(missing))}, which the set lacks"
        )
    return kit.existing, np.array([index[tuple(corners)] for corners in colors.tolist()])
