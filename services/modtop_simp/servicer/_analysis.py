"""The analysis that a request asks for, and its results as messages."""

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from modtop._shared.array_types import Reals
from modtop.arrays import pack
from modtop.errors import InvalidInput
from modtop.simp.v1 import simp_pb2
from modtop.simp.v1.simp_pb2 import AnalyzeRequest, OptimizeRequest
from modtop.type.v1.simp_settings_pb2 import SimpSettings
from modtop_runtime.call import Call
from modtop_simp.filters.projection import grayness
from modtop_simp.model import Model
from modtop_simp.responses.deformation import lattices
from modtop_simp.responses.equilibrium import SimpAnalysis
from modtop_simp.responses.limits import Limits, limit_bytes
from modtop_simp.responses.objective import Objective
from modtop_simp.settings import Settings
from modtop_simp.solvers.choice import Method, fastest_method, make_solver
from modtop_simp.solvers.equations import Equations
from modtop_simp.solvers.interface import IllConditioned, NotConverged
from modtop_simp.workers import Workers

METHODS: dict[int, Method] = {
    simp_pb2.SOLVER_CONDENSED_ITERATIVE: "iterative",
    simp_pb2.SOLVER_CONDENSED_DIRECT: "direct",
    simp_pb2.SOLVER_SPARSE: "sparse",
    simp_pb2.SOLVER_MULTIGRID: "multigrid",
}
_FILTERS = {SimpSettings.FILTER_DENSITY: "density", SimpSettings.FILTER_ROBUST: "robust"}
_FILTER_RADIUS = 3.5
_SHARPNESS_PER_RADIUS = 8
"""A steeper projection leaves no gray on the outline, and no gradient to move that by."""


def read_settings(message: SimpSettings, model: Model, one_piece_modules: bool = False) -> Settings:
    """The settings of a message whose defaults are filled in."""
    names = {field.name for field in dataclasses.fields(Settings)} - {"one_piece_modules"}
    values = {name: getattr(message, name) for name in names}
    values["one_piece_modules"] = one_piece_modules
    values["filter"] = _FILTERS.get(message.filter, "sensitivity")
    values["filter_radius"] = message.filter_radius or _FILTER_RADIUS
    if model.has_limits or model.has_weight:
        _suit_limits(message, values)
    values["damping"] = message.damping or (0.3 if model.is_mechanism else 0.5)
    values["least_ratio"] = message.least_ratio or (0.5 if model.is_mechanism else 0.001)
    values["start_penalty"] = message.start_penalty or message.penalty
    values["start_sharpness"] = min(message.start_sharpness or 1.0, values["max_sharpness"])
    return Settings(**values)


def _suit_limits(message: SimpSettings, values: dict[str, Any]) -> None:
    """Moving asymptotes need true gradients, so the default is a plain projection."""
    if message.filter == SimpSettings.FILTER_SENSITIVITY:
        raise InvalidInput.at("settings.filter", "cannot be `sensitivity` under limits or own weight")
    if message.filter == SimpSettings.FILTER_UNSPECIFIED:
        values["filter"], values["erosion"] = "robust", 0.0
        values["max_sharpness"] = float(
            np.clip(_SHARPNESS_PER_RADIUS * values["filter_radius"], 1, message.max_sharpness)
        )


def make_analysis(
    model: Model, method: Method | None, void_stiffness: float, workers: Workers, call: Call
) -> SimpAnalysis:
    """The analysis by that method or the fastest, if the call has the memory for it."""
    what = f"a mesh of {model.elements:,} elements in {model.shape[0]} module types"
    equations, extra = Equations(model), limit_bytes(model)
    require_method(model, method)
    solver = make_solver(equations, method, workers, lambda size: call.require_memory(size + extra, what))
    return SimpAnalysis(equations, solver, void_stiffness)


def require_method(model: Model, method: Method | None) -> None:
    if model.axes == 3 and method in ("iterative", "direct"):
        raise InvalidInput.at("solver", "the condensed solvers serve the plane only")
    if method == "multigrid" and model.axes == 2:
        raise InvalidInput.at("solver", "multigrid serves space only")
    if method == "multigrid" and fastest_method(model) != method:
        needs = "passes the patch test, of a material that is symmetric about x, y and z"
        raise InvalidInput.at("solver", f"multigrid needs an element that {needs}")


@contextmanager
def refusing_singular() -> Iterator[None]:
    try:
        yield
    except NotConverged:
        causes = (
            "a load stands on a piece that hangs loose in void, or the material is all but incompressible"
        )
        raise InvalidInput.at("model", f"the solver does not converge, as when {causes}") from None
    except IllConditioned:
        advice = "raise void_stiffness, or support the structure more stiffly"
        raise InvalidInput.at("model", f"the stiffness is singular to working precision; {advice}") from None


def performance_message(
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
            share.displacements.CopyFrom(pack(lattice[..., ::-1, :, :].astype(np.float32)))
    return performance


def read_analysis(
    request: OptimizeRequest | AnalyzeRequest | simp_pb2.MakeSolidRequest,
    model: Model,
    workers: Workers,
    call: Call,
) -> SimpAnalysis:
    return make_analysis(model, METHODS.get(request.solver), request.settings.void_stiffness, workers, call)


def analyzed(
    analysis: SimpAnalysis, densities: Reals, penalty: float, limits: Limits | None = None
) -> tuple[Objective, simp_pb2.Performance]:
    """With `limits`, the performance tells how much of them the design uses."""
    equilibrium = analysis.equilibrium(densities, penalty)
    objective = Objective(equilibrium)
    performance = performance_message(analysis.model, densities, objective, lattices(equilibrium))
    if limits and limits.shapes:
        performance.limit_use.CopyFrom(simp_pb2.LimitUse(**limits.use(equilibrium, densities, penalty)))
    return objective, performance
