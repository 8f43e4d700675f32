"""Sets whose rows multiply numbers, as Kari's and Culik's do.

In such a set the colors can be given values so that, within each strong component of the transducer,
q * north + west = south + east for one factor q. A row whose north colors are the digits
floor((j + 1) x) - floor(j x) of a number x then has those of q x on its south. So an orbit of x under the
factors settles the value of every horizontal edge, and propagation finds the rest.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Flags, Indices
from modtop_tiling.wang.tile_sets import EAST, NORTH, WEST, TileSet
from modtop_tiling.wang.transducers import strong_components

_VALUES = range(4)
_MOST_DIGITS = 5
_MOST_TILES = 200
_STARTS = 20


@dataclass(frozen=True)
class _Multiplier:
    """The `tiles` of one component multiply the numbers from `low` to `high` by `factor`."""

    tiles: Flags
    factor: float
    low: float
    high: float


def digit_domains(
    tiles: TileSet, shape: tuple[int, int], rng: np.random.Generator
) -> Iterator[tuple[Flags, Indices]]:
    """Guesses at a tiling: sets of tiles (sets, tiles), and for each cell (rows, columns) its set.

    The rows or the columns may be what multiplies. There are no guesses for a set of another kind.
    """
    yield from _by_rows(tiles.edges, shape, rng)
    for domains, domain_of in _by_rows(tiles.transposed().edges, (shape[1], shape[0]), rng):
        yield domains, domain_of.T


def _by_rows(
    edges: Indices, shape: tuple[int, int], rng: np.random.Generator
) -> Iterator[tuple[Flags, Indices]]:
    digits = int(edges[:, NORTH::2].max()) + 1
    if digits > _MOST_DIGITS or len(edges) > _MOST_TILES:
        return
    west, east = strong_components(TileSet(edges), 1)[edges[:, WEST::2].T]
    components = [(west == k) & (east == k) for k in np.unique(west[west == east])]
    for values in itertools.product(_VALUES, repeat=digits) if len(components) > 1 else ():
        north, south = np.array(values)[edges[:, NORTH::2].T]
        multipliers = list(_multipliers(edges, north, south, components))
        for choices in (multipliers, multipliers[::-1]) if len(multipliers) == len(components) else ():
            if orbit := _orbit(choices, shape[0], rng):
                numbers, used = orbit
                rows = np.diff(np.floor(np.outer(numbers, np.arange(shape[1] + 1)))).astype(np.int64)
                table = itertools.product(choices, _VALUES, _VALUES)
                domains = np.array([m.tiles & (north == n) & (south == s) for m, n, s in table])
                yield domains, (np.array(used)[:, None] * len(_VALUES) + rows[:-1]) * len(_VALUES) + rows[1:]


def _multipliers(
    edges: Indices, north: Indices, south: Indices, components: list[Flags]
) -> Iterator[_Multiplier]:
    """One for each component, until the first for which no factor and no values of its colors fit."""
    unit = np.eye(edges[:, WEST::2].max() + 1)
    for tiles in components:
        n, s = north[tiles], south[tiles]
        equations = np.column_stack([n, unit[edges[tiles, WEST]] - unit[edges[tiles, EAST]]])
        solution = np.linalg.lstsq(equations, s)[0]
        factor = float(solution[0])
        if np.abs(equations @ solution - s).max() > 1e-9 or factor < 1e-9 or np.ptp(n) == 0:
            return
        yield _Multiplier(tiles, factor, max(n.min(), s.min() / factor), min(n.max(), s.max() / factor))


def _orbit(
    choices: list[_Multiplier], rows: int, rng: np.random.Generator
) -> tuple[list[float], list[int]] | None:
    """`rows` + 1 numbers, each the one before times the first factor that takes it, and those choices."""
    for start in rng.uniform(0, max(_VALUES), _STARTS):
        numbers, used = [float(start)], []
        while fitting := [k for k, m in enumerate(choices) if m.low < numbers[-1] < m.high]:
            numbers.append(numbers[-1] * choices[fitting[0]].factor)
            used.append(fitting[0])
            if len(used) == rows + _STARTS:  # the first few may lie outside the part that recurs
                return numbers[_STARTS:], used[_STARTS:]
    return None
