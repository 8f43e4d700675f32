"""A modular truss problem, from its message to arrays, with every check on it."""

from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.masks import checked_cells
from modtop._shared.tables import table
from modtop.errors import InvalidInput, TooLarge, Violations
from modtop.type.v1 import modular_truss_pb2 as pb
from modtop_fe_assembly.modular_truss.analysis import PlaneTruss
from modtop_fe_assembly.modular_truss.corner_colors import corner_points, number_corners
from modtop_fe_assembly.modular_truss.ground_structure import GroundStructure, ground_structure
from modtop_fe_assembly.places import Nodes
from modtop_fe_assembly.rollers import NodeAxes
from modtop_fe_assembly.servicer import _mechanics as mechanics
from modtop_fe_assembly.servicer._truss_modules import KIND, Kit, read_kit
from modtop_runtime.call import Call

_MOST_BARS = 1_000_000
_Structure = pb.ModularTrussStructure


@dataclass(frozen=True)
class Structure:
    """`numbers` are the corners' places in `given_colors`, or -1.

    The freedoms of `fixed` and of the `loads` [cases, 2·nodes] run along the `node_axes`.
    """

    ground: GroundStructure
    fixed: Indices
    loads: Reals
    weights: Reals
    numbers: Indices
    given_colors: Indices
    node_axes: NodeAxes


def read_problem(problem: pb.ModularTrussProblem, call: Call) -> tuple[Kit, list[Structure]]:
    found = Violations()
    with found.catching():
        _check_options(problem)
    with found.catching():
        kit = read_kit(problem)
    masks = []
    for i, entry in enumerate(problem.structures):
        with found.catching():
            masks.append(checked_cells(entry, _path(i), _MOST_BARS))
    found.raise_if_any()

    bars = [int(mask.sum()) * len(kit.module.bars) for mask in masks]
    if sum(bars) > _MOST_BARS:
        raise TooLarge(f"the modules have {sum(bars):,} candidate bars in all; the limit is {_MOST_BARS:,}")
    cases = [len(entry.load_cases) for entry in problem.structures]
    call.require_memory(float(np.dot(bars, 2000 + 200 * np.array(cases))), "analyzing the ground structure")
    structures = []
    for i, (entry, mask) in enumerate(zip(problem.structures, masks, strict=True)):
        with found.catching():
            structures.append(_read_structure(entry, kit, mask, _path(i)))
    found.raise_if_any()
    return kit, structures


def _path(index: int) -> str:
    return f"problem.structures[{index}]"


def _check_options(problem: pb.ModularTrussProblem) -> None:
    found = Violations()
    if not problem.HasField("max_volume") and not problem.HasField("module_set"):
        found.add("problem.max_volume", "is required")
    limits = problem.stress_limits
    if limits.elastic and not (problem.HasField("module_set") and (limits.tension or limits.compression)):
        found.add("problem.stress_limits.elastic", "needs a limit, and a `module_set`, whose areas are fixed")
    if problem.search.method == pb.TrussPlanSearch.METHOD_EXHAUSTIVE:
        with found.catching():
            mechanics.refuse(problem.search, "problem.search", ["population"], "an exhaustive search")
    if problem.non_modular:
        kind = "a non-modular truss, which has no plan"
        with found.catching():
            mechanics.refuse(problem, "problem", ["module_set"], kind)
        with found.catching():
            mechanics.refuse(
                problem.search, "problem.search", ["method", "rounds", "population", "target"], kind
            )
        for i, structure in enumerate(problem.structures):
            with found.catching():
                mechanics.refuse(structure, _path(i), ["plan", "pinned_colors"], kind)
    found.raise_if_any()


def _read_structure(entry: _Structure, kit: Kit, mask: Flags, path: str) -> Structure:
    ground = ground_structure(kit.module, kit.size, mask)
    left_right = entry.symmetry in (_Structure.SYMMETRY_LEFT_RIGHT, _Structure.SYMMETRY_BOTH)
    top_bottom = entry.symmetry in (_Structure.SYMMETRY_TOP_BOTTOM, _Structure.SYMMETRY_BOTH)
    numbers = number_corners(mask, left_right, top_bottom)
    found, nodes = Violations(), Nodes(ground.points)
    with found.catching():
        fixed, node_axes = mechanics.restraints(entry.supports, nodes, mechanics.PLANE, f"{path}.supports")
    loads = np.zeros((len(entry.load_cases), ground.points.size))
    for k, case in enumerate(entry.load_cases):
        with found.catching():
            where = f"{path}.load_cases[{k}]"
            mechanics.refuse(case, where, ["outputs", "gravity", "max_compliance"], KIND)
            entries = mechanics.nodal_loads(case.loads, nodes, mechanics.PLANE, f"{where}.loads")
            loads[k] = mechanics.dense(entries, ground.points.size)
    with found.catching():
        given = _given_colors(entry, kit, numbers, path)
    found.raise_if_any()
    loads = node_axes.to_own(loads)
    loads[:, fixed] = 0
    _check_modules_exist(kit, ground, given[numbers.ravel()[ground.cell_corners]], path)
    _check_load_paths(
        PlaneTruss(ground.points / kit.size, ground.bars, fixed, node_axes), loads, kit.size, path
    )
    weights = entry.weight * np.array([case.weight for case in entry.load_cases])
    return Structure(ground, fixed, loads, weights, numbers, given, node_axes)


