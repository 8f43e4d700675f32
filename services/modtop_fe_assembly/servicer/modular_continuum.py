"""Meshes and shapes of modular continua."""

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.design_space import axes_of, origin_of
from modtop.arrays import pack, pack_sparse
from modtop.errors import InvalidInput, TooLarge
from modtop.fe_assembly.v1 import modular_continuum_pb2 as pb
from modtop.type.v1 import element_grid_pb2 as grid_pb
from modtop.type.v1.cell_layout_pb2 import CellLayout
from modtop.type.v1.free_material_pb2 import FreeMaterialModel
from modtop.type.v1.modular_continuum_pb2 import ModularContinuumProblem
from modtop_fe_assembly.continuum import coarsening, elements, meshes, regions, restraint, skins
from modtop_fe_assembly.continuum.grid import SOLID, VOID, GridNodes, GridStructure, NodalValues, live_nodes
from modtop_fe_assembly.servicer import _continuum, _grid_limits, _outlines
from modtop_fe_assembly.servicer._place_notes import notes_on_continuum
from modtop_runtime.call import Call

_MOST_BOXES = 10_000
_BYTES_PER_COARSE_CELL = 20_000


def assemble_element_grid(
    request: pb.AssembleElementGridRequest, call: Call
) -> pb.AssembleElementGridResponse:
    problem = request.problem
    n = request.elements_per_side or problem.elements_per_side
    if n > problem.elements_per_side:
        raise InvalidInput.at(
            "elements_per_side", f"must be at most the problem's {problem.elements_per_side}"
        )
    continuum = _continuum.read(problem, call)
    _outlines.check_module_set(problem)
    structures = [coarsening.on_coarser_grid(structure, n) for structure in continuum.structures]
    element = elements.stiffness(_strain_operators(problem, n), continuum.elasticity)
    skinned = structures
    if axes_of(problem) == 3 and not problem.HasField("module_set"):
        skinned = list(map(skins.with_skins, structures))
    overfull = _continuum.solid_cells(skinned) >= (problem.volume_fraction or 1) * continuum.area
    structures = structures if overfull else skinned
    response = pb.AssembleElementGridResponse(
        grid=grid_pb.ElementGrid(
            elements_per_side=n, element_stiffness=pack(element), structures=map(_grid_structure, structures)
        ),
        layouts=map(_layout, continuum.structures, continuum.patterns),
        cells=continuum.cells,
        area=continuum.area,
        too_coarse=overfull or any(map(_lost_an_action, structures)),
        notes=continuum.notes + _notes(problem, continuum.structures),
    )
    _grid_limits.add_limits(problem, continuum.structures, response.grid)
    return response


def _strain_operators(problem: ModularContinuumProblem, n: int) -> Reals:
    """A square is as stiff at any size, and a cube is not."""
    if axes_of(problem) == 2:
        return elements.quadrilateral(elements.UNIT_SQUARE)
    return np.asarray(elements.hexahedron(elements.UNIT_CUBE) * np.sqrt(problem.module_size / n))


def _notes(problem: ModularContinuumProblem, structures: list[GridStructure]) -> list[str]:
    notes, spacing = [], problem.module_size / problem.elements_per_side
    for i, (given, structure) in enumerate(zip(problem.structures, structures, strict=True)):
        size = problem.module_size * np.array(structure.cells.shape[::-1], dtype=np.float64)
        origin = origin_of(given, problem.module_size) if given.HasField("domain") else None
        nodes = GridNodes(live_nodes(structure.cells, structure.regions), spacing, origin)
        notes += notes_on_continuum(given, size, nodes, f"structures[{i}].")
    return notes


