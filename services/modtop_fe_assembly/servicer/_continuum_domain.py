"""Where a continuum's structures may have material: their cells, their plans and their regions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.design_space import extent_in_cells
from modtop._shared.masks import cells_of, checked_cells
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
    by_cell,
)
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
    """The rows and columns of cells."""
    if not message.HasField("domain"):
        return checked_cells(message, path, _MOST_CELLS).shape
    if message.columns or message.rows or message.mask:
        raise InvalidInput.at(f"{path}.domain", "does not go with `columns`, `rows` or `mask`")
    GridFrame.of(message, side, n, path)
    rows, columns = extent_in_cells(message, side, n)
    if rows * columns > _MOST_CELLS:
        raise TooLarge(
            f"the domain takes {columns:,.0f} x {rows:,.0f} cells, past the limit of {_MOST_CELLS:,}; "
            "check `module_size` and `millimeters_per_unit` against its unit"
        )
    return int(rows), int(columns)


def read_domain(
    message: pb.ContinuumStructure, shape: tuple[int, ...], side: float, n: int, path: str
) -> Domain:
    """`shape` is its `grid_shape`."""
    if message.plan_orientations and not message.plan:
        raise InvalidInput.at(f"{path}.plan_orientations", "needs a `plan`")
    frame, outside = GridFrame.of(message, side, n, path), np.full(np.multiply(shape, n), FREE, np.uint8)
    if has_domain := message.HasField("domain"):
        inside = regions.polygons(outside.shape, frame.area(message.domain, f"{path}.domain"))
        if not (mask := np.asarray(by_cell(inside, n).any(axis=(2, 3)))).any():
            raise InvalidInput.at(
                f"{path}.domain",
                f"holds no element's center; elements are {frame.spacing:.8g} wide. Check `module_size` and "
                "`millimeters_per_unit` against its unit",
            )
        outside[~inside & mask.repeat(n, 0).repeat(n, 1)] = VOID
    else:
        mask = cells_of(message)
    plan = _plan(message.plan, mask, f"{path}.plan") if message.plan else None
    kinds = _regions(message, mask, outside, plan, frame, path)
    return Domain(mask, kinds, outside, plan, frame.origin if has_domain else None)


def _plan(rows: Sequence[mechanics_pb2.IndexRow], mask: Flags, path: str) -> Indices:
    if len(rows) != len(mask):
        raise InvalidInput.at(path, f"has {len(rows)} rows, but the structure has {len(mask)}")
    for i, (row, allowed) in enumerate(zip(rows, mask, strict=True)):
        if len(row.values) != len(allowed):
            cause = f"has {len(row.values)} cells, but the structure has {len(allowed)} columns"
            raise InvalidInput.at(f"{path}[{i}]", cause)
        if min(row.values) < -1:
            raise InvalidInput.at(f"{path}[{i}]", f"holds {min(row.values)}; write -1 for an empty cell")
        if len(outside := np.flatnonzero((np.array(row.values) >= 0) & ~allowed)):
            raise InvalidInput.at(f"{path}[{i}]", f"has a module in column {outside[0]}, outside the mask")
    plan = table(rows)
    if plan.max() < 0:
        raise InvalidInput.at(path, "has no module")
    return plan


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
                inside = _region(region, kinds.shape, frame, where)
                by_cell(inside, n)[~mask] = False
                if kind == SOLID:
                    inside &= outside == FREE
                if not inside.any():
                    raise InvalidInput.at(
                        where, f"holds no element's center; elements are {frame.spacing:.8g} wide"
                    )
                if kind == VOID and (kinds[inside] == SOLID).any():
                    raise InvalidInput.at(where, "overlaps a solid region")
                if kind == SOLID and plan is not None and by_cell(inside, n)[plan < 0].any():
                    raise InvalidInput.at(where, "reaches into a cell that the plan leaves empty")
                kinds[inside] = kind
    found.raise_if_any()
    return kinds


@np.errstate(over="ignore", invalid="ignore")
def _region(region: pb.PlaneRegion, shape: tuple[int, ...], frame: GridFrame, path: str) -> Flags:
    if is_drawn(region, path):
        return regions.polygons(shape, frame.area(region, path))
    if region.center:
        center = (np.array(region.center) - frame.origin) / frame.spacing
        return regions.disk(shape, center, region.radius / frame.spacing)
    corners = frame.steps(checked_points(region.between, f"{path}.between"))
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
    count = allowed_count(setting)
    if not rows and count > 1:
        raise InvalidInput.at(path, "is required, since another structure has it")
    if rows and [len(row.values) for row in rows] != [plan.shape[1]] * len(plan):
        raise InvalidInput.at(path, f"needs {len(plan)} rows of {plan.shape[1]} numbers, as the plan has")
    orientations = np.where(plan >= 0, table(rows), 0) if rows else np.zeros_like(plan)
    for row, column in np.argwhere((orientations < 0) | (orientations >= count)):
        allowed = f"0 to {count - 1}" if count > 1 else "0"
        cause = f"holds {orientations[row, column]}, but `orientations` allows only {allowed}"
        raise InvalidInput.at(f"{path}[{row}]", cause)
    return orientations
