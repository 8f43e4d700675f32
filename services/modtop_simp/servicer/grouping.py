"""The search for a plan with few module types."""

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop._shared.orientations import allowed_count
from modtop.arrays import pack
from modtop.errors import InvalidInput
from modtop.simp.v1.grouping_pb2 import GroupCellsRequest, GroupCellsResponse
from modtop_runtime import inputs
from modtop_runtime.call import Call
from modtop_runtime.occupancy import Layout
from modtop_simp.cells.regions import Regions
from modtop_simp.model import Model
from modtop_simp.search.growth import grow
from modtop_simp.search.rules import Rules
from modtop_simp.servicer._analysis import make_analysis, read_settings, refusing_singular
from modtop_simp.servicer._layouts import cell_tables, read_layouts
from modtop_simp.servicer._model import (
    checked,
    plan_shape,
    read_densities,
    read_grid,
    read_regions,
    require_isotropy,
)
from modtop_simp.servicer._runs import make_run
from modtop_simp.solvers.choice import make_workers


def group_cells(request: GroupCellsRequest, call: Call) -> GroupCellsResponse:
    deadline, layouts = inputs.deadline(request), read_layouts(request.layouts, request.model)
    numbers = cell_tables(layouts, np.arange(sum(layout.allowed.sum() for layout in layouts)), -1)
    model = checked(read_grid(request.model, [table[..., ::-1, :] for table in numbers]), call)
    cells, orientations = model.shape[0], allowed_count(request.orientations, model.axes)
    require_isotropy(model, range(orientations))
    given = _given_types(request, layouts)
    count = min(request.max_module_types, cells) if given is None else int(given.max()) + 1
    regions = [read_regions(request.model, model), *_final_regions(request, model, call)]
    bound = sum(int(grid.bound.sum()) for grid in regions)
    call.require_memory(
        orientations * (32 * cells * count + 5 * bound**2 + 24 * count * model.n**model.axes),
        f"grouping {cells:,} cells",
    )
    settings = read_settings(request.settings, model, request.one_piece_modules)
    workers = make_workers(model, call.threads)
    analysis = make_analysis(model, None, settings.void_stiffness, workers, call)
    optimizer = make_run(analysis, regions[0], request.volume_fraction, settings, workers).optimizer
    start, known = (
        read_densities(request.start, "start", model.n, cells, model.axes),
        _known_modules(request, model, count),
    )
    rules = Rules(layouts, regions, orientations, request.volume_fraction or 1, given)
    with refusing_singular():
        found = grow(optimizer, rules, start, known, count, settings.max_iterations, request.seed, deadline)
    if found is None:
        return GroupCellsResponse()
    grouping, modules = found
    used = np.unique(grouping.types[grouping.types >= 0])
    types = np.where(grouping.types >= 0, np.searchsorted(used, grouping.types), -1)
    return GroupCellsResponse(
        plans=map(pack, cell_tables(layouts, types, -1)),
        orientations=map(pack, cell_tables(layouts, grouping.orientations, 0)),
        densities=pack(modules[used].reshape(-1, *model.cell_shape)[..., ::-1, :].clip(0, 1)),
    )


def _given_types(request: GroupCellsRequest, layouts: list[Layout]) -> Indices | None:
    if not request.plans:
        return None
    if len(request.plans) != len(layouts):
        raise InvalidInput.at("plans", f"needs one plan for each of the {len(layouts)} structures, or none")
    parts = []
    for i, (message, layout) in enumerate(zip(request.plans, layouts, strict=True)):
        plan = inputs.integers(message, f"plans[{i}]", layout.allowed.shape, -1, request.max_module_types)
        if plan.max() < 0 or (plan[~layout.allowed] >= 0).any():
            raise InvalidInput.at(f"plans[{i}]", "needs a module, and has none outside its layout")
        parts.append(plan[layout.allowed])
    return np.concatenate(parts)


def _final_regions(request: GroupCellsRequest, model: Model, call: Call) -> list[Regions]:
    """Nothing, unless that grid has both solid and void regions."""
    grid, plans = request.final_model, [structure.plan for structure in model.structures]
    has_solid = any(s.solid or s.HasField("solid_mask") for s in grid.structures)
    if not (has_solid and any(s.void or s.HasField("void_mask") for s in grid.structures)):
        return []
    if list(map(plan_shape, grid.structures)) != [plan.shape for plan in plans]:
        raise InvalidInput.at("final_model.structures", "needs the same cells as the model")
    call.require_memory(
        30 * model.shape[0] * grid.elements_per_side**model.axes, "the regions of the final model"
    )
    return [read_regions(grid, read_grid(grid, plans))]


def _known_modules(request: GroupCellsRequest, model: Model, count: int) -> Reals:
    if not request.HasField("modules"):
        return np.empty((0, model.n**model.axes))
    known = int(np.clip([*request.modules.shape, 1][0], 1, count))
    return read_densities(request.modules, "modules", model.n, known, model.axes).reshape(known, -1)
