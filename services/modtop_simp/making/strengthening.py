"""The design that gets made under limits: cut, repaired, and thickened where a limit needs it.

The solid is where a smooth level function reaches a half. While a limit is broken, the gradient of the excess
raises that function, just far enough to make up for the excess to first order. Under a volume limit, the
level then rises everywhere until the volume is kept.
"""

import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from modtop._shared.array_types import Flags, Reals
from modtop_simp.filters.smoothing import DensityFilter
from modtop_simp.making.fabrication import checked_against
from modtop_simp.making.fitting import Fitting
from modtop_simp.making.repair import backbone_of, cramped, repaired
from modtop_simp.making.solid import SolidDesign
from modtop_simp.responses.buckling import Buckling
from modtop_simp.responses.equilibrium import SimpAnalysis
from modtop_simp.responses.limits import Limit, Limits
from modtop_simp.responses.objective import Objective
from modtop_simp.responses.statics import Statics
from modtop_simp.solvers.interface import IllConditioned

_VOID_STIFFNESS = 1e-9
_MOST_STEPS, _PATIENCE = 16, 3
_MODES, _MODE_TOLERANCE = 4, 3e-4
_AIMS = {"stress": 0.97}
_AIM = 0.998
_OVERSHOOT = {"stress": 2.0}
"""An element on the outline relieves its neighbors less than the gradient says."""
_MOST_EXCESS = 0.25
"""The most that one step tries to take off a ratio."""
_RADII = 2.5, 6.0
"""For the levels and for their rise. A short bump would raise the stress at its ends."""
_LARGEST_RISE = 0.42
_MOST_OF_THE_GAIN = 0.6
"""One step takes no more of what a whole layer would gain, since the rest lies far from the excess."""
_IDLE_SHARE, _WORTH_PRUNING = 0.02, 0.005
_NOTABLE_GAIN = 0.02
"""Other ways to meet the rules are tried if the repair has added this share of the volume."""


@dataclass(frozen=True)
class StrengthenedDesign(SolidDesign):
    """`use` is the largest ratio of each kind of limit, and `stresses` [elements] that of each element."""

    use: dict[str, float]
    stresses: Reals | None
    rank: tuple[bool, float, float]


