"""Any number of limits of one kind as one soft constraint, by the augmented Lagrangian.

Each limit is g = log(ratio) ≤ 0, and adds max(0, λ + μ g)² / 2μ to the objective. The gradient of that sum
is Σ m ∇g with m = max(0, λ + μ g), so one adjoint solve for each load case serves all limits.
"""

import numpy as np

from modtop._shared.array_types import Reals
from modtop_simp.updates import Constraint

_RATE = 0.3
"""The share of the full update of the multipliers that follows each step."""
_LARGEST_EXCESS = 0.25
"""A limit that is broken by more raises its multiplier no faster."""
_SHARPENING = 3.0
"""Each penalty grows with its own multiplier, so that a few elements at a corner soon get their say."""
_LEAST_RATIO = 1e-9


class AugmentedTerm:
    """The term of limits with these ratios, multipliers λ and the penalty μ.

    The update needs the gradient of the sum of `weights` times the ratios, which is the mean of ∇g under m.
    """

    def __init__(self, ratios: Reals, multipliers: Reals, penalty: float) -> None:
        ratios = np.maximum(ratios, _LEAST_RATIO)
        excess = np.log(ratios)
        penalties = penalty + _SHARPENING * multipliers
        pulls = multipliers + penalties * excess
        self.next_multipliers = np.maximum(
            multipliers + _RATE * penalties * excess.clip(None, _LARGEST_EXCESS), 0
        )
        # If no limit pulls, the nearest one tells how far a step may go.
        active = pulls > 0
        active.flat[pulls.argmax()] = True
        self._pull, self._stiffness = float(pulls[active].sum()), float(penalties[active].sum())
        shares = active * pulls / self._pull if self._pull > 0 else active.astype(np.float64)
        self.weights: Reals = shares / ratios

    @property
    def slack(self) -> float:
        """By how much the active g may rise before their term vanishes."""
        return -self._pull / self._stiffness

    def constraint(self, gradient: Reals) -> Constraint:
        """The term as it changes if all active g change alike. So the update sees the penalty's curvature."""
        return Constraint(self.slack, gradient, 1 / self._stiffness)
