"""What a modular truss problem gives of each structure's plan, from its message to arrays."""

from collections.abc import Sequence

import numpy as np

from modtop._shared.array_types import Flags, Indices
from modtop._shared.tables import table
from modtop.errors import InvalidInput, Violations
from modtop.type.v1 import modular_truss_pb2 as pb
from modtop.type.v1.mechanics_pb2 import IndexRow
from modtop_fe_assembly.modular_truss.cell_types import GivenCells, mirror_groups
from modtop_fe_assembly.modular_truss.corner_colors import Coloring, corner_points, number_corners
from modtop_fe_assembly.modular_truss.ground_structure import corners_of_cells
from modtop_fe_assembly.modular_truss.module_sets import Kit
from modtop_fe_assembly.places import Nodes
from modtop_fe_assembly.servicer import _mechanics as mechanics
from modtop_runtime.placement import ANY_ORIENTATION, ANY_TYPE, NO_TYPE

_Structure = pb.ModularTrussStructure


def read_coloring(entry: _Structure, kit: Kit, mask: Flags, path: str) -> Coloring:
    mechanics.refuse(entry, path, ["plan_orientations"], "colored modules, which do not turn")
    numbers = number_corners(mask, *_mirror_lines(entry))
    coloring = Coloring(
        numbers, numbers.ravel()[corners_of_cells(mask)], _given_colors(entry, kit, numbers, path)
    )
    _check_modules_exist(kit, mask, coloring.given[coloring.cell_corners], path)
    return coloring


def read_cells(entry: _Structure, kit: Kit, mask: Flags, path: str) -> GivenCells:
    mechanics.refuse(entry, path, ["pinned_colors"], "modules without colors")
    groups = mirror_groups(mask, *_mirror_lines(entry))
    types = np.full(len(groups), ANY_TYPE)
    orientations = np.full(len(groups), ANY_ORIENTATION if len(kit.permutations) > 1 else 0)
    if entry.plan:
        count = len(kit.existing.areas) if kit.existing else kit.max_types
        limit = "the set has" if kit.existing else "`max_module_types` allows"
        plan = _cell_table(entry.plan, mask, f"{path}.plan")
        for row, column in np.argwhere((plan < NO_TYPE) | (plan >= count * mask)):
            cause = (
                f"{limit} the types 0 to {count - 1}" if mask[row, column] else "the mask has no cell there"
            )
            raise InvalidInput.at(
                f"{path}.plan[{row}][{column}]",
                f"is {plan[row, column]}, but {cause}; -1 leaves a cell empty",
            )
        types = plan[mask]
        for row, column in np.argwhere(mask)[types != types[groups]]:
            raise InvalidInput.at(
                f"{path}.plan[{row}][{column}]", "differs from its mirror image under `symmetry`"
            )
    if entry.plan_orientations:
        where, ways = f"{path}.plan_orientations", len(kit.permutations)
        if not entry.plan:
            raise InvalidInput.at(where, "needs a `plan`")
        turns = _cell_table(entry.plan_orientations, mask, where)
        for row, column in np.argwhere((plan >= 0) & ((turns < 0) | (turns >= ways))):
            raise InvalidInput.at(
                f"{where}[{row}][{column}]",
                f"is {turns[row, column]}, but `orientations` allows none above {ways - 1} or below 0",
            )
        for row, column in np.argwhere((plan >= 0) & (turns % 2 == 1) & (not kit.is_square)):
            raise InvalidInput.at(
                f"{where}[{row}][{column}]",
                f"is {turns[row, column]}, a quarter turn, but the modules are not square",
            )
        orientations = turns[mask]
    return GivenCells(types, np.where(types == NO_TYPE, 0, orientations), groups)


def _cell_table(rows: Sequence[IndexRow], mask: Flags, path: str) -> Indices:
    if len(rows) != len(mask) or any(len(row.values) != mask.shape[1] for row in rows):
        raise InvalidInput.at(
            path,
            f"needs {len(mask)} rows of {mask.shape[1]}: without colors, a plan lists cells, not corners",
        )
    return table(rows)


def check_stock(kit: Kit, placed: Indices, path: str) -> None:
    """Refuse the modules `placed` [cells] if they exceed the set's stock or the types allowed."""
    if not kit.existing:
        return
    counts = np.bincount(placed[placed >= 0], minlength=len(kit.existing.stock))
    for i in np.flatnonzero(counts > kit.existing.stock):
        raise InvalidInput.at(
            path, f"places module {i} {counts[i]} times, but its `stock` is {kit.existing.stock[i]}"
        )
    if 0 < kit.max_types < (used := np.count_nonzero(counts)):
        raise InvalidInput.at(path, f"places {used} types, but `max_module_types` is {kit.max_types}")


def _mirror_lines(entry: _Structure) -> tuple[bool, bool]:
    """Whether the plan is mirrored from left to right, and from top to bottom."""
    return (
        entry.symmetry in (_Structure.SYMMETRY_LEFT_RIGHT, _Structure.SYMMETRY_BOTH),
        entry.symmetry in (_Structure.SYMMETRY_TOP_BOTTOM, _Structure.SYMMETRY_BOTH),
    )


def _check_modules_exist(kit: Kit, mask: Flags, colors: Indices, path: str) -> None:
    """Refuse given `colors` [cells, 4] that call for a module which the set lacks."""
    if not kit.existing:
        return
    known = set(map(tuple, kit.existing.corners.tolist()))
    for (row, column), corners in zip(np.argwhere(mask), colors.tolist(), strict=True):
        if min(corners) >= 0 and tuple(corners) not in known:
            raise InvalidInput.at(
                path,
                f"the cell in row {row}, column {column} has the colors {corners}, like no module of the set",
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
    corners = Nodes(corner_points(numbers, kit.sides))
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
