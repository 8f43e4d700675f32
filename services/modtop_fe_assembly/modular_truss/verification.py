"""The analysis of a finished design, without the optimizer's matrices, and the verdict on it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Reals
from modtop_fe_assembly.modular_truss.analysis import PlaneTruss
from modtop_fe_assembly.modular_truss.structure import LoadedStructure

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
    """The bars that have an area, and how they carry each load case.

    Stresses are [cases, bars], and `displacements` [cases, 2·nodes] run along x and y. `imbalances` are
    the largest force that `stresses` leave unbalanced at a node, over the case's total load.
    """

    truss: PlaneTruss
    areas: Reals
    volume: float
    weights: Reals
    stresses: Reals
    compliances: Reals
    imbalances: Reals
    elastic_stresses: Reals
    elastic_compliances: Reals
    displacements: Reals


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


def build(structure: LoadedStructure, modulus: float, areas: Reals, forces: Reals | None) -> BuiltTruss:
    """Analyze the structure for its candidate bars' `areas`. Without `forces` they are the elastic ones."""
    ground, loads, present = structure.ground, structure.loads, areas > 0
    truss = PlaneTruss(ground.points, ground.bars[present], structure.fixed, structure.node_axes)
    areas, volumes = areas[present], areas[present] * truss.lengths()
    displacements = truss.displacements(modulus * areas, loads)
    elastic_stresses = modulus * truss.strains(displacements)
    stresses = elastic_stresses if forces is None else forces[:, present] / areas
    unbalanced = np.abs(truss.unbalanced(stresses * areas, loads)).max(axis=1)
    return BuiltTruss(
        truss,
        areas,
        float(volumes.sum()),
        structure.weights,
        stresses,
        compliances=stresses**2 @ volumes / modulus,
        imbalances=unbalanced / np.abs(loads).sum(axis=1),
        elastic_stresses=elastic_stresses,
        elastic_compliances=(loads * displacements).sum(axis=1),
        displacements=np.array([structure.node_axes.to_global(case) for case in displacements]),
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
