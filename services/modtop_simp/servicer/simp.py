"""The handlers of the simp service."""

import dataclasses
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from modtop._array_types import Reals
from modtop.arrays import pack
from modtop.errors import InvalidInput, TooLarge
from modtop.simp.v1 import simp_pb2
from modtop.simp.v1.simp_pb2 import AnalyzeRequest, AnalyzeResponse, OptimizeRequest, OptimizeResponse
from modtop.type.v1 import outcome_pb2
from modtop.type.v1.simp_settings_pb2 import SimpSettings
from modtop_runtime import inputs
from modtop_runtime.call import Call
from modtop_simp import checkpoint
from modtop_simp.filters.formulations import Linearization
from modtop_simp.filters.projection import feasible_threshold, grayness
from modtop_simp.model import Model
from modtop_simp.optimizer import Optimizer, State
from modtop_simp.responses.deformation import lattices
from modtop_simp.responses.equilibrium import SimpAnalysis
from modtop_simp.responses.objective import Objective
from modtop_simp.servicer._model import read_bare_model, read_densities, read_model, read_regions
from modtop_simp.settings import Settings
from modtop_simp.solvers.choice import Method, fastest_method, make_solver, make_workers, peak_bytes
from modtop_simp.solvers.condensed.condensation import classify
from modtop_simp.solvers.condensed.skeleton import Skeleton
from modtop_simp.solvers.equations import Equations
from modtop_simp.solvers.interface import IllConditioned
from modtop_simp.workers import Workers

_METHODS: dict[int, Method] = {
    simp_pb2.SOLVER_CONDENSED_ITERATIVE: "iterative",
    simp_pb2.SOLVER_CONDENSED_DIRECT: "direct",
    simp_pb2.SOLVER_SPARSE: "sparse",
}
_FILTERS = {SimpSettings.FILTER_DENSITY: "density", SimpSettings.FILTER_ROBUST: "robust"}


def optimize(request: OptimizeRequest, call: Call) -> Iterator[OptimizeResponse]:
    """Iterate until the segment, the time or the run is over."""
    deadline = inputs.deadline(request)
    model = read_model(request, call)
    settings, workers = read_settings(request.settings, model), make_workers(model, call.threads)
    analysis = _analysis(request, model, workers, call)
    optimizer = Optimizer(
        analysis, read_regions(request.model, model), request.volume_fraction, settings, workers
    )
    if (least := optimizer.least_volume()) > request.volume_fraction * (1 + 1e-9):
        raise InvalidInput.at("volume_fraction", f"the solid regions alone take a fraction of {least:.6g}")
    state = _first_state(request, analysis, optimizer)
    pause = state.iteration + (request.segment_iterations or math.inf)
    with _refusing_singular():
        while (limit := _limit(optimizer, state, settings, deadline)) is None:
            if state.iteration == pause:
                yield OptimizeResponse(checkpoint=_checkpoint(state))
                return
            following, line = optimizer.advance(state)
            yield OptimizeResponse(progress=_progress(model, state, line))
            state = following
        design = _design(analysis, optimizer.design(state), settings.penalty, request.volume_fraction)
    design.iterations, design.limit = state.iteration, limit
    yield OptimizeResponse(design=design)


def analyze(request: AnalyzeRequest, call: Call) -> AnalyzeResponse:
    """Analyze the given densities."""
    model = read_model(request, call)
    analysis = _analysis(request, model, make_workers(model, call.threads), call)
    densities = read_densities(request.densities, "densities", model)
    if request.HasField("threshold"):
        densities = (densities >= request.threshold).astype(np.float64)
    densities = read_regions(request.model, model).impose(densities)
    with _refusing_singular():
        equilibrium = analysis.equilibrium(densities, request.settings.penalty)
        objective = Objective(equilibrium)
    gradient = pack(analysis.equations.unit * objective.gradient[:, ::-1]) if request.with_gradient else None
    performance = _performance(model, densities, objective, lattices(equilibrium))
    return AnalyzeResponse(performance=performance, gradient=gradient)


def estimate_memory(request: simp_pb2.EstimateMemoryRequest, call: Call) -> simp_pb2.EstimateMemoryResponse:
    """Size up an optimization."""
    equations = Equations(read_bare_model(request))
    method = _METHODS.get(request.solver) or fastest_method(equations.model)
    needed = peak_bytes(equations, classify(equations), method, call.threads)
    return simp_pb2.EstimateMemoryResponse(
        memory_bytes=min(int(needed), 2**63), available_bytes=int(call.memory)
    )


