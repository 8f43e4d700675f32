"""The sites of a modular truss, which tiling colors and convex-design sizes."""

from dataclasses import dataclass

from modtop._shared.array_types import Indices, Reals


@dataclass(frozen=True)
class Stock:
    """Existing parts: their `colors` [parts, corners] and bar `volumes` [parts, slots].

    `counts` [parts] is how many there are of each, or None for as many as needed.
    """

    colors: Indices
    volumes: Reals
    counts: Indices | None = None


@dataclass(frozen=True)
class Family:
    """Congruent sites: their `corners` [sites, 1 to 4] in a plan, and their `bars` [sites, slots]."""

    corners: Indices
    bars: Indices
    stock: Stock | None = None
