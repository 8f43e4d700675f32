"""The convex relaxation on a box: every law is replaced by its chord, which only stiffens the structure.

A primal-dual interior-point method solves K̃(x)·u = f(x) together with the optimality conditions
slope_i(u) = price − below_i + above_i. With G_i = ∂K̃/∂x_i·u − ∂f/∂x_i, eliminating the step in x leaves
the matrix K̃ + 2·Σ G_i·G_iᵀ/c_i, which has K's own pattern; c_i is the barrier's curvature in x_i. The
method only proposes fields: `bounds` decides what they prove.
"""

import math
from typing import NamedTuple

import numpy as np

from modtop._shared.array_types import Reals
from modtop_polynomial_opt.sizing.bounds import chord, cubic, excess, knapsack, measure
from modtop_polynomial_opt.sizing.layout import Layout
from modtop_polynomial_opt.sizing.skyline import Skyline, assemble, factor, skyline, substitute
from modtop_runtime.kernels import kernel

_MOST_STEPS = 80
_NO_WIDTH = 1e-13
# A start keeps this share of each range from its ends, and has this share of the box's gap as its own.
_INSIDE = 0.02
_BARRIER = 0.3
# A step goes this share of the way to the boundary, and aims at no less than this share of the gap.
_TO_BOUNDARY = 0.95
_CENTER = 0.1
# A box that cannot be pruned is solved to this share of what its chords overstate.
_ROUGH = 0.5


class Work(NamedTuple):
    """The iterate's parts that no box keeps, and room for one step."""

    matrix: Skyline
    stiffnesses: Reals
    strains: Reals
    energies: Reals
    slopes: Reals
    gradients: Reals
    """[touches, cases]: the G_i."""
    field: Reals
    field_step: Reals
    field_by_price: Reals
    below: Reals
    above: Reals
    """[variables + 1]: the multipliers of the limits. The last of `below` is the price of volume."""
    inverse_curvature: Reals
    """[variables]: 1/c_i."""
    step: Reals
    step_by_price: Reals


def workspace(layout: Layout) -> Work:
    rows, count, cases = len(layout.laws), len(layout.touch_starts) - 1, layout.forces.shape[1]
    return Work(
        skyline(layout, cases),
        np.zeros(rows),
        np.zeros((rows, cases)),
        np.zeros((count, 4)),
        np.zeros(count),
        np.zeros_like(layout.weights),
        *np.zeros((3, layout.forces.size)),
        *np.zeros((5, count)),
    )


@kernel(_nrt=False)
def relax(
    layout: Layout, work: Work, lower: Reals, upper: Reals, x: Reals, best_field: Reals, cutoff: float
) -> float:
    """Improve `best_field` until it prunes the box, or until splitting promises more. Returns its bound.

    `x` [variables + 1] is the start and becomes the relaxation's design; its last entry is the unused volume.
    """
    count = len(lower)
    for k in range(len(best_field)):
        work.field[k] = best_field[k]
    offset = measure(layout, work.field, work.strains, work.energies)
    best, price = knapsack(offset, work.energies, lower, upper, work.slopes)
    pairs = _start(work, lower, upper, x, price, min(cutoff - best, cutoff))
    length = 0.0
    for _ in range(_MOST_STEPS):
        value, overstated, gap = _progress(work, lower, upper, x, offset)
        error = max(gap, abs(value - best))
        if best >= cutoff or not gap > 1e-13 * cutoff:
            break
        if length > 0.5 and error < _ROUGH * min(overstated, 2 * (cutoff - value)):
            break
        barrier = gap / pairs * max(_CENTER, (1 - length) ** 2 / 2)
        _linearize(layout, work, lower, upper, x, barrier)
        length = _advance(layout, work, lower, upper, x, barrier)
        offset = measure(layout, work.field, work.strains, work.energies)
        bound, _ = knapsack(offset, work.energies, lower, upper, work.slopes)
        if bound > best:
            best = bound
            for k in range(len(best_field)):
                best_field[k] = work.field[k]
    for i in range(count):
        x[i] = min(x[i], upper[i]) if x[i] > lower[i] else lower[i]
    return best


