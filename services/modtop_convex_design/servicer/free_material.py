"""Free material optimization."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from modtop._shared.array_types import Indices, Reals
from modtop.arrays import pack
from modtop.convex_design.v1 import free_material_pb2 as pb
from modtop.errors import InvalidInput
from modtop.type.v1 import outcome_pb2
from modtop.type.v1.array_pb2 import Array
from modtop.type.v1.free_material_pb2 import FreeMaterialModel
from modtop_convex_design.free_material.analysis import Analysis, SingularStiffness, Structure
from modtop_convex_design.free_material.optimize import (
    GroupedDesign,
    Limits,
    Mirror,
    Solution,
    Stopping,
    optimize,
)
from modtop_runtime import inputs
from modtop_runtime.call import Call
from modtop_runtime.ranges import within_range

_MOST_FREEDOMS, _MOST_POINTS = 32, 16


@dataclass(frozen=True)
class _Model:
    structure: Structure
    volumes: Reals
    caps: Reals
    mirrors: list[Indices]
    smoothing: sparse.csr_array | None


def optimize_free_material(
    request: pb.OptimizeFreeMaterialRequest, call: Call
) -> pb.OptimizeFreeMaterialResponse:
    if request.volume_fraction <= 3.000001 * request.min_eigenvalue:
        raise InvalidInput.at("volume_fraction", "must be more than three times min_eigenvalue")
    models = [_model(message, f"models[{i}]", call) for i, message in enumerate(request.models)]
    band_entries = sum(model.structure.bandwidth * model.structure.loads.shape[1] for model in models)
    call.require_memory(16 * band_entries, "the stiffness matrix of free material optimization")
    try:
        with within_range("models"):
            return pb.OptimizeFreeMaterialResponse(designs=_designs(request, models, call))
    except SingularStiffness as error:
        raise InvalidInput.at("models", str(error)) from None


def _designs(
    request: pb.OptimizeFreeMaterialRequest, models: list[_Model], call: Call
) -> list[pb.FreeMaterialDesign]:
    volumes = np.concatenate([model.volumes for model in models])
    caps = np.concatenate([model.caps for model in models])
    limits = Limits(volumes, caps, request.volume_fraction * volumes.sum(), request.min_eigenvalue)
    analysis = Analysis([model.structure for model in models])
    plans = (
        _plans(request.plans, len(volumes)) if request.HasField("plans") else np.arange(len(volumes))[None]
    )
    call.require_memory(500 * plans.size, f"the tensors of {len(plans):,} plans")
    smoothings = [model.smoothing for model in models if model.smoothing is not None]
    smoothing = sparse.block_diag(smoothings, format="csr") if len(smoothings) == len(models) else None
    stopping = Stopping(request.tolerance, request.max_iterations, inputs.deadline(request))
    designs = []
    for groups in plans:
        design = GroupedDesign(analysis, limits, groups)
        design.keep_symmetries(_joint_mirrors(models))
        designs.append(_design(optimize(design, stopping), stopping, design, smoothing))
    return designs


def _design(
    solution: Solution, stopping: Stopping, design: GroupedDesign, smoothing: sparse.csr_array | None
) -> pb.FreeMaterialDesign:
    proved = solution.converged and solution.bound is not None
    limit = (
        outcome_pb2.LIMIT_TIME
        if solution.iterations < stopping.max_iterations
        else outcome_pb2.LIMIT_ITERATIONS
    )
    if solution.converged:
        withdrawn = design.analysis.is_compliance and not proved
        limit = outcome_pb2.LIMIT_PRECISION if withdrawn else outcome_pb2.LIMIT_UNSPECIFIED
    message = pb.FreeMaterialDesign(
        outcome=outcome_pb2.OUTCOME_OPTIMAL if proved else outcome_pb2.OUTCOME_FEASIBLE,
        limit=limit,
        objective=solution.objective,
        bound=solution.bound,
        tensors=pack(solution.tensors),
        iterations=solution.iterations,
    )
    if smoothing is not None:
        smoothed = (smoothing @ design.spread(solution.tensors).reshape(-1, 9)).reshape(-1, 3, 3)
        message.smoothed_tensors.CopyFrom(pack(smoothed))
        message.smoothed_objective = design.analysis.solve(smoothed).objective
    return message


def _plans(message: Array, elements: int) -> Indices:
    plans = inputs.integers(message, "plans", (None, elements), low=-1, high=elements)
    for i, groups in enumerate(plans):
        if groups.max() < 0 or not np.bincount(groups + 1)[1:].all():
            raise InvalidInput.at("plans", f"plan {i} must number its groups from 0 without gaps")
    return plans


def _joint_mirrors(models: list[_Model]) -> list[Mirror]:
    """Each model's mirrors, with elements numbered through all models."""
    firsts = np.cumsum([0, *(len(model.volumes) for model in models)])
    return [
        Mirror(firsts[i] + np.arange(len(images)), firsts[i] + images)
        for i, model in enumerate(models)
        for images in model.mirrors
    ]


