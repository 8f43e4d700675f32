"""One step of the method of moving asymptotes (Svanberg 1987), for a few constraints.

With asymptotes at the distance s on both sides, a function with the gradient g changes over a step d by
g⁺ d / (1 - d/s) - g⁻ d / (1 + d/s). For given multipliers the best step is a closed formula, so the
subproblem is solved in its dual.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from modtop._shared.array_types import Reals
from modtop_simp.updates import Constraint

FIRST_DISTANCE = 0.5
_WIDENING, _NARROWING = 1.12, 0.7
_DISTANCES = 0.002, 1.0
_NEAREST_APPROACH = 0.8
_CONVEXITY = 1e-3
_LARGEST_MULTIPLIER = 1e6


def asymptote_step(
    objective_gradient: Reals,
    constraints: Sequence[Constraint],
    distances: Reals,
    bounds: tuple[Reals, Reals],
) -> Reals:
    """The best step within its lower and upper `bounds`. All functions should be of order one."""
    gradients = np.array([objective_gradient.ravel(), *(c.gradient.ravel() for c in constraints)])
    floor = _CONVEXITY * np.abs(gradients)
    floor[0] += 1e-9 / objective_gradient.size
    rising, falling = gradients.clip(0) + floor, floor - gradients.clip(None, 0)
    slacks, softnesses = np.array([(c.slack, c.softness) for c in constraints]).reshape(-1, 2).T
    s = distances.ravel()
    lower, upper = (np.clip(bound.ravel() / s, -_NEAREST_APPROACH, _NEAREST_APPROACH) for bound in bounds)

    def relative_step(multipliers: Reals) -> Reals:
        weights = np.append(1, multipliers)
        root = np.sqrt((weights @ falling) / (weights @ rising))
        return np.asarray(np.clip((root - 1) / (root + 1), lower, upper))

    def negative_dual(multipliers: Reals) -> tuple[float, Reals]:
        t = relative_step(multipliers)
        changes = rising @ (s * t / (1 - t)) - falling @ (s * t / (1 + t))
        excess = changes[1:] - slacks
        value = changes[0] + multipliers @ (excess - softnesses * multipliers / 2)
        return -value, softnesses * multipliers - excess

    multipliers = np.where(softnesses > 0, -slacks / np.where(softnesses > 0, softnesses, 1), 1).clip(0)
    if len(constraints):
        options = {"ftol": 0, "gtol": 1e-5, "maxfun": 60}
        within = [(0, _LARGEST_MULTIPLIER)] * len(constraints)
        multipliers = minimize(
            negative_dual, multipliers, method="L-BFGS-B", jac=True, bounds=within, options=options
        ).x
    return (s * relative_step(multipliers)).reshape(distances.shape)


def moved_asymptotes(signed_distances: Reals, step: Reals) -> Reals:
    """The next distances, with the sign of `step`. They narrow where a variable has turned back."""
    turn = np.sign(signed_distances * step)
    factors = np.where(turn < 0, _NARROWING, np.where(turn > 0, _WIDENING, 1))
    return np.asarray(np.copysign(np.clip(np.abs(signed_distances) * factors, *_DISTANCES), step))
