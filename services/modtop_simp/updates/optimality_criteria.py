"""The update by optimality criteria, with the gray suppression of Groenwold and Etman (2009)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Reals
from modtop_runtime.kernels import kernel
from modtop_simp.settings import Settings
from modtop_simp.updates import Constraint

_LOG_RANGE = 200.0
_ROOT_WIDTH = 1e-9
_MOST_SECANTS = 16


@dataclass(frozen=True)
class OptimalityCriteria:
    """The update (5.32), for one constraint whose gradient is positive, as the volume's is."""

    settings: Settings

    def __call__(
        self,
        variables: Reals,
        objective_gradient: Reals,
        constraints: Sequence[Constraint],
        bounds: tuple[Reals, Reals],
        iteration: int,
    ) -> Reals:
        """clip((x·B^η)^q, *bounds) with B = -objective gradient / (Λ·volume gradient), for the least Λ.

        Λ only scales the unclipped values, so the powers are taken once for all of the search.
        """
        (volume,) = constraints
        allowed = volume.slack + float((volume.gradient * variables).sum())
        helps = (objective_gradient < 0) & (volume.gradient > 0)
        ratios = np.divide(-objective_gradient, volume.gradient, out=np.zeros_like(variables), where=helps)
        damping, q = self.settings.damping, self.settings.gray_exponent(iteration)
        targets = (variables * (ratios / (ratios.max() or 1)) ** damping) ** q
        flat = [np.ascontiguousarray(array).ravel() for array in (targets, *bounds, volume.gradient)]
        scale = largest_scale(lambda scale: clipped_volume(scale, *flat) - allowed)
        return np.asarray(np.clip(scale * targets, *bounds))


def largest_scale(excess: Callable[[float], float]) -> float:
    """The largest t at which a rising `excess` is not positive, or a tiny t if there is none.

    It is found by bisection, which asks `excess` only where the secants have left its sign open.
    """
    below, above = _bracket(excess)
    low, high = -_LOG_RANGE, _LOG_RANGE
    while high - low > _ROOT_WIDTH:
        middle = (low + high) / 2
        if (scale := np.exp(middle)) <= below or (scale < above and excess(scale) <= 0):
            low = middle
        else:
            high = middle
    return float(np.exp(low))


def _bracket(excess: Callable[[float], float]) -> tuple[float, float]:
    """Scales on either side of the root, or 0 and infinity, after a few secants from 1 on."""
    below, above, scale, former, former_value = 0.0, math.inf, 1.0, 1.0, math.nan
    for _ in range(_MOST_SECANTS):
        value = excess(scale)
        below, above = (scale, above) if value <= 0 else (below, scale)
        if above <= below * (1 + 3 * _ROOT_WIDTH):
            break
        step = value * (scale - former) / (former_value - value) if value != former_value else math.nan
        former, former_value, scale = scale, value, scale + step
        if max(below, former / 100) <= scale <= min(above, former * 100):
            scale = min(max(scale, below * (1 + _ROOT_WIDTH)), above * (1 - _ROOT_WIDTH))
        else:
            scale = 4 * below if above == math.inf else math.sqrt(below * above) or above / 4
    return below, above


@kernel(_nrt=False, fastmath=True)
def clipped_volume(scale: float, targets: Reals, lower: Reals, upper: Reals, weights: Reals) -> float:
    """weights · clip(scale · targets, lower, upper)."""
    volume = 0.0
    for k in range(len(targets)):
        volume += weights[k] * min(max(scale * targets[k], lower[k]), upper[k])
    return volume
