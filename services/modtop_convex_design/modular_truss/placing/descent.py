"""One start of the search: grow designs, size their plans, and improve the best one cell by cell."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_convex_design.modular_truss.cells import Cells
from modtop_convex_design.modular_truss.lanes import LANES
from modtop_convex_design.modular_truss.placing.choice import Misfits, misfits, oriented_plan
from modtop_convex_design.modular_truss.placing.growth import grow
from modtop_convex_design.modular_truss.reweighting import SizingSettings, Task, reweight
from modtop_convex_design.modular_truss.truss import Truss
from modtop_runtime.placement import ANY_TYPE, EMPTY, NO_TYPE, orientations_in, plan_of, types_in

_CHANGES = 4 * LANES
"""The plans that are tried between two moves."""
_PATIENCE = 3
_GAIN = 5e-4
"""Smaller gains are within the error of a rough sizing."""
_PULL = 0.5


@dataclass(frozen=True)
class _Rated:
    """`rank` is the objective and then the overload, which tells apart plans without a design."""

    plan: Indices
    rank: tuple[float, float]
    squared_forces: Reals | None

    def beats(self, other: "_Rated") -> bool:
        return (self.rank[0] * (1 + _GAIN), self.rank[1] * (1 + _GAIN)) < other.rank


class PlacementSearch:
    """`solved` holds the plans that were sized. None is sized twice."""

    def __init__(self, truss: Truss, cells: Cells, seed: int, deadline: float = math.inf) -> None:
        self._truss, self._cells, self._random = truss, cells, np.random.default_rng(seed)
        self._settings = SizingSettings(
            1e-3, 60, trust_trend=True, keep_squared_forces=True, deadline=deadline
        )
        self.solved: set[bytes] = set()

    def run(self, parent: Indices | None, designs: int, changes: int) -> Indices:
        """The best plan found. It is the parent only if that grew again."""
        plans: list[Indices] = []
        while len(plans) < designs and (not plans or self._has_time()):
            plans += grow(self._truss, self._cells, parent, self._random, self._settings.deadline)
        best = self._rated(plans[:designs])[0]
        most, failures = len(self.solved) + changes, 0
        while len(self.solved) < most and failures < _PATIENCE and self._has_time():
            better = [rated for rated in self._rated(self._neighbors(best), best) if rated.beats(best)]
            if better:
                together = self._rated(self._combinations(best, better), better[0])
                best = min([better[0], *together], key=lambda rated: rated.rank)
            failures = 0 if better else failures + 1
        return best.plan

    def _has_time(self) -> bool:
        return time.monotonic() < self._settings.deadline

    def _rated(self, plans: Iterable[Indices], rival: _Rated | None = None) -> list[_Rated]:
        """The new plans, best first. Sizing starts from a `rival`, and ends once they cannot beat it."""
        new = {key: plan for plan in plans if (key := plan.tobytes()) not in self.solved}
        self.solved |= new.keys()
        tasks = [
            Task(plan, rival.rank[0], rival.squared_forces) if rival else Task(plan) for plan in new.values()
        ]
        rated = [
            _Rated(task.plan, (sized.objective, sized.overload), sized.squared_forces)
            for task, sized in zip(tasks, reweight(self._truss, tasks, self._settings), strict=True)
        ]
        return sorted(rated, key=lambda entry: entry.rank)

    def _neighbors(self, base: _Rated) -> list[Indices]:
        """Plans that differ in a cell or two, with their mirror images. Good fits are likelier."""
        cells, random, found = self._cells, self._random, self._misfits(base)
        every, types = np.arange(len(base.plan)), types_in(base.plan)
        now = np.where(
            base.plan == EMPTY, found.empty, found.placed[every, types, orientations_in(base.plan)]
        )
        losses = np.column_stack([found.placed.reshape(len(now), -1), found.empty]) - now[:, None]
        new_types, new_orientations = np.divmod(np.arange(losses.shape[1]), found.placed.shape[2])
        new_types[-1] = NO_TYPE
        is_allowed = (cells.given_types[:, None] == ANY_TYPE) | (cells.given_types[:, None] == new_types)
        is_change = np.abs(losses) > 1e-5 * now.mean()
        options = np.flatnonzero(is_allowed & is_change & np.isfinite(losses))
        if not len(options):
            return []
        options = options[np.argsort(losses.ravel()[options], kind="stable")]
        odds = 1 / (np.arange(len(options)) + 10)
        plans = []
        for drawn in random.choice(options, (4 * _CHANGES, 2), p=odds / odds.sum()):
            plan = base.plan.copy()
            cell, option = np.divmod(drawn, losses.shape[1])
            for k in range(1 + (random.random() < 0.3)):
                self._retype(plan, found, cell[k], new_types[option[k]])
                plan[cell[k]] = plan_of(new_types[option[k]], new_orientations[option[k]])
            if cells.stocked and random.random() < 0.4:  # a swap keeps within the stock and the volume
                is_donor = (types == new_types[option[0]]) & (cells.given_types == ANY_TYPE)
                if is_donor.any():
                    self._retype(plan, found, random.choice(every[is_donor]), types[cell[0]])
            if plan.tobytes() not in self.solved:
                plans.append(plan)
            if len(plans) == _CHANGES:
                break
        return plans

    def _retype(self, plan: Indices, found: Misfits, cell: int, new_type: int) -> None:
        """Give a cell and its mirror images a type, each in its best orientation."""
        group = np.flatnonzero(self._cells.mirror_groups == self._cells.mirror_groups[cell])
        group = group[types_in(plan[group]) != new_type]
        own = Misfits(found.placed[group], found.empty[group])
        plan[group] = oriented_plan(own, np.full(len(group), new_type))

    def _misfits(self, base: _Rated) -> Misfits:
        """For the plan's own forces and modules. Without forces, every bar wants a random volume."""
        cells, placement = self._cells, self._cells.placement(base.plan)
        squares = self._random.random(cells.cell_bars.shape)
        if base.squared_forces is not None and 0 < base.squared_forces.sum() < math.inf:
            squares = base.squared_forces[cells.cell_bars]
        wanted = np.sqrt(squares / squares.max())
        if (modules := cells.stock_volumes) is None:
            counts = np.maximum(placement.counts(cells.types), 1)[:, None]
            modules = np.sqrt(placement.gather(wanted**2, cells.types) / counts)
        else:
            wanted *= max(placement.scatter(modules).sum(), 1) / wanted.sum()
        return misfits(cells, wanted, modules, _PULL)

    def _combinations(self, base: _Rated, better: list[_Rated]) -> list[Indices]:
        """The best change together with the next one, the next two, and so on, where they do not overlap."""
        plans, groups = [better[0].plan], self._cells.mirror_groups
        for other in better[1:]:
            is_changed = other.plan != base.plan
            if not np.isin(groups[is_changed], groups[plans[-1] != base.plan]).any():
                plans.append(np.where(is_changed, other.plan, plans[-1]))
        return plans[1:]
