"""First iterates. Their forces are in equilibrium, and so are those of all that follow."""

import numpy as np

from modtop._shared.array_types import Reals
from modtop_convex_design.layout.band import BandFactors
from modtop_convex_design.layout.point import Point
from modtop_convex_design.layout.problem import Subproblem

# The shares of the spare volume and of the largest compliance that a start aims at.
_OF_VOLUME, _OF_COMPLIANCE = 0.9, 0.4
_SCALINGS = 4


def cold_start(problem: Subproblem, cap_multipliers: Reals | None = None) -> Point:
    """The elastic forces of an even design, in volumes halfway between even and fully stressed.

    `cap_multipliers` from an earlier solve tell which load cases matter.
    """
    layout, free = problem.layout, problem.free
    forces, spare = _even_design(problem)
    if cap_multipliers is not None:
        scales = problem.costs(cap_multipliers)[0]
    else:
        scales = 1 / layout.limits if layout.max_volume is None else layout.weights
    needs = np.sqrt(problem.by_group @ (scales[problem.cases] * forces**2))
    volumes = _volumes(problem, spare * (1 + needs / (needs[free].mean() or 1.0)) / 2)
    own = volumes[problem.groups]
    energies = forces**2 / own
    if cap_multipliers is None:
        cap_multipliers = _fair_multipliers(problem, volumes, energies)
    case_costs, volume_cost = problem.costs(cap_multipliers)
    products = volume_cost * np.where(free, volumes, volumes[free].mean())
    products /= np.bincount(problem.groups)
    energies += products[problem.groups] / case_costs[problem.cases]
    slacks = problem.caps - problem.totals(volumes, energies)
    return Point(
        volumes,
        forces,
        energies,
        np.where(slacks > 0, slacks, problem.caps),
        np.zeros(len(problem.loads)),
        products[problem.groups] / own,
        cap_multipliers,
        np.minimum(products[problem.bounded] / problem.bound_slacks(volumes), volume_cost),
    )


def warm_start(problem: Subproblem, before: Subproblem, last: Point, share: float) -> Point:
    """The `last` iterate of a problem with fewer groups, mixed with this `share` of a cold start.

    The mixture is that of Skajaa, Andersen and Ye (2013). New members get the allowance that they need.
    """
    cold = cold_start(problem, last.cap_multipliers)
    old_groups = before.chosen[problem.chosen]
    old_members, old_bounds = old_groups[problem.groups], old_groups[problem.bounded]
    warm = Point(*(np.zeros_like(part) for part in cold))
    warm.volumes[old_groups], warm.bound_multipliers[old_bounds] = last.volumes, last.bound_multipliers
    warm.forces[old_members], warm.energies[old_members] = last.forces, last.energies
    warm.cap_slacks[:], warm.cap_multipliers[:] = last.cap_slacks, last.cap_multipliers
    warm.displacements[:] = before.all_displacements(last.displacements)[problem.unknowns]
    case_costs, volume_cost = problem.costs(last.cap_multipliers)
    needed = (problem.strains @ warm.displacements) ** 2 / case_costs[problem.cases]
    unused = np.maximum(volume_cost - problem.by_group @ needed, 0) / np.bincount(problem.groups)
    warm.allowances[:] = needed + unused[problem.groups]
    warm.allowances[old_members] = last.allowances
    return Point(*((1 - share) * a + share * b for a, b in zip(warm, cold, strict=True)))


def _fair_multipliers(problem: Subproblem, volumes: Reals, energies: Reals) -> Reals:
    """Such that the volume costs as much as the weighted compliances, and as all limited ones."""
    layout, volume = problem.layout, volumes[problem.free].sum()
    cost = problem.objective(volumes, energies) if layout.max_volume is not None else volume
    compliances = np.maximum(problem.case_sums(energies), _OF_COMPLIANCE * layout.limits)
    of_cases = cost / (len(layout.cases) * compliances[problem.limited])
    return of_cases if layout.max_volume is None else np.append(of_cases, cost / volume)


def _volumes(problem: Subproblem, spare: Reals | float) -> Reals:
    return problem.lower + np.minimum(spare, _OF_VOLUME * (problem.upper - problem.lower))


def _even_design(problem: Subproblem) -> tuple[Reals, float]:
    """The forces if each group has the same volume above its least, and a volume that suits the limits."""
    layout = problem.layout
    if layout.max_volume is not None:
        spare = _OF_VOLUME * (layout.max_volume - layout.least_volume) / int(problem.free.sum())
        return elastic_forces(problem, _volumes(problem, spare)), spare
    stiffest = (problem.strains**2).sum(axis=1)[problem.free[problem.groups]].max()
    spare = max(float(case.loads @ case.loads) / case.max_compliance for case in layout.cases) / stiffest
    is_proportional = not len(problem.bounded) and problem.free.all()
    for _ in range(1 if is_proportional else _SCALINGS):
        volumes = _volumes(problem, spare)
        forces = elastic_forces(problem, volumes)
        excess = float((problem.case_sums(forces**2 / volumes[problem.groups]) / layout.limits).max())
        spare = float((volumes if excess > 1 else volumes - problem.lower)[problem.free].mean())
        spare *= excess / _OF_COMPLIANCE
    return forces, spare


def elastic_forces(problem: Subproblem, volumes: Reals) -> Reals:
    own = volumes[problem.groups]
    displacements = BandFactors(problem.stiffness(own), problem.bandwidth).solve(problem.loads)
    return np.asarray(own * (problem.strains @ displacements))
