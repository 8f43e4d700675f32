"""What gets made from a result: its different parts, and where each one goes."""

from functools import cached_property

import numpy as np

from modtop._kinds._orientations import mark
from modtop._kinds.modular_continuum.densities import densities_of
from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.orientations import composed, oriented
from modtop._shared.tables import table
from modtop.arrays import unpack
from modtop.type.v1.modular_continuum_pb2 import (
    AssembledContinuum,
    AssemblyShape,
    ModularContinuumResult,
    ModuleShape,
)

_LARGEST_MARK = 0.4  # of a module's side


class Made:
    """Identical modules are one part, under the first one's number. One without material is no part.

    `plans` and `orientations` hold a table for each structure, and `counts` [structures, modules] how often
    each part is in it.
    """

    def __init__(self, design: ModularContinuumResult) -> None:
        self._design = design
        numbers = [m.same_as if m.HasField("same_as") else i for i, m in enumerate(design.modules)]
        parts = np.append(np.where([module.shape.pieces for module in design.modules], numbers, -1), -1)
        ways = np.array([*(module.same_as_orientation for module in design.modules), 0])
        self.may_turn = any(built.plan_orientations for built in design.structures)
        self._axes = 3 if any(built.layers for built in design.structures) else 2
        self.plans: list[Indices] = [parts[plan_of(built)] for built in design.structures]
        both = composed(self._axes)
        self.orientations: list[Indices] = [
            self._plainest[plan, both[orientations_of(built), ways[plan_of(built)]]] * (plan >= 0)
            for built, plan in zip(design.structures, self.plans, strict=True)
        ]
        self.counts = np.array([np.bincount(plan[plan >= 0], minlength=len(numbers)) for plan in self.plans])
        self.numbers: list[int] = np.flatnonzero(self.counts.sum(axis=0)).tolist()

    @cached_property
    def solid(self) -> Flags:
        """[modules, n, n], or [modules, n, n, n]."""
        return densities_of(self._design) >= self._design.threshold

    @cached_property
    def _plainest(self) -> Indices:
        """[modules, orientations]: the first one in which a module looks the same."""
        ways = range(len(composed(self._axes)) if self.may_turn else 1)
        looks = ([oriented(module, k, self._axes).tobytes() for k in ways] for module in self.solid)
        return np.array([[own.index(look) for look in own] for own in looks])

    def mark(self, number: int) -> Reals:
        """The part's mark, in its unit square. It stands where the material is widest."""
        solid = self.solid[number, ::-1]
        n, sums = len(solid), np.pad(solid.cumsum(axis=0).cumsum(axis=1), (1, 0))
        side = max(round(_LARGEST_MARK * n), 1)
        while True:
            filled = sums[side:, side:] - sums[:-side, side:] - sums[side:, :-side] + sums[:-side, :-side]
            if side == 1 or filled.max() == side**2:
                break
            side = side * 9 // 10
        centers = (np.argwhere(filled == filled.max())[:, ::-1] + side / 2) / n
        return mark(centers[np.square(centers - 0.5).sum(axis=1).argmin()], 0.8 * side / n)


def outlines_to_cut(shape: ModuleShape | AssemblyShape) -> list[Reals]:
    """The smooth ones, unless the result has only stepped ones."""
    return [unpack(outline) for outline in shape.smooth_outlines or shape.outlines]


def plan_of(built: AssembledContinuum) -> Indices:
    return table(built.plan, built.layers)


def orientations_of(built: AssembledContinuum) -> Indices:
    if built.plan_orientations:
        return table(built.plan_orientations, built.layers)
    return np.zeros_like(plan_of(built))