def read_settings(message: SimpSettings, model: Model) -> Settings:
    """The settings of a message whose defaults are filled in."""
    values = {field.name: getattr(message, field.name) for field in dataclasses.fields(Settings)}
    values["filter"] = _FILTERS.get(message.filter, "sensitivity")
    values["damping"] = message.damping or (0.3 if model.is_mechanism else 0.5)
    values["least_ratio"] = message.least_ratio or (0.5 if model.is_mechanism else 0.001)
    values["start_penalty"] = message.start_penalty or message.penalty
    return Settings(**values)


def _analysis(
    request: OptimizeRequest | AnalyzeRequest, model: Model, workers: Workers, call: Call
) -> SimpAnalysis:
    what = f"a mesh of {len(model.placement) * model.n**2:,} elements in {model.shape[0]} module types"
    equations = Equations(model)
    solver = make_solver(
        equations, _METHODS.get(request.solver), workers, lambda size: call.require_memory(size, what)
    )
    return SimpAnalysis(equations, solver, request.settings.void_stiffness)


@contextmanager
def _refusing_singular() -> Iterator[None]:
    try:
        yield
    except IllConditioned:
        advice = "raise void_stiffness, or support the structure more stiffly"
        raise InvalidInput.at("model", f"the stiffness is singular to working precision; {advice}") from None


def _first_state(request: OptimizeRequest, analysis: SimpAnalysis, optimizer: Optimizer) -> State:
    model = analysis.model
    if request.HasField("start"):
        return optimizer.start(read_densities(request.start, "start", model))
    if not request.HasField("checkpoint"):
        return optimizer.start(np.full(model.shape, request.volume_fraction))
    if request.checkpoint.format_version != checkpoint.FORMAT_VERSION:
        known = f"this release reads up to version {checkpoint.FORMAT_VERSION}"
        raise InvalidInput.at("checkpoint.format_version", known)
    warm_shape = analysis.equations.columns, Skeleton(model.placement, model.n).size
    try:
        return checkpoint.decode(request.checkpoint.state, model.shape, warm_shape)
    except ValueError as error:
        raise InvalidInput.at("checkpoint.state", str(error)) from None


def _limit(
    optimizer: Optimizer, state: State, settings: Settings, deadline: float
) -> outcome_pb2.Limit.ValueType | None:
    """Why the run is over, or None if it is not."""
    if optimizer.has_converged(state):
        return outcome_pb2.LIMIT_UNSPECIFIED
    if state.iteration >= settings.max_iterations:
        return outcome_pb2.LIMIT_ITERATIONS
    return outcome_pb2.LIMIT_TIME if time.monotonic() >= deadline else None


def _checkpoint(state: State) -> simp_pb2.Checkpoint:
    data = checkpoint.encode(state)
    return simp_pb2.Checkpoint(
        format_version=checkpoint.FORMAT_VERSION, iteration=state.iteration, state=data
    )


def _progress(model: Model, state: State, line: Linearization) -> simp_pb2.Progress:
    return simp_pb2.Progress(
        iteration=state.iteration,
        objective=line.objective,
        volume_fraction=model.placement.mean(line.densities),
        change=state.change,
        grayness=grayness(model.placement, line.densities),
        solver_steps=line.steps,
    )


def _design(
    analysis: SimpAnalysis, densities: Reals, penalty: float, volume_fraction: float
) -> simp_pb2.Design:
    model = analysis.model
    threshold = feasible_threshold(model.placement, densities, volume_fraction)
    equilibrium = analysis.equilibrium(densities, penalty)
    design = simp_pb2.Design(
        densities=pack(densities[:, ::-1].astype(np.float32)),
        performance=_performance(model, densities, Objective(equilibrium), lattices(equilibrium)),
        threshold=threshold,
    )
    made = (densities >= threshold).astype(np.float64)
    with suppress(IllConditioned, TooLarge):
        design.thresholded.CopyFrom(
            _performance(model, made, Objective(analysis.equilibrium(made, penalty)), [])
        )
    return design


def _performance(
    model: Model, densities: Reals, objective: Objective, displacements: list[Reals]
) -> simp_pb2.Performance:
    performance = simp_pb2.Performance(
        objective=objective.value,
        volume_fraction=model.placement.mean(densities),
        grayness=grayness(model.placement, densities),
    )
    for structure, cases in zip(model.structures, objective.cases, strict=True):
        weights = [case.weight for case in structure.load_cases]
        performance.structures.add(
            objective=cases[: len(weights)] @ weights, load_cases=cases[: len(weights)]
        )
    for share, lattice in zip(performance.structures, displacements, strict=False):
        if np.abs(lattice).max() <= np.finfo(np.float32).max:
            share.displacements.CopyFrom(pack(lattice[:, ::-1].astype(np.float32)))
    return performance
