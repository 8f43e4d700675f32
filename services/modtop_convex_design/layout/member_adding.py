"""Bars on demand, after Gilbert and Tyas (2003): start from the short bars, and add the overstrained ones.

A set of bars is solved only until the bars outside it account for most of the gap.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.sparse import csc_array

from modtop._shared.array_types import Flags, Reals
from modtop_convex_design.layout.band import factor_bytes
from modtop_convex_design.layout.bounds import VirtualState
from modtop_convex_design.layout.newton import advance
from modtop_convex_design.layout.point import Point
from modtop_convex_design.layout.problem import Layout, LayoutCase, Reserve, Subproblem
from modtop_convex_design.layout.start import cold_start, warm_start
from modtop_runtime.sparse import symmetric_factors

# With no more groups than this, all take part from the start.
_FEW = 400
# The first bars are up to this many times as long as the shortest at one of their unknowns.
_FIRST_REACH = 2.3
# A stiffness is singular if it is indefinite without this share of its diagonal.
_LOOSE = 1e-12
# Bars are added once the gap of those at hand is this share of what the others take off the bound.
_SOLVED = 0.3
# The most that the set grows by at a time, as a share of itself.
_GROWTH = 0.3
# Bars that are nearly overstrained join too: those short of it by this share of what the bound loses, or by
# the margin. Each addition costs iterations, and the late ones most.
_NEAR, _MARGIN = 0.3, 0.03
_FEASIBLE = 1e-7
# The path ends if this many iterations have not halved the gap.
_PATIENCE = 12
_BYTES_PER_MEMBER, _BYTES_PER_COUPLING = 800, 60


@dataclass(frozen=True)
class Iterate:
    """`volumes` [groups] have at most this `objective`, which is None if they may break a limit.

    No design is below the `bound`, and none exists if that is infinite. `working` groups took part.
    """

    volumes: Reals
    objective: float | None
    bound: float
    working: int


def optimize_layout(layout: Layout, first: Flags, reserve: Reserve = lambda _: None) -> Iterator[Iterate]:
    """Iterates from the `first` groups on, until they get no better. The caller stops when it has enough.

    Some group must be free, and a `max_volume` must leave room above the least volumes.
    """
    try:
        yield from _iterates(layout, first, reserve)
    except (ArithmeticError, np.linalg.LinAlgError):
        return


def short_groups(layout: Layout) -> Flags | None:
    """Groups of short bars that leave no mechanism, with all that cannot vanish. None if there are none."""
    possible = layout.upper > 0
    cases = list({id(case.strains): case for case in layout.cases}.values())
    reaches = np.full(len(possible), np.inf if len(possible) > _FEW else 0.0)
    for case in cases:
        groups, unknowns = np.repeat(case.groups, np.diff(case.strains.indptr)), case.strains.indices
        lengths, shortest = layout.lengths[groups], np.full(len(case.loads), np.inf)
        np.minimum.at(shortest, unknowns, np.where(layout.free[groups], lengths, np.inf))
        np.minimum.at(reaches, groups, lengths / shortest[unknowns])
    reach = _FIRST_REACH
    while True:
        chosen = possible & ((reaches <= reach) | (layout.lower > 0))
        if all(_is_rigid(case, chosen) for case in cases):
            return chosen
        if np.array_equal(chosen, possible):
            return None
        reach = max(1.5 * reach, float(reaches[possible & ~chosen].min()))


def _is_rigid(case: LayoutCase, chosen: Flags) -> bool:
    strains = case.within(chosen).strains
    stiffness = strains.T @ scipy.sparse.diags_array(1 / (strains**2).sum(axis=1)) @ strains
    try:
        factors = symmetric_factors(
            csc_array(stiffness - _LOOSE * scipy.sparse.diags_array(stiffness.diagonal()))
        )
    except RuntimeError:
        return False
    return np.array_equal(factors.perm_r, factors.perm_c) and bool((factors.U.diagonal() > 0).all())


def _iterates(layout: Layout, first: Flags, reserve: Reserve) -> Iterator[Iterate]:
    problem = _subproblem(layout, first, reserve)
    point = cold_start(problem)
    gaps: list[float] = []
    while len(gaps) <= _PATIENCE or gaps[-1] < gaps[-1 - _PATIENCE] / 2:
        point, gap = advance(problem, point)
        gaps.append(gap)
        case_costs, volume_cost = problem.costs(point.cap_multipliers)
        state = VirtualState(layout, problem.all_displacements(point.displacements), case_costs)
        bound, own_bound = state.bound(), state.bound(problem.chosen)
        objective = problem.objective(point.volumes, point.energies)
        yield Iterate(
            problem.all_volumes(point.volumes),
            objective if _is_feasible(problem, point) else None,
            bound,
            int(problem.free.sum()),
        )
        if math.isinf(bound):
            return
        if max(gap, objective - own_bound) < _SOLVED * (own_bound - bound):
            lost = 1.0 if math.isinf(own_bound) else 1 - bound / own_bound
            added = _overstrained(problem, state.densities, volume_cost * (1 - max(_NEAR * lost, _MARGIN)))
            if added.any():
                before, problem = problem, _subproblem(layout, problem.chosen | added, reserve)
                point, gaps = warm_start(problem, before, point, lost), []


def _subproblem(layout: Layout, chosen: Flags, reserve: Reserve) -> Subproblem:
    entries = sum(
        np.bincount(case.groups, np.diff(case.strains.indptr), len(chosen)) for case in layout.cases
    )
    unknowns = sum(len(case.loads) for case in layout.cases)
    couplings = min(float(np.square(np.asarray(entries)[chosen]).sum()), unknowns**2)
    members = sum(int(chosen[case.groups].sum()) for case in layout.cases)
    sparse_bytes = _BYTES_PER_MEMBER * members + _BYTES_PER_COUPLING * couplings
    reserve(sparse_bytes)
    problem = Subproblem(layout, chosen)
    reserve(sparse_bytes + factor_bytes(len(problem.loads), problem.bandwidth))
    return problem


def _is_feasible(problem: Subproblem, point: Point) -> bool:
    imbalance = np.abs(problem.equilibrium @ point.forces - problem.loads).max()
    within = problem.totals(point.volumes, point.energies) <= problem.caps * (1 + _FEASIBLE)
    return bool(within.all() and imbalance <= _FEASIBLE * np.abs(problem.loads).max())


def _overstrained(problem: Subproblem, densities: Reals, threshold: float) -> Flags:
    """The groups outside the problem whose energy density is above the threshold, the worst first."""
    candidates = np.flatnonzero((densities > threshold) & problem.layout.free & ~problem.chosen)
    most = max(round(_GROWTH * len(problem.lower)), _FEW)
    added = np.zeros_like(problem.chosen)
    added[candidates[np.argsort(-densities[candidates], kind="stable")[:most]]] = True
    return added
