"""The sizing problem in units of its own, and the form of its solutions."""

import enum
import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy.sparse

from modtop._shared.array_types import Reals
from modtop_convex_design.modular_truss.cells import Cells
from modtop_convex_design.modular_truss.lanes import lane_array
from modtop_convex_design.modular_truss.sites import Layout
from modtop_convex_design.modular_truss.stiffness import Stiffness
from modtop_runtime.bounds import ROUNDING


@dataclass(frozen=True)
class Statics:
    """One structure: `equilibrium` [freedoms, bars] · forces = `loads` [cases, freedoms]."""

    equilibrium: scipy.sparse.csr_array
    lengths: Reals
    loads: Reals
    weights: Reals
    stiffness: Stiffness

    def balancing_forces(self) -> Reals:
        """Forces [cases, bars] that balance the loads, if any do: those of equally stiff bars."""
        displacements, forces = lane_array(self.loads.shape[1]), []
        self.stiffness.factorize(lane_array(len(self.lengths)) + 1)
        for loads in self.loads.take(self.stiffness.order, axis=1):
            self.stiffness.solve(loads, displacements)
            forces.append(self.stiffness.bars @ displacements[:, 0])
        return np.array(forces)


@dataclass(frozen=True)
class Units:
    """What the number 1 stands for in a `Truss`."""

    force: float
    area: float
    volume: float
    compliance: float


@dataclass(frozen=True)
class Truss:
    """A problem with the modulus 1, and with lengths, areas, bar forces and weights near 1.

    A limit that does not apply is infinite. If `elastic`, no bar of a complete plan from stock may yield.
    """

    structures: list[Statics]
    layout: Layout | Cells
    max_volume: float
    tension: float
    compression: float
    units: Units
    elastic: bool = False

    @cached_property
    def lengths(self) -> Reals:
        return np.concatenate([structure.lengths for structure in self.structures])

    @cached_property
    def spans(self) -> list[slice]:
        """Each structure's bars."""
        ends = np.cumsum([len(structure.lengths) for structure in self.structures]).tolist()
        return [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]

    @property
    def limited(self) -> bool:
        return math.isfinite(min(self.tension, self.compression))

    def ceiling(self, volume: float) -> float:
        """The compliance with every bar at its limit in every case. A bound above it proves infeasibility.

        A fully stressed design has just that compliance, so there is room for rounding.
        """
        weight = max(float(structure.weights.sum()) for structure in self.structures)
        return volume * weight * max(self.tension, self.compression) ** 2 * (1 + ROUNDING)


def scaled_truss(
    structures: list[Statics],
    layout: Layout | Cells,
    modulus: float,
    max_volume: float,
    tension: float,
    compression: float,
) -> Truss:
    """The problem with these data, given in any consistent units."""
    lengths = np.concatenate([structure.lengths for structure in structures])
    length = lengths.mean()
    weight = max(float(structure.weights.max()) for structure in structures)
    squares = [s.weights / weight @ s.balancing_forces() ** 2 for s in structures]
    force = np.average(np.sqrt(np.concatenate(squares)), weights=lengths)
    volume = layout.mean_stock_volume() if layout.stocked else max_volume / len(lengths)
    area = volume / length
    return Truss(
        [
            replace(s, lengths=s.lengths / length, loads=s.loads / force, weights=s.weights / weight)
            for s in structures
        ],
        layout.in_units_of(volume),
        max_volume / volume,
        tension * area / force,
        compression * area / force,
        Units(force, area, volume, weight * force * (force / area) * (length / modulus)),
    )


class Stop(enum.IntEnum):
    """Why a solver left a plan."""

    NOT_YET = 0
    CONVERGED = enum.auto()
    INFEASIBLE = enum.auto()
    ABOVE_CUTOFF = enum.auto()
    BELOW_CUTOFF = enum.auto()
    STALLED = enum.auto()
    ITERATIONS = enum.auto()
    TIME = enum.auto()


@dataclass(frozen=True)
class SizedPlan:
    """One plan's answer, in the truss's units. Without a design the objective is infinite.

    `squared_forces` and `areas` are [bars]; `forces` has [cases, bars] for each structure.
    """

    stop: Stop
    objective: float = math.inf
    bound: float = 0.0
    overload: float = 0.0
    least_volume: float = 0.0
    iterations: int = 0
    squared_forces: Reals | None = None
    areas: Reals | None = None
    forces: list[Reals] = field(default_factory=list)
