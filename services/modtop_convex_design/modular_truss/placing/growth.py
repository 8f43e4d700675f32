"""Letting a free design grow toward a few modules.

Clustering a finished non-modular truss gives poor plans, because it never had a reason to repeat itself.
So every step analyzes the design, gives each cell the module that fits it best, averages the cells of each
type, and pulls the cells a little harder toward their modules. The forces have time to find other ways.
"""

import math
import time
from dataclasses import replace

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_convex_design.modular_truss.analysis import LaneAnalysis
from modtop_convex_design.modular_truss.cells import Cells
from modtop_convex_design.modular_truss.lanes import LANES
from modtop_convex_design.modular_truss.placing.choice import Misfits, best_plan, misfits
from modtop_convex_design.modular_truss.truss import Truss
from modtop_runtime.placement import EMPTY

_SETTLING_STEPS = 10
"""Steps before the cells choose: with free bars, or with those of the parent's plan."""
_STEPS = 40
_LAST_PULL = 0.95


def grow(
    truss: Truss, cells: Cells, parent: Indices | None, random: np.random.Generator, deadline: float
) -> list[Indices]:
    """`LANES` plans, each with random settings of its own. Stress limits are left to their sizing."""
    analysis = LaneAnalysis(replace(truss, tension=math.inf, compression=math.inf))
    designs = [_GrowingDesign(cells, truss.max_volume, parent, random) for _ in range(LANES)]
    for step in range(-_SETTLING_STEPS, _STEPS):
        for lane, design in enumerate(designs):
            analysis.areas[:, lane] = cells.by_bar(design.volumes) / truss.lengths
        analysis.run()
        for lane, design in enumerate(designs):
            design.advance(step, np.sqrt(analysis.squared_forces(lane))[cells.cell_bars])
        if step >= 0 and time.monotonic() > deadline:
            break
    return [design.plan for design in designs]


class _GrowingDesign:
    """The bars' `volumes` [cells, slots], and the `plan` and the modules that they are pulled toward."""

    def __init__(
        self, cells: Cells, max_volume: float, parent: Indices | None, random: np.random.Generator
    ) -> None:
        self._cells, self._max_volume, self._random, self._has_parent = (
            cells,
            max_volume,
            random,
            parent is not None,
        )
        self.plan = np.full(len(cells.cell_bars), EMPTY) if parent is None else parent
        self._modules = np.zeros((cells.types, cells.cell_bars.shape[1]))
        self._volume = max_volume
        """The volume that the forces' wishes are scaled to."""
        self._is_barred = np.zeros(cells.types, dtype=np.bool_)
        if cells.stock_volumes is not None:
            self._modules = cells.stock_volumes
            self._fullest = len(self.plan) * self._modules.sum(axis=1).max()
            self._volume = min(max_volume, self._fullest * random.uniform(0.2, 1))
        self._first_pull = random.uniform(0.05, 0.7) if self._has_parent else random.uniform(0.03, 0.3)
        self._first_floor = 10 ** random.uniform(-2, -0.3)
        """What every bar gains, as a share of the mean. It keeps other ways open for the forces."""
        self._emptiness = random.uniform(0.5, 1.2)
        """The factor on the misfit of an empty cell."""
        self._settled = random.integers(1, _SETTLING_STEPS + 1)
        self.volumes = np.ones(cells.cell_bars.shape) * (1 if self._has_parent else self._noise())

    def advance(self, step: int, load_paths: Reals) -> None:
        """Take one step, for length·|force| [cells, slots] of the present volumes."""
        wanted = load_paths * (self._volume / load_paths.sum())
        if step >= 0:
            progress = step / (_STEPS - 1)
            pull = self._first_pull * (_LAST_PULL / self._first_pull) ** progress
            self._choose(wanted, pull, step)
            self._move(wanted, pull, self._first_floor * 0.03**progress)
        elif self._has_parent:
            self._move(wanted, 1, self._first_floor * (1 if step == -1 else 0.1))
            if step == -1:
                self.volumes *= self._noise()
        elif step + _SETTLING_STEPS < self._settled:
            self.volumes = wanted + self._first_floor * wanted.mean()

    def _noise(self) -> Reals:
        """[cells, 1]: random factors, the same for mirrored cells."""
        factors = self._random.lognormal(0, self._random.uniform(0, 1), len(self.plan))
        return factors[self._cells.mirror_groups, None]

    def _choose(self, wanted: Reals, pull: float, step: int) -> None:
        cells = self._cells
        if not cells.stocked:
            self._seed_unused_types(wanted, pull, drop_one=step == 0 and self._random.random() < 0.5)
        found = self._misfits(wanted, pull)
        self.plan = best_plan(cells, found)
        if cells.stocked:
            self._bar_a_type()
            used = cells.placement(self.plan).counts(cells.types) @ self._modules.sum(axis=1)
            growth = np.clip(self._max_volume / max(used, 1e-9), 0.8, 1.1) ** 0.5
            self._volume = min(self._volume * growth, 2 * self._fullest)

    def _misfits(self, wanted: Reals, pull: float) -> Misfits:
        placed, empty = misfits(self._cells, wanted, self._modules, pull)
        placed[:, self._is_barred] = np.inf
        return Misfits(placed, self._emptiness * empty)

    def _seed_unused_types(self, wanted: Reals, pull: float, drop_one: bool) -> None:
        """Give each type without cells the bars of a cell that fits badly, as k-means++ does."""
        cells = self._cells
        is_unused = cells.placement(self.plan).counts(cells.types) == 0
        if drop_one:
            is_unused[self._random.integers(cells.types)] = True
        if not is_unused.any():
            return
        self._modules[is_unused] = 0
        placed, empty = misfits(cells, wanted, self._modules, pull)
        least = np.minimum(placed.min(axis=(1, 2)), empty)
        for unused in np.flatnonzero(is_unused).tolist():
            odds = least + 1e-9
            if (is_bound := cells.given_types == unused).any():
                odds = odds * is_bound
            self._modules[unused] = wanted[self._random.choice(len(odds), p=odds / odds.sum())]
            least = np.minimum(
                least, misfits(cells, wanted, self._modules[[unused]], pull).placed.min(axis=(1, 2))
            )

    def _bar_a_type(self) -> None:
        """While a plan has too many types from stock, rule out those that it has the least use for."""
        cells = self._cells
        counts = cells.placement(self.plan).counts(cells.types)
        if (used := np.count_nonzero(counts)) > cells.max_types:
            merits = counts * self._modules.sum(axis=1) * self._random.lognormal(0, 1, cells.types)
            merits[cells.given_types[cells.given_types >= 0]] = np.inf
            self._is_barred[np.argsort(-merits)[(used + cells.max_types) // 2 :]] = True

    def _move(self, wanted: Reals, pull: float, floor: float) -> None:
        """Fit the modules to their cells, and pull the cells toward them."""
        placement, types = self._cells.placement(self.plan), self._cells.types
        if not self._cells.stocked:
            # The mean fits best under a weak pull, and the root mean square under the full one.
            power, counts = 1 + pull, np.maximum(placement.counts(types), 1)[:, None]
            self._modules = (placement.gather(wanted**power, types) / counts) ** (1 / power)
        self.volumes = (1 - pull) * wanted + pull * placement.scatter(self._modules) + floor * wanted.mean()
