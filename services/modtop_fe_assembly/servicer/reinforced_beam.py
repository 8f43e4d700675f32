"""The operators of a reinforced beam, its analysis with a lattice, and its printable segments."""

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop._shared.tables import point_messages, row_messages
from modtop.arrays import pack
from modtop.errors import InvalidInput
from modtop.fe_assembly.v1 import reinforced_beam_pb2 as pb
from modtop.type.v1.bar_sizing_pb2 import BarSizingLoadCase, BarSizingModel, BarSizingSetting
from modtop.type.v1.reinforced_beam_pb2 import (
    BeamLattice,
    BeamSegment,
    ReinforcedBeamProblem,
    ReinforcedBeamResult,
)
from modtop_fe_assembly.places import Nodes, edges_of
from modtop_fe_assembly.reinforced_beam.beam import Beam, BeamDesign
from modtop_fe_assembly.reinforced_beam.lattice import Printer, Role, printable
from modtop_fe_assembly.reinforced_beam.molding import compliance_limit, held_on_ring
from modtop_fe_assembly.reinforced_beam.solids import segments
from modtop_fe_assembly.reinforced_beam.stiffening import stiffened
from modtop_fe_assembly.servicer import _structures as structures
from modtop_fe_assembly.servicer._beam_problem import beam_of
from modtop_fe_assembly.servicer._place_notes import notes_on_nodes
from modtop_fe_assembly.structures.struts import Struts
from modtop_runtime.call import Call
from modtop_runtime.inputs import not_negative, require_at_most
from modtop_runtime.ranges import within_range


def assemble_beam(request: pb.AssembleBeamRequest, call: Call) -> pb.AssembleBeamResponse:
    with within_range("problem"):
        problem, beam = request.problem, beam_of(request.problem, call)
        tube = beam.tube
        if problem.supports:
            structures.refuse_mechanism(
                beam.bare().on_supports(), "problem.supports", "the beam lacks supports"
            )
        bare = _analyzed(problem, beam.bare())
        model = _model(problem, beam, bare)
        masses = [
            tube.wall_area * sum(p.thickness * p.density for p in problem.plies if p.printed == printed)
            for printed in (False, True)
        ]
        result = ReinforcedBeamResult(
            candidate_bars=len(tube.bars),
            unknowns=model.settings[0].stiffness.vectors.columns,
            laminate_mass=masses[0],
            casing_mass=masses[1],
            walls=pack(tube.walls.quads.astype(np.int32)),
            bare=bare,
        )
        on_wall = np.flatnonzero(tube.on_wall)
        edges = np.searchsorted(on_wall, edges_of(tube.walls.quads))
        return pb.AssembleBeamResponse(
            model=model,
            result=result,
            bars=pack(tube.bars),
            bandwidth=beam.bandwidth,
            notes=notes_on_nodes(problem, Nodes(tube.points[on_wall]), edges),
        )


def _model(problem: ReinforcedBeamProblem, beam: Beam, bare: BeamLattice) -> BarSizingModel:
    tube, structure = beam.tube, beam.structure
    bars = structures.bars_of(structure, tube.bars, problem.material, problem.bar_mass)
    model = BarSizingModel(
        lengths=pack(bars.lengths()),
        groups=pack(tube.repeating_groups(problem.repeat_every)) if problem.repeat_every else None,
        max_areas=pack(np.full(len(tube.bars), problem.max_area)) if problem.max_area else None,
    )
    if problem.min_frequency:
        basis = structure.basis(beam.held)
        stiffness = structures.affine_matrix(structure.stiffness, bars.stiffness(), basis)
        mass = structures.affine_matrix(structure.mass, bars.mass(), basis)
        model.settings.append(
            BarSizingSetting(stiffness=stiffness, mass=mass, min_frequency=problem.min_frequency)
        )
    if problem.HasField("molding"):
        basis = structure.basis(held_on_ring(tube))
        loads = basis.T @ structure.pressure_loads(0, problem.molding.pressure)
        limit = compliance_limit(bare.compliance, bare.max_deflection, problem.molding.max_deflection)
        stiffness = structures.affine_matrix(structure.stiffness, bars.stiffness(), basis)
        case = BarSizingLoadCase(loads=pack(loads), max_compliance=limit)
        model.settings.append(BarSizingSetting(stiffness=stiffness, load_cases=[case]))
    return model


