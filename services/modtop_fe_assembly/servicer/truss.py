"""The operators of a truss, and the analysis of a finished one."""

import numpy as np

from modtop.arrays import pack
from modtop.fe_assembly.v1 import truss_pb2 as pb
from modtop.type.v1.bar_sizing_pb2 import BarSizingLoadCase, BarSizingModel, BarSizingSetting
from modtop.type.v1.truss_pb2 import TrussProblem
from modtop_fe_assembly.places import Nodes
from modtop_fe_assembly.servicer import _structures as structures
from modtop_fe_assembly.servicer._joint_notes import naming_loose_joints, notes_on_joints
from modtop_fe_assembly.servicer._place_notes import notes_on_nodes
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
            structures.refuse_mechanism(truss.kinematics(), "problem.supports", advice)
        notes = notes_on_joints(points, ends, "bar") if request.problem.bars else []
        return pb.AssembleTrussResponse(
            model=_model(request.problem, truss),
            nodes=pack(truss.structure.points),
            bars=pack(truss.bars.ends),
            bandwidth=truss.bandwidth,
            notes=notes + notes_on_nodes(request.problem, Nodes(points), ends),
        )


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
