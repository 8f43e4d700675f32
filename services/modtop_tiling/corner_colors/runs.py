"""One run of the annealing: its squared forces, its start and its schedule."""

from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_tiling.corner_colors.annealing import Moves, anneal
from modtop_tiling.corner_colors.sites import Sites
from modtop_tiling.corner_colors.stocked import anneal_from_stock

_DISCOUNT = 0.03


@dataclass(frozen=True)
class Run:
    """The settings of `AnnealingRun`, with its squared forces [bars] already blended."""

    squared_forces: Reals
    noise: float
    start: Indices | None
    kick: int
    sweeps: int
    first_temperature: float
    last_temperature: float
    seed: int
    attempts: int
    periodic: bool


def comparable(squared_forces: Reals) -> Reals:
    """Each row scaled to a load path of 1, so that all have the same compliance with bars sized freely."""
    squared_forces = squared_forces / squared_forces.max(axis=1, keepdims=True)
    return squared_forces / np.sqrt(squared_forces).sum(axis=1, keepdims=True) ** 2  # type: ignore[no-any-return]


def propose(sites: Sites, given: Indices, run: Run, max_volume: float) -> list[Indices]:
    """The plans of the run's attempts, the best first. `given` has -1 for the free corners."""
    random, free = np.random.default_rng(run.seed), np.flatnonzero(given < 0)
    plans = [np.where(given < 0, _start(sites, run, random), given) for _ in range(run.attempts)]
    if not len(free) or sites.colors == 1:
        return plans
    squared_forces, count = (
        sites.by_slot(run.squared_forces / run.squared_forces.max()),
        run.sweeps * len(free),
    )
    temperatures = np.geomspace(run.first_temperature, run.last_temperature, count) / len(given)
    corners, scores = np.tile(random.permutation(free), run.sweeps), []
    for plan in plans:
        table = squared_forces * np.exp(run.noise * random.standard_normal((len(squared_forces), 1)))
        if run.kick:
            kicked = _neighborhood(sites, free, run.kick, random)
            plan[kicked] = (plan[kicked] + random.integers(1, sites.colors, len(kicked))) % sites.colors
            table[sites.around(kicked)] *= _DISCOUNT
        shifts = random.integers(1, sites.colors, count)
        moves = Moves(corners, shifts, temperatures * random.standard_exponential(count))
        if sites.families[0].stock:
            scores.append(anneal_from_stock(sites, table, plan, moves, max_volume))
        else:
            scores.append(anneal(sites, table, plan, moves))
    return [plans[attempt] for attempt in np.argsort(scores, kind="stable")]


def _start(sites: Sites, run: Run, random: np.random.Generator) -> Indices:
    if run.start is not None:
        return run.start
    if run.periodic:
        return random.integers(sites.colors, size=(2, 2))[tuple(sites.places.T % 2)]  # type: ignore[no-any-return]
    return random.integers(sites.colors, size=len(sites.places))


def _neighborhood(sites: Sites, free: Indices, size: int, random: np.random.Generator) -> Indices:
    """Up to `size` free corners, grown from a random one through the sites that they share."""
    chosen = random.choice(free, 1)
    while len(chosen) < size:
        border = np.setdiff1d(np.intersect1d(sites.corners_of(sites.around(chosen)), free), chosen)
        if not len(border):
            break
        more = min(size - len(chosen), len(border), 1 + len(chosen) // 2)
        chosen = np.append(chosen, random.choice(border, more, replace=False))
    return chosen
