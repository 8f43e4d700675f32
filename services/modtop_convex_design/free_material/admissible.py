"""The set of admissible tensors, and the three small problems that are solved over it exactly."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from modtop._shared.array_types import Reals

_RANKS = np.arange(1, 4)


@dataclass(frozen=True)
class AdmissibleTensors:
    """E_g ⪰ floor, tr E_g ≤ caps[g] and Σ volumes[g] · tr E_g ≤ budget, for groups g of elements.

    These are (5.22e), (5.22d) and (5.22c), or with a group for each element (5.12e), (5.12d) and (5.12c).
    """

    volumes: Reals
    caps: Reals  # each at least 3 · floor
    budget: float  # more than 3 · floor · Σ volumes
    floor: float

    def uniform(self) -> Reals:
        """[groups, 3, 3]: multiples of the identity that spread the budget evenly."""
        return self.nearest(np.broadcast_to(np.eye(3) * self.caps.max(), (len(self.caps), 3, 3)))

    def nearest(self, tensors: Reals) -> Reals:
        """The projection in the norm Σ volumes[g] · |E_g|²: eigenvalues shift down until they fit."""
        values, axes = np.linalg.eigh(tensors)
        excess = values - self.floor
        room = self.caps - 3 * self.floor
        least_shift = ((np.cumsum(excess[:, ::-1], axis=1) - room[:, None]) / _RANKS).max(axis=1)

        def shifted(shift: float) -> Reals:
            kept: Reals = values - np.maximum(least_shift, shift)[:, None]
            return kept.clip(self.floor)

        return _compose(self._spend(shifted, 0.0, max(excess.max(), 0.0)), axes)

    def carrying(self, stress_moments: Reals) -> Reals:
        """The tensors with the least complementary energy Σ tr(E_g⁻¹ S_g), for S_g = Σ σ σᵀ.

        E_g shares the axes of S_g, and its eigenvalues are proportional to the roots of those of
        S_g / volumes[g] wherever no limit binds.
        """
        values, axes = np.linalg.eigh(stress_moments / self.volumes[:, None, None])
        if values.max() <= 0:
            return self.uniform()
        roots = np.sqrt(np.maximum(values / values.max(), 1e-30))
        room = self.caps[:, None] - (3 - _RANKS) * self.floor
        largest_factor = (room / np.cumsum(roots[:, ::-1], axis=1)).min(axis=1)

        def scaled(logarithm: float) -> Reals:
            wanted: Reals = roots * np.minimum(largest_factor, np.exp(logarithm))[:, None]
            return wanted.clip(self.floor)

        return _compose(self._spend(scaled, np.log(largest_factor.max()), np.log(self.floor)), axes)

    def most_energy(self, strain_moments: Reals) -> float:
        """max Σ tr(E_g Q_g): a continuous knapsack over the largest eigenvalue of each Q_g."""
        values = np.linalg.eigvalsh(strain_moments)
        worth = values[:, -1] / self.volumes
        order = np.argsort(-worth)
        room = ((self.caps - 3 * self.floor) * self.volumes)[order]
        spare = self.budget - 3 * self.floor * self.volumes.sum()
        taken = np.clip(spare - (np.cumsum(room) - room), 0, room)
        return float(self.floor * values.sum() + taken @ worth[order])

    def _spend(self, eigenvalues: Callable[[float], Reals], generous: float, thrifty: float) -> Reals:
        """The eigenvalues of a monotone family that use up the budget, or else its most generous ones."""

        def overdraft(parameter: float) -> float:
            return float((self.volumes @ eigenvalues(parameter)).sum() - self.budget)

        if overdraft(generous) <= 0:
            return eigenvalues(generous)
        return eigenvalues(brentq(overdraft, generous, thrifty, xtol=1e-13, maxiter=500))


def _compose(values: Reals, axes: Reals) -> Reals:
    return (axes * values[:, None, :]) @ axes.mT
