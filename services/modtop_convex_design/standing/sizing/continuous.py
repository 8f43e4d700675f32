"""Free areas for a given layout, by a sequence of quadratic programs in their logarithms.

In logarithms, the limits on stress and on Euler's load of a statically determinate truss are linear. Each
area has a curvature of its own, which falls while the area keeps its course and rises when it turns back.
"""

import math

import numpy as np

from modtop._shared.array_types import Reals
from modtop_convex_design.standing.mechanics import sensitivities
from modtop_convex_design.standing.mechanics.analysis import Analysis
from modtop_convex_design.standing.mechanics.layout import Layout
from modtop_convex_design.standing.mechanics.sensitivities import Ratios
from modtop_convex_design.standing.sizing.quadratic import solve_quadratic

FEASIBLE = 1 + 1e-7
"""The largest ratio of a design that counts as within its limits."""
THINNEST = 1e-4
"""Without a least area, no member is thinner than this share of the thickest."""

_MOST_ENTRIES = 1_500_000
"""With more rows times sizes than this, the members' forces count as fixed during a step."""
_PENALTY = 100.0
_MOST_RESTORING = 25


def resized(
    layout: Layout, start: Reals, tolerance: float, most_steps: int, cutoff: float = math.inf
) -> Analysis:
    """The best design on the way from `start` to a local optimum. It may exceed its limits by a little.

    The run ends early once it is clear that the objective stays above `cutoff`.
    """
    best = now = _scaled(layout, start)
    reach, last, calm = np.ones(layout.sizes), np.zeros(layout.sizes), 0
    for count in range(most_steps):
        step = _step(now, reach)
        reach = np.clip(reach * np.where(step * last < 0, 0.5, 1.3), 1e-3, 30)
        before, now, last = now, Analysis(layout, _bounded(layout, now.sizes * np.exp(step))), step
        best = min(best, now, key=_merit)
        change = max(abs(now.objective / before.objective - 1), abs(now.worst_ratio / before.worst_ratio - 1))
        calm = calm + 1 if change < tolerance else 0
        is_hopeless = count > 0 and now.objective * (1 - 5 * change) > cutoff
        if calm > 1 or is_hopeless or layout.problem.effort.is_late:
            break
    return best


def restored(analysis: Analysis) -> Analysis:
    """A design nearby that keeps all limits, by Newton's method. Failing that, the one that comes nearest."""
    best, layout = analysis, analysis.layout
    for count in range(_MOST_RESTORING):
        if (excess := math.log(analysis.worst_ratio / FEASIBLE)) <= 0:
            break
        step = _step(
            analysis, np.ones(layout.sizes), lowers_objective=False, margin=0.2 * count * min(excess, 0.01)
        )
        analysis = Analysis(layout, _bounded(layout, analysis.sizes * np.exp(step)))
        best = min(best, analysis, key=lambda design: design.worst_ratio)
    return best


def _merit(analysis: Analysis) -> tuple[float, float]:
    """Designs that exceed their limits by more than 1% rank last. The others pay for the excess."""
    return max(analysis.worst_ratio, 1.01), analysis.objective * max(analysis.worst_ratio, 1) ** 2


def _bounds(layout: Layout, sizes: Reals) -> tuple[float, float]:
    sections = layout.problem.sections
    return sections.least or THINNEST * min(sizes.max(), sections.most), sections.most


def _bounded(layout: Layout, sizes: Reals) -> Reals:
    return np.clip(sizes, *_bounds(layout, sizes))


def _scaled(layout: Layout, sizes: Reals) -> Analysis:
    """The start, scaled as a whole if it is far from the volume that it may or must have."""
    analysis, limits = Analysis(layout, _bounded(layout, sizes)), layout.problem.limits
    if not limits.minimizes_volume:
        return Analysis(layout, _bounded(layout, analysis.sizes * limits.volume / analysis.volume))
    for _ in range(_MOST_RESTORING):
        smaller = _bounded(layout, analysis.sizes * max(analysis.worst_ratio, 0.01))
        if analysis.worst_ratio > 0.5 or np.array_equal(smaller, analysis.sizes):
            break
        analysis = Analysis(layout, smaller)
    return analysis


def _step(analysis: Analysis, reach: Reals, lowers_objective: bool = True, margin: float = 0.0) -> Reals:
    """The change of the sizes' logarithms. A last unknown lets all ratios exceed their limit, at a price."""
    layout, sizes = analysis.layout, analysis.sizes
    least, most = _bounds(layout, sizes)
    move = np.minimum(2 * reach, 1)
    low, high = np.maximum(np.log(least / sizes), -move), np.minimum(np.log(most / sizes), 2 * move)
    volumes = sensitivities.volume_gradient(analysis)
    parts = [sensitivities.stiffness_ratios(analysis)]
    if math.isfinite(max_volume := layout.problem.limits.volume):
        parts.append(Ratios(np.array([analysis.volume / max_volume]), volumes[None] / max_volume))
    if len((rows := sensitivities.critical_members(analysis)).members) * layout.sizes <= _MOST_ENTRIES:
        parts.append(sensitivities.member_ratios(analysis, rows))
    else:
        low = np.clip(np.log(_fully_stressed(analysis)) + margin, low, high)
    ratios = Ratios.joined(parts)

    gradient = sensitivities.objective_gradient(analysis) / analysis.objective
    curvature = (np.abs(gradient) + volumes / analysis.volume) / reach
    room = -np.log(ratios.values) - margin
    roots = np.sqrt(np.append(curvature, _PENALTY**2))
    slopes = np.column_stack([ratios.gradients / ratios.values[:, None], np.full(len(room), -1.0)])
    excess = float((slopes[:, :-1] @ np.clip(0, low, high) - room).max(initial=0))
    step = solve_quadratic(
        np.append(gradient * lowers_objective, _PENALTY) / roots,
        slopes / roots,
        room,
        np.append(low, 0) * roots,
        np.append(high, excess + 0.01) * roots,
        layout.problem.effort,
    )
    layout.problem.effort.add(120)
    return np.asarray(step / roots)[:-1]


def _fully_stressed(analysis: Analysis) -> Reals:
    """[sizes]: the factor on each area at which its members just carry today's forces."""
    ratios = np.maximum(analysis.stress_ratios, np.sqrt(np.maximum(analysis.euler_ratios, 0)))
    return analysis.layout.max_by_size(ratios.max(axis=1, initial=1e-3))
