"""A first plan: a gray design is optimized while each cell is pulled toward the pose that it is assigned."""

import time
from dataclasses import replace

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_simp.cells.resampling import resample
from modtop_simp.existing.supply import Supply
from modtop_simp.optimizer import Optimizer, rounded_down
from modtop_simp.search.growth import FIRST_PULL, LAST_PULL, MEMORY, pulled

_FORBIDDEN = 1e6
"""The cost of a pose that a cell should not have. A mean squared difference of densities is at most 1."""
_LARGEST_PRICE = 4.0
_BISECTIONS, _PRICE_ROUNDS = 16, 3
_DOUBT = 0.5
"""The spread of the random factors on the losses by which types are dropped, so that starts differ."""


def grown_plan(
    optimizer: Optimizer,
    supply: Supply,
    start: Reals,
    iterations: int,
    random: np.random.Generator,
    deadline: float,
) -> tuple[Indices, float]:
    """A plan that about keeps the limits, and the objective of the gray design before any pull."""
    state, looks = optimizer.start(start), resample(supply.pictures.astype(np.float64), start.shape[1])
    pulls = np.append(np.zeros(iterations // 3 + 1), np.geomspace(FIRST_PULL, LAST_PULL, iterations * 2 // 3))
    allowed, objective, offsets = None, 0.0, np.zeros_like(start)
    # Offsets let cells change their poses together. In the plane, exact exchanges make up for them.
    memory = MEMORY if start.ndim == 4 else 0
    for pull in pulls:
        state, line = optimizer.advance(state)
        objective = objective if pull else line.objective
        if time.monotonic() >= deadline:
            break
        if pull:
            cells = state.variables.astype(np.float64)
            costs = _costs(cells + offsets, looks, supply)
            allowed = _chosen_types(costs, supply, random) if allowed is None else allowed
            aims = looks[assigned(costs + _FORBIDDEN * ~allowed, supply)]
            cells, offsets = pulled(cells, aims, offsets, pull, memory)
            state = replace(state, variables=rounded_down(optimizer.regions.impose(cells)))
    costs = _costs(state.variables.astype(np.float64) + offsets, looks, supply)
    allowed = _chosen_types(costs, supply, random) if allowed is None else allowed
    return assigned(costs + _FORBIDDEN * ~allowed, supply), objective


def assigned(costs: Reals, supply: Supply) -> Indices:
    """Each cell's cheapest pose of `costs` [cells, poses], under prices for the volume and the stock.

    The price of the volume is negative if that fills it better.
    """
    costs, fill = np.where(supply.admissible, costs, np.inf), supply.usable_fill()
    low, high = -_LARGEST_PRICE, _LARGEST_PRICE
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        plan = _within_stock(costs + middle * supply.fills, supply)
        low, high = (middle, high) if supply.fills[plan].mean() > fill else (low, middle)
    return _within_stock(costs + high * supply.fills, supply)


def _within_stock(costs: Reals, supply: Supply) -> Indices:
    """Each module that runs out goes to the cells that would lose most without it."""
    costs, plan = costs.copy(), costs.argmin(axis=1)
    for _ in range(_PRICE_ROUNDS * len(supply.stock)):
        excess = supply.used(plan)[1:] - supply.stock
        if excess.max() <= 0:
            break
        own = supply.types == excess.argmax()
        holders = np.flatnonzero(own[plan])
        losses = costs[holders][:, ~own].min(axis=1) - costs[holders, plan[holders]]
        leaving = holders[np.argsort(losses, kind="stable")[: excess.max()]]
        costs[np.ix_(leaving, own)] += 2 * _FORBIDDEN
        plan[leaving] = costs[leaving].argmin(axis=1)
    return np.asarray(plan)


def _costs(cells: Reals, looks: Reals, supply: Supply) -> Reals:
    """[cells, poses]: the mean squared difference of densities, less a term that no pose changes."""
    cells, looks = cells.reshape(len(cells), -1), looks.reshape(len(looks), -1)
    differences = (np.square(looks).sum(axis=1) - 2 * cells @ looks.T) / looks.shape[1]
    return np.asarray(differences + _FORBIDDEN * ~supply.admissible)


def _chosen_types(costs: Reals, supply: Supply, random: np.random.Generator) -> Flags:
    """[poses]: those that remain if the least missed type is dropped until few enough are left."""
    types = np.unique(supply.types)
    if len(types) - 1 <= supply.most_types:
        return np.ones(len(supply.types), bool)
    by_type = np.column_stack([costs[:, supply.types == number].min(axis=1) for number in types])
    doubts = random.lognormal(0, _DOUBT, len(types))
    while len(types) - 1 > supply.most_types:
        first, second = np.partition(by_type, 1, axis=1)[:, :2].T
        missed = np.bincount(by_type.argmin(axis=1), second - first, len(types)) + 1e-3
        kept = np.arange(len(types)) != 1 + (missed * doubts)[1:].argmin()
        types, by_type, doubts = types[kept], by_type[:, kept], doubts[kept]
    return np.isin(supply.types, types)