class Strengthening:
    """Without `keeps_volume`, the fitting's volume is no limit, and the lightest design is the best."""

    def __init__(self, fitting: Fitting, limits: Limits, keeps_volume: bool) -> None:
        self._fitting, self._limits, self._keeps_volume = fitting, limits, keeps_volume
        self._assembly, self._allowed = fitting.joining.assembly, fitting.joining.allowed
        self._analysis = SimpAnalysis(limits.analysis.equations, limits.analysis.solver, _VOID_STIFFNESS)
        self._narrow, self._wide = (
            DensityFilter(self._assembly.model, max(fitting.rules.width + 1, radius), fitting.workers)
            for radius in _RADII
        )
        self._cramped = (
            cramped(self._assembly, self._allowed, fitting.rules.width) if fitting.rules.width else False
        )
        self._modes = limits.cold_starts(_MODES)

    def best(self, threshold: float, deadline: float) -> StrengthenedDesign | None:
        """The best design that carries every load, or None. Those within all rules and limits come first."""
        densities, designs = self._fitting.joining.densities, []
        threshold = min(threshold, densities.max())
        enough = (1 + _NOTABLE_GAIN) * self._assembly.volume(densities >= threshold)
        for variant in self._fitting.variants(densities):
            with suppress(IllConditioned):
                designs += self._strengthened(variant, threshold, deadline)
            best = min(designs, key=lambda design: design.rank, default=None)
            is_good = best and not any(best.rank[:2]) and self._assembly.volume(best.solid) <= enough
            if is_good or (best and time.monotonic() > deadline):
                break
        if best and not self._keeps_volume and time.monotonic() <= deadline:
            with suppress(IllConditioned):
                best = min([best, *self._without_idle_stubs(best, deadline)], key=lambda design: design.rank)
        return best

    def measured(self, design: SolidDesign) -> StrengthenedDesign:
        """Any design, with its use of the limits."""
        return design if isinstance(design, StrengthenedDesign) else self._measured(design.solid)[0]

    def _without_idle_stubs(self, design: StrengthenedDesign, deadline: float) -> list[StrengthenedDesign]:
        """The design less what is hardly strained in any instance, if that is worth trying."""
        assembly, solid = self._assembly, design.solid
        energies = assembly.model.placement.gather(design.objective.energies).ravel() * solid
        least = _IDLE_SHARE * energies.sum() / assembly.volume(solid)
        idle = solid & ~self._fitting.needed & (self._smoothed(energies, self._narrow) < least)
        if assembly.volume(idle) < _WORTH_PRUNING * assembly.volume(solid):
            return []
        return self._strengthened((solid & ~idle).astype(np.float64), 0.5, deadline)

    def _strengthened(self, densities: Reals, threshold: float, deadline: float) -> list[StrengthenedDesign]:
        """The best design from one start, if there is any."""
        levels = self._levels(densities, densities >= threshold)
        best: list[StrengthenedDesign] = []
        idle = 0
        for _ in range(_MOST_STEPS):
            if (solid := self._solid(levels)) is None:
                break
            design, statics, found = self._measured(solid)
            best, idle = ([design], 0) if not best or design.rank < best[0].rank else (best, idle + 1)
            if max(design.use.values()) <= 1 or idle >= _PATIENCE or time.monotonic() > deadline:
                break
            densities = np.maximum(densities, solid)
            levels = self._levels(densities, solid)
            levels += self._rise(levels, solid, statics, found)
        return best

    def _levels(self, densities: Reals, solid: Flags) -> Reals:
        """They reach a half exactly in the solid, and fall off over a few elements around it."""
        levels = (densities + self._smoothed(densities, self._narrow)) / 2
        return np.where(solid, np.maximum(levels, 0.5), np.minimum(levels, 0.499))

    def _solid(self, levels: Reals) -> Flags | None:
        """The repaired level set, unless that is over the volume or does not carry its loads."""
        fitting, assembly = self._fitting, self._assembly
        solid, kept = fitting.joining.joined((levels >= 0.5) & self._allowed, fitting.needed)
        backbone = backbone_of(assembly, solid, kept, levels)
        # A load path that has no room for the least width must stay thin.
        for staying in (kept, kept | backbone | (solid & self._cramped)):
            repair = partial(
                repaired,
                fitting.rules,
                assembly,
                kept=staying,
                allowed=self._allowed,
                backbone=backbone,
                densities=levels.clip(0, 1),
            )
            if assembly.volume(made := repair(solid)) > fitting.volume:
                made = fitting.filling_the_volume(levels, repair)
            if fitting.joining.is_sound(made):
                return made if assembly.volume(made) <= fitting.volume else None
        return None

    def _smoothed(self, field: Reals, smoothing: DensityFilter) -> Reals:
        largest = field.max() or 1
        return np.asarray(largest * smoothing(field.reshape(self._assembly.model.shape) / largest).ravel())

    def _measured(self, solid: Flags) -> tuple[StrengthenedDesign, Statics, dict[str, Limit]]:
        densities = solid.reshape(self._assembly.model.shape).astype(np.float64)
        equilibrium = self._analysis.equilibrium(densities, 1)
        statics, objective = self._limits.statics(equilibrium, densities, 1), Objective(equilibrium)
        found = self._limits.measure(statics, self._modes, _MODE_TOLERANCE, is_solid=True)
        if isinstance(buckling := found.get("buckling"), Buckling):
            self._modes = {at: modes.next_start for at, modes in buckling.modes.items()}
        use = {kind: float(limit.ratios.max()) for kind, limit in found.items()}
        rules = self._fitting.rules
        breaks_rules = bool(rules) and not checked_against(rules, self._assembly, solid, ~self._allowed).holds
        value = objective.value if self._keeps_volume else self._assembly.volume(solid)
        stresses = found["stress"].ratios.max(axis=0) if "stress" in found else None
        excess = sum(float(np.square((limit.ratios - 1).clip(0)).sum()) for limit in found.values())
        rank = breaks_rules, excess, value
        return StrengthenedDesign(solid, objective, use, stresses, rank), statics, found

    def _rise(self, levels: Reals, solid: Flags, statics: Statics, found: dict[str, Limit]) -> Reals:
        """For each kind of limit that is broken, the least multiple of its benefits that adds enough."""
        excesses = {
            kind: np.clip(limit.ratios - _AIMS.get(kind, _AIM), 0, _MOST_EXCESS)
            for kind, limit in found.items()
            if limit.ratios.max() > 1
        }
        weights = {kind: excess / found[kind].ratios.clip(_AIM) for kind, excess in excesses.items()}
        gradients = statics.gradients([found[kind].partials(weights[kind]) for kind in excesses])
        share, rise = self._smoothed(solid.astype(np.float64), self._wide), np.zeros(len(levels))
        for (kind, excess), gradient in zip(excesses.items(), gradients, strict=True):
            # An element that joins the outline is taken to gain as much as the solid ones near it.
            gains = self._smoothed(np.maximum(-gradient.ravel(), 0) * solid, self._wide)
            gains /= np.sqrt(share.clip(1e-3) / 2)
            if not len(
                open_ := np.flatnonzero(
                    ~solid & self._allowed & (gains > 0) & (levels >= 0.5 - _LARGEST_RISE)
                )
            ):
                continue
            benefits = gains / self._assembly.instances
            multiples = (0.5 - levels[open_]).clip(1e-3) / benefits[open_]
            order = np.argsort(multiples, kind="stable")
            count = np.searchsorted(
                np.cumsum(gains[open_[order]]), _OVERSHOOT.get(kind, 1) * (weights[kind] * excess).sum()
            )
            useful = np.searchsorted(np.cumsum(gains[open_[order]]), _MOST_OF_THE_GAIN * gains[open_].sum())
            multiple = multiples[order[min(count, useful)]] * (1 + 1e-6)
            rise = np.maximum(rise, np.minimum(multiple * benefits, _LARGEST_RISE))
        return rise
