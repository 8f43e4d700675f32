"""Densities at another resolution."""

import numpy as np

from modtop._shared.array_types import Reals


def resample(densities: Reals, n: int) -> Reals:
    """[types, n, n]: the mean of densities [types, m, m] over each element of the new grid."""
    m = densities.shape[1]
    if m == n:
        return densities
    new, old = m * np.arange(n)[:, None], n * np.arange(m)
    overlaps = np.maximum(np.minimum(new + m, old + n) - np.maximum(new, old), 0) / m
    return np.asarray(np.clip(overlaps @ densities @ overlaps.T, 0, 1))
