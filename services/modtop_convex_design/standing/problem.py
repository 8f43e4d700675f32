"""The candidate bars, their loads and sections, and the limits on a design."""

import math
import time
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from modtop._shared.array_types import Flags, Indices, Reals


@dataclass(frozen=True)
class GroundStructure:
    """`bars` [bars, 2] between `points` [nodes, axes]. Two bars may join the same nodes.

    The columns of `free_axes` [nodes, axes, axes] are the directions in which a node can move, and zero for
    each one that is held. `springs` are [nodes, axes], and `masses` [nodes]. `loads` and the `accelerations`
    that give the bars their weight are [cases, nodes, axes]. Separate structures are one with several parts.
    """

    points: Reals
    bars: Indices
    free_axes: Reals
    springs: Reals
    masses: Reals
    loads: Reals
    accelerations: Reals

    @classmethod
    def floating(cls, points: Reals, bars: Indices) -> "GroundStructure":
        """Without supports or loads."""
        nodes, axes = points.shape
        no_cases = np.zeros((0, nodes, axes))
        free_axes = np.tile(np.eye(axes), (nodes, 1, 1))
        return cls(points, bars, free_axes, np.zeros_like(points), np.zeros(nodes), no_cases, no_cases)

    @property
    def axes(self) -> int:
        return int(self.points.shape[1])

    @cached_property
    def lengths(self) -> Reals:
        return np.asarray(np.linalg.norm(np.diff(self.points[self.bars], axis=1)[:, 0], axis=1))

    @cached_property
    def directions(self) -> Reals:
        return np.asarray(np.diff(self.points[self.bars], axis=1)[:, 0] / self.lengths[:, None])

    @cached_property
    def is_free(self) -> Flags:
        """[nodes, axes]: the columns of `free_axes` that are not held."""
        return np.asarray(self.free_axes.any(axis=1))

    @cached_property
    def is_held(self) -> Flags:
        """[nodes]: those that cannot move at all."""
        return np.asarray(~self.is_free.any(axis=1))

    @cached_property
    def free_loads(self) -> Reals:
        """[cases, nodes, axes]: the loads along the free axes."""
        return np.asarray(np.einsum("cna,nak->cnk", self.loads, self.free_axes))

    @cached_property
    def is_carried(self) -> Flags:
        """[nodes]: those with a load or a mass that no support takes, which every design must reach."""
        return np.asarray(self.free_loads.any(axis=(0, 2)) | ((self.masses > 0) & ~self.is_held))

    @cached_property
    def is_acted_on(self) -> Flags:
        """[nodes]: those with a support, a spring, a mass or a load."""
        held = ~self.is_free.all(axis=1)
        return np.asarray(held | self.springs.any(axis=1) | (self.masses > 0) | self.loads.any(axis=(0, 2)))

    @cached_property
    def node_order(self) -> Indices:
        """An order that keeps the stiffness matrix in a narrow band."""
        nodes = len(self.points)
        graph = csr_array((np.ones(len(self.bars)), self.bars.T), shape=(nodes, nodes))
        return np.asarray(reverse_cuthill_mckee(graph), dtype=np.int64)


@dataclass(frozen=True)
class Sections:
    """The law I = quadratic·a² + cubic·a³, or a catalog of `areas`, rising, and their `inertias`.

    With a catalog, `least` and `most` are its ends. Between its sections, I is interpolated by powers.
    """

    quadratic: float = 1 / (4 * math.pi)
    cubic: float = 0.0
    least: float = 0.0
    most: float = math.inf
    areas: Reals = field(default_factory=lambda: np.zeros(0))
    inertias: Reals = field(default_factory=lambda: np.zeros(0))
    max_sizes: int = 0

    @property
    def is_catalog(self) -> bool:
        return len(self.areas) > 0

    def inertia(self, areas: Reals) -> Reals:
        if self.is_catalog:
            return np.asarray(np.exp(np.interp(np.log(areas), np.log(self.areas), np.log(self.inertias))))
        return self.quadratic * areas**2 + self.cubic * areas**3

    def exponent(self, areas: Reals) -> Reals:
        """d log I / d log a. A catalog has no such slope, and counts as a family of similar shapes."""
        if self.is_catalog:
            return np.full(len(areas), 2.0)
        return 2 + self.cubic * areas / (self.quadratic + self.cubic * areas)


@dataclass(frozen=True)
class Limits:
    """An upper limit that does not apply is infinite, and a lower one 0. The arrays are [cases].

    With a finite `volume` the objective is the sum of `weights` times compliances, and otherwise the volume.
    """

    compliances: Reals
    displacements: Reals
    weights: Reals
    volume: float = math.inf
    tension: float = math.inf
    compression: float = math.inf
    buckling_factor: float = 0.0
    frequency: float = 0.0

    @property
    def minimizes_volume(self) -> bool:
        return math.isinf(self.volume)


@dataclass
class Effort:
    """Counts the work of a search, so that the same seed gives the same design on any machine.

    Each operation adds an estimate of its time in seconds. The `deadline` is on the monotonic clock.
    """

    deadline: float = math.inf
    spent: float = 0.0

    def add(self, calls: float, flops: float = 0.0) -> None:
        """So many calls of NumPy, and so many operations inside them."""
        self.spent += 4.5e-6 * calls + 3e-10 * flops

    @property
    def is_late(self) -> bool:
        return time.monotonic() >= self.deadline


@dataclass(frozen=True)
class StandingProblem:
    ground: GroundStructure
    modulus: float
    density: float
    sections: Sections
    limits: Limits
    lumped_mass: bool = False
    bars_may_vanish: bool = True
    effort: Effort = field(default_factory=Effort)

    @cached_property
    def has_weight(self) -> bool:
        return bool(self.density and self.ground.accelerations.any())

    @cached_property
    def forbids_mechanisms(self) -> bool:
        """Under limits on stress and compliance alone, a mechanism that no load drives does no harm."""
        limits = self.limits
        limits_motion = limits.buckling_factor or limits.frequency or np.isfinite(limits.displacements).any()
        return bool(limits_motion or self.has_weight)
