"""From a solver's point to a design that is checked against the limits, without its vanishing bars."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Reals
from modtop_convex_design.bar_sizing.formulation import Formulation

# Groups below these multiples of their mean share of the gap count as vanishing, the boldest guess first.
_VANISHING = (1e3, 1e2, 1e1, 1.0)
# The other groups grow by these shares of the tolerance, to make up for them.
_GROWTH = (0.0, 0.03, 0.2, 0.8)
_LEAST_GAP = 1e-8


@dataclass(frozen=True)
class Design:
    """Areas that meet every limit."""

    areas: Reals
    objective: float

    def is_within(self, tolerance: float, bound: float) -> bool:
        return self.objective - bound <= tolerance * self.objective


def checked(formulation: Formulation, volumes: Reals) -> Design | None:
    areas = formulation.areas(volumes)
    objective = formulation.problem.objective(areas)
    return None if objective is None else Design(areas, objective)


def rounded(formulation: Formulation, variables: Reals, bound: float, tolerance: float) -> Design | None:
    """The sparsest design that stays within the tolerance; failing that, the point as it is, if it passes."""
    volumes = np.maximum(variables[: formulation.groups], 0)
    value = formulation.value(variables)
    gap = abs(value - bound) / value if value > 0 else math.inf
    if gap <= tolerance:
        for kept in _thinned(
            volumes, max(gap, _LEAST_GAP) * _whole_volume(formulation, volumes) / len(volumes)
        ):
            design = _grown(formulation, kept, tolerance - gap)
            if design and design.is_within(tolerance, bound):
                return design
    return _grown(formulation, volumes, tolerance)


def _whole_volume(formulation: Formulation, volumes: Reals) -> float:
    least = 0.0 if math.isfinite(formulation.budget) else formulation.offset / formulation.unit
    return float(volumes.sum()) + least


def _thinned(volumes: Reals, share: float) -> Iterator[Reals]:
    counts = {0, len(volumes)}
    for multiple in _VANISHING:
        vanishing = volumes < multiple * share
        if (count := int(vanishing.sum())) not in counts:
            counts.add(count)
            yield np.where(vanishing, 0, volumes)


def _grown(formulation: Formulation, volumes: Reals, room: float) -> Design | None:
    """The least growth that passes. Half of it is in proportion, and half goes to all groups alike: thin
    braces lean on the vanishing bars the most. Under a budget, the groups fill it instead."""
    total = float(volumes.sum())
    growth = (volumes + (volumes > 0) * total / (int(np.count_nonzero(volumes)) or 1)) / 2
    if math.isfinite(formulation.budget):
        spare = formulation.budget / (total or 1.0) - 1
        filled = (1 + spare) * volumes
        braced = (1 + spare - room / 2) * volumes + room / 2 * growth
        return checked(formulation, filled) or checked(formulation, braced) or checked(formulation, volumes)
    best = None
    for share in reversed(_GROWTH):
        if (design := checked(formulation, volumes + share * room * growth)) is None:
            break
        best = design
    return best or checked(formulation, volumes)
