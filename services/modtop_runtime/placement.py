"""Where the modules of a truss lie, and which way round. An orientation is a permutation of their bars.

A plan has a number for each cell: `OPEN`, `EMPTY`, or 1 + 8·type + orientation.
"""

from functools import cached_property

import numpy as np

from modtop._shared.array_types import Indices, Reals

OPEN, EMPTY = -1, 0
NO_TYPE, ANY_TYPE, ANY_ORIENTATION = -1, -2, -1
_WAYS = 8


def plan_of(types: Indices, orientations: Indices) -> Indices:
    """The plan with these types, of which `NO_TYPE` leaves a cell empty."""
    return np.where(types < 0, EMPTY, 1 + _WAYS * types + orientations)


def types_in(plan: Indices) -> Indices:
    """`NO_TYPE` for empty and open cells."""
    return (plan - 1) // _WAYS


def orientations_in(plan: Indices) -> Indices:
    """0 for empty and open cells."""
    return np.maximum(plan - 1, 0) % _WAYS


class Placement:
    """A plan, for modules whose bar b lies in the cell's slot `permutations[orientation, b]`.

    A field is [cells, slots], and modules are [types, slots].
    """

    def __init__(self, plan: Indices, permutations: Indices) -> None:
        self.plan, self.types, self._permutations = plan, types_in(plan), permutations
        self.filled = np.flatnonzero(plan > EMPTY)

    def counts(self, types: int = 0) -> Indices:
        """How often each type is placed, for at least so many `types`."""
        return np.bincount(self.types[self.filled], minlength=types)

    def scatter(self, modules: Reals) -> Reals:
        """The field that the modules make. It is 0 in empty and open cells."""
        field = np.zeros((len(self.plan), modules.shape[1]), dtype=modules.dtype)
        field[self.filled[:, None], self._slots] = modules[self.types[self.filled]]
        return field

    def gather(self, field: Reals, types: int) -> Reals:
        """The transpose of `scatter`: for each type, the sum of its cells, turned back."""
        slots = field.shape[1]
        entries = self.types[self.filled, None] * slots + np.arange(slots)
        sums = np.bincount(entries.ravel(), self.turned_back(field).ravel(), types * slots)
        return sums.reshape(types, slots).astype(np.float64, copy=False)

    def turned_back(self, field: Reals) -> Reals:
        """[filled cells, slots]: what each holds, in the order of its module's bars."""
        return field[self.filled[:, None], self._slots]

    @cached_property
    def _slots(self) -> Indices:
        return self._permutations[orientations_in(self.plan[self.filled])]
