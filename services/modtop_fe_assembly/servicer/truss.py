"""The operators of a truss, and the analysis of a finished one."""

from dataclasses import replace

import numpy as np

from modtop._shared.truss_limits import must_stand
from modtop._shared.truss_members import merged_members
from modtop.arrays import pack
from modtop.fe_assembly.v1 import truss_pb2 as pb
from modtop.type.v1.bar_sizing_pb2 import BarSizingLoadCase, BarSizingModel, BarSizingSetting
from modtop.type.v1.standing_truss_pb2 import StandingSections, StandingTrussModel
from modtop.type.v1.truss_pb2 import TrussProblem
from modtop_fe_assembly.checks.truss import joints_of
from modtop_fe_assembly.places import Nodes
from modtop_fe_assembly.servicer import _structures as structures
from modtop_fe_assembly.servicer._joint_notes import naming_loose_joints, notes_on_joints
from modtop_fe_assembly.servicer._place_notes import notes_on_nodes
from modtop_fe_assembly.servicer._standing import free_axes, standing_case, standing_model
from modtop_fe_assembly.servicer._truss_design import analyzed_design
from modtop_fe_assembly.servicer._truss_problem import truss_of
from modtop_fe_assembly.structures.truss import Truss
from modtop_runtime.call import Call
from modtop_runtime.inputs import not_negative
from modtop_runtime.ranges import within_range


def assemble_truss(request: pb.AssembleTrussRequest, call: Call) -> pb.AssembleTrussResponse:
    with within_range("problem"):
        truss = truss_of(request.problem, call)
        points, ends = truss.structure.points, truss.bars.ends
        with naming_loose_joints(points, ends, "bar"):
            advice = "even with every bar, the truss is a mechanism or lacks supports"
            whole = _with_whole_members(truss) if must_stand(request.problem) else truss
            structures.refuse_mechanism(whole.kinematics(), "problem.supports", advice)
        notes = notes_on_joints(points, ends, "bar") if request.problem.bars else []
        if request.problem.masses and any(case.gravity for case in request.problem.load_cases):
            notes.append(
                "`gravity` acts on the bars alone. If `masses` rest on the truss, give their weight as loads."
            )
        return pb.AssembleTrussResponse(
            model=None if must_stand(request.problem) else _model(request.problem, truss),
            standing=_standing_model(request.problem, truss) if must_stand(request.problem) else None,
            nodes=pack(truss.structure.points),
            bars=pack(truss.bars.ends),
            bandwidth=truss.bandwidth,
            notes=notes + notes_on_nodes(request.problem, Nodes(points), ends),
        )


def _with_whole_members(truss: Truss) -> Truss:
    """Bars in line that nothing can brace are one member, so the joints between them are no mechanism."""
    points, ends = truss.structure.points, truss.bars.ends
    members = merged_members(
        points, ends, np.ones(len(ends)), joints_of(truss.structure, truss.held, truss.loads)
    )
    inner = np.setdiff1d(ends, members.ends)
    held = np.union1d(truss.held, np.arange(points.size).reshape(points.shape)[inner])
    return replace(truss, bars=replace(truss.bars, ends=members.ends), held=held)


def _standing_model(problem: TrussProblem, truss: Truss) -> StandingTrussModel:
    structure, points = truss.structure, truss.structure.points
    assert structure.masses is not None and structure.springs is not None
    model = standing_model(
        problem, points, truss.bars.ends, free_axes(points, truss.held, structure.node_axes)
    )
    model.MergeFrom(
        StandingTrussModel(
            springs=pack(structure.springs),
            masses=pack(structure.masses),
            bar_mass=problem.bar_mass,
            sections=StandingSections(min_area=problem.min_area, max_area=problem.max_area or None),
            min_frequency=problem.min_frequency or None,
            groups=pack(truss.groups),
        )
    )
    for case, loads in zip(problem.load_cases, truss.loads.reshape(-1, *points.shape), strict=True):
        model.load_cases.append(standing_case(case, loads, np.full(len(points), True), case.weight))
    return model


def _model(problem: TrussProblem, truss: Truss) -> BarSizingModel:
    structure, bars = truss.structure, truss.bars
    basis, count = structure.basis(truss.held), len(bars.ends)
    setting = BarSizingSetting(
        stiffness=structures.affine_matrix(structure.stiffness, bars.stiffness(), basis)
    )
    if problem.min_frequency:
        setting.min_frequency = problem.min_frequency
        setting.mass.CopyFrom(structures.affine_matrix(structure.mass, bars.mass(), basis))
    setting.load_cases.extend(
        BarSizingLoadCase(
            loads=pack(basis.T @ loads), weight=case.weight, max_compliance=case.max_compliance or None
        )
        for case, loads in zip(problem.load_cases, truss.loads, strict=True)
    )
    return BarSizingModel(
        lengths=pack(bars.lengths()),
        groups=pack(truss.groups),
        min_areas=pack(np.full(count, problem.min_area)),
        max_areas=pack(np.full(count, problem.max_area)) if problem.max_area else None,
        settings=[setting],
        max_volume=problem.max_volume or None,
    )


def analyze_truss(request: pb.AnalyzeTrussRequest, call: Call) -> pb.AnalyzeTrussResponse:
    with within_range("problem"):
        problem, truss = request.problem, truss_of(request.problem, call)
        areas = not_negative(request.areas, "areas", [len(truss.bars.ends)])
        return pb.AnalyzeTrussResponse(result=analyzed_design(problem, truss, areas))
