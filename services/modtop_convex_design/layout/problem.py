"""A layout problem in the volumes of its groups of bars, and the part of it that some groups make up."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_convex_design.layout.band import narrow_order

Reserve = Callable[[float], None]
"""Is told the bytes that are about to be needed, and may raise."""


@dataclass(frozen=True)
class LayoutCase:
    """A load case on the stiffness Bᵀ diag(volumes[groups]) B, with B the `strains` [bars, unknowns].

    A row of B gives a bar's strain times the root of its modulus and of its share of its group's volume.
    `max_compliance` may be infinite.
    """

    strains: csr_array
    groups: Indices
    loads: Reals
    weight: float
    max_compliance: float

    def within(self, chosen: Flags) -> "LayoutCase":
        """With the bars of the `chosen` groups alone, and those groups numbered anew."""
        rows = np.flatnonzero(chosen[self.groups])
        return replace(self, strains=self.strains[rows], groups=(np.cumsum(chosen) - 1)[self.groups[rows]])

    def has_bars_at_loads(self) -> bool:
        return not np.delete(self.loads, self.strains.indices).any()


@dataclass(frozen=True)
class Layout:
    """The least volume or, with a `max_volume`, the least weighted compliance. Arrays are [groups].

    Each group's volume lies between `lower` and `upper`. Where the two are equal, as for a spring, it
    counts only through `fixed_volume`. `lengths` are the mean lengths of the groups' bars.
    """

    cases: Sequence[LayoutCase]
    lengths: Reals
    lower: Reals
    upper: Reals
    fixed_volume: float
    max_volume: float | None

    @cached_property
    def free(self) -> Flags:
        return self.lower < self.upper

    @cached_property
    def least_volume(self) -> float:
        return self.fixed_volume + float(self.lower[self.free].sum())

    @cached_property
    def limits(self) -> Reals:
        """[cases]: the largest compliances."""
        return np.array([case.max_compliance for case in self.cases])

    @cached_property
    def weights(self) -> Reals:
        """[cases]: the compliances' factors in the objective."""
        return np.array([0.0 if self.max_volume is None else case.weight for case in self.cases])


class Subproblem:
    """The layout with the `chosen` groups alone, and its load cases side by side.

    A *member* is one bar in one load case. `strains` is [members, unknowns], over the unknowns that these
    bars touch, in an order that keeps the Newton matrix within `bandwidth` of its diagonal.

    The *totals* that have a cap are the compliances of the `limited` cases and then, under a `max_volume`,
    the volume. The *bounds* are sign · (volumes[bounded] − bound_values) ≥ 0.
    """

    def __init__(self, layout: Layout, chosen: Flags) -> None:
        self.layout, self.chosen = layout, chosen
        self.lower, self.upper, self.free = layout.lower[chosen], layout.upper[chosen], layout.free[chosen]
        cases = [case.within(chosen) for case in layout.cases]
        self.cases = np.repeat(np.arange(len(cases)), [len(case.groups) for case in cases])
        self.groups = np.concatenate([case.groups for case in cases])
        members = np.arange(len(self.groups))
        self.by_group = csr_array(
            (np.ones(len(members)), (self.groups, members)), shape=(len(self.lower), len(members))
        )

        strains = csr_array(scipy.sparse.block_diag([case.strains for case in cases], format="csr"))
        places = np.concatenate([np.arange(len(case.loads)) for case in layout.cases])
        touched = np.flatnonzero(np.bincount(strains.indices))
        touched = touched[np.argsort(places[touched], kind="stable")]
        order, self.bandwidth = narrow_order(self.by_group @ abs(strains[:, touched]))
        self.unknowns = touched[order]
        self.strains = csr_array(strains[:, self.unknowns])
        self.equilibrium = csr_array(self.strains.T)
        self.loads = np.concatenate([case.loads for case in layout.cases])[self.unknowns]

        self.limited = np.flatnonzero(np.isfinite(layout.limits))
        self.caps = layout.limits[self.limited]
        if layout.max_volume is not None:
            self.caps = np.append(self.caps, layout.max_volume - layout.fixed_volume)
        below = np.flatnonzero(self.free & (self.lower > 0))
        above = np.flatnonzero(self.free & np.isfinite(self.upper))
        self.bounded = np.concatenate([below, above])
        self.signs = np.repeat([1.0, -1.0], [len(below), len(above)])
        self.bound_values = np.concatenate([self.lower[below], self.upper[above]])

    def stiffness(self, members: Reals) -> csr_array:
        """[unknowns, unknowns], from the members' own stiffnesses."""
        return csr_array(self.equilibrium @ scaled_rows(self.strains, members))

    def case_sums(self, values: Reals) -> Reals:
        """[cases] from [members]."""
        return np.asarray(np.bincount(self.cases, values, len(self.layout.cases)), np.float64)

    def bound_sums(self, values: Reals) -> Reals:
        """[groups] from [bounds]."""
        return np.asarray(np.bincount(self.bounded, values, len(self.lower)), np.float64)

    def bound_slacks(self, volumes: Reals) -> Reals:
        return np.asarray(self.signs * (volumes[self.bounded] - self.bound_values))

    def totals(self, volumes: Reals, energies: Reals) -> Reals:
        compliances = self.case_sums(energies)[self.limited]
        if self.layout.max_volume is None:
            return compliances
        return np.append(compliances, volumes[self.free].sum())

    def split(self, cap_multipliers: Reals) -> tuple[Reals, float]:
        """The multipliers of the cases' compliances [cases], and that of the volume."""
        by_case = np.zeros(len(self.layout.cases))
        by_case[self.limited] = cap_multipliers[: len(self.limited)]
        return by_case, float(cap_multipliers[len(self.limited) :].sum())

    def costs(self, cap_multipliers: Reals) -> tuple[Reals, float]:
        """What a unit of each case's compliance [cases], and a unit of volume, add to the Lagrangian."""
        by_case, of_volume = self.split(cap_multipliers)
        return self.layout.weights + by_case, of_volume + (1.0 if self.layout.max_volume is None else 0.0)

    def objective(self, volumes: Reals, energies: Reals) -> float:
        if self.layout.max_volume is None:
            return self.layout.fixed_volume + float(volumes[self.free].sum())
        return float(self.layout.weights @ self.case_sums(energies))

    def all_volumes(self, volumes: Reals) -> Reals:
        """For all the layout's groups."""
        spread = np.zeros(len(self.chosen))
        spread[self.chosen] = volumes
        return spread

    def all_displacements(self, displacements: Reals) -> Reals:
        """For all unknowns of one case after the other."""
        spread = np.zeros(sum(len(case.loads) for case in self.layout.cases))
        spread[self.unknowns] = displacements
        return spread


def scaled_rows(matrix: csr_array, factors: Reals) -> csr_array:
    values = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)
