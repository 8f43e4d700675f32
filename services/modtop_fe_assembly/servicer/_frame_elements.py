"""A frame problem's nodes, elements, sections and variables, checked. Paths start at `problem`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from modtop._shared import ground
from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.tables import table
from modtop.errors import InvalidInput, TooLarge, Violations
from modtop.type.v1 import frame_pb2 as pb
from modtop.type.v1.mechanics_pb2 import IndexRow
from modtop_fe_assembly.frames import elements, sections
from modtop_fe_assembly.frames.sections import Family
from modtop_fe_assembly.servicer._mechanics import refuse, spelt, vector
from modtop_fe_assembly.shells.quads import is_folded

_MOST_NODES = 2_000
_MOST_MEMBERS = 5_000
_SAME_PLACE = 1e-9  # of the structure's size


def read_geometry(problem: pb.FrameProblem) -> tuple[Reals, Indices]:
    """The points [nodes, axes] and each element's nodes [elements, corners]."""
    if problem.HasField("grid"):
        refuse(problem, "problem", ["nodes", "members", "shells"], "a frame with a `grid`")
        return _grid(problem.grid)
    if problem.shells:
        refuse(
            problem, "problem", ["members", "hinges", "section", "theory", "frozen_shear_parameter"], "shells"
        )
    elif not problem.members:
        raise InvalidInput.at("problem", "needs `members`, a `grid` or `shells`")
    points = _points(problem)
    if problem.shells:
        return points, _convex(points, _connections(problem.shells, 4, points, "problem.shells"))
    return points, _connections(problem.members, 2, points, "problem.members")


def _grid(given: pb.FrameGrid) -> tuple[Reals, Indices]:
    columns, rows = given.divisions
    if (count := (columns + 1) * (rows + 1)) > _MOST_NODES:
        raise TooLarge(f"a grid of {count:,} nodes is past the limit of {_MOST_NODES:,}")
    if (count := ground.count_grid_bars([rows, columns], given.reach)) > _MOST_MEMBERS:
        raise TooLarge(f"a grid of {count:,} members is past the limit of {_MOST_MEMBERS:,}; lower `reach`")
    return ground.grid_by_rows(given.size, given.divisions, given.reach)


def _points(problem: pb.FrameProblem) -> Reals:
    if not problem.nodes:
        raise InvalidInput.at("problem.nodes", "is required without a `grid`")
    if not problem.shells and all(len(node.coordinates) == 3 for node in problem.nodes):
        raise InvalidInput.at("problem.nodes", "needs x and y alone: members lie in the plane")
    found, points = Violations(), []
    for i, node in enumerate(problem.nodes):
        with found.catching():
            points.append(vector(node.coordinates, 3 if problem.shells else 2, f"problem.nodes[{i}]"))
    found.raise_if_any()
    return np.array(points)


def _connections(rows: Sequence[IndexRow], corners: int, points: Reals, path: str) -> Indices:
    found, tolerance = Violations(), _SAME_PLACE * np.ptp(points, axis=0).max()
    for i, row in enumerate(rows):
        nodes = list(row.values)
        if len(nodes) != corners:
            found.add(f"{path}[{i}]", f"needs {corners} nodes, not {len(nodes)}")
        elif outside := [node for node in nodes if not 0 <= node < len(points)]:
            found.add(f"{path}[{i}]", f"there is no node {outside[0]}; they run from 0 to {len(points) - 1}")
        elif (sides := abs(points[nodes] - points[np.roll(nodes, 1)]).max(axis=1)).min() <= tolerance:
            found.add(f"{path}[{i}]", f"has two nodes at {spelt(points[nodes[sides.argmin()]])}")
    found.raise_if_any()
    return table(rows)


def _convex(points: Reals, quads: Indices) -> Indices:
    found = Violations()
    for i in np.flatnonzero(is_folded(points[quads])):
        found.add(f"problem.shells[{i}]", "must be convex, with its nodes in order around it")
    found.raise_if_any()
    return quads