@kernel(_nrt=False)
def _start(work: Work, lower: Reals, upper: Reals, x: Reals, price: float, gap: float) -> int:
    """Move x inside the box, and choose multipliers to match. Returns the number of inequalities."""
    count, pairs, unused = len(lower), 1, 1.0
    for i in range(count):
        pairs += 2 * (upper[i] - lower[i] > _NO_WIDTH)
    barrier = _BARRIER * gap / pairs
    for i in range(count):
        width, cost = upper[i] - lower[i], price - work.slopes[i]
        work.below[i] = work.above[i] = 0.0
        if width > _NO_WIDTH:
            margin = min(_INSIDE * width, barrier / abs(cost))
            margin = max(margin, 1e-3 * _INSIDE * width)
            x[i] = min(max(x[i], lower[i] + margin), upper[i] - margin)
            work.below[i] = max(cost, 0.0) + barrier / (x[i] - lower[i])
            work.above[i] = max(-cost, 0.0) + barrier / (upper[i] - x[i])
        else:
            x[i] = lower[i]
        unused -= x[i]
    x[count] = max(unused, barrier / max(price, gap))
    work.below[count] = max(price, barrier / x[count])
    return pairs


@kernel(_nrt=False)
def _progress(work: Work, lower: Reals, upper: Reals, x: Reals, offset: float) -> tuple[float, float, float]:
    """The relaxed objective at the iterate, the energy that the chords overstate, and the complementarity."""
    value, overstated, gap = offset, 0.0, x[len(lower)] * work.below[len(lower)]
    for i in range(len(lower)):
        value -= cubic(work.energies, i, lower[i]) + work.slopes[i] * (x[i] - lower[i])
        overstated += excess(work.energies, i, lower[i], upper[i], x[i])
        gap += (x[i] - lower[i]) * work.below[i] + (upper[i] - x[i]) * work.above[i]
    return value, overstated, gap


@kernel(_nrt=False)
def _linearize(layout: Layout, work: Work, lower: Reals, upper: Reals, x: Reals, barrier: float) -> None:
    """Factor the Newton matrix, and solve for the field's step and for its change with the price."""
    count, cases = len(lower), layout.forces.shape[1]
    _imbalance(layout, work, lower, upper, x)
    assemble(layout, work.stiffnesses, work.matrix)
    for i in range(count):
        work.inverse_curvature[i] = work.step[i] = 0.0
        if work.below[i] == 0:
            continue
        down, up = x[i] - lower[i], upper[i] - x[i]
        work.inverse_curvature[i] = inverse_curvature = 1 / (work.below[i] / down + work.above[i] / up)
        work.step[i] = step = inverse_curvature * (
            work.slopes[i] - work.below[count] + barrier / down - barrier / up
        )
        for p in range(layout.touch_starts[i], layout.touch_starts[i + 1]):
            for case in range(cases):
                row, gradient = np.uint64(layout.touches[p] * cases + case), work.gradients[p, case]
                work.field_step[row] -= gradient * step
                work.field_by_price[row] += gradient * inverse_curvature
                origin, scaled = work.matrix.origins[row], 2 * inverse_curvature * gradient
                for q in range(layout.touch_starts[i], np.uint32(p + 1)):
                    for other in range(cases if q < p else case + 1):
                        place = np.uint64(origin + layout.touches[q] * cases + other)
                        work.matrix.entries[place] += scaled * work.gradients[q, other]
    factor(work.matrix)
    substitute(work.matrix, work.field_step)
    substitute(work.matrix, work.field_by_price)


