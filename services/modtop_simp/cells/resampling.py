"""Densities at another resolution."""

import numpy as np

from modtop._shared.array_types import Reals


def resample(densities: Reals, n: int) -> Reals:
    """[types, n, ...]: the mean of densities [types, m, ...] over each element of the new grid."""
    m = densities.shape[1]
    if m == n:
        return densities
    new, old = m * np.arange(n)[:, None], n * np.arange(m)
    overlaps = np.maximum(np.minimum(new + m, old + n) - np.maximum(new, old), 0) / m
    return np.asarray(np.clip(along_all_axes(overlaps, densities, densities.ndim - 1), 0, 1))


def along_all_axes(weights: Reals, fields: Reals, axes: int) -> Reals:
    """The fields with the matrix `weights` applied along each of their last two or three axes."""
    mixed = weights @ fields @ weights.T
    return np.asarray(mixed if axes == 2 else (weights @ mixed.swapaxes(-3, -2)).swapaxes(-3, -2))
