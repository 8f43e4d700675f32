"""The handlers of the simp service."""

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from modtop._shared.array_types import Reals
from modtop.arrays import pack
from modtop.errors import InvalidInput, TooLarge
from modtop.simp.v1 import simp_pb2
from modtop.simp.v1.simp_pb2 import AnalyzeRequest, AnalyzeResponse, OptimizeRequest, OptimizeResponse
from modtop.type.v1 import outcome_pb2
from modtop_runtime import inputs
from modtop_runtime.call import Call
from modtop_simp.filters.projection import feasible_threshold
from modtop_simp.limited_optimizer import LimitedState
from modtop_simp.optimizer import State
from modtop_simp.responses.equilibrium import SimpAnalysis
from modtop_simp.responses.limits import Limits, limit_bytes
from modtop_simp.responses.objective import Objective
from modtop_simp.responses.work import Work
from modtop_simp.servicer._analysis import (
    METHODS,
    analyzed,
    performance_message,
    read_analysis,
    read_settings,
    refusing_singular,
    require_method,
)
from modtop_simp.servicer._model import (
    read_bare_model,
    read_densities,
    read_model,
    read_regions,
)
from modtop_simp.servicer._runs import make_run
from modtop_simp.servicer._solid import solid_response
from modtop_simp.settings import Settings
from modtop_simp.solvers.choice import (
    cold_start_period,
    fastest_method,
    make_workers,
    peak_bytes,
)
from modtop_simp.solvers.equations import Equations
from modtop_simp.solvers.interface import IllConditioned


def optimize(request: OptimizeRequest, call: Call) -> Iterator[OptimizeResponse]:
    """Iterate until the segment, the time or the run is over."""
    deadline = inputs.deadline(request)
    model = read_model(request, call)
    settings = read_settings(request.settings, model, request.one_piece_modules)
    workers = make_workers(model, call.threads)
    analysis = read_analysis(request, model, workers, call)
    regions = read_regions(request.model, model)
    run = make_run(analysis, regions, request.volume_fraction, settings, workers, request.margins)
    optimizer = run.optimizer
    if (least := optimizer.least_volume()) > (request.volume_fraction or 1) * (1 + 1e-9):
        raise InvalidInput.at("volume_fraction", f"the solid regions alone take a fraction of {least:.6g}")
    state = run.first_state(request)
    pause = state.iteration + (request.segment_iterations or math.inf)
    period = cold_start_period(analysis.equations) or 1
    with refusing_singular():
        while (limit := _limit(optimizer, state, settings, deadline)) is None:
            if state.iteration >= pause and state.iteration % period == 0:
                yield OptimizeResponse(checkpoint=run.checkpoint(state))
                return
            state, progress = run.advance(state)
            yield OptimizeResponse(progress=progress)
        densities = optimizer.design(state)
        design = _design(analysis, densities, settings.penalty, request.volume_fraction or 1, run.limits)
    if request.with_last_state and run.limits:
        design.last_state.CopyFrom(run.checkpoint(state))
    design.iterations, design.limit = state.iteration, limit
    yield OptimizeResponse(design=design)


def make_solid(request: simp_pb2.MakeSolidRequest, call: Call) -> simp_pb2.MakeSolidResponse:
    with refusing_singular():
        return solid_response(request, call, inputs.deadline(request))


def analyze(request: AnalyzeRequest, call: Call) -> AnalyzeResponse:
    """Analyze the given densities."""
    model = read_model(request, call)
    analysis = read_analysis(request, model, make_workers(model, call.threads), call)
    densities = read_densities(request.densities, "densities", model.n, model.shape[0], model.axes)
    if request.HasField("threshold"):
        densities = (densities >= request.threshold).astype(np.float64)
    densities = read_regions(request.model, model).impose(densities)
    with refusing_singular():
        penalty, limits = request.settings.penalty, Limits(analysis) if model.has_limits else None
        objective, performance = analyzed(analysis, densities, penalty, limits)
        if not request.with_gradient:
            return AnalyzeResponse(performance=performance)
        by_density = analysis.equations.unit * objective.gradient
        if model.has_weight:
            statics = (limits or Limits(analysis)).statics(
                analysis.equilibrium(densities, penalty), densities, penalty
            )
            (by_density,) = statics.gradients([Work(statics).partials()])
    gradient = pack(by_density[..., ::-1, :])
    return AnalyzeResponse(performance=performance, gradient=gradient)


def estimate_memory(request: simp_pb2.EstimateMemoryRequest, call: Call) -> simp_pb2.EstimateMemoryResponse:
    """Size up an optimization."""
    equations = Equations(read_bare_model(request))
    method = METHODS.get(request.solver) or fastest_method(equations.model)
    require_method(equations.model, method)
    needed = peak_bytes(equations, method, call.threads) + limit_bytes(equations.model)
    return simp_pb2.EstimateMemoryResponse(
        memory_bytes=min(int(needed), 2**63), available_bytes=int(call.memory)
    )


def _limit(
    optimizer: Any, state: State | LimitedState, settings: Settings, deadline: float
) -> outcome_pb2.Limit.ValueType | None:
    """Why the run is over, or None if it is not."""
    if optimizer.has_converged(state):
        return outcome_pb2.LIMIT_UNSPECIFIED
    if state.iteration >= settings.max_iterations:
        return outcome_pb2.LIMIT_ITERATIONS
    return outcome_pb2.LIMIT_TIME if time.monotonic() >= deadline else None


def _design(
    analysis: SimpAnalysis, densities: Reals, penalty: float, volume_fraction: float, limits: Limits | None
) -> simp_pb2.Design:
    model = analysis.model
    threshold = feasible_threshold(model.placement, densities, volume_fraction)
    design = simp_pb2.Design(
        densities=pack(densities[..., ::-1, :].astype(np.float32)),
        performance=analyzed(analysis, densities, penalty, limits)[1],
        threshold=threshold,
    )
    made = (densities >= threshold).astype(np.float64)
    with suppress(IllConditioned, TooLarge):
        design.thresholded.CopyFrom(
            performance_message(model, made, Objective(analysis.equilibrium(made, penalty)), [])
        )
    return design
