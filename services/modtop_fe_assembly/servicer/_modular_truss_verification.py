"""The independent analysis of a finished modular truss, and its verdict."""

import numpy as np

from modtop._shared.array_types import Reals
from modtop._shared.tables import point_messages, row_messages
from modtop.errors import InvalidInput
from modtop.type.v1 import modular_truss_pb2 as truss_pb
from modtop_fe_assembly.modular_truss.analysis import PlaneTruss
from modtop_fe_assembly.servicer._modular_truss_problem import Structure

_TOLERANCE = 1e-4


def analyzed(
    problem: truss_pb.ModularTrussProblem,
    index: int,
    structure: Structure,
    areas: Reals,
    forces: Reals | None,
    checks: truss_pb.TrussVerification,
) -> truss_pb.AssembledTruss:
    """Analyze the bars that have an area, and add the structure's share to the checks."""
    entry, modulus, loads = problem.structures[index], problem.material.youngs_modulus, structure.loads
    if not (present := areas > 0).any():
        raise InvalidInput.at("areas", f"leave structures[{index}] without a bar")
    truss = PlaneTruss(
        structure.ground.points, structure.ground.bars[present], structure.fixed, structure.node_axes
    )
    areas, volumes = areas[present], areas[present] * truss.lengths()
    displacements = truss.displacements(modulus * areas, loads)
    elastic = modulus * truss.strains(displacements)
    stresses = elastic if forces is None else forces[:, present] / areas
    compliances, elastic_compliances = stresses**2 @ volumes / modulus, (loads * displacements).sum(axis=1)
    unbalanced = np.abs(truss.unbalanced(stresses * areas, loads)).max(axis=1) / np.abs(loads).sum(axis=1)

    checks.volume += volumes.sum()
    checks.compliance += float(structure.weights @ compliances)
    checks.elastic_compliance += float(structure.weights @ elastic_compliances)
    checks.imbalance = max(checks.imbalance, unbalanced.max())
    checks.stress_ratio = max(checks.stress_ratio, _stress_ratio(stresses, problem.stress_limits))
    checks.elastic_stress_ratio = max(
        checks.elastic_stress_ratio, _stress_ratio(elastic, problem.stress_limits)
    )

    nodes, bars = np.unique(truss.bars, return_inverse=True)
    responses = [
        truss_pb.AssembledTrussResponse(
            name=case.name,
            compliance=compliances[k],
            stresses=stresses[k].tolist(),
            elastic_compliance=elastic_compliances[k],
            elastic_stresses=elastic[k].tolist(),
            displacements=structure.node_axes.to_global(displacements[k])
            .reshape(-1, 2)[nodes]
            .ravel()
            .tolist(),
        )
        for k, case in enumerate(entry.load_cases)
    ]
    return truss_pb.AssembledTruss(
        name=entry.name,
        nodes=point_messages(truss.points[nodes]),
        bars=row_messages(bars.reshape(-1, 2)),
        areas=areas.tolist(),
        volume=volumes.sum(),
        load_cases=responses,
    )


def _stress_ratio(stresses: Reals, limits: truss_pb.TrussStressLimits) -> float:
    return float(
        max(stresses.max() / (limits.tension or np.inf), -stresses.min() / (limits.compression or np.inf), 0)
    )


def passes(problem: truss_pb.ModularTrussProblem, checks: truss_pb.TrussVerification) -> bool:
    return (
        checks.imbalance <= _TOLERANCE
        and checks.stress_ratio <= 1 + _TOLERANCE
        and (checks.elastic_stress_ratio <= 1 + _TOLERANCE or not problem.stress_limits.elastic)
        and checks.volume <= (problem.max_volume or np.inf) * (1 + _TOLERANCE)
        and checks.elastic_compliance <= checks.compliance * (1 + _TOLERANCE)
    )
