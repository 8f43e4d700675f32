"""A result's densities as arrays, with the top row first."""

import numpy as np

from modtop._shared.array_types import Reals
from modtop.arrays import unpack
from modtop.type.v1.modular_continuum_pb2 import ModularContinuumResult


def densities_of(design: ModularContinuumResult) -> Reals:
    """[types, n, n], or [types, n, n, n]."""
    return np.array([unpack(module.densities) for module in design.modules], dtype=np.float64)


def pooled(densities: Reals, most: int) -> Reals:
    """The means over equal squares or cubes of each module: at most `most` to a side, but at least 1."""
    n = densities.shape[1]
    if (m := max(most, 1)) >= n:
        return densities
    cuts = np.linspace(0, n, m + 1)[:, None]
    overlaps = np.diff(np.clip(cuts - np.arange(n), 0, 1), axis=0) * m / n
    for _ in range(densities.ndim - 1):
        densities = np.moveaxis(densities, 1, -1) @ overlaps.T
    return densities
