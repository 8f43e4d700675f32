"""What any virtual displacements prove about every design.

For displacements v and costs λ > 0 of the cases, Cauchy and Schwarz give
(Σ f·v)² ≤ (Σ λ·compliance) · (Σ vᵀK v / λ). The last sum is linear in the volumes, with the groups' energy
densities as its factors. No property of v is used, so the bound owes nothing to the solver's accuracy.
"""

import math

import numpy as np

from modtop._shared.array_types import Flags, Reals
from modtop_convex_design.layout.problem import Layout

# No design is ruled out by less than this share.
_ROUNDING = 1e-9


class VirtualState:
    """The `displacements` of one case after the other, with `costs` [cases] no less than their weights."""

    def __init__(self, layout: Layout, displacements: Reals, costs: Reals) -> None:
        self.layout, self.costs, self.limited = layout, costs, np.isfinite(layout.limits)
        motions = np.split(displacements, np.cumsum([len(case.loads) for case in layout.cases])[:-1])
        self.works = np.array([case.loads @ v for case, v in zip(layout.cases, motions, strict=True)])
        self.densities, self._limited_densities = np.zeros((2, len(layout.lower)))
        for case, motion, cost in zip(layout.cases, motions, costs, strict=True):
            densities = np.bincount(case.groups, (case.strains @ motion) ** 2 / cost, len(layout.lower))
            self.densities += densities
            if math.isfinite(case.max_compliance):
                self._limited_densities += densities

    def bound(self, among: Flags | slice = slice(None)) -> float:
        """For the designs in which only the groups `among` these grow. Infinite if there is none."""
        layout, limited = self.layout, self.limited
        if layout.max_volume is None:
            return self._least_volume(among)
        if limited.any() and self._least_volume(among) > layout.max_volume * (1 + _ROUNDING):
            return math.inf
        densities, room = self._densest_first(self.densities, among)
        spare = layout.max_volume - layout.least_volume
        taken = np.diff(np.minimum(np.cumsum(room), spare), prepend=0)
        energy = float(self.densities @ layout.lower + densities @ taken)
        excess = float((self.costs - layout.weights)[limited] @ layout.limits[limited])
        return max(float(self.works.sum()) ** 2 / energy - excess, 0.0) if energy > 0 else 0.0

    def _least_volume(self, among: Flags | slice) -> float:
        """What the limits on the compliances need."""
        layout, limited = self.layout, self.limited
        energy = float(self.works[limited].sum() ** 2 / (self.costs[limited] @ layout.limits[limited]))
        missing = energy * (1 - 1e-14) - float(self._limited_densities @ layout.lower)
        if missing <= 0:
            return layout.least_volume
        densities, room = self._densest_first(self._limited_densities, among)
        stored = np.cumsum(densities * room)
        full = int(np.searchsorted(stored, missing))
        if full == len(stored):
            is_short = missing - float(stored.max(initial=0)) > _ROUNDING * energy
            return math.inf if is_short else layout.least_volume
        rest = missing - (stored[full - 1] if full else 0.0)
        return layout.least_volume + float(room[:full].sum() + rest / densities[full])

    def _densest_first(self, densities: Reals, among: Flags | slice) -> tuple[Reals, Reals]:
        """The densities of the groups that are worth filling, and the room between their bounds."""
        densities, room = densities[among], (self.layout.upper - self.layout.lower)[among]
        endless = float(densities.max(initial=0, where=np.isinf(room)))
        order = np.flatnonzero(densities > endless)
        order = order[np.argsort(-densities[order])]
        if not endless:
            return densities[order], room[order]
        return np.append(densities[order], endless), np.append(room[order], np.inf)