def analyze_beam(request: pb.AnalyzeBeamRequest, call: Call) -> pb.AnalyzeBeamResponse:
    with within_range("problem"):
        problem, beam = request.problem, beam_of(request.problem, call)
        areas = not_negative(request.areas, "areas", [len(beam.tube.bars)])
        return pb.AnalyzeBeamResponse(
            lattice=(_printed if request.printable else _pinned)(problem, beam, areas)
        )


def _pinned(problem: ReinforcedBeamProblem, beam: Beam, areas: Reals) -> BeamLattice:
    used = np.flatnonzero(areas)
    bars = structures.bars_of(beam.structure, beam.tube.bars[used], problem.material, problem.bar_mass)
    lattice = _analyzed(problem, beam.pinned(bars, areas[used]))
    return _with_bars(
        lattice, bars.ends, areas[used], bars.lengths(), np.full(len(used), Role.BAR), bars.density
    )


def _printed(problem: ReinforcedBeamProblem, beam: Beam, areas: Reals) -> BeamLattice:
    tube, material = beam.tube, problem.material
    built = printable(tube, areas, Printer(problem.printing.max_slenderness, problem.printing.min_side))
    struts = Struts(
        built.ends, built.sides, material.youngs_modulus, material.poisson_ratio, material.density
    )
    if problem.min_frequency:
        built = stiffened(tube, built, struts, problem.min_frequency)
    lattice = _analyzed(problem, beam.printed(built, struts))
    return _with_bars(lattice, built.ends, built.sides**2, built.lengths, built.roles, material.density)


def _analyzed(problem: ReinforcedBeamProblem, design: BeamDesign) -> BeamLattice:
    """The response on the supports and in the mold, and the mass of the plies."""
    tube = design.beam.tube
    lattice = BeamLattice(
        nodes=point_messages(design.structure.points), mass=tube.wall_area * tube.walls.section.inertia[0]
    )
    if problem.supports:
        lattice.modes.extend(structures.vibration_modes(design.on_supports(), problem.modes))
    if problem.HasField("molding"):
        response = design.in_mold(problem.molding.pressure)
        lattice.compliance, lattice.max_deflection = response.compliance, response.max_deflection
        lattice.molding_displacements.CopyFrom(pack(response.translations))
    return lattice


def _with_bars(
    lattice: BeamLattice, ends: Indices, areas: Reals, lengths: Reals, roles: Indices, density: float
) -> BeamLattice:
    lattice.bars.extend(row_messages(ends))
    lattice.areas.extend(areas)
    lattice.roles.extend(roles.tolist())
    lattice.volume = float(lengths @ areas)
    lattice.mass += density * lattice.volume
    return lattice


def build_segments(request: pb.BuildSegmentsRequest, call: Call) -> pb.BuildSegmentsResponse:
    with within_range("lattice"):
        beam, lattice = beam_of(request.problem, call), request.lattice
        require_at_most(len(lattice.bars), structures.MOST_BARS, "bars")
        points = structures.point_table(lattice.nodes, 3, "lattice.nodes")
        ends, areas = structures.bar_table(lattice.bars, points, "lattice.bars"), np.array(lattice.areas)
        if len(areas) != len(ends) or (areas <= 0).any():
            raise InvalidInput.at("lattice.areas", "needs a positive area for each bar")
        if (np.abs(points / beam.tube.size - 0.5) > 0.5 + 1e-6).any():
            raise InvalidInput.at("lattice.nodes", "must lie inside the beam")
        scale = request.problem.printing.millimeters_per_unit
        return pb.BuildSegmentsResponse(
            segments=[
                BeamSegment(
                    start=segment.start,
                    end=segment.end,
                    vertices=pack(segment.vertices),
                    triangles=pack(segment.triangles.astype(np.int32)),
                    volume=segment.volume,
                    pieces=segment.pieces,
                    same_as=segment.same_as,
                )
                for segment in segments(beam.tube, beam.casing, points[ends], np.sqrt(areas), scale)
            ]
        )
