"""What the check of a truss or of a frame finds."""

import math
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Indices, Reals

_NOISE = 1e-10  # of the largest stress
_FAR_BEYOND = 1e3


@dataclass(frozen=True)
class Mode:
    """The `nodal` motion [nodes, axes], with a frame's motion `along_members` [members, stations, 2].

    Or else one pin-ended `member` bows, while the nodes stay.
    """

    nodal: Reals
    load_case: int = 0
    member: int | None = None
    along_members: Reals | None = None


@dataclass(frozen=True)
class Findings:
    """A factor is infinite where nothing buckles. `stresses` and `euler_ratios` are [cases, members].

    A truss's stresses are positive in tension. `displacements` [cases] are the largest along any axis.
    """

    mechanisms: int
    loose_nodes: Indices
    buckling_factor: float
    global_factor: float
    mode: Mode | None
    stresses: Reals
    euler_ratios: Reals
    displacements: Reals


def euler_ratios(forces: Reals, modulus: float, inertias: Reals, lengths: Reals) -> Reals:
    """The compression in `forces` [cases, members] over π²·E·I / L²."""
    return np.maximum(-forces, 0) * lengths**2 / (math.pi**2 * modulus * inertias)


def without_noise(forces: Reals, stresses: Reals) -> Reals:
    """The forces [cases, members], less those that are rounding beside their case's `stresses`."""
    return np.where(abs(stresses) > _NOISE * abs(stresses).max(axis=1, keepdims=True, initial=0), forces, 0)


def buckling_ceiling(strains: Reals, ratios: Reals) -> float:
    """A factor past which the whole's buckling is of no interest, or 0 if none of the `strains` shortens."""
    if not ratios.any():
        return 0.0
    return _FAR_BEYOND / min(float(ratios.max()), -float(strains.min()))


def first_to_buckle(
    ratios: Reals, global_factor: float, global_mode: Mode | None, points: Reals
) -> tuple[float, Mode | None]:
    """The whole, or the worst of the pin-ended members with these Euler `ratios` [cases, members]."""
    if not ratios.any() or global_factor <= 1 / ratios.max():
        return global_factor, global_mode
    case, member = np.unravel_index(ratios.argmax(), ratios.shape)
    return 1 / float(ratios.max()), Mode(np.zeros_like(points), int(case), int(member))
