"""Adds bars until a layout has no mechanism, and takes away those that it can do without.

Bars come and go by their *variable*: all bars with one variable share their area, or are absent together.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_convex_design.standing.mechanics.members import Members
from modtop_convex_design.standing.problem import Effort, GroundStructure

_MOVING = 1e-4


@dataclass(frozen=True)
class Bracing:
    """`variables` [bars] is -1 for a bar that cannot be present. Flags are by variable.

    `mechanism` gives a motion [nodes, axes] that must be stopped, or None.
    """

    ground: GroundStructure
    variables: Indices
    mechanism: Callable[[Members], Reals | None]
    effort: Effort

    def bars_of(self, present: Flags) -> Indices:
        return np.flatnonzero(np.append(present, False)[self.variables])

    def members(self, present: Flags) -> Members:
        members = Members(self.ground, self.bars_of(present))
        flops = members.unknowns * members.width**2 + 2000 * len(members) + 30 * len(self.variables)
        self.effort.add(110, flops)
        return members

    def braced(self, present: Flags, allowed: Flags, random: np.random.Generator) -> Flags | None:
        """With more of the `allowed` variables, so that nothing moves. None if they do not suffice."""
        given, present, spare = present, present.copy(), np.zeros_like(present)
        lengths = self._by_variable(self.ground.lengths, len(present)) * random.uniform(1, 1.3, len(present))
        while (motion := self.mechanism(members := self.members(present))) is not None:
            absent = allowed & ~present
            strains = self._by_variable(self._squared_strains(members, motion), len(present)) * absent
            if strains.max() > _MOVING**2:
                present[np.argmax(strains / np.where(absent, lengths, 1) ** 2)] = True
            elif (around := self._around(members, motion, absent)).any():
                present |= around
                spare |= around
            else:
                return None
        if not spare.any():
            return present
        added = np.flatnonzero(present & ~given)
        return self.trimmed(present, added[np.argsort(-lengths[added])], given)

    def trimmed(self, present: Flags, candidates: Indices, kept: Flags) -> Flags:
        """Without each candidate in turn that it can spare, with what then dangles. The `kept` stay."""
        for variable in candidates:
            if present[variable] and not self.effort.is_late:
                trial = self.without(present, variable)
                if trial.any() and not (kept & ~trial).any() and self.mechanism(self.members(trial)) is None:
                    present = trial
        return present

    def without(self, present: Flags, variables: Indices | int) -> Flags:
        """Without the variables, and without those whose bars then dangle."""
        ground, present = self.ground, present.copy()
        present[variables] = False
        while True:
            bars = self.bars_of(present)
            self.effort.add(15, 30 * len(self.variables))
            nodes, signed = ground.bars[bars].ravel(), ground.directions[bars, None] * [[1], [-1]]
            degrees = np.bincount(nodes, minlength=len(ground.points))
            kinks = sum(
                np.abs(np.bincount(nodes, axis.ravel(), len(degrees))) for axis in signed.transpose(2, 0, 1)
            )
            is_loose = (degrees < ground.axes) & (kinks > _MOVING) & ~ground.is_acted_on
            if not (dangling := is_loose[ground.bars[bars]].any(axis=1)).any():
                return present
            present[self.variables[bars[dangling]]] = False

    def _by_variable(self, values: Reals, count: int) -> Reals:
        return np.bincount(self.variables + 1, values, count + 1)[1:].astype(np.float64)

    def _squared_strains(self, members: Members, motion: Reals) -> Reals:
        """[bars]: of those that could join two nodes which are in the layout or fully held."""
        ground = self.ground
        is_there = members.is_joint | ground.is_carried | ground.is_held
        stretch = ((motion[ground.bars[:, 1]] - motion[ground.bars[:, 0]]) * ground.directions).sum(axis=1)
        self.effort.add(15, 300 * len(stretch))
        return np.asarray(stretch**2 * is_there[ground.bars].all(axis=1))

    def _around(self, members: Members, motion: Reals, absent: Flags) -> Flags:
        """The absent variables with a bar at a node that moves, or else at any node of the layout."""
        ground, in_layout = self.ground, np.zeros(len(motion), dtype=np.bool_)
        in_layout[ground.bars[members.bars]] = True
        for nodes in (np.abs(motion).max(axis=1) > _MOVING, in_layout):
            if (found := absent & (self._by_variable(nodes[ground.bars].sum(axis=1), len(absent)) > 0)).any():
                break
        return found
