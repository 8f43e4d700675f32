"""A non-modular design that is optimized while its cells are pulled together into a few types.

Clustering a finished design gives poor plans, since that design never had a reason to repeat itself.

Each iteration updates all cells, gives each its nearest type and orientation, sets each type to the mean of
its cells, and moves the cells toward their types. As in the alternating direction method of multipliers,
every cell also keeps an offset that sums up how it has differed from its type. A cell that keeps pulling
one way thus ends up with another type, although it is held close to its present one.
"""

import time
from dataclasses import replace

import numpy as np

from modtop._shared.array_types import Reals
from modtop_simp.optimizer import Optimizer, rounded_down
from modtop_simp.search.clusters import Grouping, drawn_modules
from modtop_simp.search.rules import Rules

FIRST_PULL, LAST_PULL = 0.01, 0.6
_OFFSET_RATE, MEMORY = 0.3, 0.9
_LEAST_DENSITY = 0.02
"""An empty cell keeps a trace of material, from which a member can still grow."""


def grow(
    optimizer: Optimizer,
    rules: Rules,
    start: Reals,
    known: Reals,
    count: int,
    iterations: int,
    seed: int,
    deadline: float,
) -> tuple[Grouping, Reals] | None:
    """A grouping of the cells [cells, n, n] into at most `count` types, and their densities [types, n²].

    None if the regions did not fit into so few types.
    """
    random, state = np.random.default_rng(seed), optimizer.start(start)
    cells = state.variables.reshape(len(start), -1).astype(np.float64)
    modules, found = drawn_modules(cells, known, count, rules.sources, random), None
    offsets = np.zeros_like(cells)
    for pull in np.geomspace(FIRST_PULL, LAST_PULL, iterations):
        state, _ = optimizer.advance(state)
        cells = state.variables.reshape(len(start), -1).astype(np.float64)
        if (grouping := rules.nearest(cells + offsets, modules)) is not None:
            modules = rules.imposed(grouping, grouping.means(cells + offsets, modules).clip(0, 1))
            found = grouping, modules
            cells, offsets = pulled(cells, grouping.spread(modules), offsets, pull)
            variables = rounded_down(optimizer.regions.impose(cells.reshape(start.shape)))
            state = replace(state, variables=variables)
        if time.monotonic() >= deadline:
            break
        # A type without a cell is drawn anew, and so are all if the regions did not fit.
        used = np.intersect1d(np.arange(count), [] if grouping is None else grouping.types).astype(np.int64)
        if len(used) < count:
            drawn = drawn_modules(cells, modules[used], count, rules.sources, random)
            modules = drawn[np.argsort(np.append(used, np.setdiff1d(np.arange(count), used)))]
    return found


def pulled(
    cells: Reals, aims: Reals, offsets: Reals, pull: float, memory: float = MEMORY
) -> tuple[Reals, Reals]:
    """The cells' densities, moved toward their aims by the share `pull`, and their new offsets."""
    offsets = memory * (offsets + _OFFSET_RATE * (cells - aims))
    return np.clip(cells + pull * (aims - offsets - cells), _LEAST_DENSITY, 1), offsets
