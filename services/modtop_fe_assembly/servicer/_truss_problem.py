"""A `TrussProblem`, checked and turned into arrays."""

import math

import numpy as np
from scipy.spatial import KDTree

from modtop._shared import ground
from modtop._shared.array_types import Indices, Reals
from modtop._shared.truss_limits import must_stand
from modtop.errors import InvalidInput, Violations
from modtop.type.v1.truss_pb2 import TrussGrid, TrussProblem
from modtop_fe_assembly.places import Nodes
from modtop_fe_assembly.servicer import _mechanics as mechanics
from modtop_fe_assembly.servicer import _structures as structures
from modtop_fe_assembly.servicer._standing import check_catalog_range, check_load_cases
from modtop_fe_assembly.structures.structure import HostStructure
from modtop_fe_assembly.structures.truss import Truss, linked_groups
from modtop_runtime.call import Call
from modtop_runtime.inputs import require_at_most

_MOST_JOINED = 300


def truss_of(problem: TrussProblem, call: Call) -> Truss:
    points, ends = _ground_structure(problem)
    nodes, freedoms = Nodes(points), mechanics.SPACE[: points.shape[1]]
    bandwidth = structures.bandwidth_within_memory(call, ends, len(points), nodes.axes)
    found, loads = Violations(), np.zeros((len(problem.load_cases), points.size))
    _check_limits(problem, nodes.axes, found)
    with found.catching():
        held, node_axes = mechanics.restraints(problem.supports, nodes, freedoms, "problem.supports")
    with found.catching():
        masses = structures.nodal_masses(problem.masses, nodes, "problem.masses")
    with found.catching():
        springs = structures.nodal_springs(problem.springs, nodes, "problem.springs")
    with found.catching():
        groups = _groups(problem, len(ends))
    for i, case in enumerate(problem.load_cases):
        with found.catching():
            mechanics.refuse(case, f"problem.load_cases[{i}]", ["outputs"], "a truss")
            entries = mechanics.nodal_loads(case.loads, nodes, freedoms, f"problem.load_cases[{i}].loads")
            loads[i] = mechanics.dense(entries, points.size)
    found.raise_if_any()
    free_loads = np.delete(node_axes.to_own(loads), held, axis=1)
    _check_requirements(problem, free_loads, np.delete(masses.repeat(nodes.axes), held))
    structure = HostStructure(points, masses=masses, springs=springs, node_axes=node_axes)
    return Truss(
        structure,
        structures.bars_of(structure, ends, problem.material, problem.bar_mass),
        held,
        loads,
        groups,
        bandwidth,
    )


def _ground_structure(problem: TrussProblem) -> tuple[Reals, Indices]:
    if problem.HasField("grid"):
        mechanics.refuse(problem, "problem", ("nodes", "bars"), "a truss with a `grid`")
        return _grid(problem.grid)
    if not problem.nodes:
        raise InvalidInput.at("problem", "needs either a `grid` or `nodes`")
    points = structures.point_table(problem.nodes, len(problem.nodes[0].coordinates), "problem.nodes")
    if problem.bars:
        return points, structures.bar_table(problem.bars, points, "problem.bars")
    if len(points) > _MOST_JOINED:
        raise InvalidInput.at("problem.bars", f"is required with more than {_MOST_JOINED} nodes")
    if twins := sorted(KDTree(points).query_pairs(Nodes(points).tolerance)):
        raise InvalidInput.at(
            f"problem.nodes[{twins[0][1]}]", f"is at the same place as node {twins[0][0]}: they coincide"
        )
    return points, ground.visible_pairs(points)


def _grid(grid: TrussGrid) -> tuple[Reals, Indices]:
    if len(grid.divisions) != len(grid.size):
        raise InvalidInput.at("problem.grid.divisions", f"needs {len(grid.size)} numbers, as `size` has")
    require_at_most(math.prod(count + 1 for count in grid.divisions), structures.MOST_NODES, "nodes")
    require_at_most(
        ground.count_grid_bars(grid.divisions, grid.reach), structures.MOST_BARS, "candidate bars"
    )
    points = ground.grid_points(grid.size, grid.divisions)
    if np.divide(grid.size, grid.divisions).min() <= 2 * Nodes(points).tolerance:
        raise InvalidInput.at("problem.grid.size", "has sides so unlike that nodes cannot be told apart")
    return points, ground.grid_bars(grid.divisions, grid.reach)


def _groups(problem: TrussProblem, bars: int) -> Indices:
    links = []
    for i, group in enumerate(problem.groups):
        if strays := [bar for bar in group.values if not 0 <= bar < bars]:
            raise InvalidInput.at(
                f"problem.groups[{i}]", f"names bar {strays[0]}; the candidates are 0 to {bars - 1}"
            )
        links += [(group.values[0], bar) for bar in group.values]
    return linked_groups(np.array(links, dtype=np.int64).reshape(-1, 2), bars)


def _check_limits(problem: TrussProblem, axes: int, found: Violations) -> None:
    if problem.HasField("max_area") and problem.max_area < problem.min_area:
        found.add("problem.max_area", f"must be at least `min_area`, {problem.min_area:g}")
    if problem.max_volume and not problem.load_cases:
        found.add("problem.max_volume", "needs a load case, whose compliance is then minimized")
    elif not problem.min_frequency and not problem.load_cases:
        found.add("problem", "needs a `min_frequency` or a load case")
    if must_stand(problem):
        with found.catching():
            check_load_cases(problem, problem.load_cases, axes, "problem.load_cases")
        with found.catching():
            check_catalog_range(problem)
        if problem.solver.method == problem.solver.METHOD_REFERENCE:
            found.add("problem.solver.method", "is only for limits on frequency, compliance and volume alone")
        return
    for i, case in enumerate(() if problem.max_volume else problem.load_cases):
        if not case.max_compliance:
            found.add(
                f"problem.load_cases[{i}].max_compliance",
                "is required, unless the truss has a `max_volume`, `stress_limits` or a `max_displacement`",
            )
        if case.weight != 1:
            found.add(f"problem.load_cases[{i}].weight", "applies only to a truss with a `max_volume`")


def _check_requirements(problem: TrussProblem, loads: Reals, masses: Reals) -> None:
    """`loads` [cases, unknowns] and `masses` [unknowns] are those that the supports do not take."""
    found = Violations()
    if not len(masses):
        raise InvalidInput.at("problem.supports", "hold every node, which leaves nothing to design")
    needs_bars = loads.any() or masses.any() or problem.min_area
    for i in np.flatnonzero(~loads.any(axis=1)):
        if not (needs_bars and any(problem.load_cases[i].gravity)):
            found.add(
                f"problem.load_cases[{i}].loads", "put no force on the truss: all are zero, or on supports"
            )
    if problem.min_frequency and not masses.any():
        if not problem.material.density:
            found.add("problem.min_frequency", "needs a mass that can move: give `masses` or a density")
        elif not problem.load_cases and not problem.min_area:
            found.add(
                "problem.masses", "are needed off the supports, or a load case: otherwise no bar is needed"
            )
    found.raise_if_any()
