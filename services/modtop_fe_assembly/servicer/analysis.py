"""Static and modal analysis of a given structure."""

from dataclasses import dataclass, replace

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop.arrays import pack
from modtop.errors import InvalidInput
from modtop.fe_assembly.v1 import analysis_pb2 as pb
from modtop_fe_assembly.places import Nodes, edges_of
from modtop_fe_assembly.servicer import _mechanics as mechanics
from modtop_fe_assembly.servicer import _structures as structures
from modtop_fe_assembly.servicer._joint_notes import naming_loose_joints, notes_on_joints
from modtop_fe_assembly.servicer._place_notes import notes_on_nodes
from modtop_fe_assembly.shells.laminate import laminate
from modtop_fe_assembly.shells.quads import is_concave, is_warped
from modtop_fe_assembly.structures.analysis import LinearAnalysis
from modtop_fe_assembly.structures.bars import Bars
from modtop_fe_assembly.structures.structure import HostStructure, Shell
from modtop_runtime.call import Call
from modtop_runtime.inputs import integers, not_negative, reals, require_at_most
from modtop_runtime.ranges import within_range

_MOST_QUADS = 200_000
_BYTES_PER_QUAD = 40_000


@dataclass(frozen=True)
class _Model:
    nodes: Nodes
    bars: Bars
    held: Indices
    analysis: LinearAnalysis
    edges: Indices
    notes: list[str]


def analyze_statics(request: pb.AnalyzeStaticsRequest, call: Call) -> pb.AnalyzeStaticsResponse:
    with within_range("model"):
        model = _model(request.model, call)
        loads = np.array(
            [_loads(model, case, f"load_cases[{i}]") for i, case in enumerate(request.load_cases)]
        )
        motions = model.analysis.displacements(loads)
        shape = (len(loads), len(model.nodes.points), -1)
        return pb.AnalyzeStaticsResponse(
            compliances=(loads * motions).sum(axis=1),
            displacements=pack(motions.reshape(shape)),
            reactions=pack(model.analysis.reactions(loads, motions).reshape(shape)),
            stresses=pack(model.bars.stresses(motions)),
            notes=model.notes + notes_on_nodes(request, model.nodes, model.edges),
        )


def analyze_modes(request: pb.AnalyzeModesRequest, call: Call) -> pb.AnalyzeModesResponse:
    with within_range("model"):
        model = _model(request.model, call)
        analysis = model.analysis
        if not (modes := structures.vibration_modes(analysis, request.count)):
            raise InvalidInput.at("model", "has no mass that can move: give a density or `masses`")
        return pb.AnalyzeModesResponse(modes=modes, mass=analysis.total_mass(), notes=model.notes)


def _model(model: pb.StructuralModel, call: Call) -> _Model:
    points = reals(model.nodes, "model.nodes", [None, 3 if model.shells else None])
    if len(points) < 2 or points.shape[1] not in (2, 3) or not np.ptp(points, axis=0).any():
        raise InvalidInput.at("model.nodes", "needs at least two distinct nodes, of 2 or 3 coordinates")
    require_at_most(len(points), structures.MOST_NODES, "nodes")
    nodes, (ends, areas) = Nodes(points), _bars(model, points)
    shells = [_shell(shell, points, f"model.shells[{i}]") for i, shell in enumerate(model.shells)]
    structure = HostStructure(
        points,
        shells,
        masses=structures.nodal_masses(model.masses, nodes, "model.masses"),
        springs=structures.nodal_springs(model.springs, nodes, "model.springs"),
    )
    call.require_memory(_BYTES_PER_QUAD * sum(len(shell.quads) for shell in shells), "the shells")
    pairs = [shell.quads[:, np.transpose(np.triu_indices(4, 1))].reshape(-1, 2) for shell in shells]
    structures.bandwidth_within_memory(call, np.concatenate([ends, *pairs]), len(points), structure.width)
    freedoms = mechanics.SHELL[: structure.width]
    held, node_axes = mechanics.restraints(model.supports, nodes, freedoms, "model.supports")
    structure = replace(structure, node_axes=node_axes)
    edges = np.concatenate([ends, *(edges_of(shell.quads) for shell in shells)])
    bars = structures.bars_of(structure, ends, model.material, model.bar_mass)
    analysis = LinearAnalysis.with_bars(structure, held, bars, areas)
    with naming_loose_joints(points, edges, "element"):
        advice = "the structure is a mechanism, or lacks supports"
        structures.refuse_mechanism(analysis, "model.supports", advice)
    notes = notes_on_joints(points, edges_of(edges), "element") + notes_on_nodes(
        model, nodes, edges, "model."
    )
    return _Model(nodes, bars, held, analysis, edges, notes)


def _bars(model: pb.StructuralModel, points: Reals) -> tuple[Indices, Reals]:
    if not model.HasField("bars"):
        mechanics.refuse(model, "model", ("areas", "material", "bar_mass"), "a model without `bars`")
        return np.empty((0, 2), np.int64), np.empty(0)
    if not model.HasField("material"):
        raise InvalidInput.at("model.material", "is required with `bars`")
    ends = integers(model.bars, "model.bars", [None, 2], high=len(points))
    require_at_most(len(ends), structures.MOST_BARS, "bars")
    structures.require_lengths(points, ends, "model.bars")
    return ends, not_negative(model.areas, "model.areas", [len(ends)])


def _shell(shell: pb.LaminatedShell, points: Reals, path: str) -> Shell:
    quads = integers(shell.quads, f"{path}.quads", [None, 4], high=len(points))
    if not len(quads):
        raise InvalidInput.at(f"{path}.quads", "needs at least one element")
    require_at_most(len(quads), _MOST_QUADS, "elements of a shell")
    for faulty, fault in (
        (is_concave(points[quads]), "is not a convex quadrilateral with its corners in order"),
        (is_warped(points[quads]), "is not flat"),
    ):
        if faulty.any():
            raise InvalidInput.at(f"{path}.quads[{np.flatnonzero(faulty)[0]}]", fault)
    return Shell(quads, laminate(structures.plies_of(shell.plies, f"{path}.plies")))


def _loads(model: _Model, case: pb.StaticLoadCase, path: str) -> Reals:
    structure = model.analysis.structure
    entries = mechanics.nodal_loads(
        case.loads, model.nodes, mechanics.SHELL[: structure.width], f"{path}.loads"
    )
    loads = mechanics.dense(entries, structure.freedoms)
    if structure.shells:
        _refuse_drilling(structure, model.held, loads, f"{path}.loads")
    if case.pressures:
        for shell, pressure in enumerate(
            mechanics.vector(case.pressures, len(structure.shells), f"{path}.pressures")
        ):
            loads += structure.pressure_loads(shell, pressure)
    if case.gravity:
        loads += model.analysis.weight(mechanics.vector(case.gravity, structure.axes, f"{path}.gravity"))
    return loads


def _refuse_drilling(structure: HostStructure, held: Indices, loads: Reals, path: str) -> None:
    if len(twisted := structure.drilled_nodes(held, loads)):
        where = structures.named_nodes(structure.points, twisted)
        raise InvalidInput.at(
            path, f"nothing resists the moment at {where}: shells have no drilling stiffness"
        )
