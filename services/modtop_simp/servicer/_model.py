"""Checks the model, plans and densities of a request, and converts them."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.orientations import assembled, inverse
from modtop.errors import InvalidInput, TooLarge
from modtop.type.v1.array_pb2 import Array
from modtop.type.v1.element_grid_pb2 import ElementBox, ElementGrid, GridStructure, GridVector
from modtop_runtime.call import Call
from modtop_runtime.inputs import integers, reals
from modtop_runtime.rigid_motions import all_freedoms, corners, count_bodies, rigid_rows
from modtop_simp.cells.cell import split_into_cells
from modtop_simp.cells.orientations import anisotropy
from modtop_simp.cells.placement import Placement
from modtop_simp.cells.regions import Regions
from modtop_simp.cells.resampling import resample
from modtop_simp.model import LoadCase, Model, PlacedStructure, SparseVector
from modtop_simp.rigid import free_motions, pinned
from modtop_simp.servicer._limits import read_strength

_MOST_BODIES = 500
_LEAST_BYTES_PER_ELEMENT = 40
_ELEMENT_TOLERANCE = 1e-12
_ISOTROPY_TOLERANCE = 1e-9
_LARGEST, _SMALLEST = 1e50, 1e-50
"""Stiffnesses, loads and weights lie between these, so that their products cannot overflow."""


class Placed(Protocol):
    """A request with a model and its plans."""

    @property
    def model(self) -> ElementGrid: ...
    @property
    def plans(self) -> Sequence[Array]: ...
    @property
    def orientations(self) -> Sequence[Array]: ...


def read_model(request: Placed, call: Call) -> Model:
    """The model, with extra supports that stop whatever is free to move without load."""
    return checked(read_bare_model(request), call)


def checked(model: Model, call: Call) -> Model:
    """The model with those extra supports, if it fits and can carry its loads."""
    elements = model.elements
    call.require_memory(_LEAST_BYTES_PER_ELEMENT * elements, f"the mesh of {elements:,} elements alone")
    for index in range(len(model.structures)):
        _check_statics(model, index)
    return pinned(model)


def read_bare_model(request: Placed) -> Model:
    """The model as given, whatever its size and whether or not it can carry its loads."""
    count = len(request.model.structures)
    if len(request.plans) != count:
        raise InvalidInput.at("plans", f"needs one plan for each of the {count} structures")
    if len(request.orientations) not in (0, count):
        raise InvalidInput.at("orientations", f"needs one table for each of the {count} structures, or none")
    plans, orientations = [], []
    for index, structure in enumerate(request.model.structures):
        shape = plan_shape(structure)
        plans.append(integers(request.plans[index], f"plans[{index}]", shape, low=-1)[..., ::-1, :])
        if plans[-1].max() < 0:
            raise InvalidInput.at(f"plans[{index}]", "places no module")
        if request.orientations:
            ways = len(inverse(len(shape)))
            turns = integers(request.orientations[index], f"orientations[{index}]", shape, high=ways)
            orientations.append(turns[..., ::-1, :])
    placed = np.unique(np.concatenate([plan[plan >= 0] for plan in plans]))
    if len(missing := np.flatnonzero(placed != np.arange(len(placed)))):
        raise InvalidInput.at(
            "plans", f"module type {missing[0]} is never placed; number the types without gaps"
        )
    model = read_grid(request.model, plans).placed(plans, orientations or list(map(np.zeros_like, plans)))
    require_isotropy(model, np.unique(model.placement.orientation))
    return model


def read_grid(grid: ElementGrid, plans: Sequence[Indices]) -> Model:
    """The model with these plans, bottom row first, and nothing turned."""
    n = grid.elements_per_side
    for index, plan in enumerate(plans):
        if plan.ndim != plans[0].ndim:
            raise InvalidInput.at(
                f"model.structures[{index}].layers", "must be set in all structures or none"
            )
    structures = [_structure(*pair, s, n) for s, pair in enumerate(zip(grid.structures, plans, strict=True))]
    axes = plans[0].ndim
    return Model(n, _element(grid.element_stiffness, axes), tuple(structures), read_strength(grid, axes))


def plan_shape(structure: GridStructure) -> tuple[int, ...]:
    """[rows, columns], or [layers, rows, columns] in space."""
    plane = structure.rows, structure.columns
    return (structure.layers, *plane) if structure.layers else plane


def require_isotropy(model: Model, orientations: Iterable[int]) -> None:
    """A turned module shares the condensed matrix of the others, which needs an element that turns too."""
    if any(anisotropy(model.element, k) > _ISOTROPY_TOLERANCE * model.element.max() for k in orientations):
        raise InvalidInput.at("model.element_stiffness", "must be as stiff in every orientation of a module")


def read_regions(grid: ElementGrid, model: Model) -> Regions:
    """The solid and void regions of all structures, carried over to the module types."""
    placement = model.placement
    solid, void = np.zeros((2, placement.pose.max() + 1, *model.cell_shape), bool)
    for index, (structure, poses) in enumerate(
        zip(grid.structures, placement.tables(placement.pose), strict=True)
    ):
        for marks, name in ((solid, "solid"), (void, "void")):
            for region, field in _regions(structure, index, name):
                _mark(marks, region, poses, field)
    regions = Regions(*(placement.unposed(marks.astype(np.float64)) > 0 for marks in (solid, void)))
    if (clashes := regions.solid & regions.void).any():
        _refuse_clash(grid, placement, clashes)
    return regions


def _refuse_clash(grid: ElementGrid, placement: Placement, clashes: Flags) -> None:
    """Name the first void region that holds one of the elements [types, n, n] that are also solid."""
    posed = placement.posed(clashes)
    for index, (structure, poses) in enumerate(
        zip(grid.structures, placement.tables(placement.pose), strict=True)
    ):
        for region, field in _regions(structure, index, "void"):
            marks = np.zeros_like(posed)
            _mark(marks, region, poses, field)
            poses_hit = np.nonzero(marks & posed)[0]
            if len(cells := np.flatnonzero(np.isin(placement.pose, poses_hit))):
                cause = f"makes an element of module type {placement.type[cells[0]]} both solid and void"
                raise InvalidInput.at(field, cause)


def _regions(structure: GridStructure, index: int, name: str) -> Iterator[tuple[ElementBox | Array, str]]:
    """The boxes and the mask that are "solid" or "void", each with its field."""
    for k, box in enumerate(getattr(structure, name)):
        yield box, f"model.structures[{index}].{name}[{k}]"
    if structure.HasField("solid_mask" if name == "solid" else "void_mask"):
        yield getattr(structure, f"{name}_mask"), f"model.structures[{index}].{name}_mask"


def marked_elements(grid: ElementGrid, index: int, name: str) -> Flags:
    """A table of a structure's elements, bottom row first: those in its "solid" or "void" regions."""
    shape = plan_shape(grid.structures[index])
    cells = np.arange(np.prod(shape)).reshape(shape)
    marks = np.zeros((cells.size, *(grid.elements_per_side,) * cells.ndim), bool)
    for region, field in _regions(grid.structures[index], index, name):
        _mark(marks, region, cells, field)
    return assembled(marks, cells, np.zeros_like(cells))


