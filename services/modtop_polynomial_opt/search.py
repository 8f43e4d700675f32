"""What both certifiers share."""

import enum

# A search aims at this share of its tolerance, which leaves room for the rounding of a second analysis.
AIM = 0.99


class Stop(enum.Enum):
    """What ended a search before its bounds met. The names are those of the contract's limits."""

    TIME = enum.auto()
    ITERATIONS = enum.auto()
    MEMORY = enum.auto()
    PRECISION = enum.auto()
