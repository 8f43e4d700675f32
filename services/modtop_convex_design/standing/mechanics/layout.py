"""Members that share a few sizes, with what every analysis of them needs."""

from functools import cached_property

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_convex_design.standing.mechanics.members import Members
from modtop_convex_design.standing.problem import StandingProblem


class Layout:
    """`size_of` [members] counts from 0 without gaps. Members with the same number have the same area."""

    def __init__(self, problem: StandingProblem, members: Members, size_of: Indices) -> None:
        self.problem, self.members, self.size_of = problem, members, size_of
        self.total_lengths: Reals = np.bincount(size_of, members.lengths).astype(np.float64)
        self.sizes = len(self.total_lengths)
        self._order = np.argsort(size_of, kind="stable")
        self._starts = np.searchsorted(size_of[self._order], np.arange(self.sizes))
        self.loads = members.on_unknowns(problem.ground.free_loads)
        problem.effort.add(20, 100 * len(members))

    def sum_by_size(self, values: Reals) -> Reals:
        """[sizes, ...] from [members, ...]."""
        return np.add.reduceat(values[self._order], self._starts)

    def max_by_size(self, values: Reals) -> Reals:
        return np.maximum.reduceat(values[self._order], self._starts)

    @cached_property
    def springs(self) -> Reals | float:
        springs = self.problem.ground.springs
        return self.members.nodal_matrix(springs) if springs.any() else 0.0

    @cached_property
    def weights(self) -> Reals:
        """[cases, members, freedoms]: the loads of a member's own weight on its ends, for a unit area."""
        ground, members = self.problem.ground, self.members
        at_ends = np.einsum(
            "cmea,meak->cmek", ground.accelerations[:, members.ends], ground.free_axes[members.ends]
        )
        halves = self.problem.density * members.lengths[:, None] / 2
        return np.asarray(at_ends.reshape(len(at_ends), len(members), -1) * halves)

    @cached_property
    def mass_blocks(self) -> Reals:
        """[members, freedoms, freedoms] for a unit area. Consistent is lumped less m/6·|u₂ − u₁|²."""
        members = self.members
        blocks = np.eye(members.freedoms.shape[1]) / 2
        if not self.problem.lumped_mass:
            blocks = blocks - (members.along + members.across) / 6
        return blocks * (self.problem.density * members.lengths)[:, None, None]

    @cached_property
    def carried_mass(self) -> Reals:
        ground = self.problem.ground
        return self.members.nodal_matrix(np.repeat(ground.masses[:, None], ground.axes, axis=1))
