"""Improving a plan of cubes, where an analysis is too dear to try each pose in each cell.

One analysis gives an estimate for every exchange. Each spot's strain energy is taken to go with a negative
power of the material around it. The most promising exchanges are made together with those that pay for their
volume and stock, and kept if the next analysis agrees.
"""

import time
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_simp.existing.contacts import Contacts
from modtop_simp.existing.supply import EMPTY, Supply
from modtop_simp.model import Model
from modtop_simp.responses.equilibrium import SimpAnalysis
from modtop_simp.responses.objective import Objective

VOID_STIFFNESS = 1e-6
"""A plan with a gap can be analyzed, and the energy in the gap shows where material is missing."""
_TOLERANCE = 1e-4
_WORK, _ANALYSES = 1e7, (20, 200)
"""The analyses times the elements, and the least and most analyses."""
_BLUR = 0.12
"""How far a force moves aside at no cost, as a share of a cell's side."""
_POWER = 0.25
"""1 would keep the forces as they are, and overrate every loss: they do find other ways."""
_TRACE = 0.02
_PRICE = 0.5
"""What the whole volume is worth, as a share of the objective."""
_TIDINESS = 1.0
"""Each percent of the volume that hangs loose counts as this many percent of the objective."""
_NEGLIGIBLE = 3e-4


def peak_bytes(model: Model, types: int, orientations: int) -> float:
    """What the tables of cells, poses and types need, beside the analysis."""
    poses = types * orientations + 1
    return (
        40 * poses * (len(model.placement) + types + model.n**3) + 30 * (types + 1) ** 3 + 60 * model.elements
    )


@dataclass(frozen=True)
class _Analyzed:
    """`faults` are the overdraft of the limits, the loaded freedoms on void, and whether a load is loose."""

    plan: Indices
    objective: Objective
    faults: tuple[float, int, bool]
    merit: float

    def improves_on(self, other: "_Analyzed") -> bool:
        return (self.faults, self.merit) < (other.faults, other.merit - _NEGLIGIBLE * abs(other.merit))


