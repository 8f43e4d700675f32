"""Checks the model, plans and densities of a request, and converts them."""

from collections.abc import Sequence

import numpy as np

from modtop._array_types import Flags, Indices, Reals
from modtop.errors import InvalidInput, TooLarge
from modtop.type.v1.array_pb2 import Array
from modtop.type.v1.element_grid_pb2 import ElementBox, ElementGrid, GridStructure, GridVector
from modtop_runtime.call import Call
from modtop_runtime.inputs import integers, reals
from modtop_simp.cells.regions import Regions
from modtop_simp.cells.resampling import resample
from modtop_simp.cells.rigid import FreeMotions, count_bodies, rigid_rows
from modtop_simp.cells.square import CORNERS
from modtop_simp.model import LoadCase, Model, PlacedStructure, SparseVector

_MOST_BODIES = 500
_LEAST_BYTES_PER_ELEMENT = 40
_ELEMENT_TOLERANCE = 1e-12
_LARGEST, _SMALLEST = 1e50, 1e-50
"""Stiffnesses, loads and weights lie between these, so that their products cannot overflow."""


def read_model(grid: ElementGrid, plans: Sequence[Array], call: Call) -> Model:
    """The model, with extra supports that stop whatever is free to move without load."""
    model = read_bare_model(grid, plans)
    elements = len(model.placement) * model.n**2
    call.require_memory(_LEAST_BYTES_PER_ELEMENT * elements, f"the mesh of {elements:,} elements alone")
    return Model(model.n, model.element, tuple(_pinned(model, index) for index in range(len(plans))))


def read_bare_model(grid: ElementGrid, plans: Sequence[Array]) -> Model:
    """The model as given, whatever its size and whether or not it can carry its loads."""
    if len(plans) != len(grid.structures):
        raise InvalidInput.at("plans", f"needs one plan for each of the {len(grid.structures)} structures")
    n = grid.elements_per_side
    structures = [_structure(*pair, s, n) for s, pair in enumerate(zip(grid.structures, plans, strict=True))]
    placed = np.unique(np.concatenate([structure.plan[structure.plan >= 0] for structure in structures]))
    if len(missing := np.flatnonzero(placed != np.arange(len(placed)))):
        raise InvalidInput.at(
            "plans", f"module type {missing[0]} is never placed; number the types without gaps"
        )
    return Model(n, _element(grid.element_stiffness), tuple(structures))


def read_regions(grid: ElementGrid, model: Model) -> Regions:
    """The solid and void boxes of all structures, carried over to the module types."""
    solid, void = np.zeros(model.shape, bool), np.zeros(model.shape, bool)
    for index, structure in enumerate(grid.structures):
        for k, box in enumerate(structure.solid):
            _mark(solid, box, model.structures[index].plan, f"model.structures[{index}].solid[{k}]", void)
        for k, box in enumerate(structure.void):
            _mark(void, box, model.structures[index].plan, f"model.structures[{index}].void[{k}]", solid)
    return Regions(solid, void)


def read_densities(array: Array, field: str, model: Model) -> Reals:
    """[types, n, n], bottom row first, from [types] or [types, m, m]."""
    values, types = reals(array, field), model.shape[0]
    if values.ndim == 1:
        values = values[:, None, None]
    if values.ndim != 3 or len(values) != types or not 0 < values.shape[1] == values.shape[2]:
        raise InvalidInput.at(field, f"needs the shape [{types}] or [{types}, m, m], not {list(array.shape)}")
    if values.min() < 0 or values.max() > 1:
        raise InvalidInput.at(field, "densities must be from 0 to 1")
    return np.ascontiguousarray(resample(values[:, ::-1], model.n))


def _element(array: Array) -> Reals:
    """The stiffness, with the rounding errors in its rigid motions projected out."""
    field = "model.element_stiffness"
    matrix = reals(array, field, (8, 8))
    unit = _require_moderate(np.abs(matrix).max(), field)
    freedoms = np.column_stack([np.repeat(CORNERS, 2, axis=0), np.tile([0, 1], 4)])
    rigid = np.linalg.qr(rigid_rows(freedoms, np.full(2, 0.5), 1.0)).Q
    if np.abs(matrix - matrix.T).max() > 1e-6 * unit:
        raise InvalidInput.at(field, "must be symmetric")
    if (flaw := np.abs(matrix @ rigid).max()) > 1e-6 * unit:
        raise InvalidInput.at(
            field, "must not resist the rigid motions of a square; check the order of its nodes"
        )
    if flaw > 1e-15 * unit:
        strained = np.eye(8) - rigid @ rigid.T
        matrix = strained @ matrix @ strained
    matrix = (matrix + matrix.T) / 2
    if np.linalg.eigvalsh(matrix)[3] <= _ELEMENT_TOLERANCE * unit:
        raise InvalidInput.at(field, "must be positive on every motion but the three rigid ones")
    return matrix