def read_densities(array: Array, field: str, n: int, types: int, axes: int = 2) -> Reals:
    """[types, n, n], bottom row first, from [types] or [types, m, m]."""
    values = reals(array, field)
    if values.ndim == 1:
        values = values.reshape(len(values), *(1,) * axes)
    if (
        values.ndim != axes + 1
        or len(values) != types
        or not 0 < min(values.shape[1:]) == max(values.shape[1:])
    ):
        shapes = f"[{types}] or [{types}{', m' * axes}]"
        raise InvalidInput.at(field, f"needs the shape {shapes}, not {list(array.shape)}")
    if values.min() < 0 or values.max() > 1:
        raise InvalidInput.at(field, "densities must be from 0 to 1")
    return np.ascontiguousarray(resample(values[..., ::-1, :], n))


def _element(array: Array, axes: int) -> Reals:
    """The stiffness, with the rounding errors in its rigid motions projected out."""
    field = "model.element_stiffness"
    freedoms = all_freedoms(corners(axes))
    shape, motions = ("square", "three") if axes == 2 else ("cube", "six")
    matrix = reals(array, field, (len(freedoms), len(freedoms)))
    unit = _require_moderate(np.abs(matrix).max(), field)
    rigid = np.linalg.qr(rigid_rows(freedoms, np.full(axes, 0.5), 1.0)).Q
    if np.abs(matrix - matrix.T).max() > 1e-6 * unit:
        raise InvalidInput.at(field, "must be symmetric")
    if (flaw := np.abs(matrix @ rigid).max()) > 1e-6 * unit:
        raise InvalidInput.at(
            field, f"must not resist the rigid motions of a {shape}; check the order of its nodes"
        )
    if flaw > 1e-15 * unit:
        strained = np.eye(len(matrix)) - rigid @ rigid.T
        matrix = strained @ matrix @ strained
    matrix = (matrix + matrix.T) / 2
    if np.linalg.eigvalsh(matrix)[rigid.shape[1]] <= _ELEMENT_TOLERANCE * unit:
        raise InvalidInput.at(field, f"must be positive on every motion but the {motions} rigid ones")
    return matrix


def _require_moderate(size: float, field: str) -> float:
    if not _SMALLEST <= size <= _LARGEST:
        raise InvalidInput.at(field, f"its size must be from {_SMALLEST:g} to {_LARGEST:g}, not {size:g}")
    return size


