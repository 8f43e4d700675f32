"""A frame problem as a checked structure with its loads. Paths start at `problem`."""

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop.errors import InvalidInput, TooLarge, Violations
from modtop.type.v1 import frame_pb2 as pb
from modtop.type.v1 import mechanics_pb2
from modtop.type.v1.certificate_pb2 import CERTIFICATE_METHOD_MOMENT_SOS
from modtop_fe_assembly.frames.elements import Members
from modtop_fe_assembly.frames.frame import Frame
from modtop_fe_assembly.frames.loading import Loading
from modtop_fe_assembly.frames.structure import SupportedFrame
from modtop_fe_assembly.places import Nodes, ShellNodes
from modtop_fe_assembly.servicer import _mechanics as mechanics
from modtop_fe_assembly.servicer._frame_elements import (
    build_elements,
    read_families,
    read_geometry,
    read_variables,
)
from modtop_fe_assembly.servicer._joint_notes import naming_loose_joints
from modtop_fe_assembly.servicer._member_loads import member_loads
from modtop_fe_assembly.shells import mitc4
from modtop_runtime.call import Call

_MOST_UNKNOWNS = 3_000


def read_frame(problem: pb.FrameProblem, call: Call) -> Frame:
    _check_settings(problem)
    points, corners = read_geometry(problem)
    nodes, freedoms = Nodes(points), mechanics.PLANE_FRAME
    if problem.shells:
        nodes, freedoms = ShellNodes(points, corners, mitc4.tributary_areas(points[corners])), mechanics.SHELL
    found, loads = Violations(), []
    with found.catching():
        fixed, node_axes = mechanics.restraints(problem.supports, nodes, freedoms, "problem.supports")
    with found.catching():
        springs = mechanics.nodal_springs(problem.springs, nodes, freedoms, "problem.springs")
    for i, case in enumerate(problem.load_cases):
        with found.catching():
            loads.append(_read_loads(problem, case, nodes, freedoms, f"problem.load_cases[{i}]"))
    found.raise_if_any()
    if problem.HasField("grid"):
        corners = _not_clamped(corners, fixed, len(points))
    variables, fixed_sizes = read_variables(problem, len(corners))
    families = read_families(problem, len(corners))
    elements = build_elements(problem, points, corners, families)
    total = elements.strains.shape[1]
    structure, loadings = (
        SupportedFrame(points, elements, fixed, mechanics.dense(springs, total), node_axes),
        [],
    )
    for i, (case, (nodal, weight)) in enumerate(zip(problem.load_cases, loads, strict=True)):
        with found.catching():
            path = f"problem.load_cases[{i}].loads"
            spans = member_loads(case.loads, nodes, elements, path) if isinstance(elements, Members) else {}
            loadings.append(
                Loading(elements, mechanics.dense(nodal, total), spans, weight, structure.weights(weight))
            )
    found.raise_if_any()
    _check_statics(problem, structure, loadings, call)
    return Frame(structure, nodes, families, variables, fixed_sizes, loadings)


def noun_of(problem: pb.FrameProblem) -> str:
    return "shell element" if problem.shells else "member"


def _check_settings(problem: pb.FrameProblem) -> None:
    if problem.method == CERTIFICATE_METHOD_MOMENT_SOS:
        mechanics.refuse(problem, "problem", ["branch_and_bound"], "`method: moment_sos`")
    else:
        mechanics.refuse(problem, "problem", ["moment_sos"], "branch and bound; set `method: moment_sos`")
    if problem.HasField("max_size") and problem.max_size < problem.min_size:
        raise InvalidInput.at("problem.max_size", f"is below `min_size`, {problem.min_size:g}")


def _read_loads(
    problem: pb.FrameProblem,
    case: mechanics_pb2.LoadCase,
    nodes: Nodes,
    freedoms: mechanics.Freedoms,
    path: str,
) -> tuple[tuple[Indices, Reals], Reals]:
    """The nodal loads, and the weight per volume."""
    mechanics.refuse(case, path, ["outputs", "max_compliance", "max_displacement"], "a frame")
    gravity = mechanics.vector(case.gravity or [0] * nodes.axes, nodes.axes, f"{path}.gravity")
    if gravity.any() and not problem.material.density:
        raise InvalidInput.at(f"{path}.gravity", "has no effect without `material.density`")
    if not case.loads and not case.gravity:
        raise InvalidInput.at(path, "needs `loads` or `gravity`")
    nodal = mechanics.nodal_loads(case.loads, nodes, freedoms, f"{path}.loads", skip_along=not problem.shells)
    return nodal, problem.material.density * gravity


def _not_clamped(members: Indices, fixed: Indices, nodes: int) -> Indices:
    clamped = np.bincount(fixed // 3, minlength=nodes) == 3
    if clamped.all():
        raise InvalidInput.at("problem.supports", "hold every node, so that nothing can move")
    return np.asarray(members[~clamped[members].all(axis=1)])


def _check_statics(
    problem: pb.FrameProblem, structure: SupportedFrame, loadings: list[Loading], call: Call
) -> None:
    rows, unknowns = structure.strains.shape
    if not unknowns and not any(loading.spans for loading in loadings):
        raise InvalidInput.at("problem.supports", "hold every node, so that nothing can move")
    if unknowns > _MOST_UNKNOWNS:
        raise TooLarge(f"a frame of {unknowns:,} freedoms is past the limit of {_MOST_UNKNOWNS:,}")
    call.require_memory(32 * unknowns * (rows + unknowns), "the frame's analysis")
    found = Violations()
    if len(loose := structure.loose_nodes()):
        hinges = ", given the `hinges`" if problem.hinges else ""
        found.add("problem.supports", f"leave {_named(structure, loose)} free to move without strain{hinges}")
    for i, loading in enumerate(loadings):
        if len(lost := structure.unresisted_nodes(loading.nodal)):
            cause = "no element is there, or none resists a moment about that axis"
            found.add(
                f"problem.load_cases[{i}].loads", f"act on nothing at {_named(structure, lost)}: {cause}"
            )
    with naming_loose_joints(structure.points, structure.elements.nodes, noun_of(problem)):
        found.raise_if_any()
    if not any(loading.does_work(structure) for loading in loadings):
        lumped = "; own weight acts at the nodes" if any(loading.weight.any() for loading in loadings) else ""
        cause = f"do no work: every load is zero or acts on a support{lumped}"
        raise InvalidInput.at("problem.load_cases", cause)


def _named(structure: SupportedFrame, nodes: Indices) -> str:
    listed = ", ".join(mechanics.spelt(point) for point in structure.points[nodes[:4]])
    more = f" and {len(nodes) - 4} more" if len(nodes) > 4 else ""
    return f"the node{'s' if len(nodes) > 1 else ''} {listed}{more}"
