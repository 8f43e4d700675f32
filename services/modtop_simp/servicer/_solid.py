"""`MakeSolid`: cuts the densities, repairs the cut, and analyzes both."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import ndimage

from modtop._shared.array_types import Flags, Reals
from modtop.arrays import pack
from modtop.simp.v1.simp_pb2 import Design, LimitUse, MakeSolidRequest, MakeSolidResponse
from modtop.type.v1.element_grid_pb2 import ElementGrid
from modtop_runtime.call import Call
from modtop_simp.filters.projection import feasible_threshold
from modtop_simp.making.assembly import Assembly
from modtop_simp.making.contact import by_cell
from modtop_simp.making.fitting import Fitting, resumed
from modtop_simp.making.loose_cells import without_loose_cells
from modtop_simp.making.solid import Making, SolidDesign, agreeing_densities
from modtop_simp.making.strengthening import StrengthenedDesign, Strengthening
from modtop_simp.model import Model
from modtop_simp.optimizer import rounded_down
from modtop_simp.responses.limits import Limits
from modtop_simp.servicer._analysis import analyzed, performance_message, read_analysis, read_settings
from modtop_simp.servicer._fabrication import check_message, read_rules
from modtop_simp.servicer._limits import read_margins, read_volume_fraction
from modtop_simp.servicer._model import (
    marked_elements,
    read_bare_model,
    read_densities,
    read_model,
    read_regions,
)
from modtop_simp.solvers.choice import make_workers
from modtop_simp.solvers.mesh import Mesh
from modtop_simp.solvers.plate import plate_step

_STRESS_WINDOW = 5


def solid_response(request: MakeSolidRequest, call: Call, deadline: float) -> MakeSolidResponse:
    # The part has only the true supports, and not the pins that stop free motions in the analysis.
    model, part = read_model(request, call), read_bare_model(request)
    workers = make_workers(model, call.threads)
    analysis = read_analysis(request, model, workers, call)
    regions = read_regions(request.model, model)
    volume_fraction = read_volume_fraction(request.volume_fraction, model)
    limit = volume_fraction or 1
    densities = _single(
        regions.impose(read_densities(request.densities, "densities", model.n, model.shape[0], model.axes))
    )
    gray, performance = analyzed(analysis, densities, request.settings.penalty)
    if request.may_empty_cells:
        energies = gray.energies * model.placement.scatter(densities**request.settings.penalty)
        needed = _in_solid_regions(request.model, model)
        plans = without_loose_cells(Assembly(part), densities.ravel() >= 0.5, needed, energies)
        if (placed := sum(int((plan >= 0).sum()) for plan in plans)) < len(model.placement):
            del analysis, gray, energies  # to make room for the next ones
            request.may_empty_cells, request.volume_fraction = (
                False,
                min(request.volume_fraction * len(model.placement) / placed, 1),
            )
            for message, plan in zip(request.plans, plans, strict=True):
                message.CopyFrom(pack(plan[..., ::-1, :]))
            return solid_response(request, call, deadline)
    threshold = feasible_threshold(model.placement, densities, limit)
    response = MakeSolidResponse(design=Design(threshold=threshold), plans=request.plans)
    making, rules = Making(analysis, part, regions, limit, densities, gray), read_rules(request.fabrication)
    fitting = Fitting(rules, making.joining, regions, making.needed, making.volume, making.analyze, workers)
    made: SolidDesign | None = None
    if model.has_limits:
        step = plate_step(model.n, read_settings(request.settings, model).filter_radius)
        limits = Limits(analysis, read_margins(request.margins, model), step)
        strengthening = Strengthening(fitting, limits, volume_fraction is not None)
        made = strengthening.best(threshold, deadline)
    elif rules:
        resume = partial(resumed, analysis, read_settings(request.settings, model), limit, workers, deadline)
        made = fitting.best(gray.value, resume, deadline)
        if made is None and rules.width and rules.one_piece:  # there is too little material for the width
            made = replace(fitting, rules=replace(rules, width=0)).best(gray.value, resume, deadline)
    if made := made or making.best(threshold, deadline):
        solid, cut = made.solid.reshape(model.shape), densities >= threshold
        if rules:
            response.fabrication.CopyFrom(check_message(rules, making.joining.assembly, solid, regions.void))
        response.design.thresholded.CopyFrom(
            performance_message(model, solid.astype(np.float64), made.objective, [])
        )
        if model.has_limits:
            _add_limit_use(response, strengthening.measured(made), limits.mesh)
        response.elements_added = int(model.placement.scatter(solid & ~cut).sum())
        response.elements_removed = int(model.placement.scatter(cut & ~solid).sum())
        if (solid != cut).any():
            densities = _single(agreeing_densities(model.placement, densities, solid, threshold, limit))
            _, performance = analyzed(analysis, densities, request.settings.penalty)
    response.design.densities.CopyFrom(pack(densities[..., ::-1, :].astype(np.float32)))
    response.design.performance.CopyFrom(performance)
    return response


def _add_limit_use(response: MakeSolidResponse, design: StrengthenedDesign, mesh: Mesh) -> None:
    response.design.thresholded.limit_use.CopyFrom(LimitUse(**design.use))
    if design.stresses is None:
        return
    positions = mesh.positions()
    for index, structure in enumerate(mesh.model.structures):
        own = mesh.element_structures == index
        table = np.zeros(mesh.model.n * np.array(structure.plan.shape), np.float32)
        table.T[*positions[own].T] = design.stresses[own].clip(max=np.finfo(np.float32).max)
        response.stress_use.append(pack(ndimage.maximum_filter(table, _STRESS_WINDOW)[..., ::-1, :]))


def _single(densities: Reals) -> Reals:
    return rounded_down(densities).astype(np.float64)


def _in_solid_regions(grid: ElementGrid, model: Model) -> Flags:
    """[cells]: those that a solid region of their own structure reaches into."""
    cells, n = model.placement, model.n
    inside = np.zeros(len(cells), bool)
    for index, structure in enumerate(grid.structures):
        if structure.solid or structure.HasField("solid_mask"):
            own = cells.structure == index
            inside[own] = by_cell(marked_elements(grid, index, "solid"), n).T[*cells.places[own].T] > 0
    return inside
