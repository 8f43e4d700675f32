"""The quadratic program of one sizing step: the least ½·|z|² + cost·z with rows·z ≤ room and low ≤ z ≤ high.

Its rows are dense, and a search solves thousands of them, so general sparse solvers do not suit it.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs
from scipy.optimize import nnls

from modtop._shared.array_types import Reals
from modtop_convex_design.standing.problem import Effort

_MOST_BY_ACTIVE_SET = 70
_MOST_STEPS = 40


def solve_quadratic(cost: Reals, rows: Reals, room: Reals, low: Reals, high: Reals, effort: Effort) -> Reals:
    """The program must have a feasible point."""
    count, unknowns = rows.shape
    if not count:
        return np.asarray(np.clip(-cost, low, high))
    norms = np.linalg.norm(rows, axis=1)
    rows, room = rows / norms[:, None], room / norms
    if unknowns <= _MOST_BY_ACTIVE_SET:
        effort.add(20, 20 * unknowns**2 * (count + 2 * unknowns))
        return by_active_set(cost, rows, room, low, high)
    effort.add(1000, count * unknowns * (600 + 3 * min(count, unknowns)))
    return by_interior_point(cost, rows, room, low, high)


def by_active_set(cost: Reals, rows: Reals, room: Reals, low: Reals, high: Reals) -> Reals:
    """As a least distance problem, by non-negative least squares (Lawson and Hanson 1974)."""
    unit = np.eye(len(cost))
    normals = np.vstack([rows, unit, -unit])
    excess = -np.concatenate([room, high, -low]) - normals @ cost
    scale = max(float(excess.max()), 1e-300)
    system, target = np.vstack([-normals.T, excess / scale]), np.append(0 * cost, 1)
    residual = system @ nnls(system, target, maxiter=30 * len(excess))[0] - target
    return np.asarray(np.clip(-scale * residual[:-1] / min(residual[-1], -1e-300) - cost, low, high))


def by_interior_point(cost: Reals, rows: Reals, room: Reals, low: Reals, high: Reals) -> Reals:
    """By Mehrotra's predictor and corrector, on the smaller of the two normal matrices."""
    count, unknowns = rows.shape
    limits = np.concatenate([room, high, -low])

    def times(z: Reals) -> Reals:
        return np.concatenate([rows @ z, z, -z])

    def transposed(y: Reals) -> Reals:
        return y[:count] @ rows + y[count:-unknowns] - y[-unknowns:]

    z = np.clip(0, low, high)
    slacks = np.maximum(limits - times(z), 0.1)
    multipliers = np.full(len(limits), 0.1)
    for _ in range(_MOST_STEPS):
        primal, dual = times(z) + slacks - limits, z + cost + transposed(multipliers)
        gap = slacks @ multipliers
        if gap < 1e-9 and np.abs(primal).max() < 1e-10:
            break
        weights = multipliers / slacks
        try:
            solve = _NormalEquations(
                rows, weights[:count], 1 + weights[count:-unknowns] + weights[-unknowns:]
            )
        except np.linalg.LinAlgError:
            break
        aim = np.zeros(len(limits))
        for is_corrector in (False, True):
            pull = aim / slacks - multipliers + weights * primal
            step = solve(-dual - transposed(pull))
            slack_step = -primal - (moved := times(step))
            multiplier_step = pull + weights * moved
            length = 1 / max(
                1, -1.01 * (slack_step / slacks).min(), -1.01 * (multiplier_step / multipliers).min()
            )
            if not is_corrector:
                reached = (slacks + length * slack_step) @ (multipliers + length * multiplier_step)
                aim = (reached / gap) ** 3 * gap / len(limits) - slack_step * multiplier_step
        z, slacks, multipliers = (
            z + length * step,
            slacks + length * slack_step,
            multipliers + length * multiplier_step,
        )
    return np.asarray(np.clip(z, low, high))


class _NormalEquations:
    """Solves with diag(diagonal) + rowsᵀ·diag(weights)·rows, by Woodbury's identity for few rows."""

    def __init__(self, rows: Reals, weights: Reals, diagonal: Reals) -> None:
        self._roots = diagonal**-0.5
        self._rows = np.sqrt(weights)[:, None] * rows * self._roots
        self._is_wide = len(weights) < len(diagonal)
        matrix = self._rows @ self._rows.T if self._is_wide else self._rows.T @ self._rows
        matrix.flat[:: len(matrix) + 1] += 1
        self._factors, failure = dpotrf(matrix.T, clean=0, overwrite_a=1)
        if failure:
            raise np.linalg.LinAlgError("the normal matrix is singular to working precision")

    def __call__(self, side: Reals) -> Reals:
        side = self._roots * side
        if self._is_wide:
            side = side - dpotrs(self._factors, self._rows @ side)[0] @ self._rows
            return np.asarray(self._roots * side)
        return np.asarray(self._roots * dpotrs(self._factors, side)[0])
