"""What one displacement field proves about a box of sizes.

For any field u, the compliance is at least 2·f(x)·u − uᵀK(x)u = offset − Σ_i energy_i(x_i). Each energy
is variable i's part of uᵀKu − 2·f·u: a convex cubic without a constant term. On a box it is at most its
chord, and the most that the chords reach within the volume is a continuous knapsack. Nothing here relies
on u being accurate.
"""

import math

import numpy as np

from modtop._shared.array_types import Reals
from modtop_polynomial_opt.sizing.layout import Layout
from modtop_runtime.kernels import kernel

_EPSILON = float(np.finfo(np.float64).eps)
_ROUNDS = 4


@kernel(_nrt=False)
def measure(layout: Layout, field: Reals, strains: Reals, energies: Reals) -> float:
    """Fill `strains` [rows, cases] and `energies` [variables + 1, 4] by powers, and return the offset.

    A sum that may cancel is moved to the safe side by the most that rounding can have changed it.
    """
    freedoms, cases = layout.forces.shape
    for i in range(len(energies)):
        energies[i, 0] = energies[i, 1] = energies[i, 2] = energies[i, 3] = 0.0
    offset = 0.0
    for case in range(cases):
        for row in range(len(strains)):
            total = size = 0.0
            for p in range(layout.starts[row], layout.starts[row + 1]):
                term = layout.values[p] * field[np.uint64(layout.columns[p] * cases + case)]
                total, size = total + term, size + abs(term)
            strains[row, case] = total
            largest = abs(total) + _EPSILON * (layout.starts[row + 1] - layout.starts[row]) * size
            for power in range(4):
                energies[layout.owners[row], power] += layout.laws[row, power] * largest * largest
        for freedom in range(freedoms):
            term = 2 * layout.forces[freedom, case] * field[freedom * cases + case]
            offset += term - _EPSILON * freedoms * cases * abs(term)
    slip = _EPSILON * (len(strains) + freedoms) * cases
    for i in range(len(energies)):
        for power in range(4):
            energies[i, power] *= 1 + slip
        offset -= energies[i, 0]
        for p in range(layout.touch_starts[i], layout.touch_starts[i + 1]):
            for case in range(cases):
                term = 2 * layout.weights[p, case] * field[np.uint64(layout.touches[p] * cases + case)]
                energies[i, 1] -= term - slip * abs(term)
    return offset


@kernel(_nrt=False)
def cubic(cubics: Reals, i: int, x: float) -> float:
    """Row i's cubic at x, without its constant term."""
    return float(x * (cubics[i, 1] + x * (cubics[i, 2] + x * cubics[i, 3])))


@kernel(_nrt=False)
def chord(cubics: Reals, i: int, low: float, high: float) -> float:
    """The slope of row i's cubic between two points."""
    return float(
        cubics[i, 1] + cubics[i, 2] * (low + high) + cubics[i, 3] * (low * (low + high) + high * high)
    )


@kernel(_nrt=False)
def excess(cubics: Reals, i: int, low: float, high: float, x: float) -> float:
    """How far row i's chord lies above its cubic at x."""
    return float((x - low) * (high - x) * (cubics[i, 2] + cubics[i, 3] * (low + high + x)))


@kernel(_nrt=False)
def knapsack(
    offset: float, energies: Reals, lower: Reals, upper: Reals, slopes: Reals
) -> tuple[float, float]:
    """The bound on a box, and the price of volume that proves it. Fills `slopes` with the chords'."""
    room, bound, size = 1.0, offset, abs(offset)
    for i in range(len(lower)):
        slopes[i] = chord(energies, i, lower[i], upper[i])
        room -= lower[i]
        bound -= cubic(energies, i, lower[i])
        size += abs(energies[i, 1]) * lower[i] + abs(cubic(energies, i, lower[i]))
    cheap, price, trial = 0.0, math.inf, 0.0
    while trial < price:
        wanted = 0.0
        for i in range(len(lower)):
            wanted += upper[i] - lower[i] if slopes[i] > trial else 0.0
        cheap, price = (trial, price) if wanted > max(room, 0.0) else (cheap, trial)
        trial = price
        for i in range(len(lower)):
            if cheap < slopes[i] < price:
                trial = slopes[i]
                break
        if math.isinf(trial):
            return -math.inf, 0.0
    for i in range(len(lower)):
        surplus = max(slopes[i] - price, 0.0) * (upper[i] - lower[i])
        bound, size = bound - surplus, size + surplus
    bound -= price * room + _EPSILON * (2 * len(lower) + 8) * (size + price)
    return bound if math.isfinite(bound) else -math.inf, price


@kernel(_nrt=False)
def tighten(
    offset: float, energies: Reals, lower: Reals, upper: Reals, cutoff: float, slopes: Reals
) -> float:
    """Shrink the box by what cannot beat the cutoff or fit the volume, and return the bound on the rest.

    With x_i held, the bound rises by a concave function of x_i, which is 0 at one end of the range. Where
    its secant from that end uses up the slack, so does the function.
    """
    best = -math.inf
    for _ in range(_ROUNDS):
        room = 1 + _EPSILON * len(lower)
        for i in range(len(lower)):
            room -= lower[i]
        if room < 0:
            return math.inf
        for i in range(len(lower)):
            upper[i] = min(upper[i], lower[i] + room)
        bound, price = knapsack(offset, energies, lower, upper, slopes)
        best, slack = max(best, bound), (cutoff - bound) * (1 + 1e-9)
        if best >= cutoff:
            break
        for i in range(len(lower)):
            cost = price - slopes[i]
            if cost * (upper[i] - lower[i]) > slack:
                upper[i] = lower[i] + slack / cost
            elif cost * (lower[i] - upper[i]) > slack:
                lower[i] = upper[i] + slack / cost
    return best
