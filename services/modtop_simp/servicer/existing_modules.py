"""The handlers that place existing modules, and check plans of them."""

import math

import numpy as np

from modtop._shared.array_types import Flags, Indices
from modtop._shared.orientations import allowed_count
from modtop.arrays import pack
from modtop.errors import InvalidInput
from modtop.simp.v1 import existing_modules_pb2 as pb
from modtop.type.v1.array_pb2 import Array
from modtop.type.v1.element_grid_pb2 import ElementGrid
from modtop_runtime import inputs
from modtop_runtime.call import Call
from modtop_runtime.occupancy import Layout
from modtop_simp.existing import guided_exchanges, judge
from modtop_simp.existing.contacts import Contacts
from modtop_simp.existing.exchanges import Exchanges
from modtop_simp.existing.guided_exchanges import VOID_STIFFNESS, GuidedExchanges
from modtop_simp.existing.judge import Judge
from modtop_simp.existing.starts import grown_plan
from modtop_simp.existing.supply import Supply
from modtop_simp.making import contact
from modtop_simp.making.assembly import Assembly
from modtop_simp.making.fabrication import is_unfit
from modtop_simp.model import Model
from modtop_simp.optimizer import Optimizer
from modtop_simp.servicer._analysis import make_analysis, read_settings, refusing_singular
from modtop_simp.servicer._fabrication import check_message, read_rules
from modtop_simp.servicer._layouts import cell_tables, read_layouts
from modtop_simp.servicer._model import (
    checked,
    marked_elements,
    plan_shape,
    read_bare_model,
    read_densities,
    read_grid,
    read_regions,
)
from modtop_simp.solvers.choice import make_workers

_MOST_TYPES = 1000
_BYTES_PER_ELEMENT = 40
_LEAST_FILL = 0.01
_ROUNDING = 1e-12


def place_modules(request: pb.PlaceModulesRequest, call: Call) -> pb.PlaceModulesResponse:
    deadline, layouts = inputs.deadline(request), read_layouts(request.layouts, request.model)
    numbers = cell_tables(layouts, np.arange(sum(layout.allowed.sum() for layout in layouts)), -1)
    model = read_grid(request.model, [table[..., ::-1, :] for table in numbers])
    supported = checked(model, call)
    supply, unfit = _supply(request, model, layouts, call)
    if obstacle := _obstacle(supply, numbers):
        return pb.PlaceModulesResponse(obstacle=obstacle, unfit_modules=unfit)
    random, contacts = np.random.default_rng(request.seed), None
    if model.axes == 3:
        contacts = Contacts(model, supply.pictures)
        supply = supply.restricted(contacts.without_bare_nodes(supply.admissible))
    with refusing_singular():
        start, typical = _start(request, model, supply, random, deadline, call)
        search: Exchanges | GuidedExchanges
        if contacts is None:
            search = Exchanges(Judge(model, supported, supply.pictures, typical), supply, random, deadline)
        else:
            analysis = make_analysis(supported, None, VOID_STIFFNESS, make_workers(model, call.threads), call)
            search = GuidedExchanges(analysis, contacts, supply, deadline)
        search.run(start)
    response = pb.PlaceModulesResponse(plans_analyzed=search.analyses, ran_out_of_time=search.is_late)
    response.unfit_modules.extend(unfit)
    if search.best is None:
        response.obstacle = f"the plans that were tried {_overdrawn(supply, search.plan)}"
    else:
        response.plans.extend(map(pack, cell_tables(layouts, supply.types[search.best], -1)))
        response.orientations.extend(map(pack, cell_tables(layouts, supply.orientations[search.best], 0)))
    return response


def check_plans(request: pb.CheckPlansRequest, call: Call) -> pb.CheckPlansResponse:
    model = read_bare_model(request)
    placement, n = model.placement, model.n
    elements = n**model.axes * sum(structure.plan.size for structure in model.structures)
    call.require_memory(_BYTES_PER_ELEMENT * elements, f"a picture of {elements:,} elements")
    modules = _modules(request.modules, model.shape[0], model, call)
    pictures, response = placement.posed(modules), pb.CheckPlansResponse()
    if rules := read_rules(request.fabrication):
        response.fabrication.CopyFrom(check_message(rules, Assembly(model), modules, np.zeros_like(modules)))
    for index, (structure, poses) in enumerate(
        zip(model.structures, placement.tables(placement.pose), strict=True)
    ):
        solid = contact.assembled(pictures, poses)
        response.structures.add(
            carries_loads=contact.carries_loads(model, structure, solid),
            loose_elements=pack(contact.by_cell(contact.loose(structure, solid), n)[..., ::-1, :]),
            misfit_elements=pack(contact.by_cell(_misfits(request.model, index, solid), n)[..., ::-1, :]),
        )
    return response


