"""A frame's nodes and elements as arrays."""

import numpy as np

from modtop._array_types import Indices, Reals
from modtop._kinds._scene import Mesh
from modtop._kinds._words import case_label
from modtop._tables import positions, table
from modtop.type.v1.frame_pb2 import FrameGrid, FrameProblem, FrameResult
from modtop.type.v1.problem_pb2 import Problem, Result

Geometry = tuple[Reals, Indices]


def geometry(problem: FrameProblem, frame: FrameResult) -> Geometry:
    """The points and each element's nodes: the result's or, before there is one, the problem's."""
    if not frame.nodes and problem.HasField("grid"):
        return _sketch(problem.grid)
    given = frame if frame.nodes else problem
    return positions(given.nodes), table(given.members or given.shells)


def _sketch(grid: FrameGrid) -> Geometry:
    steps = np.indices([count + 1 for count in grid.divisions]).reshape(2, -1).T
    apart = abs(steps[:, None] - steps)
    joined = (np.gcd.reduce(apart, axis=2) == 1) & (apart.max(axis=2) <= grid.reach)
    return np.asarray(steps * np.divide(grid.size, grid.divisions), np.float64), np.argwhere(np.triu(joined))


def meshes(problem: Problem, result: Result, most_cells: int) -> list[Mesh]:
    """The elements that are used. A shell's `density` is its thickness over the largest."""
    frame = result.frame
    (points, elements), sizes = geometry(problem.frame, frame), np.array(frame.sizes)
    if not (used := sizes > 0).any():
        return []
    if frame.members:
        data = {"area": sizes[used]}
    else:
        data = {"thickness": sizes[used], "density": sizes[used] / sizes.max()}
    motions = []
    for k, case in enumerate(frame.load_cases):
        moved = np.reshape(case.displacements, (len(points), -1))[:, : points.shape[1]]
        motions.append((case_label(case.name, k), moved))
        if frame.members:
            data[f"axial_force_{k}"] = np.array(case.axial_forces)[used]
            data[f"axial_stress_{k}"] = data[f"axial_force_{k}"] / sizes[used]
            data[f"largest_moment_{k}"] = abs(np.reshape(case.end_moments, (-1, 2))).max(axis=1)[used]
    return [Mesh("frame", points, "line" if frame.members else "quad", elements[used], data, motions)]
