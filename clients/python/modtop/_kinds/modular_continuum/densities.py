"""A result's densities as arrays, with the top row first."""

import numpy as np

from modtop._shared.array_types import Reals
from modtop.arrays import unpack
from modtop.type.v1.modular_continuum_pb2 import ModularContinuumResult


def densities_of(design: ModularContinuumResult) -> Reals:
    """[types, n, n]."""
    return np.array([unpack(module.densities) for module in design.modules], dtype=np.float64)


def pooled(densities: Reals, most: int) -> Reals:
    """[types, m, m] with m at most `most`, but at least 1: the means over equal squares of each module."""
    n = densities.shape[1]
    if (m := max(most, 1)) >= n:
        return densities
    cuts = np.linspace(0, n, m + 1)[:, None]
    overlaps = np.diff(np.clip(cuts - np.arange(n), 0, 1), axis=0) * m / n
    means: Reals = overlaps @ densities @ overlaps.T
    return means