def _modules(array: Array, types: int | None, model: Model, call: Call) -> Flags:
    """[types, n, n], bottom row first."""
    call.require_memory(20 * len(array.data), "these modules")
    return inputs.integers(array, "modules", (types, *model.cell_shape), high=2)[..., ::-1, :].astype(bool)


def _misfits(grid: ElementGrid, index: int, solid: Flags) -> Flags:
    return np.where(solid, marked_elements(grid, index, "void"), marked_elements(grid, index, "solid"))


def _supply(
    request: pb.PlaceModulesRequest, model: Model, layouts: list[Layout], call: Call
) -> tuple[Supply, list[int]]:
    """What may be placed, and the modules that the rules of fabrication leave out."""
    modules, cells = _modules(request.modules, None, model, call), model.shape[0]
    if not 0 < len(modules) <= _MOST_TYPES:
        raise InvalidInput.at("modules", f"needs from 1 to {_MOST_TYPES:,} types, not {len(modules):,}")
    stock = np.full(len(modules), cells)
    if request.HasField("stock"):
        given = inputs.integers(request.stock, "stock", stock.shape, low=-1)
        stock = np.where(given < 0, cells, np.minimum(given, cells))
    rules = read_rules(request.fabrication)
    unfit = [number for number, module in enumerate(modules) if is_unfit(rules, module)]
    stock[unfit] = 0
    ways = allowed_count(request.orientations, model.axes)
    what = f"placing {len(modules):,} modules in {cells:,} cells"
    peak_bytes = judge.peak_bytes if model.axes == 2 else guided_exchanges.peak_bytes
    call.require_memory(peak_bytes(model, len(modules), ways), what)
    volume = math.floor((request.volume_fraction + _ROUNDING) * model.elements)
    regions = read_regions(request.model, model)
    supply = Supply.of(modules, ways, regions, stock, volume, request.max_module_types or len(modules))
    if not request.plans:
        return supply, unfit
    if len(request.plans) != len(layouts):
        raise InvalidInput.at("plans", f"needs one plan for each of the {len(layouts)} structures, or none")
    types = [
        inputs.integers(plan, f"plans[{i}]", layout.allowed.shape, -1, len(modules))[layout.allowed]
        for i, (plan, layout) in enumerate(zip(request.plans, layouts, strict=True))
    ]
    return supply.restricted(np.concatenate(types)[:, None] == supply.types), unfit


def _obstacle(supply: Supply, numbers: list[Indices]) -> str:
    """What rules out every plan at first sight, if anything."""
    if len(supply.types) == 1:
        return "no module is in stock"
    stuck = np.flatnonzero(~supply.admissible.any(axis=1))
    for index, table in enumerate(numbers):
        for *layer, row, column in np.argwhere(np.isin(table, stuck)):
            cell = (
                "".join(f"layer {k}, " for k in layer) + f"row {row}, column {column} of structures[{index}]"
            )
            return f"no module that may stand in {cell} agrees with the solid and void regions there"
    return ""


def _overdrawn(supply: Supply, plan: Indices) -> str:
    volume, *stock = np.greater(supply.used(plan), supply.limits).tolist()
    if any(stock):
        return f"need more of module {stock.index(True)} than its stock"
    return "need more than the volume" if volume else "need more module types than are allowed"


def _start(
    request: pb.PlaceModulesRequest,
    model: Model,
    supply: Supply,
    random: np.random.Generator,
    deadline: float,
    call: Call,
) -> tuple[Indices, float]:
    grid = request.coarse_model if request.HasField("coarse_model") else request.model
    plans = [structure.plan for structure in model.structures]
    if list(map(plan_shape, grid.structures)) != [plan.shape for plan in plans]:
        raise InvalidInput.at("coarse_model.structures", "needs the same cells as the model")
    coarse = checked(read_grid(grid, plans), call)
    settings, workers = read_settings(request.settings, coarse), make_workers(coarse, call.threads)
    analysis = make_analysis(coarse, None, settings.void_stiffness, workers, call)
    regions = read_regions(grid, coarse)
    fill = min(max(supply.usable_fill(), regions.solid.mean() + _LEAST_FILL), 1)
    densities = np.full(coarse.shape, fill)
    if request.HasField("start"):
        densities = read_densities(request.start, "start", coarse.n, coarse.shape[0], coarse.axes)
    optimizer = Optimizer(analysis, regions, fill, settings, workers)
    return grown_plan(optimizer, supply, densities, settings.max_iterations, random, deadline)
