"""The handlers for modular trusses."""

import numpy as np

from modtop._shared.truss_limits import must_stand
from modtop.arrays import pack, pack_sparse
from modtop.fe_assembly.v1 import modular_truss_pb2 as pb
from modtop.type.v1 import modular_ground_structure_pb2 as operators
from modtop.type.v1 import modular_truss_pb2 as truss_pb
from modtop.type.v1 import standing_truss_pb2 as standing_pb
from modtop.type.v1.array_pb2 import Array
from modtop_fe_assembly.modular_truss.cell_types import joined, opposite_cells
from modtop_fe_assembly.modular_truss.corner_colors import cell_corners, grid_places
from modtop_fe_assembly.modular_truss.ground_structure import distinct, site_families
from modtop_fe_assembly.modular_truss.module_sets import Kit, site_stocks
from modtop_fe_assembly.modular_truss.structure import LoadedStructure, cell_bars
from modtop_fe_assembly.places import Nodes
from modtop_fe_assembly.servicer._joint_notes import notes_on_joints
from modtop_fe_assembly.servicer._modular_truss_design import verified_design
from modtop_fe_assembly.servicer._modular_truss_problem import TrussModel, read_problem
from modtop_fe_assembly.servicer._place_notes import notes_on_nodes
from modtop_fe_assembly.servicer._standing import free_axes, standing_case, standing_model
from modtop_runtime.call import Call


def assemble_modular_truss(
    request: pb.AssembleModularTrussRequest, call: Call
) -> pb.AssembleModularTrussResponse:
    model = read_problem(request.problem, call)
    response = pb.AssembleModularTrussResponse(notes=_notes(request.problem, model.kit, model.structures))
    if must_stand(request.problem):
        response.standing.CopyFrom(_standing_model(request.problem, model))
        return response
    ground = response.ground_structure
    ground.structures.extend(_statics(structure, model.kit) for structure in model.structures)
    if model.kit.colors:
        ground.layout.CopyFrom(_site_layout(model))
        response.given_colors.CopyFrom(_given_colors(model))
    else:
        ground.cells.CopyFrom(_cell_layout(model))
    return response


def _notes(problem: truss_pb.ModularTrussProblem, kit: Kit, structures: list[LoadedStructure]) -> list[str]:
    notes = [f"In the module: {note}" for note in notes_on_joints(kit.module.nodes, kit.module.bars, "bar")]
    for i, (given, structure) in enumerate(zip(problem.structures, structures, strict=True)):
        notes += notes_on_nodes(
            given, Nodes(structure.ground.points), structure.ground.bars, f"structures[{i}]."
        )
    return notes


def _standing_model(
    problem: truss_pb.ModularTrussProblem, model: TrussModel
) -> standing_pb.StandingTrussModel:
    """The structures' nodes are numbered through."""
    structures = model.structures
    firsts = np.cumsum([0, *(len(structure.ground.points) for structure in structures)])
    standing = standing_model(
        problem,
        np.vstack([structure.ground.points for structure in structures]),
        np.vstack([first + s.ground.bars for first, s in zip(firsts[:-1], structures, strict=True)]),
        np.vstack([free_axes(s.ground.points, s.fixed, s.node_axes) for s in structures]),
    )
    for i, (entry, structure) in enumerate(zip(problem.structures, structures, strict=True)):
        is_own = np.isin(np.arange(firsts[-1]), np.arange(firsts[i], firsts[i + 1]))
        for case, own, weight in zip(entry.load_cases, structure.loads, structure.weights, strict=True):
            loads = np.zeros((firsts[-1], 2))
            loads[is_own] = structure.node_axes.to_global(own).reshape(-1, 2)
            standing.load_cases.append(standing_case(case, loads, is_own, weight))
    if not model.kit.colors:
        opposite = opposite_cells([structure.ground.mask for structure in structures])
        standing.cells.CopyFrom(standing_pb.StandingCells(cells=_cell_layout(model), opposite=pack(opposite)))
    elif not problem.non_modular:
        standing.sites.CopyFrom(
            standing_pb.StandingSites(layout=_site_layout(model), given_colors=_given_colors(model))
        )
    return standing


def _given_colors(model: TrussModel) -> Array:
    return pack(np.concatenate([coloring.given for coloring in model.colorings]))


def _statics(structure: LoadedStructure, kit: Kit) -> operators.TrussStatics:
    (equilibrium, loads), lengths = structure.equilibrium(), structure.ground.lengths()
    if not kit.colors:  # every cell has its own side bars
        bars = structure.ground.cell_bars.ravel()
        equilibrium, lengths = equilibrium[:, bars].sorted_indices(), lengths[bars]
    return operators.TrussStatics(
        equilibrium=pack_sparse(equilibrium),
        lengths=pack(lengths),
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
            if stock.counts is not None:
                family.stock.counts.CopyFrom(pack(stock.counts))
    places = np.vstack([grid_places(coloring.numbers) for coloring in model.colorings]).astype(np.int32)
    return operators.SiteLayout(
        corners=len(places), colors=kit.colors, families=families, places=pack(places)
    )


def _cell_layout(model: TrussModel) -> operators.TrussCells:
    kit, bars, given = model.kit, cell_bars(model.structures), joined(model.cells)
    needed = max(len(bars), given.types.max() + 1)
    layout = operators.TrussCells(
        bars=pack(np.arange(bars.size, dtype=np.int32).reshape(bars.shape)),
        permutations=pack(kit.permutations),
        max_types=min(kit.max_types, needed),
        given_types=pack(given.types),
        given_orientations=pack(given.orientations),
        mirror_groups=pack(given.mirror_groups),
    )
    if kit.existing:
        layout.stock_volumes.CopyFrom(pack(kit.existing.areas * kit.lengths()))
        if kit.existing.stock.min() < len(bars):
            layout.stock_counts.CopyFrom(pack(kit.existing.stock))
    return layout


def verify_modular_truss(request: pb.VerifyModularTrussRequest, call: Call) -> pb.VerifyModularTrussResponse:
    model = read_problem(request.problem, call)
    return pb.VerifyModularTrussResponse(result=verified_design(request, model))
