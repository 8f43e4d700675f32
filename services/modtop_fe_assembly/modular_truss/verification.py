"""The analysis of a finished design, without the optimizer's matrices, and the verdict on it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop._shared.truss_members import merged_members
from modtop_fe_assembly.checks.truss import LoadedTruss, joints_of, own_weights
from modtop_fe_assembly.modular_truss.analysis import PlaneTruss
from modtop_fe_assembly.modular_truss.structure import LoadedStructure
from modtop_fe_assembly.structures.structure import HostStructure

_TOLERANCE = 1e-4


@dataclass(frozen=True)
class TrussLimits:
    """A limit that does not apply is infinite. If `elastic`, the elastic stresses must keep them too."""

    volume: float = math.inf
    tension: float = math.inf
    compression: float = math.inf
    elastic: bool = False

    def stress_ratio(self, stresses: Reals) -> float:
        """The largest stress over its limit: at most 1 by equation 4.11e."""
        return float(max(stresses.max() / self.tension, -stresses.min() / self.compression, 0))


@dataclass(frozen=True)
class BuiltTruss:
    """The `bars` that have an area, between the nodes of `truss`, and how they carry each load case.

    Stresses are [cases, bars]. `imbalances` are the largest force that `stresses` leave unbalanced at a
    node, over the case's total load.
    """

    truss: LoadedTruss
    bars: Indices
    areas: Reals
    volume: float
    weights: Reals
    stresses: Reals
    compliances: Reals
    imbalances: Reals
    elastic_stresses: Reals
    elastic_compliances: Reals


@dataclass(frozen=True)
class Verification:
    """The checks over all structures and load cases, as in the message `TrussVerification`."""

    volume: float
    compliance: float
    elastic_compliance: float
    imbalance: float
    stress_ratio: float
    elastic_stress_ratio: float

    def passes(self, limits: TrussLimits) -> bool:
        return (
            self.imbalance <= _TOLERANCE
            and self.stress_ratio <= 1 + _TOLERANCE
            and (self.elastic_stress_ratio <= 1 + _TOLERANCE or not limits.elastic)
            and self.volume <= limits.volume * (1 + _TOLERANCE)
            and self.elastic_compliance <= self.compliance * (1 + _TOLERANCE)
        )


def build(
    structure: LoadedStructure, modulus: float, specific_weights: Reals, areas: Reals, forces: Reals | None
) -> BuiltTruss:
    """Analyze the structure for its candidate bars' `areas`. Without `forces` they are the elastic ones.

    `specific_weights` [cases, 2] are the density times each case's gravity. Bars in line are one member.
    """
    present, node_axes = areas > 0, structure.node_axes
    nodes, bars = np.unique(structure.ground.bars[present], return_inverse=True)
    points, areas = structure.ground.points, areas[present]
    truss = PlaneTruss(points, structure.ground.bars[present], structure.fixed, node_axes)
    host = HostStructure(points, node_axes=node_axes)
    members = merged_members(points, truss.bars, areas, joints_of(host, structure.fixed, structure.loads))
    loads = structure.loads + node_axes.to_own(own_weights(host, members, 1.0, specific_weights))
    loads[:, structure.fixed] = 0
    merged, volumes = replace(truss, bars=members.ends), areas * truss.lengths()
    displacements = merged.displacements(modulus * members.stiffness_areas, loads)
    elastic_forces = modulus * members.stiffness_areas * merged.strains(displacements)
    elastic_stresses = elastic_forces[:, members.of_bars] / areas
    stresses = elastic_stresses if forces is None else forces[:, present] / areas
    unbalanced = np.abs(truss.unbalanced(stresses * areas, loads)).max(axis=1)
    motions = members.with_inner_nodes(host.translations(node_axes.to_global(displacements)))
    whole = LoadedTruss(
        host, structure.fixed, members, modulus, node_axes.to_global(loads), motions.reshape(loads.shape)
    )
    return BuiltTruss(
        whole.within(nodes),
        bars.reshape(-1, 2),
        areas,
        float(volumes.sum()),
        structure.weights,
        stresses,
        compliances=stresses**2 @ volumes / modulus,
        imbalances=unbalanced / np.maximum(np.abs(loads).sum(axis=1), np.finfo(np.float64).tiny),
        elastic_stresses=elastic_stresses,
        elastic_compliances=(loads * displacements).sum(axis=1),
    )


def verify(trusses: Sequence[BuiltTruss], limits: TrussLimits) -> Verification:
    return Verification(
        volume=sum(built.volume for built in trusses),
        compliance=sum(float(built.weights @ built.compliances) for built in trusses),
        elastic_compliance=sum(float(built.weights @ built.elastic_compliances) for built in trusses),
        imbalance=max(float(built.imbalances.max()) for built in trusses),
        stress_ratio=max(limits.stress_ratio(built.stresses) for built in trusses),
        elastic_stress_ratio=max(limits.stress_ratio(built.elastic_stresses) for built in trusses),
    )
