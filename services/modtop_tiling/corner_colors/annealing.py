"""Simulated annealing of the colors for fixed bar forces.

A bar of volume v adds (length·force)² / v to the compliance. If the n sites of a kind share their bars,
and D is the sum of these squares in a slot, the best volumes give the compliance (Σ √(n·D))² / volume.
The sum, over all kinds and slots, is a plan's load path: with n = 1 it is Σ length·|force|. Recoloring
a corner changes few of its terms.
"""

from typing import NamedTuple

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_runtime.kernels import kernel
from modtop_tiling.corner_colors.sites import Incidence, Sites


class Moves(NamedTuple):
    """Each move adds a shift to a corner's color, if log(compliance) rises by less than its allowance."""

    corners: Indices
    shifts: Indices
    allowances: Reals


def anneal(sites: Sites, table: Reals, plan: Indices, moves: Moves) -> float:
    """Try the moves on the plan in turn, for the squares in `table` [sites, slots]. Gives its load path."""
    kinds = sites.kinds(plan)
    sums, load_paths = np.zeros((len(sites.kind_slots), table.shape[1])), np.zeros(len(sites.kind_slots))
    counts = np.bincount(kinds, minlength=len(sums))
    touched = np.empty((2, 2 * sites.most_at_a_corner))
    _anneal(
        sites.incidence,
        sites.colors,
        sites.kind_slots,
        table,
        plan,
        kinds,
        sums,
        counts,
        load_paths,
        moves,
        touched,
    )
    return float(load_paths.sum())


@kernel(_nrt=False)
def _anneal(
    incidence: Incidence,
    colors: int,
    kind_slots: Indices,
    table: Reals,
    plan: Indices,
    kinds: Indices,
    sums: Reals,
    counts: Indices,
    load_paths: Reals,
    moves: Moves,
    touched: Reals,
) -> None:
    """`sums` and `load_paths` start empty. `touched` takes the kinds that a move changes, and their terms."""
    corners, shifts, allowances = moves
    for site, kind in enumerate(kinds):
        for slot in range(kind_slots[kind]):
            sums[kind, slot] += table[site, slot]
    total = 0.0
    for kind in range(len(load_paths)):
        load_paths[kind] = _load_path(sums, kind, kind_slots[kind], counts[kind])
        total += load_paths[kind]
    for t in range(len(corners)):
        corner = corners[t]
        change, increase, count = (plan[corner] + shifts[t]) % colors - plan[corner], 0.0, 0
        _recolor(incidence, corner, change, kind_slots, table, kinds, sums, counts)
        for entry in range(incidence.starts[corner], incidence.starts[corner + 1]):
            new = kinds[incidence.sites[entry]]
            for kind in (new, new - change * incidence.strides[entry]):
                touched[0, count], touched[1, count] = kind, load_paths[kind]
                load_paths[kind] = _load_path(sums, kind, kind_slots[kind], counts[kind])
                increase, count = increase + load_paths[kind] - touched[1, count], count + 1
        if 2 * increase < allowances[t] * total:
            plan[corner], total = plan[corner] + change, total + increase
        else:
            _recolor(incidence, corner, -change, kind_slots, table, kinds, sums, counts)
            for entry in range(count - 1, -1, -1):
                load_paths[int(touched[0, entry])] = touched[1, entry]


@kernel(_nrt=False, forceinline=True)
def _recolor(
    incidence: Incidence,
    corner: int,
    change: int,
    kind_slots: Indices,
    table: Reals,
    kinds: Indices,
    sums: Reals,
    counts: Indices,
) -> None:
    """Move the sites at a corner, with their squared forces, to the kinds that its new color gives them."""
    for entry in range(incidence.starts[corner], incidence.starts[corner + 1]):
        site = incidence.sites[entry]
        old = kinds[site]
        new = kinds[site] = old + change * incidence.strides[entry]
        counts[old] -= 1
        counts[new] += 1
        for slot in range(kind_slots[old]):
            sums[old, slot] -= table[site, slot]
        for slot in range(kind_slots[old]):
            sums[new, slot] += table[site, slot]


@kernel(_nrt=False, fastmath=True)
def _load_path(sums: Reals, kind: int, slots: int, count: int) -> float:
    """Σ √(n·D) over a kind's slots. Single precision is enough for the roots, and much faster."""
    total = np.float32(0)
    for slot in range(slots):
        total += np.sqrt(np.float32(abs(sums[kind, slot])))
    return float(total * np.sqrt(np.float32(count)))
