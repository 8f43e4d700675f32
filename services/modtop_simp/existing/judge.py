"""A plan that changes cell by cell, and the merit that it would have with another pose in one cell."""

import math
from collections.abc import Callable

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_simp.existing.cell_fronts import MOST_SEGMENTS, VOID_STIFFNESS, CellFronts
from modtop_simp.existing.contacts import Contacts
from modtop_simp.existing.fronts import Front, works
from modtop_simp.existing.passes import Dissection
from modtop_simp.existing.supply import EMPTY
from modtop_simp.model import Model
from modtop_simp.solvers.equations import Equations

BROKEN = 100.0
"""A merit above half of this is that of a plan in which a load or output stands on void, or is held by it."""
_LINEAR_BELOW = 0.1
_HELD_BY_VOID = 0.01 / VOID_STIFFNESS
"""The compliance under a unit force, in that of an element, beyond which a mechanism counts as broken."""

Trial = Callable[[Indices], Reals]
"""The merits of some poses in one cell."""


def peak_bytes(model: Model, types: int, orientations: int) -> float:
    """What the search needs if every module were solid: its fronts, and its tables of cells and poses."""
    cells, poses = len(model.placement), types * orientations + 1
    front = 8 * (8 * min(model.n, MOST_SEGMENTS)) ** 2
    condensing = 8 * 50 * model.n**2 * math.log2(model.n + 1)
    return (
        front * (cells * math.log2(cells + 1) + 8 * poses)
        + condensing
        + 40 * poses * (cells + types + model.n**2)
    )


class Judge:
    """The merit is the inverse hyperbolic sine of the objective in a small unit: a logarithm with a sign.

    `model` has a module type for each cell, and `typical` is an objective that a good plan might have.
    """

    def __init__(self, model: Model, supported: Model, pictures: Flags, typical: float) -> None:
        self.contacts, self._equations = Contacts(model, pictures), Equations(supported)
        self._scale = _LINEAR_BELOW * abs(typical) / self._equations.unit or 1.0
        self._fronts, placement = CellFronts(self._equations, pictures), model.placement
        order = np.argsort(placement.type)
        self._structure, self.plan = placement.structure[order], np.full(len(order), EMPTY)
        corners = model.n * np.column_stack([placement.column, placement.row])[order]
        self._dissections = [
            Dissection(self._fronts, np.flatnonzero(self._structure == index), corners, model.n, self.plan)
            for index in range(len(model.structures))
        ]
        around = [placement.find(placement.x + x, placement.row + y) for x in (-1, 0, 1) for y in (-1, 0, 1)]
        self.neighbors: Indices = placement.type[np.where(np.array(around) < 0, around[4], around)].T[order]
        """[cells, 9]: each cell and those around it. It stands in for any that is missing."""
        loads = self._equations.loads
        self._totals = np.zeros((len(model.structures), self._equations.columns))
        np.add.at(self._totals, (placement.structure[loads.cell], loads.column), abs(loads.value))
        self._works: list[Reals] = []
        self._is_mechanism, self.analyses = model.is_mechanism, 0

    def adopt(self, plan: Indices) -> float:
        """Go on from this plan. Its merit."""
        changed, self.plan[:] = self.plan != plan, plan
        for dissection in self._dissections:
            dissection.forget(changed)
        self._works = [works([one.whole()], self._equations.columns) for one in self._dissections]
        return self._merit(self._works, self.contacts.bare_nodes(self.plan))

    def visit(
        self,
        wanted: Callable[[Indices], bool],
        choose: Callable[[int, Trial], int],
        random: np.random.Generator,
    ) -> bool:
        """One pass, in which each of the `wanted` cells chooses among the poses that it tries."""

        def offer(cell: int, surroundings: Front) -> bool:
            index, former, tried = self._structure[cell], self.plan[cell], {}

            def trial(poses: Indices) -> Reals:
                merits, bare = [], self.contacts.bare_nodes(self.plan)
                for pose in poses.tolist():
                    tried[pose] = self._works.copy()
                    parts = surroundings, self._fronts.front(cell, pose)
                    tried[pose][index] = works(parts, self._equations.columns)
                    if cell in self.contacts.covers:
                        bare = self.contacts.bare_nodes(self.plan, cell, pose)
                    merits.append(self._merit(tried[pose], bare))
                self.analyses += len(poses)
                return np.array(merits)

            self.plan[cell] = pose = choose(cell, trial)
            self._works = tried.get(pose, self._works)
            return bool(pose != former)

        return sum(one.visit(wanted, offer, random) for one in self._dissections) > 0

    def _merit(self, products: list[Reals], bare_nodes: int) -> float:
        equations, objective, slack = self._equations, 0.0, 0.0
        for own, pairs, shares, totals in zip(
            products, equations.pairs, equations.shares, self._totals, strict=True
        ):
            objective += shares @ own[pairs[:, 0], pairs[:, 1]]
            if self._is_mechanism:
                slack += np.maximum(own.diagonal() - _HELD_BY_VOID * totals**2, 0).sum()
        if slack:
            return float(BROKEN * (1 + bare_nodes) + np.log(slack + _HELD_BY_VOID))
        return float(BROKEN * bare_nodes + np.arcsinh(objective / self._scale))
