"""Where a continuum's structures may have material: their cells, their plans and their regions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Flags, Indices
from modtop._shared.orientations import allowed_count
from modtop._shared.tables import table
from modtop.errors import InvalidInput, Violations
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
from modtop_fe_assembly.servicer import _mechanics


@dataclass(frozen=True)
class Domain:
    mask: Flags
    regions: Regions
    plan: Indices | None


def read_domain(message: pb.ContinuumStructure, mask: Flags, n: int, spacing: float, path: str) -> Domain:
    if message.plan_orientations and not message.plan:
        raise InvalidInput.at(f"{path}.plan_orientations", "needs a `plan`")
    plan = _plan(message.plan, mask, f"{path}.plan") if message.plan else None
    return Domain(mask, _regions(message, mask, plan, n, spacing, path), plan)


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
    message: pb.ContinuumStructure, mask: Flags, plan: Indices | None, n: int, spacing: float, path: str
) -> Regions:
    found, kinds = Violations(), np.full(np.multiply(mask.shape, n), FREE, np.uint8)
    for kind, name in ((SOLID, "solid"), (VOID, "void")):
        for i, region in enumerate(getattr(message, name)):
            with found.catching():
                where = f"{path}.{name}[{i}]"
                inside = _region(region, kinds.shape, spacing, where)
                by_cell(inside, n)[~mask] = False
                if not inside.any():
                    raise InvalidInput.at(
                        where, f"holds no element's center; elements are {spacing:.8g} wide"
                    )
                if kind == VOID and (kinds[inside] == SOLID).any():
                    raise InvalidInput.at(where, "overlaps a solid region")
                if kind == SOLID and plan is not None and by_cell(inside, n)[plan < 0].any():
                    raise InvalidInput.at(where, "reaches into a cell that the plan leaves empty")
                kinds[inside] = kind
    found.raise_if_any()
    return kinds


@np.errstate(over="ignore", invalid="ignore")
def _region(region: pb.PlaneRegion, shape: tuple[int, ...], spacing: float, path: str) -> Flags:
    if region.center and region.HasField("radius") and not region.between:
        return regions.disk(shape, np.array(region.center) / spacing, region.radius / spacing)
    if not region.between or region.center or region.HasField("radius"):
        raise InvalidInput.at(path, "needs either `between`, or `center` and `radius`")
    corners = [
        _mechanics.vector(p.coordinates, 2, f"{path}.between[{i}]") for i, p in enumerate(region.between)
    ]
    return regions.box(shape, np.minimum(*corners) / spacing, np.maximum(*corners) / spacing)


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