class GuidedExchanges:
    """`analysis` has a module type for each cell. `best` is the best plan within all limits, if any."""

    def __init__(self, analysis: SimpAnalysis, contacts: Contacts, supply: Supply, deadline: float) -> None:
        self._analysis, self._contacts, self._supply, self._deadline = analysis, contacts, supply, deadline
        self._most_analyses = int(np.clip(_WORK / analysis.model.elements, *_ANALYSES))
        self._amounts = self._blurred(supply.pictures.astype(np.float64)) + _TRACE
        self._units = np.append(supply.pictures[0].size, np.ones(len(supply.stock)))
        self.best: Indices | None = None
        self.plan, self.analyses = np.empty(0, np.int64), 0

    @property
    def is_late(self) -> bool:
        return time.monotonic() >= self._deadline

    def run(self, start: Indices) -> None:
        now = self._analyzed(start, None)
        estimates, count = self._estimates(now), max(len(start) // 16, 1)
        doubts = np.zeros(estimates.shape)  # what failed exchanges have added to their estimates
        while self.analyses < self._most_analyses and not (self.is_late and not now.faults[0]):
            if (plan := self._proposal(now, estimates + doubts, count)) is None:
                break
            cells, tried = np.flatnonzero(plan != now.plan), self._analyzed(plan, now)
            if tried.improves_on(now):
                now, estimates, count = tried, self._estimates(tried), 2 * count
                doubts[cells] = 0
            elif count > 1:
                count //= 2
            else:
                promised = (estimates + doubts)[cells, plan[cells]].sum()
                surprise = max((tried.merit - now.merit) / abs(now.merit or 1), 0) - promised
                doubts[cells, plan[cells]] += (max(surprise, 0) + _NEGLIGIBLE) / len(cells)
        self.plan, self.best = now.plan, None if now.faults[0] else now.plan

    def _analyzed(self, plan: Indices, former: _Analyzed | None) -> _Analyzed:
        supply, contacts = self._supply, self._contacts
        self.analyses += 1
        warm_start = former.objective.warm_start if former else None
        objective = Objective(
            self._analysis.equilibrium(supply.pictures[plan].astype(np.float64), 1, _TOLERANCE, warm_start)
        )
        loose, is_held = contacts.loose_elements(plan), contacts.carries_loads(plan)
        merit = objective.value + _TIDINESS * abs(objective.value) * loose.sum() / max(supply.volume, 1)
        faults = float(self._overdraft(supply.used(plan))), contacts.bare_nodes(plan), not is_held
        return _Analyzed(plan, objective, faults, merit)

    def _estimates(self, now: _Analyzed) -> Reals:
        """[cells, poses]: the change of the objective by each exchange, as a share of it."""
        supply, plan, equations = self._supply, now.plan, self._analysis.equations
        stiffness = np.where(supply.pictures[plan], 1, VOID_STIFFNESS)
        energies = self._blurred(stiffness * equations.model.placement.gather(now.objective.energies))
        energies /= abs(now.objective.value) / equations.unit or 1
        own = self._amounts[plan]
        estimates = (energies.clip(0) * own**_POWER) @ self._amounts.T**-_POWER / _POWER
        estimates += ((-energies).clip(0) / own) @ self._amounts.T  # where material hinders an output
        for cell in self._contacts.covers:
            estimates[cell] += self._contacts.bare_nodes_by_pose(plan, cell)
        estimates -= estimates[np.arange(len(plan)), plan][:, None]
        estimates[:, EMPTY] -= _TIDINESS * self._contacts.loose_elements(plan) / max(supply.volume, 1)
        return np.where(supply.admissible, estimates, np.inf)

    def _proposal(self, now: _Analyzed, estimates: Reals, count: int) -> Indices | None:
        """A plan with up to `count` exchanges that promise a gain, and those that pay for them."""
        supply = self._supply
        plan, is_open = now.plan.copy(), np.ones(len(now.plan), bool)
        if now.faults[0]:
            self._relieve(plan, estimates, is_open)
            return plan if (plan != now.plan).any() else None
        volumes = supply.demands[:, 0] - supply.demands[plan, 0][:, None]
        priced = np.where(
            estimates < -_NEGLIGIBLE, estimates + _PRICE * volumes / max(supply.volume, 1), np.inf
        )
        for _ in range(len(plan)):
            cell, pose = np.unravel_index(np.where(is_open[:, None], priced, np.inf).argmin(), priced.shape)
            if not (count and is_open[cell] and np.isfinite(priced[cell, pose])):
                break
            other, still_open = plan.copy(), is_open.copy()
            other[cell], still_open[cell], priced[cell, pose] = pose, False, np.inf
            self._relieve(other, estimates, still_open)
            cells = np.flatnonzero(other != plan)
            if supply.suffices(supply.used(other)) and estimates[cells, other[cells]].sum() < -_NEGLIGIBLE:
                plan, is_open, count = other, still_open, count - 1
        return plan if (plan != now.plan).any() else None

    def _relieve(self, plan: Indices, estimates: Reals, is_open: Flags) -> None:
        """Exchange open cells in place until the limits are kept, each at the least loss for its relief."""
        supply = self._supply
        while overdraft := self._overdraft(used := supply.used(plan)):
            by_type = supply.demands[np.unique(supply.types, return_index=True)[1]]
            kinds = np.unique(supply.types, return_inverse=True)[1]
            reliefs = (overdraft - self._overdraft(used - by_type[:, None] + by_type))[kinds[plan]][:, kinds]
            helps = is_open[:, None] & (reliefs > 0) & np.isfinite(estimates)
            if not helps.any():
                return
            losses = np.divide(estimates, reliefs, out=np.full(helps.shape, np.inf), where=helps)
            cell, pose = np.unravel_index(losses.argmin(), losses.shape)
            plan[cell], is_open[cell] = pose, False

    def _overdraft(self, used: Indices) -> Reals:
        """By how many cells' worth sums of demands [..., 1 + types] break the limits."""
        supply = self._supply
        return np.asarray(
            ((used - supply.limits).clip(0) / self._units).sum(axis=-1) + supply.excess_types(used)
        )

    def _blurred(self, fields: Reals) -> Reals:
        """[count, n³]: fields [count, n, n, n], each smoothed within its cell."""
        blurred: Reals = ndimage.gaussian_filter(fields, _BLUR * fields.shape[1], axes=(1, 2, 3))
        return blurred.reshape(len(fields), -1)