def read_variables(problem: pb.FrameProblem, count: int) -> tuple[Indices, Reals]:
    """Each element's variable or -1, and the sizes of the fixed ones."""
    leaders, sizes, found = np.arange(count), np.zeros(count), Violations()
    claims: dict[int, str] = {}

    def claimed(chosen: Sequence[int], path: str) -> list[int]:
        for element in chosen:
            if not 0 <= element < count:
                raise InvalidInput.at(path, f"there is no element {element}; they run from 0 to {count - 1}")
            if claims.setdefault(element, path) != path:
                other = claims[element].removeprefix("problem.")
                raise InvalidInput.at(path, f"element {element} is in {other} already")
        return list(chosen)

    for i, fixed in enumerate(problem.fixed):
        with found.catching():
            sizes[claimed(fixed.elements, f"problem.fixed[{i}].elements")] = fixed.size
    for i, group in enumerate(problem.groups):
        with found.catching():
            leaders[claimed(group.values, f"problem.groups[{i}]")] = min(group.values, default=0)
    found.raise_if_any()
    if sizes.all():
        raise InvalidInput.at("problem.fixed", "leaves no element to be sized")
    variables = np.full(count, -1)
    variables[sizes == 0] = np.unique(leaders[sizes == 0], return_inverse=True)[1]
    return variables, sizes


def read_families(problem: pb.FrameProblem, count: int) -> list[Family]:
    """Each member's section; none for shells. The indices in `fixed` must have been checked."""
    if problem.shells:
        for i, fixed in enumerate(problem.fixed):
            refuse(fixed, f"problem.fixed[{i}]", ["section"], "shells")
        return []
    families = [_family(problem, problem.section, "problem.section")] * count
    for i, fixed in enumerate(problem.fixed):
        if fixed.HasField("section"):
            own = _family(problem, fixed.section, f"problem.fixed[{i}].section")
            for element in fixed.elements:
                families[element] = own
    return families


def _family(problem: pb.FrameProblem, section: pb.FrameSection, path: str) -> Family:
    if problem.theory != pb.FrameProblem.THEORY_TIMOSHENKO:
        refuse(section, path, ["shear_factor"], "Euler-Bernoulli members; set `theory: timoshenko`")
    elif problem.HasField("frozen_shear_parameter"):
        refuse(section, path, ["shear_factor"], "members with a `frozen_shear_parameter`")
    family = shape_family(section, problem.material.poisson_ratio, path)
    return replace(family, shear_factor=section.shear_factor or family.shear_factor)


def shape_family(section: pb.FrameSection, poisson_ratio: float, path: str) -> Family:
    match section.WhichOneof("shape"):
        case "inertia":
            return Family(section.inertia.quadratic, section.inertia.cubic)
        case "rectangle":
            return sections.rectangle(section.rectangle.width)
        case "tube":
            return sections.tube(section.tube.wall_ratio, poisson_ratio)
        case "i_shape":
            shape = section.i_shape
            if 2 * shape.flange > shape.depth or shape.web > shape.width:
                raise InvalidInput.at(f"{path}.i_shape", "needs 2 · flange ≤ depth and web ≤ width")
            return sections.i_shape(shape.depth, shape.width, shape.flange, shape.web)
        case _:
            raise InvalidInput.at(path, "needs one of `inertia`, `rectangle`, `i_shape` and `tube`")


def _hinged(problem: pb.FrameProblem, ends: Indices) -> Flags:
    """[members, 2]."""
    found, hinged = Violations(), np.zeros(ends.shape, dtype=np.bool_)
    for i, hinge in enumerate(problem.hinges):
        if hinge.member >= len(ends):
            cause = f"there is no member {hinge.member}; they run from 0 to {len(ends) - 1}"
            found.add(f"problem.hinges[{i}].member", cause)
        elif hinge.node not in (own := ends[hinge.member]):
            cause = f"member {hinge.member} ends at the nodes {own[0]} and {own[1]}, not at {hinge.node}"
            found.add(f"problem.hinges[{i}].node", cause)
        else:
            hinged[hinge.member] |= own == hinge.node
    found.raise_if_any()
    return hinged


def build_elements(
    problem: pb.FrameProblem, points: Reals, nodes: Indices, families: Sequence[Family]
) -> elements.Elements:
    modulus, poisson_ratio = problem.material.youngs_modulus, problem.material.poisson_ratio
    if problem.shells:
        return elements.shells(points, nodes, modulus, poisson_ratio)
    hinged = _hinged(problem, nodes)
    if problem.theory != pb.FrameProblem.THEORY_TIMOSHENKO:
        kind = "Euler-Bernoulli members; set `theory: timoshenko`"
        refuse(problem, "problem", ["frozen_shear_parameter"], kind)
    return elements.members(
        points, nodes, hinged, families, modulus, shear_modulus(problem), problem.frozen_shear_parameter
    )


def shear_modulus(problem: pb.FrameProblem) -> float | None:
    """None unless the members' shear strain is a freedom."""
    if problem.theory != pb.FrameProblem.THEORY_TIMOSHENKO or problem.HasField("frozen_shear_parameter"):
        return None
    return problem.material.youngs_modulus / (2 + 2 * problem.material.poisson_ratio)
