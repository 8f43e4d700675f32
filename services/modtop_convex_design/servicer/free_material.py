"""Free material optimization."""

import numpy as np
from scipy import sparse

from modtop._shared.array_types import Indices
from modtop.arrays import pack
from modtop.convex_design.v1 import free_material_pb2 as pb
from modtop.errors import InvalidInput
from modtop.type.v1 import outcome_pb2
from modtop.type.v1.array_pb2 import Array
from modtop.type.v1.free_material_pb2 import FreeMaterialModel
from modtop_convex_design.free_material.analysis import PlaneStructure, SingularStiffness
from modtop_convex_design.free_material.optimize import GroupedDesign, Stopping, optimize
from modtop_convex_design.free_material.problem import MaterialModel, MaterialProblem
from modtop_runtime import inputs
from modtop_runtime.call import Call
from modtop_runtime.ranges import within_range

_MOST_FREEDOMS, _MOST_POINTS = 32, 16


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
    request: pb.OptimizeFreeMaterialRequest, models: list[MaterialModel], call: Call
) -> list[pb.FreeMaterialDesign]:
    problem = MaterialProblem(models, request.volume_fraction, request.min_eigenvalue)
    elements = len(problem.limits.volumes)
    plans = _plans(request.plans, elements) if request.HasField("plans") else np.arange(elements)[None]
    call.require_memory(500 * plans.size, f"the tensors of {len(plans):,} plans")
    stopping = Stopping(request.tolerance, request.max_iterations, inputs.deadline(request))
    return [_design(problem, problem.grouped(groups), stopping) for groups in plans]


def _design(problem: MaterialProblem, design: GroupedDesign, stopping: Stopping) -> pb.FreeMaterialDesign:
    solution = optimize(design, stopping)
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
    if (smoothed := problem.smoothed(design.spread(solution.tensors))) is not None:
        message.smoothed_tensors.CopyFrom(pack(smoothed))
        message.smoothed_objective = design.analysis.solve(smoothed).objective
    return message


def _plans(message: Array, elements: int) -> Indices:
    plans = inputs.integers(message, "plans", (None, elements), low=-1, high=elements)
    for i, groups in enumerate(plans):
        if groups.max() < 0 or not np.bincount(groups + 1)[1:].all():
            raise InvalidInput.at("plans", f"plan {i} must number its groups from 0 without gaps")
    return plans


def _model(message: FreeMaterialModel, path: str, call: Call) -> MaterialModel:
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
    return MaterialModel(
        structure, inputs.positive(message.volumes, f"{path}.volumes", (count,)), caps, mirrors, smoothing
    )


def _structure(message: FreeMaterialModel, path: str, call: Call) -> PlaneStructure:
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
    return PlaneStructure(freedoms, operators, fixed, loads, functionals, weights)
