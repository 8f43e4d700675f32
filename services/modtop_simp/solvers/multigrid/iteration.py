"""Conjugate gradients on one structure, in double precision around a cycle in single."""

import math
from typing import NamedTuple

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_simp.solvers.cholesky.simd import Floats
from modtop_simp.solvers.interface import EXACT, NotConverged
from modtop_simp.solvers.multigrid import vectors
from modtop_simp.solvers.multigrid.cycle import OPENING, Cycle
from modtop_simp.solvers.multigrid.fine import FineLevel
from modtop_simp.solvers.multigrid.team import Task, Team

PATIENCE, MOST_STEPS = 1000, 10_000
"""After the first, the steps go on only while their gains keep falling."""

_STEPS_FOR_DIGITS, _ENOUGH_DIGITS = 100, 1e-8
"""After so many steps, no tighter tolerance is pursued. What is left is mostly the energy of the void around
dangling pieces, which can take ten times as many."""
_LEAST_WINDOW = 2
_LEAST_TAIL = 3
"""The first steps gain fast and hide what is slow, so the error is taken as at least so many last gains."""
_SETTLED = 1e-6
"""A step that gains this much less than is allowed has met nothing but rounding."""
_USUAL_FLEXIBILITY = 100
"""A compliance for each unit of the total load squared. A load that passes through void has a far larger one,
beside which the steps that have yet to find a loose piece would seem to gain nothing. So the tolerance never
refers to more than this."""


def remaining_error(gains: list[float]) -> float:
    """An estimate of the error in energy, from the energy that each step so far has gained.

    The error is the sum of all gains to come (Hestenes and Stiefel 1952). They are taken to fall as they did
    over the last half of the steps, so slow convergence is not mistaken for a small error.
    """
    window = max(len(gains) // 4, _LEAST_WINDOW)
    earlier, later = sum(gains[-2 * window : -window]), sum(gains[-window:])
    if len(gains) < 2 * window or later >= earlier:
        return math.inf
    return max(later * later / (earlier - later), _LEAST_TAIL * gains[-1])


class Column(NamedTuple):
    """Where a solution goes, and in single precision its copy and its residual."""

    x: Reals
    rounded: Floats
    residual: Floats


class ConjugateGradients:
    """Each direction is made conjugate to the last one, which bears the rounding of the cycle."""

    def __init__(self, fine: FineLevel, cycle: Cycle, team: Team) -> None:
        self._fine, self._cycle, self._team, grid = fine, cycle, team, fine.grid
        self._direction = grid.field(np.float32)
        self._response, self._residual = grid.field(np.float64), grid.field(np.float64)
        self._length, self._share, self._sums = (
            np.zeros(1),
            np.zeros(1, np.float32),
            np.zeros((grid.planes, 2)),
        )
        self._planes, z = (grid.costs, grid.table), cycle.result
        self._multiply = fine.multiply(self._direction, self._response)
        self._dots = team.task(vectors.dots, *self._planes, z, self._residual, self._response, self._sums)
        self._redirect = team.task(vectors.redirect, *self._planes, self._share, z, self._direction)

    def solve(self, entries: Indices, forces: Reals, tolerance: float, start: Floats, column: Column) -> int:
        """Solve for these forces, from the best multiple of `start`. Gives the number of steps."""
        fine, task = self._fine, self._team.task
        task(vectors.reset, *self._planes, start, fine.weights, self._direction, column.x, self._residual)()
        np.add.at(self._residual, entries, forces)
        fields = self._direction, self._response, column.x, self._residual, fine.loads
        advance = task(
            vectors.advance,
            *self._planes,
            self._length,
            *fields,
            np.array([OPENING]),
            fine.weights,
            fine.x[0],
        )
        slope, curvature = float((forces * self._direction[entries]).sum()), self._curvature()
        self._length[0] = slope / curvature if curvature > 0 else 0
        advance()
        steps = self._iterate(advance, float(slope * self._length[0]), float(np.abs(forces).sum()), tolerance)
        task(vectors.keep, *self._planes, column.x, fine.loads, column.rounded, column.residual)()
        return steps

    def _iterate(self, advance: Task, energy: float, total_load: float, tolerance: float) -> int:
        usual = _USUAL_FLEXIBILITY * total_load**2
        curvature, gains = math.inf, []
        for step in range(MOST_STEPS):
            self._cycle()
            self._dots()
            slope, overlap = self._sums.sum(axis=0).tolist()
            if slope == 0:
                return step
            self._share[0] = -overlap / curvature
            self._redirect()
            curvature = self._curvature()
            if not (0 < slope < math.inf and 0 < curvature < math.inf):
                break
            self._length[0] = slope / curvature
            advance()
            gains.append(slope * slope / curvature)
            energy += gains[-1]
            if step == _STEPS_FOR_DIGITS:
                tolerance = max(tolerance, _ENOUGH_DIGITS)
            allowed = max(tolerance * min(energy, usual), min(tolerance, EXACT) * energy)
            if (error := remaining_error(gains)) <= allowed or gains[-1] <= _SETTLED * min(allowed, usual):
                return step + 1
            if step >= PATIENCE and error == math.inf:
                break
        raise NotConverged

    def _curvature(self) -> float:
        self._multiply()
        return float(self._fine.energies.sum())
