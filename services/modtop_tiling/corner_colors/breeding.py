"""The operators of the genetic algorithm."""

import numpy as np

from modtop._shared.array_types import Indices


def breed(parents: Indices, given: Indices, colors: int, children: int, seed: int) -> Indices:
    """Children [children, corners] of parents that are sorted best first, or random ones without parents.

    Each has two parents, the winners of tournaments of two, takes each color from either, and changes
    each of its n free colors with probability 1/n.
    """
    random, shape = np.random.default_rng(seed), (children, len(given))
    if not len(parents):
        return np.where(given < 0, random.integers(colors, size=shape), given)
    mothers, fathers = parents[random.integers(len(parents), size=(2, 2, children)).min(axis=0)]
    plans = np.where(random.random(shape) < 0.5, mothers, fathers)
    mutated = random.random(shape) * (given < 0).sum() < 1
    plans = (plans + mutated * random.integers(1, max(colors, 2), shape)) % colors
    return np.where(given < 0, plans, given)
