"""The steps on the coarse meshes: the tensors of the edges, and the pricing of plans."""

from collections.abc import Sequence

import numpy as np

from modtop._shared.array_types import Indices
from modtop.arrays import pack, unpack
from modtop.convex_design.v1.free_material_pb2 import (
    OptimizeFreeMaterialRequest,
    OptimizeFreeMaterialResponse,
)
from modtop.fe_assembly.v1.modular_continuum_pb2 import AssembleCoarseMeshRequest, AssembleCoarseMeshResponse
from modtop.tiling.v1.module_plans_pb2 import ClusterEdgesRequest
from modtop.type.v1.free_material_pb2 import FreeMaterialModel
from modtop.type.v1.simp_settings_pb2 import SimpSettings
from modtop_coordinator.pipelines.modular_continuum.plans import Candidate, Plan
from modtop_coordinator.pipelines.modular_continuum.study import Study

_PLANS_PER_CALL = 2
_PRICING_TOLERANCE = 3e-3
_PRICING_ITERATIONS = 500
_TIME_SHARE = 0.1


async def edge_tensors(study: Study) -> list[ClusterEdgesRequest.Structure]:
    """The smoothed optimal tensors of the edges. Each structure is optimized by itself."""
    mesh = await _mesh(study, AssembleCoarseMeshRequest.MESH_EDGES)
    requests = [await _request(study, mesh, [model]) for model in mesh.models]
    structures = []
    for i, answer in enumerate(await study.job.map(requests, OptimizeFreeMaterialResponse)):
        tensors = np.concatenate([unpack(answer.designs[0].smoothed_tensors), np.zeros((1, 3, 3))])
        table = tensors[unpack(mesh.elements[i])]
        structures.append(
            ClusterEdgesRequest.Structure(
                layout=study.model.layouts[i],
                horizontal=pack(table[::2, 1::2]),
                vertical=pack(table[1::2, ::2]),
                weight=study.problem.structures[i].weight,
            )
        )
    return structures


async def start(study: Study, plan: Plan) -> Candidate:
    """The plan with the densities that the problem's `simp.start` asks for."""
    given = study.problem.simp.start
    if study.axes == 3 or given == SimpSettings.START_UNIFORM or (study.uses_asymptotes and not given):
        return Candidate(plan, None)
    return (await price(study, [plan]))[0]


async def price(study: Study, plans: Sequence[Plan]) -> list[Candidate]:
    """Each plan's objective under modular free material optimization, with the traces as densities (5.24)."""
    mesh = await _mesh(study, AssembleCoarseMeshRequest.MESH_MODULES)
    elements = [unpack(table)[1::2, 1::2] for table in mesh.elements]
    requests = []
    for first in range(0, len(plans), _PLANS_PER_CALL):
        requests.append(batch := await _request(study, mesh, mesh.models))
        batch.plans.CopyFrom(
            pack([_groups(plan, elements) for plan in plans[first : first + _PLANS_PER_CALL]])
        )
        batch.tolerance, batch.max_iterations = _PRICING_TOLERANCE, _PRICING_ITERATIONS
    answers = await study.job.map(requests, OptimizeFreeMaterialResponse)
    return [
        Candidate(plan, np.trace(unpack(design.tensors), axis1=1, axis2=2).clip(0, 1), design.objective)
        for plan, design in zip(
            plans, (design for answer in answers for design in answer.designs), strict=True
        )
    ]


async def _mesh(study: Study, mesh: AssembleCoarseMeshRequest.Mesh.ValueType) -> AssembleCoarseMeshResponse:
    return await study.job.call(
        AssembleCoarseMeshRequest(problem=study.problem, mesh=mesh), AssembleCoarseMeshResponse
    )


async def _request(
    study: Study, mesh: AssembleCoarseMeshResponse, models: Sequence[FreeMaterialModel]
) -> OptimizeFreeMaterialRequest:
    fraction = max(mesh.free_volume_fraction, 1e-4)
    return OptimizeFreeMaterialRequest(
        models=models,
        volume_fraction=fraction,
        min_eigenvalue=min(1e-3, fraction / 10),
        time_limit=await study.job.allowance(_TIME_SHARE),
    )


def _groups(plan: Plan, elements: Sequence[Indices]) -> Indices:
    """The module type of every element of the module meshes."""
    pairs = zip(plan.tables, elements, strict=True)
    return np.concatenate([table[at >= 0][at[at >= 0].argsort()] for table, at in pairs])
