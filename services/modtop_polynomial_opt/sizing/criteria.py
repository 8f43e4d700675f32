"""Optimality criteria: the local search that resizes every variable by the root of its energy density."""

import math

import numpy as np

from modtop._shared.array_types import Reals
from modtop_polynomial_opt.sizing.bounds import chord, cubic, measure
from modtop_polynomial_opt.sizing.layout import Layout
from modtop_polynomial_opt.sizing.skyline import Skyline, assemble, factor, skyline, substitute
from modtop_runtime.kernels import kernel

# The full update would swing forever on a cubic law.
_DAMPING = 0.8
_LEAST_DAMPING = 1e-3
_LEAST_SHARE = 1e-12
_SETTLED = 1e-13


class Criteria:
    """Runs the search on one problem. A share that starts at zero stays there."""

    def __init__(self, layout: Layout, lower: Reals, upper: Reals) -> None:
        self._layout, self._lower, self._upper = layout, lower, upper
        self.analyses = 0
        self._matrix = skyline(layout, 1)
        self._strains = np.zeros((len(layout.laws), layout.forces.shape[1]))
        self._stiffnesses, self._column = np.zeros(len(layout.laws)), np.zeros(len(layout.forces))

    def analyze(self, shares: Reals) -> tuple[float, Reals, Reals]:
        """The compliance, the field, and [2, variables]: how fast more size lowers and raises the former."""
        field, energies = np.empty(self._layout.forces.size), np.empty((len(shares) + 1, 4))
        gradient_parts = np.empty((2, len(shares)))
        self.analyses += 1
        _equilibrate(self._layout, shares, self._matrix, self._stiffnesses, self._column, field)
        offset = measure(self._layout, field, self._strains, energies)
        energy = _split_gradient(self._layout, shares, field, energies, gradient_parts)
        return offset - energy, field, gradient_parts

    def descend(self, shares: Reals, updates: int) -> tuple[Reals, float, bool]:
        """The shares after at most so many updates, their compliance, and whether they have settled."""
        value, _, gradient_parts = self.analyze(shares)
        damping = _DAMPING
        for _ in range(updates):
            trial = np.empty_like(shares)
            _resize(shares, gradient_parts, self._lower, self._upper, damping, trial)
            trial_value, _, trial_parts = self.analyze(trial)
            if abs(value - trial_value) <= _SETTLED * value or damping < _LEAST_DAMPING:
                return shares, value, True
            if 0 <= trial_value < value:
                shares, value, gradient_parts = trial, trial_value, trial_parts
                damping = min(1.5 * damping, _DAMPING)
            else:
                damping /= 3
        return shares, value, False


@kernel(_nrt=False)
def _equilibrate(
    layout: Layout, shares: Reals, matrix: Skyline, stiffnesses: Reals, column: Reals, field: Reals
) -> None:
    """Solve K(x)·u = f(x) for all load cases."""
    freedoms, cases = layout.forces.shape
    for row in range(len(stiffnesses)):
        share = shares[layout.owners[row]] if layout.owners[row] < len(shares) else 0.0
        stiffnesses[row] = layout.laws[row, 0] + cubic(layout.laws, row, share)
    assemble(layout, stiffnesses, matrix)
    factor(matrix)
    for case in range(cases):
        for freedom in range(freedoms):
            column[freedom] = layout.forces[freedom, case]
        for i in range(len(shares)):
            for p in range(layout.touch_starts[i], layout.touch_starts[i + 1]):
                column[layout.touches[p]] += shares[i] * layout.weights[p, case]
        substitute(matrix, column)
        for freedom in range(freedoms):
            field[freedom * cases + case] = column[freedom]


@kernel(_nrt=False)
def _split_gradient(
    layout: Layout, shares: Reals, field: Reals, energies: Reals, gradient_parts: Reals
) -> float:
    """The gradient is the second part less the first, both not negative. Returns the sum of the energies."""
    cases, total = layout.forces.shape[1], 0.0
    for i in range(len(shares)):
        burden = 0.0
        for p in range(layout.touch_starts[i], layout.touch_starts[i + 1]):
            for case in range(cases):
                burden += 2 * layout.weights[p, case] * field[layout.touches[p] * cases + case]
        gradient_parts[1, i] = max(burden, 0.0)
        gradient_parts[0, i] = max(chord(energies, i, shares[i], shares[i]) + gradient_parts[1, i], 0.0)
        total += cubic(energies, i, shares[i])
    return total


@kernel(_nrt=False, fastmath={"reassoc", "nnan", "nsz"})
def _resize(
    shares: Reals, gradient_parts: Reals, lower: Reals, upper: Reals, damping: float, resized: Reals
) -> None:
    """Move toward x·√(first part / (price + second part)), at the least price that keeps the volume."""
    cheap, dear = 1e-30, 1e30
    for attempt in range(52):
        price, volume = math.sqrt(cheap * dear) if attempt < 51 else dear, 0.0
        for i in range(len(shares)):
            wanted = shares[i] * math.sqrt(gradient_parts[0, i] / (price + gradient_parts[1, i]))
            resized[i] = min(max(wanted, lower[i], min(shares[i], _LEAST_SHARE)), upper[i])
            volume += resized[i]
        cheap, dear = (price, dear) if volume > 1 else (cheap, price)
    for i in range(len(shares)):
        resized[i] = shares[i] + damping * (resized[i] - shares[i])
