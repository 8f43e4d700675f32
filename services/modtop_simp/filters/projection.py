"""Between gray, and black and white."""

import math

import numpy as np

from modtop._shared.array_types import Reals
from modtop_simp.cells.placement import Placement


def project(filtered: Reals, sharpness: float, cut: float) -> tuple[Reals, Reals]:
    """The smoothed step at `cut` of Wang, Lazarov and Sigmund (2011), and its slope."""
    low, high = math.tanh(sharpness * cut), math.tanh(sharpness * (1 - cut))
    step = np.tanh(sharpness * (filtered - cut))
    return np.clip((low + step) / (low + high), 0, 1), sharpness * (1 - step**2) / (low + high)


def grayness(placement: Placement, densities: Reals) -> float:
    """The mean of 4ρ(1 - ρ), which is Sigmund's (2007) measure of non-discreteness; (5.33)."""
    return placement.mean(4 * densities * (1 - densities))


def feasible_threshold(placement: Placement, densities: Reals, volume_fraction: float) -> float:
    """The least threshold from 0.5 up at which the black-and-white design keeps the volume limit."""
    levels = np.unique(np.append(densities[densities > 0.5], [0.5, 1.0]))
    low, high = 0, len(levels) - 1
    while low < high:
        middle = (low + high) // 2
        if placement.mean((densities >= levels[middle]).astype(np.float64)) <= volume_fraction:
            high = middle
        else:
            low = middle + 1
    return float(levels[low])