def _grid_structure(structure: GridStructure) -> grid_pb.GridStructure:
    message = grid_pb.GridStructure(
        rows=structure.cells.shape[-2],
        columns=structure.cells.shape[-1],
        layers=len(structure.cells) if structure.axes == 3 else 0,
        weight=structure.weight,
        fixed=pack(structure.held),
        springs=_grid_vector(structure.springs),
        load_cases=[
            grid_pb.GridLoadCase(
                weight=c.weight, forces=_grid_vector(c.forces), outputs=_grid_vector(c.outputs)
            )
            for c in structure.cases
        ],
    )
    for kind, boxes, mask in (
        (SOLID, message.solid, message.solid_mask),
        (VOID, message.void, message.void_mask),
    ):
        inside = structure.regions == kind
        if structure.axes == 2:
            boxes.extend(_boxes(inside))
        elif inside.any():
            mask.CopyFrom(pack(np.packbits(inside, axis=-1)))
    return message


def _grid_vector(nodal: NodalValues | None) -> grid_pb.GridVector | None:
    if nodal is None or not len(nodal.values):
        return None
    return grid_pb.GridVector(freedoms=pack(nodal.freedoms), values=pack(nodal.values))


def _boxes(inside: Flags) -> list[grid_pb.ElementBox]:
    if len(boxes := regions.as_boxes(inside)) > _MOST_BOXES:
        raise TooLarge(
            f"a structure's regions take {len(boxes):,} boxes of elements; the limit is {_MOST_BOXES:,}"
        )
    return [grid_pb.ElementBox(left=a, bottom=b, right=c, top=d) for a, b, c, d in boxes.tolist()]


def _layout(structure: GridStructure, patterns: Indices) -> CellLayout:
    states, anchors = restraint.cell_states(structure)
    return CellLayout(
        states=pack(states.astype(np.uint8)), patterns=pack(patterns), anchors=map(pack, anchors)
    )


def _lost_an_action(structure: GridStructure) -> bool:
    if structure.has_voids and any(map(restraint.Voids(structure).set_loose, structure.actions)):
        return True
    live = live_nodes(structure.cells, structure.regions)
    return not all(
        action.acts_beside(structure.held) and live[*action.freedoms[:, :-1].T].all()
        for action in structure.actions
    )


def assemble_coarse_mesh(request: pb.AssembleCoarseMeshRequest, call: Call) -> pb.AssembleCoarseMeshResponse:
    if axes_of(request.problem) == 3:
        raise InvalidInput.at("problem", "lies in space, and coarse meshes are for the plane")
    continuum = _continuum.read(request.problem, call)
    usable = sum(int(structure.cells.sum()) for structure in continuum.structures)
    call.require_memory(usable * _BYTES_PER_COARSE_CELL, f"a coarse mesh of {usable:,} cells")
    volume = (request.problem.volume_fraction or 1) * continuum.area
    free = volume - _continuum.solid_cells(continuum.structures)
    response = pb.AssembleCoarseMeshResponse(free_volume_fraction=min(free / usable, 1))
    on_edges = request.mesh != pb.AssembleCoarseMeshRequest.MESH_MODULES
    for structure in continuum.structures:
        mesh = (meshes.edge_mesh if on_edges else meshes.module_mesh)(structure.cells)
        model = coarsening.on_coarse_mesh(structure, mesh, continuum.elasticity)
        is_mechanism = any(case.outputs for case in structure.cases)
        response.elements.append(pack(mesh.element_table()))
        response.models.append(
            FreeMaterialModel(
                freedoms=pack(model.freedoms),
                strain_operators=pack(model.strain_operators),
                volumes=pack(mesh.volumes),
                max_traces=pack(model.max_traces),
                fixed_stiffness=pack_sparse(model.fixed_stiffness),
                loads=pack(model.loads),
                functionals=pack(model.functionals) if is_mechanism else None,
                weights=pack(model.weights),
                mirrors=map(pack, mesh.mirrors()),
                smoothing=pack_sparse(mesh.smoothing()) if on_edges else None,
            )
        )
    return response


def trace_modules(request: pb.TraceModulesRequest, call: Call) -> pb.TraceModulesResponse:
    return _outlines.traced(request, call)
