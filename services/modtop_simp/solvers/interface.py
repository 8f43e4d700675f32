"""What every solver does: `factor(stiffness)` gives `solve(loads)`, which gives the displacements."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from modtop._shared.array_types import Flags, Indices, Reals

WarmStart = NDArray[np.float32]
Visited = TypeVar("Visited")

EXACT = 1e-13
"""The relative error in energy of the analyses whose results are reported."""


class IllConditioned(ArithmeticError):
    """The stiffness matrix is singular to working precision."""


class NotConverged(IllConditioned):
    """The steps of an iterative solver fell short of their tolerance."""


@dataclass(frozen=True)
class Entries:
    """`value[k]` at the freedom `local[k]` of `cell[k]`, in the given column."""

    cell: Indices
    local: Indices
    column: Indices
    value: Reals

    def where(self, chosen: Indices | Flags) -> "Entries":
        """Some of the entries."""
        return Entries(self.cell[chosen], self.local[chosen], self.column[chosen], self.value[chosen])


class Displacements(Protocol):
    """The solution for each column of the loads. It is never held whole, since that would fill the memory."""

    @property
    def steps(self) -> int:
        """The conjugate gradient steps that it took."""
        ...

    @property
    def warm_start(self) -> WarmStart | None:
        """What the solver would like back for a similar design."""
        ...

    def visit(self, function: Callable[[Indices, Reals], Visited]) -> list[Visited]:
        """Call `function(cells, fields)` on batches that cover all cells, perhaps on several threads.

        The fields are [cells, columns, axes, n + 1, n + 1], with one more n + 1 in space.
        """
        ...

    def residual_work(self, pairs: Indices) -> Reals:
        """λ·(f - Ku) for the columns [structures, cases, 2] of u and λ.

        Added to a·u, where Kλ = a, it leaves an error of second order in the residuals.
        """
        ...


class Solve(Protocol):
    def __call__(
        self, loads: Entries, columns: int, tolerance: float = EXACT, warm_start: WarmStart | None = None
    ) -> Displacements:
        """Solve to a relative error in energy of `tolerance`. No load may act on a held freedom."""
        ...


class Solver(Protocol):
    """A way to solve the equations of one model. The answer depends on the arguments alone."""

    def factor(self, stiffness: Reals) -> Solve:
        """Factor K for the relative stiffnesses [types, n, n]. That ends the use of earlier factors."""
        ...
