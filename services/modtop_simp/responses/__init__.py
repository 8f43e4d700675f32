"""What is minimized or limited. Each response of a design is a value and a gradient."""

from typing import Protocol

from modtop._shared.array_types import Reals


class Response(Protocol):
    """One quantity of one design."""

    @property
    def value(self) -> float: ...

    @property
    def gradient(self) -> Reals:
        """[types, n, n]: the derivative by each density, summed over the instances of its module."""
        ...