def _structure(message: GridStructure, plan: Indices, index: int, n: int) -> PlacedStructure:
    field = f"model.structures[{index}]"
    limits = np.array([*(n * cells for cells in plan.shape[::-1]), plan.ndim - 1])
    fixed = np.empty((0, len(limits)), np.int64)
    springs = SparseVector(fixed, np.empty(0))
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
        forces = SparseVector(np.empty((0, len(limits)), np.int64), np.empty(0))
        if case.HasField("forces"):
            forces = _vector(case.forces, f"{path}.forces", limits)
        elif not case.element_weight:
            raise InvalidInput.at(f"{path}.forces", "is required")
        if len(case.element_weight) not in (0, len(limits) - 1):
            raise InvalidInput.at(f"{path}.element_weight", "needs a number for each axis")
        _require_moderate(np.abs(case.element_weight).max(initial=0) or 1, f"{path}.element_weight")
        most = [
            _require_moderate(getattr(case, name), f"{path}.{name}") if case.HasField(name) else np.inf
            for name in ("max_compliance", "max_displacement")
        ]
        cases.append(LoadCase(weight, forces, outputs, tuple(case.element_weight), *most))
    weight = _require_moderate(message.weight, f"{field}.weight")
    sideways = np.empty((0, 3), np.int64)
    if message.HasField("fixed_sideways"):
        sideways = _freedoms(message.fixed_sideways, f"{field}.fixed_sideways", np.append(limits[:2], 2))
    return PlacedStructure(plan, np.zeros_like(plan), weight, fixed, springs, tuple(cases), sideways)


def _freedoms(array: Array, field: str, limits: Indices) -> Indices:
    freedoms = integers(array, field, (None, len(limits)))
    if len(outside := freedoms[(freedoms > limits).any(axis=1)]):
        raise InvalidInput.at(field, f"no freedom {outside[0].tolist()}; the last is {limits.tolist()}")
    return freedoms


def _vector(message: GridVector, field: str, limits: Indices) -> SparseVector:
    freedoms = _freedoms(message.freedoms, f"{field}.freedoms", limits)
    values = reals(message.values, f"{field}.values", (len(freedoms),))
    _require_moderate(np.abs(values).max(initial=0) or 1, f"{field}.values")
    return SparseVector(freedoms[values != 0], values[values != 0])


def _check_statics(model: Model, index: int) -> None:
    """Refuse a structure with a load or output on a part that is missing, or free to move."""
    structure = model.structures[index]
    if (bodies := count_bodies(structure.plan >= 0)) > _MOST_BODIES:
        side = "edge" if model.axes == 2 else "face"
        raise TooLarge(
            f"plans[{index}] falls into {bodies} parts that share no {side}; the limit is {_MOST_BODIES}"
        )
    motions = free_motions(model, structure, structure.plan >= 0, model.n)
    for k, case in enumerate(structure.load_cases):
        for name, vector in (("forces", case.forces), ("outputs", case.outputs)):
            if vector is None:
                continue
            field = f"model.structures[{index}].load_cases[{k}].{name}"
            loose = np.delete(vector.freedoms, model.locate(index, vector.freedoms).entry, axis=0)
            if len(loose):
                raise InvalidInput.at(
                    field, f"the node {loose[0, :-1].tolist()} belongs to no module of the plan"
                )
            if motions.are_driven_by(vector.freedoms, vector.values):
                raise InvalidInput.at(
                    field, "lie on a part that can slide or turn freely; add supports or modules"
                )


def _mark(marks: Flags, region: ElementBox | Array, table: Indices, field: str) -> None:
    """Set the region's elements in `marks` [poses, n, n]. The table holds each cell's pose, or -1."""
    n = marks.shape[1]
    if isinstance(region, Array):
        np.logical_or.at(marks, table[table >= 0], _mask_by_cell(region, table.shape, n, field)[table >= 0])
        return
    ranges = [(region.back, region.front), (region.bottom, region.top), (region.left, region.right)]
    if table.ndim == 2 and ranges.pop(0) != (0, 0):
        raise InvalidInput.at(field, "has a back or a front, but its structure has no layers")
    sizes = [n * cells for cells in table.shape]
    if not all(start < stop <= size for (start, stop), size in zip(ranges, sizes, strict=True)):
        names = "left < right", "bottom < top", "back < front"
        needs = [f"{name} <= {size}" for name, size in zip(names, sizes[::-1], strict=False)]
        raise InvalidInput.at(field, f"needs {' and '.join(needs)}")
    for spans in itertools.product(*(_spans(start, stop, n) for start, stop in ranges)):
        cells, own = zip(*spans, strict=True)
        poses = np.unique(table[cells])
        marks[poses[poses >= 0], *own] = True


def _mask_by_cell(mask: Array, cells: tuple[int, ...], n: int, field: str) -> Flags:
    """[rows, columns, n, n], bottom row first, from eight elements a byte."""
    *others, width = (n * count for count in cells)
    packed = integers(mask, field, (*others, -(-width // 8)), high=256).astype(np.uint8)
    flags = np.unpackbits(packed[..., ::-1, :], axis=-1, count=width).view(bool)
    return split_into_cells(flags, n)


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
