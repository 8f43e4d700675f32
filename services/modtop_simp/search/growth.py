"""A non-modular design that is optimized while its cells are pulled together into a few types.

Clustering a finished design gives poor plans, since that design never had a reason to repeat itself.
"""

import time
from dataclasses import replace

import numpy as np

from modtop._shared.array_types import Reals
from modtop_simp.optimizer import Optimizer, rounded_down
from modtop_simp.search.clusters import Grouping, drawn_modules
from modtop_simp.search.rules import Rules

_FIRST_PULL, _LAST_PULL = 0.01, 0.6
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
    modules, found = drawn_modules(cells, known, count, rules.orientations, random), None
    for pull in np.geomspace(_FIRST_PULL, _LAST_PULL, iterations):
        state, _ = optimizer.advance(state)
        cells = state.variables.reshape(len(start), -1).astype(np.float64)
        if (grouping := rules.nearest(cells, modules)) is None:
            modules = drawn_modules(cells, known[:0], count, rules.orientations, random)
            continue
        modules = rules.imposed(grouping, grouping.means(cells, modules))
        found = grouping, modules
        if time.monotonic() >= deadline:
            break
        pulled = np.maximum(cells + pull * (grouping.spread(modules) - cells), _LEAST_DENSITY)
        state = replace(state, variables=rounded_down(optimizer.regions.impose(pulled.reshape(start.shape))))
        if len(unused := np.setdiff1d(np.arange(count), grouping.types)):
            modules = modules.copy()
            kept = np.delete(modules, unused, axis=0)
            modules[unused] = drawn_modules(cells, kept, count, rules.orientations, random)[len(kept) :]
    return found
