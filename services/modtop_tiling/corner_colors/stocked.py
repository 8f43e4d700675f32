"""Simulated annealing of the colors for fixed bar forces, when the parts exist already.

A part's compliance at a site is Σ (length·force)² / volume over its bars, so a move looks up a few
numbers. An absent bar counts as a thin one, because the force that it was to carry may find another way.
"""

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_runtime.kernels import kernel
from modtop_tiling.corner_colors.annealing import Moves
from modtop_tiling.corner_colors.sites import Incidence, Sites

_THIN = 0.03
"""What every bar gains, as a share of the mean volume of the bars that exist."""
_EXCESS = 10.0
"""What the share by which a plan is too heavy adds to the logarithm of its compliance."""
_MISSING = 4.0
"""What a site without a part adds to it, in even shares of a corner."""


def anneal_from_stock(sites: Sites, table: Reals, plan: Indices, moves: Moves, max_volume: float) -> float:
    """Try the moves on the plan in turn, for the squared forces in `table` [sites, slots].

    Gives the logarithm of its compliance, with the penalties.
    """
    stocks = [family.stock for family in sites.families if family.stock]
    existing = np.concatenate([stock.volumes[stock.volumes > 0] for stock in stocks])
    thin = _THIN * existing.mean()
    # Column 0 stands for a missing part, and counts like the worst.
    parts, volumes = np.zeros(len(sites.kind_slots), dtype=np.int64), np.zeros(len(sites.kind_slots))
    compliances, first = np.zeros((len(table), 1 + max(len(stock.colors) for stock in stocks))), 0
    spare = np.full(len(parts), len(table))
    for family, stock in zip(sites.families, stocks, strict=True):
        if len(family.corners):
            kinds = sites.first_kinds[first] + stock.colors @ sites.colors ** np.arange(stock.colors.shape[1])
            parts[kinds], volumes[kinds] = 1 + np.arange(len(kinds)), stock.volumes.sum(axis=1) / max_volume
            if stock.counts is not None:
                spare[kinds] = stock.counts
            own = slice(first, first := first + len(family.corners))
            compliances[own, 1 : 1 + len(kinds)] = (
                table[own, : family.bars.shape[1]] @ (thin / (stock.volumes + thin)).T
            )
    compliances[:, 0] = compliances.max(axis=1)
    kinds = sites.kinds(plan)
    spare[parts == 0] = 0
    spare -= np.bincount(kinds, minlength=len(spare))
    _anneal(sites.incidence, sites.colors, compliances, parts, volumes, spare, plan, kinds, moves)
    compliance, missing = compliances[np.arange(len(kinds)), parts[kinds]].sum(), -spare[spare < 0].sum()
    return float(np.log(compliance) + _EXCESS * max(volumes[kinds].sum(), 1) + _MISSING * missing)


@kernel(_nrt=False)
def _anneal(
    incidence: Incidence,
    colors: int,
    compliances: Reals,
    parts: Indices,
    volumes: Reals,
    spare: Indices,
    plan: Indices,
    kinds: Indices,
    moves: Moves,
) -> None:
    """`spare` is how many parts of each kind the plan leaves over, and negative if it lacks some."""
    compliance, volume = 0.0, 0.0
    for site, kind in enumerate(kinds):
        compliance, volume = compliance + compliances[site, parts[kind]], volume + volumes[kind]
    for t in range(len(moves.corners)):
        corner = moves.corners[t]
        change = (plan[corner] + moves.shifts[t]) % colors - plan[corner]
        new_compliance, new_volume, more_missing = compliance, volume, 0
        for entry in range(incidence.starts[corner], incidence.starts[corner + 1]):
            site = incidence.sites[entry]
            old, new = kinds[site], kinds[site] + change * incidence.strides[entry]
            new_compliance += compliances[site, parts[new]] - compliances[site, parts[old]]
            new_volume += volumes[new] - volumes[old]
            more_missing += _exchange(spare, old, new)
        increase = np.log(new_compliance / compliance) + _EXCESS * (max(new_volume, 1) - max(volume, 1))
        if increase + _MISSING * more_missing / len(plan) < moves.allowances[t]:
            plan[corner], compliance, volume = plan[corner] + change, new_compliance, new_volume
            for entry in range(incidence.starts[corner], incidence.starts[corner + 1]):
                kinds[incidence.sites[entry]] += change * incidence.strides[entry]
        else:
            for entry in range(incidence.starts[corner], incidence.starts[corner + 1]):
                old = kinds[incidence.sites[entry]]
                _exchange(spare, old + change * incidence.strides[entry], old)


@kernel(_nrt=False)
def _exchange(spare: Indices, old: int, new: int) -> int:
    """Put back a part of one kind and take one of another. Gives how many more are then missing."""
    relieved = spare[old] < 0
    spare[old] += 1
    spare[new] -= 1
    return int(spare[new] < 0) - int(relieved)