def _require_moderate(size: float, field: str) -> float:
    if not _SMALLEST <= size <= _LARGEST:
        raise InvalidInput.at(field, f"its size must be from {_SMALLEST:g} to {_LARGEST:g}, not {size:g}")
    return size


def _structure(message: GridStructure, plan_array: Array, index: int, n: int) -> PlacedStructure:
    field = f"model.structures[{index}]"
    plan = integers(plan_array, f"plans[{index}]", (message.rows, message.columns), low=-1)[::-1]
    if plan.max() < 0:
        raise InvalidInput.at(f"plans[{index}]", "places no module")
    limits = np.array([message.columns * n, message.rows * n, 1])
    fixed, springs = np.empty((0, 3), np.int64), SparseVector(np.empty((0, 3), np.int64), np.empty(0))
    if message.HasField("fixed"):
        fixed = _freedoms(message.fixed, f"{field}.fixed", limits)
    if message.HasField("springs"):
        springs = _vector(message.springs, f"{field}.springs", limits)
    if (springs.values < 0).any():
        raise InvalidInput.at(f"{field}.springs.values", "must not be negative")
    cases = []
    for k, case in enumerate(message.load_cases):
        path = f"{field}.load_cases[{k}]"
        outputs = _vector(case.outputs, f"{path}.outputs", limits) if case.HasField("outputs") else None
        weight = _require_moderate(case.weight, f"{path}.weight")
        cases.append(LoadCase(weight, _vector(case.forces, f"{path}.forces", limits), outputs))
    return PlacedStructure(
        plan, _require_moderate(message.weight, f"{field}.weight"), fixed, springs, tuple(cases)
    )


def _freedoms(array: Array, field: str, limits: Indices) -> Indices:
    freedoms = integers(array, field, (None, 3))
    if len(outside := freedoms[(freedoms > limits).any(axis=1)]):
        raise InvalidInput.at(field, f"no freedom {outside[0].tolist()}; the last is {limits.tolist()}")
    return freedoms


def _vector(message: GridVector, field: str, limits: Indices) -> SparseVector:
    freedoms = _freedoms(message.freedoms, f"{field}.freedoms", limits)
    values = reals(message.values, f"{field}.values", (len(freedoms),))
    _require_moderate(np.abs(values).max(initial=0) or 1, f"{field}.values")
    return SparseVector(freedoms[values != 0], values[values != 0])


def _pinned(model: Model, index: int) -> PlacedStructure:
    """The structure with its free motions stopped, if no load or output needs them."""
    structure = model.structures[index]
    if (bodies := count_bodies(structure.plan)) > _MOST_BODIES:
        raise TooLarge(
            f"plans[{index}] falls into {bodies} parts that share no edge; the limit is {_MOST_BODIES}"
        )
    motions = FreeMotions(model, index)
    for k, case in enumerate(structure.load_cases):
        for name, vector in (("forces", case.forces), ("outputs", case.outputs)):
            if vector is None:
                continue
            field = f"model.structures[{index}].load_cases[{k}].{name}"
            loose = np.delete(vector.freedoms, model.locate(index, vector.freedoms).entry, axis=0)
            if len(loose):
                raise InvalidInput.at(
                    field, f"the node {loose[0, :2].tolist()} belongs to no module of the plan"
                )
            if motions.are_driven_by(vector):
                raise InvalidInput.at(
                    field, "lie on a part that can slide or turn freely; add supports or modules"
                )
    fixed = np.vstack([structure.fixed, motions.pins()])
    return PlacedStructure(structure.plan, structure.weight, fixed, structure.springs, structure.load_cases)


def _mark(marks: Flags, box: ElementBox, plan: Indices, field: str, opposite: Flags) -> None:
    n = marks.shape[1]
    height, width = n * plan.shape[0], n * plan.shape[1]
    if not (box.left < box.right <= width and box.bottom < box.top <= height):
        raise InvalidInput.at(field, f"needs left < right <= {width} and bottom < top <= {height}")
    for rows, own_rows in _spans(box.bottom, box.top, n):
        for columns, own_columns in _spans(box.left, box.right, n):
            types = np.unique(plan[rows, columns])
            types = types[types >= 0]
            if len(clashing := types[opposite[types, own_rows, own_columns].any(axis=(1, 2))]):
                raise InvalidInput.at(
                    field, f"makes an element of module type {clashing[0]} both solid and void"
                )
            marks[types, own_rows, own_columns] = True


def _spans(start: int, stop: int, n: int) -> list[tuple[slice, slice]]:
    """A range of elements as its first, middle and last cells, each with the range inside those."""
    first, last = start // n, (stop - 1) // n
    if first == last:
        return [(slice(first, first + 1), slice(start - first * n, stop - first * n))]
    return [
        (slice(first, first + 1), slice(start - first * n, n)),
        (slice(first + 1, last), slice(0, n)),
        (slice(last, last + 1), slice(0, stop - last * n)),
    ]
