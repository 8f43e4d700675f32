"""Updates: from the gradients at one design to the next design."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from modtop._shared.array_types import Reals


@dataclass(frozen=True)
class Constraint:
    """A limit, linearized: a step s of the variables keeps it if gradient·s ≤ slack.

    A soft limit gives way by `softness` times its multiplier, as it does under a quadratic penalty.
    """

    slack: float
    gradient: Reals
    softness: float = 0.0


class Update(Protocol):
    def __call__(
        self,
        variables: Reals,
        objective_gradient: Reals,
        constraints: Sequence[Constraint],
        bounds: tuple[Reals, Reals],
        iteration: int,
    ) -> Reals:
        """The next variables, within their lower and upper `bounds`."""
        ...