def _model(message: FreeMaterialModel, path: str, call: Call) -> _Model:
    structure = _structure(message, path, call)
    count = len(structure.freedoms)
    caps = np.ones(count)
    if message.HasField("max_traces"):
        caps = inputs.reals(message.max_traces, f"{path}.max_traces", (count,))
        if caps.min() < 0 or caps.max() > 1:
            raise InvalidInput.at(f"{path}.max_traces", "entries must be from 0 to 1")
    mirrors = []
    for i, array in enumerate(message.mirrors):
        mirrors.append(mirror := inputs.integers(array, f"{path}.mirrors[{i}]", (count,), high=count))
        if not np.array_equal(mirror[mirror], np.arange(count)):
            raise InvalidInput.at(f"{path}.mirrors[{i}]", "the image of an element's image must be itself")
    smoothing = None
    if message.HasField("smoothing"):
        smoothing = inputs.sparse(message.smoothing, f"{path}.smoothing", (count, count))
        if (smoothing.data < 0).any() or not np.allclose(smoothing.sum(axis=1), 1):
            raise InvalidInput.at(f"{path}.smoothing", "each row needs weights from 0 that add up to 1")
    return _Model(
        structure, inputs.positive(message.volumes, f"{path}.volumes", (count,)), caps, mirrors, smoothing
    )


def _structure(message: FreeMaterialModel, path: str, call: Call) -> Structure:
    loads = inputs.reals(message.loads, f"{path}.loads", (None, None))
    cases, unknowns = loads.shape
    if not loads.size:
        raise InvalidInput.at(f"{path}.loads", "needs at least one load case and one unknown")
    freedoms = inputs.integers(message.freedoms, f"{path}.freedoms", (None, None), low=-1, high=unknowns)
    count, width = freedoms.shape
    if not count or not 1 <= width <= _MOST_FREEDOMS:
        raise InvalidInput.at(
            f"{path}.freedoms", f"needs at least one element, of 1 to {_MOST_FREEDOMS} freedoms"
        )
    operators = inputs.reals(message.strain_operators, f"{path}.strain_operators", (count, None, 3, width))
    if not 1 <= operators.shape[1] <= _MOST_POINTS:
        raise InvalidInput.at(f"{path}.strain_operators", f"needs 1 to {_MOST_POINTS} points in each element")
    call.require_memory(
        count * 400 * (width**2 + cases * operators.shape[1]), f"a model of {count:,} elements"
    )
    fixed = sparse.csr_array((unknowns, unknowns))
    if message.HasField("fixed_stiffness"):
        fixed = inputs.semidefinite(message.fixed_stiffness, f"{path}.fixed_stiffness", unknowns)
    functionals, weights = loads, np.ones(cases)
    if message.HasField("functionals"):
        functionals = inputs.reals(message.functionals, f"{path}.functionals", loads.shape)
    if message.HasField("weights"):
        weights = inputs.positive(message.weights, f"{path}.weights", (cases,))
    return Structure(freedoms, operators, fixed, loads, functionals, weights)
