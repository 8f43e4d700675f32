"""Plans of a few module types, each in any allowed orientation. A variable is one bar of one type."""

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.orientations import COMPOSED
from modtop_convex_design.modular_truss.cells import Cells
from modtop_convex_design.standing.bracing import Bracing
from modtop_convex_design.standing.mechanics.mechanisms import inner_mechanism
from modtop_convex_design.standing.mechanics.members import Members
from modtop_convex_design.standing.plans.interface import Plans
from modtop_convex_design.standing.problem import Effort, GroundStructure
from modtop_runtime.placement import ANY_ORIENTATION, ANY_TYPE, NO_TYPE, orientations_in, plan_of, types_in

_FLIP = 4
_BLUR = 0.03
"""An absent bar counts with this share of the largest area, so that a small force rules no module out."""


class TypePlans(Plans):
    """`module` has the bars of one cell, and `opposite` [cells] is each cell's mirror image."""

    def __init__(self, cells: Cells, module: GroundStructure, opposite: Indices, effort: Effort) -> None:
        self._cells, self._module, self._opposite = cells, module, opposite
        self._slots, self._ways = cells.cell_bars.shape[1], len(cells.permutations)
        self.count = cells.types * self._slots
        self._bracing = Bracing(module, np.arange(self._slots), inner_mechanism, effort)
        self._rigid_modules: dict[bytes, Indices] = {}
        self._effort = effort
        if cells.stock_volumes is not None:
            self.existing_areas = (cells.stock_volumes / module.lengths).ravel()
        self._open = np.flatnonzero(
            (cells.given_types == ANY_TYPE) | (cells.given_orientations == ANY_ORIENTATION)
        )
        self.choices = len(self._open) * min(cells.types, 8) * min(self._ways, 3)

    def variables(self, plan: Indices) -> Indices:
        numbers = np.arange(1.0, self.count + 1).reshape(-1, self._slots)
        return self._cells.by_bar(self._cells.placement(plan).scatter(numbers)).astype(np.int64) - 1

    def first(self, random: np.random.Generator) -> Indices:
        everywhere = np.zeros(len(self._opposite), dtype=np.int64)
        return self._as_given(everywhere + random.integers(self._cells.types), everywhere)

    def suited(self, plan: Indices | None, needed: Reals, random: np.random.Generator) -> Indices:
        """One step of k-means. A module with the areas x costs a cell Σ length·(x + needed² / x)."""
        cells = self._cells
        field = needed[cells.cell_bars] / needed.max()
        if self.existing_areas is not None:
            modules = self.existing_areas.reshape(-1, self._slots) / needed.max()
        elif plan is None:
            modules = self._seeds(field, random)
        else:
            placement = cells.placement(plan)
            counts = placement.counts(cells.types)[:, None]
            modules = np.sqrt(placement.gather(field**2, cells.types) / np.maximum(counts, 1))
            for unused in np.flatnonzero(counts == 0):
                modules[unused] = field[random.integers(len(field))]
        costs = self._costs(field, np.vstack([modules, np.zeros(self._slots)]))
        given = cells.given_orientations[:, None, None]
        costs = np.where((given == ANY_ORIENTATION) | (given == np.arange(self._ways)), costs, np.inf)
        by_group = np.zeros(costs.shape[:2])
        np.add.at(by_group, cells.mirror_groups, costs.min(axis=2))
        types = self._cheapest_types(by_group)[cells.mirror_groups]
        types = np.where(cells.given_types == ANY_TYPE, types, cells.given_types)
        return self._as_given(types, costs[np.arange(len(types)), types].argmin(axis=1))

    def changed(self, plan: Indices, random: np.random.Generator) -> Indices:
        """A cell takes another module, or turns. Often its mirror image follows."""
        types, orientations = types_in(plan), orientations_in(plan)
        cell, draw = random.choice(self._open), random.random()
        old, model = types[cell], random.integers(len(plan))
        if draw < 0.35:
            types[cell], orientations[cell] = types[model], orientations[model]
        elif draw < 0.65 or self._ways == 1:
            types[cell] = random.integers(NO_TYPE, self._cells.types)
        if draw > 0.5:
            orientations[cell] = random.integers(self._ways)
        if self.existing_areas is not None and random.random() < 0.1:
            types[types == old] = types[cell]
        if random.random() < 0.6:
            image = self._opposite[cell]
            flipped = (
                COMPOSED[_FLIP, orientations[cell]] if self._ways > _FLIP else random.integers(self._ways)
            )
            types[image], orientations[image] = types[cell], flipped
        types[self._cells.mirror_groups == self._cells.mirror_groups[cell]] = types[cell]
        return self._as_given(types[self._cells.mirror_groups], orientations)

    def shortfall(self, plan: Indices) -> int:
        cells = self._cells
        counts = cells.placement(plan).counts(cells.types)
        beyond_stock = 0 if cells.stock_counts is None else np.maximum(counts - cells.stock_counts, 0).sum()
        return int(beyond_stock + np.sort(counts)[: -cells.max_types].sum())

    def made_rigid(self, present: Flags, allowed: Flags, random: np.random.Generator) -> Flags | None:
        modules = present.reshape(-1, self._slots).copy()
        for module, free in zip(modules, allowed.reshape(modules.shape), strict=True):
            if module.any() and module.tobytes() not in self._rigid_modules:
                if (braced := self._bracing.braced(module, free, random)) is None:
                    return None
                module[:] = braced
                members = Members(self._module, np.flatnonzero(module))
                self._rigid_modules[module.tobytes()] = members.bars[members.splices]
        return modules.ravel()

    def splices(self, present: Flags) -> Indices:
        """The modules must have been `made_rigid`."""
        modules = present.reshape(-1, self._slots)
        used = np.flatnonzero(modules.any(axis=1))
        return np.vstack([self._rigid_modules[modules[k].tobytes()] + k * self._slots for k in used])

    def allows(self, plan: Indices) -> bool:
        types, orientations = types_in(plan), orientations_in(plan)
        exist = (types < self._cells.types) & (orientations < self._ways)
        return bool((exist & (self._as_given(types, orientations) == plan)).all())

    def _as_given(self, types: Indices, orientations: Indices) -> Indices:
        cells = self._cells
        return plan_of(
            np.where(cells.given_types == ANY_TYPE, types, cells.given_types),
            np.where(cells.given_orientations == ANY_ORIENTATION, orientations, cells.given_orientations),
        )

    def _costs(self, field: Reals, modules: Reals) -> Reals:
        """[cells, modules, orientations]."""
        lengths, turned_back = self._module.lengths, field[:, self._cells.permutations]
        self._effort.add(60, 10 * turned_back.size * len(modules))
        costs = turned_back**2 @ (lengths / (modules + _BLUR)).T + modules @ lengths
        return np.asarray(costs.swapaxes(1, 2))

    def _seeds(self, field: Reals, random: np.random.Generator) -> Reals:
        """As in k-means++: each further module is a cell that those before it serve badly."""
        own = (field + field**2 / (field + _BLUR)) @ self._module.lengths
        modules = np.zeros((1, self._slots))
        for _ in range(self._cells.types):
            loss = np.maximum(self._costs(field, modules).min(axis=(1, 2)) - own, 1e-12)
            modules = np.vstack([modules, field[random.choice(len(field), p=loss / loss.sum())]])
        return modules[1:]

    def _cheapest_types(self, costs: Reals) -> Indices:
        """[groups] for the costs [groups, types and then the empty cell], as far as stock and cap allow."""
        cells = self._cells
        types = costs.argmin(axis=1)
        if cells.stocked:
            members = np.bincount(cells.mirror_groups, minlength=len(costs))
            left = np.full(cells.types + 1, len(costs))
            if cells.stock_counts is not None:
                left[:-1] = cells.stock_counts
            popular = np.argsort(-np.bincount(types, members, cells.types + 1)[:-1], kind="stable")
            left[popular[cells.max_types :]] = 0
            for group in np.argsort(-costs[:, -1], kind="stable"):
                types[group] = np.where(left >= members[group], costs[group], np.inf).argmin()
                left[types[group]] -= members[group]
        return np.where(types == cells.types, NO_TYPE, types)
