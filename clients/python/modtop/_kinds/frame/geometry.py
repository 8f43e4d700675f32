"""A frame's nodes and elements as arrays."""

from typing import Literal

import numpy as np

from modtop._kinds._places import nodes_in
from modtop._kinds._scene import Mesh, check_fields
from modtop._kinds._words import case_label
from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.ground import grid_by_rows
from modtop._shared.tables import positions, table
from modtop.type.v1.frame_pb2 import FrameProblem, FrameResponse, FrameResult, FrameSection
from modtop.type.v1.mechanics_pb2 import FREEDOM_RZ, FREEDOM_X, FREEDOM_Y
from modtop.type.v1.problem_pb2 import Problem, Result

Geometry = tuple[Reals, Indices]

_STATIONS = np.linspace(0, 1, 17)[:, None]


def geometry(problem: FrameProblem, frame: FrameResult) -> Geometry:
    """The points and each element's nodes: the result's or, before there is one, the problem's."""
    if not frame.nodes and problem.HasField("grid"):
        return _grid(problem)
    given = frame if frame.nodes else problem
    return positions(given.nodes), table(given.members or given.shells)


def _grid(problem: FrameProblem) -> Geometry:
    """No member joins two nodes that are clamped."""
    points, members = grid_by_rows(problem.grid.size, problem.grid.divisions, problem.grid.reach)
    held = np.zeros((len(points), 3, 3))  # each node's sum of n·nᵀ over its held directions n
    for support in problem.supports:
        inside, normal = nodes_in(support, points), np.array([*(support.normal or [0, 0]), 0.0])
        normal /= abs(normal).max() or 1
        held[inside] += np.diag([way in support.fix for way in (FREEDOM_X, FREEDOM_Y, FREEDOM_RZ)])
        held[inside] += np.outer(normal, normal)
    clamped = np.linalg.matrix_rank(held, tol=1e-12) == 3
    return points, members[~clamped[members].all(axis=1)]


def meshes(problem: Problem, result: Result, most_cells: int) -> list[Mesh]:
    """The elements that are used. A shell's `density` is its thickness over the largest."""
    frame = result.frame
    (points, elements), sizes = geometry(problem.frame, frame), np.array(frame.sizes)
    if not (used := sizes > 0).any():
        return []
    if frame.members:
        data = {"area": sizes[used]} | {
            name: values[used] for name, values in check_fields(frame.check).items()
        }
    else:
        data = {"thickness": sizes[used], "density": sizes[used] / sizes.max()}
    motions, bends, stiff = [], [], _stiff(problem.frame, len(sizes))
    for k, case in enumerate(frame.load_cases):
        moved = np.reshape(case.displacements, (len(points), -1))
        motions.append((case_label(case.name, k), moved[:, : points.shape[1]]))
        if frame.members:
            bends.append(_bends(case, points[elements], moved[elements], stiff)[used])
            data[f"axial_force_{k}"] = np.array(case.axial_forces)[used]
            data[f"axial_stress_{k}"] = data[f"axial_force_{k}"] / sizes[used]
            at_ends = abs(np.reshape(case.end_moments, (-1, 2))).max(axis=1)
            data[f"largest_moment_{k}"] = np.array(case.largest_moments or at_ends)[used]
    shape: Literal["line", "quad"] = "line" if frame.members else "quad"
    supports = problem.frame.supports
    return [Mesh("frame", points, shape, elements[used], data, motions, bends=bends, supports=supports)]


def _bends(case: FrameResponse, ends: Reals, moved: Reals, stiff: Flags) -> Reals:
    """[members, points, 2]: how the members move, from the result or from their ends' places and x, y and rz.

    In the latter case a member follows the cubic Hermite curve. With its ends turned by a and b from its
    chord, it leaves that chord by L·t·(1 − t)·(a·(1 − t) − b·t) at the share t of its length L.
    """
    if case.member_displacements:
        return np.reshape(case.member_displacements, (len(ends), -1, 2))
    (x, y), (u, v, _) = (ends[:, 1] - ends[:, 0]).T, (moved[:, 1] - moved[:, 0]).T
    turns = (moved[:, :, 2] - ((x * v - y * u) / (x * x + y * y))[:, None]) * stiff
    t, (a, b), across = _STATIONS, turns.T[..., None, None], np.column_stack([-y, x])[:, None]
    chord = (1 - t) * moved[:, :1, :2] + t * moved[:, 1:, :2]
    return np.asarray(chord + across * t * (1 - t) * (a * (1 - t) - b * t))


def _stiff(problem: FrameProblem, count: int) -> Flags:
    """[members, 1]: whether each resists bending. One without inertia is pin-jointed, and stays straight."""

    def has_inertia(section: FrameSection) -> bool:
        return not section.HasField("inertia") or bool(section.inertia.quadratic or section.inertia.cubic)

    stiff = np.full((count, 1), has_inertia(problem.section))
    for fixed in problem.fixed:
        if fixed.HasField("section"):
            stiff[list(fixed.elements)] = has_inertia(fixed.section)
    return stiff
