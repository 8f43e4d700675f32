"""What both certifiers share."""

import enum

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Indices = NDArray[np.int64]

# A search aims at this share of its tolerance, which leaves room for the rounding of a second analysis.
AIM = 0.99


class Stop(enum.Enum):
    """What ended a search before its bounds met. The names are those of the contract's limits."""

    TIME = enum.auto()
    ITERATIONS = enum.auto()
    MEMORY = enum.auto()
    PRECISION = enum.auto()
