"""The motions of a layout that strain no member."""

import numpy as np

from modtop._shared.array_types import Reals
from modtop_convex_design.standing.mechanics.members import Factors, Members

_WEAK_SPRING = 1e-12
_LEFT_OVER = 1e-7
_RANDOM = np.random.default_rng(0).normal(size=10_007)


def any_mechanism(members: Members) -> Reals | None:
    """A motion [nodes, axes] that strains nothing, or None if the layout is stable."""
    return _free_part(members, np.resize(_RANDOM, (members.unknowns + 1, 1)))


def driven_mechanism(members: Members) -> Reals | None:
    """Such a motion on which some load works."""
    loads = members.on_unknowns(members.ground.free_loads)
    loads /= np.abs(loads).max(axis=0, initial=1e-300)
    return _free_part(members, loads @ np.resize(1 + _RANDOM**2, (loads.shape[1], 1)))


def inner_mechanism(members: Members) -> Reals | None:
    """Such a motion of a plane part without supports, other than its motions as a rigid body."""
    x, y = members.ground.points.T
    rigid = members.on_unknowns(np.array([[0 * x + 1, 0 * y], [0 * x, 0 * y + 1], [-y, x]]).swapaxes(1, 2))
    forces = np.resize(_RANDOM, (members.unknowns + 1, 1))
    return _free_part(members, forces - rigid @ np.linalg.lstsq(rigid, forces)[0])


def _free_part(members: Members, forces: Reals) -> Reals | None:
    """With unit members on weak springs ε, (ε·K⁻¹)² keeps the part of the forces that no member can take."""
    band = members.matrix(members.along, np.ones(len(members)))
    if members.ground.springs.any():
        band += members.nodal_matrix(np.sign(members.ground.springs))
    band[0] += _WEAK_SPRING
    factors = Factors(band)
    left = _WEAK_SPRING**2 * factors.solve(factors.solve(forces))
    if factors.is_definite and np.abs(left).max() <= _LEFT_OVER * np.abs(forces).max():
        return None
    return members.on_nodes(left / np.abs(left).max())[..., 0]