@kernel(_nrt=False)
def _imbalance(layout: Layout, work: Work, lower: Reals, upper: Reals, x: Reals) -> None:
    """Set the chords' stiffnesses, the G_i, and `field_step` to f(x) − K̃(x)·u."""
    count, cases = len(lower), layout.forces.shape[1]
    for case in range(cases):
        for freedom in range(len(layout.forces)):
            work.field_step[freedom * cases + case] = layout.forces[freedom, case]
            work.field_by_price[freedom * cases + case] = 0.0
        for i in range(count):
            for p in range(layout.touch_starts[i], layout.touch_starts[i + 1]):
                work.gradients[p, case] = -layout.weights[p, case]
                work.field_step[np.uint64(layout.touches[p] * cases + case)] += x[i] * layout.weights[p, case]
        for row in range(len(layout.laws)):
            i, slope, stiffness = layout.owners[row], 0.0, layout.laws[row, 0]
            if i < count:
                slope = chord(layout.laws, row, lower[i], upper[i])
                stiffness += cubic(layout.laws, row, lower[i]) + slope * (x[i] - lower[i])
            work.stiffnesses[row] = stiffness
            for p in range(layout.starts[row], layout.starts[row + 1]):
                term = work.strains[row, case] * layout.values[p]
                work.gradients[layout.slots[p], case] += slope * term
                work.field_step[np.uint64(layout.columns[p] * cases + case)] -= stiffness * term


@kernel(_nrt=False)
def _advance(layout: Layout, work: Work, lower: Reals, upper: Reals, x: Reals, barrier: float) -> float:
    """Take as much of the Newton step as keeps the iterate inside, and return that share."""
    count, price_step = len(lower), _price_step(layout, work, x, barrier)
    unused, price = x[count], work.below[count]
    unused_step = barrier / price - unused - unused / price * price_step
    primal, dual = max(_TO_BOUNDARY, -unused_step / unused), max(_TO_BOUNDARY, -price_step / price)
    for i in range(count):
        if work.inverse_curvature[i] > 0:
            work.step[i] = step = work.step[i] + price_step * work.step_by_price[i]
            down, up = x[i] - lower[i], upper[i] - x[i]
            primal = max(primal, -step / down, step / up)
            dual = max(dual, 1 + (step - barrier / work.below[i]) / down)
            dual = max(dual, 1 - (step + barrier / work.above[i]) / up)
    primal, dual = _TO_BOUNDARY / primal, _TO_BOUNDARY / dual
    for i in range(count):
        if work.inverse_curvature[i] > 0:
            step, down, up = work.step[i], x[i] - lower[i], upper[i] - x[i]
            work.below[i] += dual * ((barrier - work.below[i] * step) / down - work.below[i])
            work.above[i] += dual * ((barrier + work.above[i] * step) / up - work.above[i])
            x[i] += primal * step
    x[count] += primal * unused_step
    work.below[count] += dual * price_step
    for k in range(len(work.field)):
        work.field[k] += dual * (work.field_step[k] + price_step * work.field_by_price[k])
    return min(primal, dual) if math.isfinite(price_step) else 0.0


@kernel(_nrt=False)
def _price_step(layout: Layout, work: Work, x: Reals, barrier: float) -> float:
    """Complete the step in x and its change with the price, and choose the price that fills the volume."""
    count, cases = len(x) - 1, layout.forces.shape[1]
    overflow, by_price = barrier / work.below[count] - 1, -x[count] / work.below[count]
    for i in range(count):
        own = priced = 0.0
        for p in range(layout.touch_starts[i], layout.touch_starts[i + 1]):
            for case in range(cases):
                k = np.uint64(layout.touches[p] * cases + case)
                own += work.gradients[p, case] * work.field_step[k]
                priced += work.gradients[p, case] * work.field_by_price[k]
        work.step[i] += 2 * work.inverse_curvature[i] * own
        work.step_by_price[i] = work.inverse_curvature[i] * (2 * priced - 1)
        overflow += x[i] + work.step[i]
        by_price += work.step_by_price[i]
    return float(-overflow / by_price)