def _check_modules_exist(kit: Kit, ground: GroundStructure, colors: Indices, path: str) -> None:
    """Refuse given `colors` [cells, 4] that call for a module which the set lacks."""
    if not kit.existing:
        return
    known = set(map(tuple, kit.existing.corners.tolist()))
    for (row, column), corners in zip(np.argwhere(ground.mask), colors.tolist(), strict=True):
        if min(corners) >= 0 and tuple(corners) not in known:
            raise InvalidInput.at(
                path,
                f"the cell in row {row}, column {column} has the colors {corners}, like no module of the set",
            )


def _check_load_paths(truss: PlaneTruss, loads: Reals, size: float, path: str) -> None:
    """Refuse loads that the truss could not carry even with all of its candidate bars."""
    for k in np.flatnonzero(~loads.any(axis=1)):
        raise InvalidInput.at(
            f"{path}.load_cases[{k}].loads", "need a force that is not zero and not on a support"
        )
    if (node := truss.loose_node(loads)) is not None:
        raise InvalidInput.at(
            f"{path}.supports",
            f"are not enough: the part that is loaded at {mechanics.spelt(size * truss.points[node])} "
            "can slide or turn as a whole",
        )
    loads = loads / np.abs(loads).max(axis=1, keepdims=True)
    forces = truss.strains(truss.displacements(np.ones(len(truss.bars)), loads))
    left = np.abs(truss.unbalanced(forces, loads))
    for k in np.flatnonzero(left.sum(axis=1) > 1e-4 * np.abs(loads).sum(axis=1)):
        raise InvalidInput.at(
            f"{path}.load_cases[{k}].loads",
            f"cannot be carried: even with all its bars the truss is a mechanism that moves at "
            f"{mechanics.spelt(size * truss.points[left[k].argmax() // 2])}; add bars or supports",
        )


def _given_colors(entry: _Structure, kit: Kit, numbers: Indices, path: str) -> Indices:
    """The colors from `plan` and `pinned_colors`, and -1 for the open ones."""
    given, sources = np.full(numbers.max() + 1, -1), dict[int, str]()
    found = Violations()

    def give(number: int, color: int, field: str) -> None:
        if color >= kit.colors or color < -1:
            found.add(field, f"is {color}, but the colors go from 0 to {kit.colors - 1}")
        elif color >= 0 and given[number] not in (-1, color):
            found.add(
                field,
                f"is {color}, but {sources[number]} gives {given[number]} to this corner or its mirror image",
            )
        elif color >= 0:
            given[number], sources[number] = color, field.removeprefix(f"{path}.")

    if entry.plan:
        plan = _plan_table(entry, numbers.shape, f"{path}.plan")
        for row, column in np.argwhere(numbers >= 0):
            give(numbers[row, column], plan[row, column], f"{path}.plan[{row}][{column}]")
    corners = Nodes(corner_points(numbers, kit.size))
    for i, pin in enumerate(entry.pinned_colors):
        with found.catching():
            for number in numbers[numbers >= 0][_corners_of(pin, corners, f"{path}.pinned_colors[{i}]")]:
                give(number, pin.color, f"{path}.pinned_colors[{i}].color")
    found.raise_if_any()
    return given


def _plan_table(entry: _Structure, shape: tuple[int, ...], path: str) -> Indices:
    if len(entry.plan) != shape[0]:
        raise InvalidInput.at(
            path, f"needs {shape[0]} rows of corners, one more than of cells, not {len(entry.plan)}"
        )
    for i, row in enumerate(entry.plan):
        if len(row.values) != shape[1]:
            raise InvalidInput.at(
                f"{path}[{i}]", f"needs {shape[1]} corners, one more than cells, not {len(row.values)}"
            )
    return table(entry.plan)


def _corners_of(pin: pb.PinnedCorners, corners: Nodes, path: str) -> Indices:
    chosen, is_met = mechanics.nodes_or_nearest(pin, corners, path)
    if not is_met:
        nearest = mechanics.spelt(corners.points[chosen[0]])
        raise InvalidInput.at(
            f"{path}.{mechanics.field_of(pin)}", f"meets no module corner; the nearest is {nearest}"
        )
    return chosen
