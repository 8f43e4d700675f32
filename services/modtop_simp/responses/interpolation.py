"""What an element of intermediate density ρ counts for. Each law gives its values and their slopes."""

from modtop._shared.array_types import Reals

_WEIGHTLESS_BELOW = 0.15
_STABLE_BELOW = 0.04
"""Any higher, and designs escape buckling by leading their loads through gray."""
_RELAXATION = 0.3
_LEAST_PRESENCE = 1e-5


def mass(densities: Reals, penalty: float) -> tuple[Reals, Reals]:
    """About ρ, but near void it falls faster than the stiffness ρᵖ, so that void does not sag."""
    return _faded(densities, 1, penalty, _WEIGHTLESS_BELOW)


def prestress(densities: Reals, penalty: float) -> tuple[Reals, Reals]:
    """The factor on the geometric stiffness: about ρᵖ, but less near void, so that void does not buckle."""
    return _faded(densities, penalty, penalty, _STABLE_BELOW)


def presence(densities: Reals) -> tuple[Reals, Reals]:
    """The factor on the stress and the displacement of the solid: ρ / (ε(1 - ρ) + ρ), the ε-relaxation.

    A trace remains in void, so that a load cannot rest on void unnoticed.
    """
    divisor = _RELAXATION + (1 - _RELAXATION) * densities
    share = 1 - _LEAST_PRESENCE
    return _LEAST_PRESENCE + share * densities / divisor, share * _RELAXATION / divisor**2


def _faded(densities: Reals, power: float, penalty: float, knee: float) -> tuple[Reals, Reals]:
    """ρ^power · (1 + c)ρᵖ / (ρᵖ + c) with c = kneeᵖ."""
    c, stiffness = knee**penalty, densities**penalty
    fading = (1 + c) * stiffness / (stiffness + c)
    lower_power = densities ** (power - 1) * fading
    return lower_power * densities, lower_power * (power + penalty * c / (stiffness + c))
