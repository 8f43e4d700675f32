"""The handlers for frames and shells."""

import numpy as np

from modtop._shared.array_types import Reals
from modtop._shared.tables import point_messages, row_messages
from modtop.arrays import pack, pack_sparse
from modtop.errors import InvalidInput
from modtop.fe_assembly.v1 import frame_pb2 as pb
from modtop.type.v1.bar_check_pb2 import BarCheck
from modtop.type.v1.frame_pb2 import FrameProblem, FrameResult
from modtop.type.v1.stiffness_pencil_pb2 import StiffnessPencil
from modtop_fe_assembly.checks.frame import LoadedFrame
from modtop_fe_assembly.frames.elements import Members
from modtop_fe_assembly.frames.frame import Frame, FrameResponse
from modtop_fe_assembly.frames.member_response import member_response
from modtop_fe_assembly.frames.pencil import pencil_of
from modtop_fe_assembly.frames.structure import SupportedFrame
from modtop_fe_assembly.places import edges_of
from modtop_fe_assembly.servicer._bar_checks import frame_check
from modtop_fe_assembly.servicer._check_words import SHELLS
from modtop_fe_assembly.servicer._frame_elements import shear_modulus
from modtop_fe_assembly.servicer._frame_problem import noun_of, read_frame
from modtop_fe_assembly.servicer._joint_notes import notes_on_joints
from modtop_fe_assembly.servicer._place_notes import first_few, notes_on_nodes
from modtop_runtime.call import Call
from modtop_runtime.inputs import not_negative
from modtop_runtime.ranges import within_range


def assemble_frame(request: pb.AssembleFrameRequest, call: Call) -> pb.AssembleFrameResponse:
    with within_range("problem"):
        frame = read_frame(request.problem, call)
        return pb.AssembleFrameResponse(
            pencil=_pencil(request.problem, frame),
            element_variables=pack(frame.variables),
            fixed_sizes=pack(frame.fixed_sizes),
            geometry=_geometry(frame.structure),
            notes=_notes(request.problem, frame),
        )


def _pencil(problem: FrameProblem, frame: Frame) -> StiffnessPencil:
    pencil = pencil_of(frame)
    message = StiffnessPencil(
        strains=pack_sparse(pencil.strains),
        laws=pack(pencil.laws),
        variables=pack(pencil.variables),
        volumes=pack(pencil.volumes),
    )
    for case, forces, per_size in zip(problem.load_cases, pencil.forces, pencil.forces_per_size, strict=True):
        message.load_cases.add(
            weight=case.weight,
            forces=pack(forces),
            forces_per_size=pack_sparse(per_size) if case.gravity else None,
        )
    return message


def _notes(problem: FrameProblem, frame: Frame) -> list[str]:
    points, elements = frame.structure.points, frame.structure.elements.nodes
    notes = [] if problem.HasField("grid") else notes_on_joints(points, elements, noun_of(problem))
    notes += notes_on_nodes(problem, frame.nodes, edges_of(elements), loads_members=not problem.shells)
    if not problem.shells and any(load.between for case in problem.load_cases for load in case.loads):
        notes.append(
            "A load `between` two points is shared equally by the nodes there. It does not act along the "
            "members: for that, write `along`."
        )
    idle = [i for i, loading in enumerate(frame.loadings) if not loading.does_work(frame.structure)]
    return notes + first_few(
        [f"load_cases[{i}] does no work: its loads are zero or act on supports." for i in idle]
    )


def _geometry(structure: SupportedFrame) -> FrameResult:
    result = FrameResult(nodes=point_messages(structure.points))
    listed = result.members if structure.points.shape[1] == 2 else result.shells
    listed.extend(row_messages(structure.elements.nodes))
    return result


def analyze_frame(request: pb.AnalyzeFrameRequest, call: Call) -> pb.AnalyzeFrameResponse:
    with within_range("problem"):
        frame = read_frame(request.problem, call)
    sizes = not_negative(request.sizes, "sizes", frame.variables.shape)
    with within_range("sizes"):
        if (solved := frame.respond(sizes)) is None:
            raise InvalidInput.at("sizes", "the elements of positive size cannot carry the loads")
        result = _analyzed(request.problem, frame, sizes, solved)
        weights = np.array([case.weight for case in request.problem.load_cases])
        objective = weights @ [case.compliance for case in result.load_cases]
        response = pb.AnalyzeFrameResponse(result=result, objective=objective)
        if result.members and any(loading.weight.any() for loading in frame.loadings):
            with_spread_weight = frame.with_spread_weight(sizes)
            if (spread := with_spread_weight.respond(sizes)) is not None:
                response.spread_weight_objective = weights @ spread.compliances
                frame, solved = with_spread_weight, spread
        response.result.check.CopyFrom(_checked(request.problem, frame, sizes, solved))
    return response


def _checked(problem: FrameProblem, frame: Frame, sizes: Reals, solved: FrameResponse) -> BarCheck:
    if not isinstance(members := frame.structure.elements, Members):
        return BarCheck(assumptions=[SHELLS])
    if not sizes.any():
        return BarCheck()
    return frame_check(problem, LoadedFrame(frame, members, sizes, solved, shear_modulus(problem)))


def _analyzed(problem: FrameProblem, frame: Frame, sizes: Reals, solved: FrameResponse) -> FrameResult:
    structure, elements = frame.structure, frame.structure.elements
    result = _geometry(structure)
    result.sizes.extend(sizes)
    result.volume = frame.volume(sizes)
    depths = frame.depths(sizes)
    if np.isfinite(depths).all():
        result.depths.extend(depths)
    needs_shapes = problem.hinges or any(each.spans for each in frame.loadings)
    cases = zip(problem.load_cases, frame.loadings, *solved, strict=True)
    for case, loading, compliance, motion, element_forces in cases:
        nodal = motion[: len(structure.points) * structure.per_node]
        entry = result.load_cases.add(name=case.name, compliance=compliance, displacements=nodal)
        if isinstance(elements, Members):
            members = member_response(elements, sizes, loading.spans, motion, element_forces)
            entry.axial_forces.extend(members.tensions)
            entry.end_moments.extend(members.end_moments.ravel())
            entry.largest_axial_forces.extend(members.largest_tensions)
            entry.largest_moments.extend(members.largest_moments)
            if needs_shapes:
                entry.member_displacements.extend(members.displacements.ravel())
    return result
