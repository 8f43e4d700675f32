"""Loads between the ends of plane members, solved exactly.

Along a member, the tension N, the shear force Q and the moment M = E·I·θ' obey N' = −p, Q' = −q and
M' = −Q − m, for the loads p along it, q across it and the couple m. They are those of the member with both
ends clamped, plus those that the motion of its ends causes. The two parts do no work on each other, so

    compliance = f·u + ∫N₀²/(E·a) + ∫M₀²/(E·I) + ∫(Q₀ − mean Q₀)²/(κ·G·a),

where f holds the clamped ends' reactions, reversed, and u is the motion of the nodes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PPoly

from modtop._shared.array_types import Reals

AXIAL, BENDING, SHEARING = range(3)
"""The order of a section's rigidities E·a, E·I and κ·G·a, and of the integrals that they divide."""

_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)
# A uniform couple leaves a member that is rigid in shear without any strain, so that it could vanish.
# This share of ∫Q² counts as ∫N², which keeps the member and lies far below any tolerance.
_TRACE = 1e-14


@dataclass(frozen=True)
class SpanLoad:
    """A uniform load from `start` to `end`, measured from the first node. `intensity` is p, q and m."""

    start: float
    end: float
    intensity: Reals


class ClampedSpan:
    """N₀, Q₀ and M₀ of one member, as piecewise polynomials in the distance from its first node.

    With `frozen_shear`, the shear rigidity is 12·E·I/(frozen_shear·L²), and its part counts as bending.
    """

    def __init__(self, length: float, loads: Sequence[SpanLoad], frozen_shear: float = 0.0) -> None:
        self.length, self._shear_ratio = length, frozen_shear * length**2 / 12
        breaks = np.unique([0, length, *(x for load in loads for x in (load.start, load.end))])
        middles, halves = (breaks[1:] + breaks[:-1]) / 2, np.diff(breaks) / 2
        self._x = (middles[:, None] + np.outer(halves, _GAUSS_POINTS)).ravel()
        self._weights = np.outer(halves, _GAUSS_WEIGHTS).ravel()
        intensities = np.zeros((3, len(middles)))
        for load in loads:
            intensities += np.outer(load.intensity, (load.start < middles) & (middles < load.end))
        p, q, m = intensities
        self._has_couple = bool(m.any())
        tension, shear = (PPoly(-part[None], breaks).antiderivative() for part in (p, q))
        moment = PPoly(-shear.c - [0 * m, m], breaks).antiderivative()
        # These leave the first end free. Take off what would stretch, curve or sway the member.
        moments, slope = moment(self._x), 2 * self._x / length - 1
        work = self._weights @ (moments * slope - 2 * self._shear_ratio / length * shear(self._x))
        sway = work / (length / 3 * (1 + frozen_shear))
        self.tension = _plus_line(tension, -self._mean(tension(self._x)))
        self.shear = _plus_line(shear, 2 * sway / length)
        self.moment = _plus_line(moment, sway - self._mean(moments), -2 * sway / length)

    def end_loads(self) -> Reals:
        """[7]: the equivalent loads along, across and about each end, and that on the mean shear strain."""
        first, last = np.array([part([0, self.length]) for part in (self.tension, self.shear, self.moment)]).T
        return np.array([*first, *-last, self._weights @ self.shear(self._x)])

    def squares(self) -> Reals:
        """[3]: the integrals of the formula above, without the rigidities."""
        tension, shear, moment = (part(self._x) for part in (self.tension, self.shear, self.moment))
        axial = tension**2 + (_TRACE * shear**2 if self._has_couple else 0)
        bending = moment**2 + self._shear_ratio * shear**2
        return np.asarray(np.array([axial, bending, (shear - self._mean(shear)) ** 2]) @ self._weights)

    def largest_moment(self, first: float, last: float) -> float:
        """The largest |M|, where the ends' motion adds a line from `first` to `last`."""
        moment = _plus_line(self.moment, first, (last - first) / self.length)
        peaks = moment.derivative().roots(extrapolate=False)
        return float(abs(moment(np.append(moment.x, peaks[np.isfinite(peaks)]))).max())

    def displacements(self, shares: Reals, flexibilities: Reals) -> Reals:
        """[points, 2]: along and across the chord, at shares of the length from 0 to 1.

        `flexibilities` [3] are one over the rigidities.
        """
        x = shares * self.length
        sheared = flexibilities[SHEARING] + self._shear_ratio * flexibilities[BENDING]
        along = flexibilities[AXIAL] * self.tension.antiderivative()(x)
        across = flexibilities[BENDING] * self.moment.antiderivative(2)(x)
        across += sheared * self.shear.antiderivative()(x)
        return np.column_stack([along, across - shares * across[-1]])

    def _mean(self, values: Reals) -> float:
        return float(self._weights @ values / self.length)


def _plus_line(function: PPoly, constant: float, slope: float = 0.0) -> PPoly:
    coefficients = function.c.copy()
    coefficients[-1] += constant + slope * function.x[:-1]
    coefficients[-2] += slope
    return PPoly(coefficients, function.x)
