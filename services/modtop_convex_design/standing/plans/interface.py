"""What the search needs to know of plans. As it stands, the class is a truss without modules."""

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals


class Plans:
    """A plan gives each candidate bar a *variable*. Bars with the same one share their area, or its absence.

    `count` is the number of variables, and `choices` about that of the plans one change away from a plan.
    `existing_areas` [variables] are set if the modules exist already.
    """

    existing_areas: Reals | None = None
    choices = 0

    def __init__(self, groups: Indices) -> None:
        self._groups, self.count = groups, int(groups.max()) + 1

    def variables(self, plan: Indices) -> Indices:
        """[bars], with -1 for the bars of empty cells."""
        return self._groups

    def placed(self, plan: Indices) -> Flags:
        """[variables]: those that have a bar under this plan."""
        return np.bincount(self.variables(plan) + 1, minlength=self.count + 1)[1:] > 0

    def bar_areas(self, plan: Indices, areas: Reals) -> Reals:
        """[bars] from the variables' `areas`."""
        return np.append(areas, 0)[self.variables(plan)]

    def largest_areas(self, plan: Indices, bar_areas: Reals) -> Reals:
        """[variables]: the largest of each one's `bar_areas`."""
        areas = np.zeros(self.count + 1)
        np.maximum.at(areas, self.variables(plan), bar_areas)
        return areas[:-1]

    def first(self, random: np.random.Generator) -> Indices:
        """Any plan that keeps what the problem gives."""
        return np.zeros(0, dtype=np.int64)

    def suited(self, plan: Indices | None, needed: Reals, random: np.random.Generator) -> Indices:
        """A plan, near the given one if any, that ties bars with like `needed` areas [bars]."""
        return self.first(random)

    def changed(self, plan: Indices, random: np.random.Generator) -> Indices:
        """A plan with one small change."""
        return plan

    def shortfall(self, plan: Indices) -> int:
        """The number of modules that the plan calls for and may not have."""
        return 0

    def made_rigid(self, present: Flags, allowed: Flags, random: np.random.Generator) -> Flags | None:
        """With more of the `allowed` variables, so that each module is one rigid piece, or None."""
        return present

    def splices(self, present: Flags) -> Indices:
        """[count, 2]: the variables that run through a joint of their module as one member."""
        return np.zeros((0, 2), dtype=np.int64)

    def allows(self, plan: Indices) -> bool:
        """Whether a plan of the right length, with no negative entry, is one of these."""
        return True
