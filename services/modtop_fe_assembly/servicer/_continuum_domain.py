"""Where a continuum's structures may have material: their cells, their plans and their regions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.design_space import extent_in_cells, masked_cells
from modtop._shared.masks import checked_cells
from modtop._shared.orientations import allowed_count
from modtop._shared.tables import table
from modtop.errors import InvalidInput, TooLarge, Violations
from modtop.type.v1 import mechanics_pb2
from modtop.type.v1 import modular_continuum_pb2 as pb
from modtop_fe_assembly.continuum import regions
from modtop_fe_assembly.continuum.grid import (
    FREE,
    SOLID,
    VOID,
    Regions,
    any_by_cell,
    by_cell,
    by_element,
)
from modtop_fe_assembly.servicer import _continuum_mirrors as mirrors
from modtop_fe_assembly.servicer import _mechanics
from modtop_fe_assembly.servicer._drawn_areas import GridFrame, checked_points, is_drawn

_MOST_CELLS = 100_000


@dataclass(frozen=True)
class Domain:
    mask: Flags
    regions: Regions  # VOID also where a cell reaches out of the design space
    outside: Regions  # VOID there alone
    plan: Indices | None
    origin: Reals | None  # of the cells, if they were laid over a design space

    @property
    def area(self) -> float:
        """In cells."""
        return float(self.mask.sum() - np.count_nonzero(self.outside) * self.mask.size / self.outside.size)


def grid_shape(message: pb.ContinuumStructure, side: float, n: int, path: str) -> tuple[int, ...]:
    """The layers, if any, the rows and the columns of cells."""
    if not message.HasField("domain"):
        shape = _layered_shape(message, path) if message.layer_masks else _uniform_shape(message, path)
        if math.prod(shape) > _MOST_CELLS:
            raise TooLarge(f"a grid of {_spelt(shape)} cells is past the limit of {_MOST_CELLS:,} cells")
        return shape
    if message.columns or message.rows or message.mask:
        raise InvalidInput.at(f"{path}.domain", "does not go with `columns`, `rows` or `mask`")
    GridFrame.of(message, side, n, path)
    extent = extent_in_cells(message, side, n).tolist()
    if math.prod(extent) > _MOST_CELLS:
        raise TooLarge(
            f"the domain takes {_spelt(extent)} cells, past the limit of {_MOST_CELLS:,}; "
            "check `module_size` and `millimeters_per_unit` against its unit"
        )
    return tuple(map(int, extent))


def _spelt(shape: Sequence[float]) -> str:
    return " x ".join(f"{size:,.0f}" for size in shape[::-1])


def _uniform_shape(message: pb.ContinuumStructure, path: str) -> tuple[int, ...]:
    plane = checked_cells(message, path, _MOST_CELLS).shape
    return (message.layers, *plane) if message.layers else plane


def _layered_shape(message: pb.ContinuumStructure, path: str) -> tuple[int, ...]:
    found, masks = Violations(), [mask.rows for mask in message.layer_masks]
    shape = len(masks), len(masks[0]), len(masks[0][0])
    if message.mask:
        found.add(f"{path}.mask", "does not go with `layer_masks`")
    for name, counted in zip(("layers", "rows", "columns"), shape, strict=True):
        if (given := getattr(message, name)) not in (0, counted):
            found.add(f"{path}.{name}", f"is {given}, but `layer_masks` has {counted}")
    for k, rows in enumerate(masks):
        if [len(row) for row in rows] != [shape[2]] * shape[1]:
            found.add(f"{path}.layer_masks[{k}]", f"needs {shape[1]} rows of {shape[2]} cells, as the first")
        elif strange := sorted(set("".join(rows)) - {"#", "."}):
            found.add(
                f"{path}.layer_masks[{k}]", f"holds {strange[0]!r}; write # for a module and . for none"
            )
    found.raise_if_any()
    if not any("#" in row for rows in masks for row in rows):
        raise InvalidInput.at(f"{path}.layer_masks", "has no module; write # for one, and quote each row")
    return shape


def read_domain(
    message: pb.ContinuumStructure, shape: tuple[int, ...], side: float, n: int, path: str
) -> Domain:
    """`shape` is its `grid_shape`."""
    if message.plan_orientations and not message.plan:
        raise InvalidInput.at(f"{path}.plan_orientations", "needs a `plan`")
    frame, outside = GridFrame.of(message, side, n, path), np.full(np.multiply(shape, n), FREE, np.uint8)
    if has_domain := message.HasField("domain"):
        inside = frame.elements(message.domain, outside.shape, f"{path}.domain")
        inside = mirrors.common_part(message, inside, path)
        if not (mask := any_by_cell(inside, n)).any():
            raise InvalidInput.at(
                f"{path}.domain",
                f"holds no element's center; elements are {frame.spacing:.8g} wide. Check `module_size` and "
                "`millimeters_per_unit` against its unit",
            )
        outside[~inside & by_element(mask, n)] = VOID
    else:
        mask = masked_cells(message)
    mirrors.check_cells(message, mask, path)
    plan = _plan(message.plan, mask, f"{path}.plan") if message.plan else None
    kinds = _regions(message, mask, outside, plan, frame, path)
    return Domain(mask, kinds, outside, plan, frame.origin if has_domain else None)


def _plan(rows: Sequence[mechanics_pb2.IndexRow], mask: Flags, path: str) -> Indices:
    if len(rows) != mask.size // mask.shape[-1]:
        raise InvalidInput.at(path, f"has {len(rows)} rows, but the structure has {_rows_of(mask.shape)}")
    for i, (row, allowed) in enumerate(zip(rows, mask.reshape(len(rows), -1), strict=True)):
        if len(row.values) != len(allowed):
            cause = f"has {len(row.values)} cells, but the structure has {len(allowed)} columns"
            raise InvalidInput.at(f"{path}[{i}]", cause)
        if min(row.values) < -1:
            raise InvalidInput.at(f"{path}[{i}]", f"holds {min(row.values)}; write -1 for an empty cell")
        if len(outside := np.flatnonzero((np.array(row.values) >= 0) & ~allowed)):
            raise InvalidInput.at(f"{path}[{i}]", f"has a module in column {outside[0]}, outside the mask")
    plan = table(rows).reshape(mask.shape)
    if plan.max() < 0:
        raise InvalidInput.at(path, "has no module")
    return plan


def _rows_of(shape: tuple[int, ...]) -> str:
    return f"{shape[0]}" if len(shape) == 2 else f"{shape[0]} layers of {shape[1]}"


def _regions(
    message: pb.ContinuumStructure,
    mask: Flags,
    outside: Regions,
    plan: Indices | None,
    frame: GridFrame,
    path: str,
) -> Regions:
    found, kinds, n = Violations(), outside.copy(), len(outside) // len(mask)
    for kind, name in ((SOLID, "solid"), (VOID, "void")):
        for i, region in enumerate(getattr(message, name)):
            with found.catching():
                where = f"{path}.{name}[{i}]"
                inside = mirrors.with_images(message, _region(region, kinds.shape, frame, where))
                by_cell(inside, n)[~mask] = False
                if kind == SOLID:
                    inside &= outside == FREE
                if not inside.any():
                    raise InvalidInput.at(
                        where, f"holds no element's center; elements are {frame.spacing:.8g} wide"
                    )
                if kind == VOID and (kinds[inside] == SOLID).any():
                    image = ", or its mirror image" if message.mirror else ""
                    raise InvalidInput.at(where, f"overlaps a solid region{image}")
                if kind == SOLID and plan is not None and by_cell(inside, n)[plan < 0].any():
                    raise InvalidInput.at(where, "reaches into a cell that the plan leaves empty")
                kinds[inside] = kind
    found.raise_if_any()
    return kinds


@np.errstate(over="ignore", invalid="ignore")
def _region(region: pb.PlaneRegion, shape: tuple[int, ...], frame: GridFrame, path: str) -> Flags:
    axes = len(shape)
    if is_drawn(region, path, axes):
        return frame.elements(region, shape, path)
    if region.center:
        center = (_mechanics.vector(region.center, axes, f"{path}.center") - frame.origin) / frame.spacing
        return regions.ball(shape, center, region.radius / frame.spacing)
    if region.along:
        start, end = frame.steps(checked_points(region.along, f"{path}.along", axes))
        if (start == end).all():
            raise InvalidInput.at(f"{path}.along", "needs two different ends; write `center` for a sphere")
        return regions.cylinder(shape, start, end, region.radius / frame.spacing)
    corners = frame.steps(checked_points(region.between, f"{path}.between", axes))
    return regions.box(shape, corners.min(axis=0), corners.max(axis=0))


def bind_plans(problem: pb.ModularContinuumProblem, domains: list[Domain], paths: list[str]) -> bool:
    """Whether plans are given. If so, check them together and extend regions to all instances."""
    plans = [domain.plan for domain in domains if domain.plan is not None]
    if not plans:
        return False
    for domain, path in zip(domains, paths, strict=True):
        if domain.plan is None:
            raise InvalidInput.at(f"{path}.plan", "is required, since another structure has one")
    types = np.unique(np.concatenate([plan[plan >= 0] for plan in plans]))
    are_made = problem.HasField("module_set")
    if not are_made and len(gaps := np.flatnonzero(types != np.arange(len(types)))):
        cause = f"module {gaps[0]} is placed nowhere; number the modules from 0 without gaps"
        raise InvalidInput.at(f"{paths[0]}.plan", cause)
    if len(types) > (problem.max_module_types or len(types)):
        raise InvalidInput.at("problem.max_module_types", f"is less than the {len(types)} types of the plan")
    if allowed_count(problem.orientations) > 1 and not any(s.plan_orientations for s in problem.structures):
        return True  # the search turns the modules so that their regions agree
    orientations = [
        _orientations(message.plan_orientations, plan, problem.orientations, f"{path}.plan_orientations")
        for message, plan, path in zip(problem.structures, plans, paths, strict=True)
    ]
    if are_made:
        return True  # a region binds its own cell alone
    shared = [domain.regions for domain in domains]
    if clashes := regions.share_among_instances(shared, plans, orientations, problem.elements_per_side):
        cause = f"module {clashes[0]} would be solid in one cell where it is void in another"
        raise InvalidInput.at(f"{paths[0]}.plan", cause)
    return True


def _orientations(rows: Sequence[mechanics_pb2.IndexRow], plan: Indices, setting: int, path: str) -> Indices:
    count, by_row = allowed_count(setting, plan.ndim), plan.reshape(-1, plan.shape[-1])
    if not rows and count > 1:
        raise InvalidInput.at(path, "is required, since another structure has it")
    if rows and [len(row.values) for row in rows] != [len(row) for row in by_row]:
        raise InvalidInput.at(path, f"needs {len(by_row)} rows of {plan.shape[-1]} numbers, as the plan has")
    orientations = np.where(by_row >= 0, table(rows), 0) if rows else np.zeros_like(by_row)
    for row, column in np.argwhere((orientations < 0) | (orientations >= count)):
        allowed = f"0 to {count - 1}" if count > 1 else "0"
        cause = f"holds {orientations[row, column]}, but `orientations` allows only {allowed}"
        raise InvalidInput.at(f"{path}[{row}]", cause)
    return orientations.reshape(plan.shape)
