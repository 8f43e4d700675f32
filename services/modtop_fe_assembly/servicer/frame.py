"""The handlers for frames and shells."""

import numpy as np
import scipy.sparse

from modtop._array_types import Reals
from modtop._tables import point_messages, row_messages
from modtop.arrays import pack, pack_sparse
from modtop.errors import InvalidInput
from modtop.fe_assembly.v1 import frame_pb2 as pb
from modtop.type.v1.frame_pb2 import FrameProblem, FrameResult
from modtop.type.v1.stiffness_pencil_pb2 import StiffnessPencil
from modtop_fe_assembly.frames.elements import member_forces
from modtop_fe_assembly.frames.structure import Structure
from modtop_fe_assembly.servicer._frame_problem import Frame, read_frame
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
        )


def _pencil(problem: FrameProblem, frame: Frame) -> StiffnessPencil:
    structure, sized = frame.structure, np.flatnonzero(frame.variables >= 0)
    variables = structure.by_row(frame.variables, -1).astype(np.int64)
    constant = np.outer(structure.stiffnesses(frame.fixed_sizes), [1, 0, 0, 0])
    laws = np.where(variables[:, None] < 0, constant, structure.laws)
    kept = laws.any(axis=1) & (np.diff(structure.strains.indptr) > 0)
    shape = frame.variables.max() + 1, len(frame.variables)
    gather = scipy.sparse.csr_array((np.ones(len(sized)), (frame.variables[sized], sized)), shape=shape)
    pencil = StiffnessPencil(
        strains=pack_sparse(structure.strains[kept]),
        laws=pack(laws[kept]),
        variables=pack(variables[kept]),
        volumes=pack(gather @ structure.elements.shares.sum(axis=1)),
    )
    for case, loading in zip(problem.load_cases, frame.loadings, strict=True):
        pencil.load_cases.add(
            weight=case.weight,
            forces=pack(structure.basis.T @ loading.at(frame.fixed_sizes)),
            forces_per_size=pack_sparse(gather @ loading.per_size @ structure.basis)
            if case.gravity
            else None,
        )
    return pencil


def _geometry(structure: Structure) -> FrameResult:
    result = FrameResult(nodes=point_messages(structure.points))
    listed = result.members if structure.points.shape[1] == 2 else result.shells
    listed.extend(row_messages(structure.elements.nodes))
    return result


def analyze_frame(request: pb.AnalyzeFrameRequest, call: Call) -> pb.AnalyzeFrameResponse:
    with within_range("problem"):
        frame = read_frame(request.problem, call)
    sizes = not_negative(request.sizes, "sizes", frame.variables.shape)
    with within_range("sizes"):
        result = _analyzed(request.problem, frame, sizes)
    cases = zip(request.problem.load_cases, result.load_cases, strict=True)
    objective = sum(case.weight * response.compliance for case, response in cases)
    return pb.AnalyzeFrameResponse(result=result, objective=objective)


def _analyzed(problem: FrameProblem, frame: Frame, sizes: Reals) -> FrameResult:
    structure, forces = frame.structure, np.array([loading.at(sizes) for loading in frame.loadings])
    if (response := structure.respond(sizes, forces)) is None:
        raise InvalidInput.at("sizes", "the elements of positive size cannot carry the loads")
    result = _geometry(structure)
    result.sizes.extend(sizes)
    result.volume = (sizes * structure.elements.shares.sum(axis=1))[frame.variables >= 0].sum()
    depths = [f.depth * size**f.depth_power for f, size in zip(frame.families, sizes, strict=False)]
    if np.isfinite(depths).all():
        result.depths.extend(depths)
    modes = structure.elements.laws.shape[1]
    for case, force, motion, stresses in zip(problem.load_cases, forces, *response, strict=True):
        nodal = motion[: len(structure.points) * structure.per_node]
        entry = result.load_cases.add(name=case.name, compliance=force @ motion, displacements=nodal)
        if result.members:
            tensions, moments = member_forces(stresses[: len(sizes) * modes].reshape(-1, modes))
            entry.axial_forces.extend(tensions)
            entry.end_moments.extend(moments.ravel())
    return result
