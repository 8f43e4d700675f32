"""The update by optimality criteria, with the gray suppression of Groenwold and Etman (2009)."""

from collections.abc import Callable

import numpy as np

from modtop._array_types import Reals
from modtop_runtime.kernels import kernel

_LOG_RANGE = 200.0
_ROOT_WIDTH = 1e-9


def update(
    variables: Reals,
    gains: Reals,
    prices: Reals,
    bounds: tuple[Reals, Reals],
    budget: float,
    damping: float,
    q: float,
) -> Reals:
    """clip((x·(gain / (Λ·price))^damping)^q, *bounds), for the least Λ at which prices·x is within budget.

    Λ only scales the unclipped values, so the powers are taken once for all of the search.
    """
    ratios = np.divide(gains, prices, out=np.zeros_like(gains), where=(gains > 0) & (prices > 0))
    targets = (variables * (ratios / (ratios.max() or 1)) ** damping) ** q
    flat = [np.ascontiguousarray(array).ravel() for array in (targets, *bounds, prices)]
    scale = largest_scale(lambda scale: clipped_cost(scale, *flat) - budget)
    return np.asarray(np.clip(scale * targets, *bounds))


def largest_scale(excess: Callable[[float], float]) -> float:
    """The largest t at which a rising `excess` is not positive, or a tiny t if there is none."""
    low, high = -_LOG_RANGE, _LOG_RANGE
    while high - low > _ROOT_WIDTH:
        middle = (low + high) / 2
        if excess(np.exp(middle)) <= 0:
            low = middle
        else:
            high = middle
    return float(np.exp(low))


@kernel(_nrt=False, fastmath=True)
def clipped_cost(scale: float, targets: Reals, lower: Reals, upper: Reals, prices: Reals) -> float:
    """prices · clip(scale · targets, lower, upper)."""
    cost = 0.0
    for k in range(len(targets)):
        cost += prices[k] * min(max(scale * targets[k], lower[k]), upper[k])
    return cost
