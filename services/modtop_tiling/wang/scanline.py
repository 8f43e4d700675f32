"""Random tilings of a stochastic set: each tile is drawn among those that fit its north and west."""

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_tiling.wang.tile_sets import EAST, NORTH, SOUTH, WEST


def scanline(edges: Indices, odds: Reals, shape: tuple[int, int], rng: np.random.Generator) -> Indices:
    """The cells of an antidiagonal do not depend on each other, so they are drawn together."""
    rows, columns = shape
    free = int(edges.max()) + 1  # the color beyond the border, which every tile fits
    first, last, candidates, ladder = _candidates(edges, odds, free)
    south, east = np.append(edges[:, SOUTH], free) * (free + 1), np.append(edges[:, EAST], free)
    grid = np.full((rows + 1, columns + 1), len(edges))
    flat, width = grid.ravel(), columns + 1
    for diagonal in range(2, rows + columns + 1):
        cells = np.arange(max(1, diagonal - columns), min(rows, diagonal - 1) + 1) * columns + diagonal
        asked = south[flat[cells - width]] + east[flat[cells - 1]]
        rung = np.searchsorted(ladder, first[asked] + rng.random(len(cells)), side="right")
        flat[cells] = candidates[np.minimum(rung, last[asked])]
    return grid[1:, 1:]


def _candidates(edges: Indices, odds: Reals, free: int) -> tuple[Indices, Indices, Indices, Reals]:
    """The tiles that fit, grouped by what is asked: north * (free + 1) + west.

    Gives each group's first and last place among the candidates, the candidates, and for each of them
    the first place of its group plus the group's cumulative probability.
    """
    north, west = edges[:, NORTH], edges[:, WEST]
    anything = np.full_like(north, free)
    asked = np.concatenate([n * (free + 1) + w for n in (north, anything) for w in (west, anything)])
    order = np.argsort(asked, kind="stable")
    candidates = order % len(edges)
    bounds = np.searchsorted(asked[order], np.arange((free + 1) ** 2 + 1))
    group = asked[order]
    shares = np.maximum(odds[candidates], np.finfo(np.float64).tiny)
    climbed = np.cumsum(shares / np.bincount(group, shares)[group])
    before = np.append(0.0, climbed)[bounds[group]]
    return bounds[:-1], bounds[1:] - 1, candidates, bounds[group] + np.minimum(climbed - before, 1.0)
