"""The design that gets made under rules of fabrication, within a volume.

The gray design is cut, joined, and thinned to its backbone. Around that, the outline follows a level of the
smoothed densities, chosen so that the repaired design just keeps the volume. If that has lost much, the
optimization goes on with the backbone held solid, so that the rest adapts to it, and is fitted again.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import ndimage

from modtop._shared.array_types import Flags, Reals
from modtop_simp.cells.regions import Regions
from modtop_simp.filters.smoothing import DensityFilter
from modtop_simp.making.connectivity import Joining
from modtop_simp.making.fabrication import FabricationRules, checked_against
from modtop_simp.making.repair import backbone_of, cramped, repaired
from modtop_simp.making.solid import SolidDesign
from modtop_simp.optimizer import Optimizer
from modtop_simp.responses.equilibrium import SimpAnalysis
from modtop_simp.responses.objective import Objective
from modtop_simp.settings import Settings
from modtop_simp.solvers.interface import IllConditioned
from modtop_simp.workers import Workers

Resume = Callable[[Reals, Regions], Reals | None]
"""Optimizes on from densities [types, n, n] under other regions. None if those leave no room."""

_NOTABLE_LOSS, _GREAT_LOSS = 0.01, 0.1
_BROKEN = 10
"""With this many times the gray compliance, or that much less travel, a design no longer serves."""
_MOST_WORK = 2e7
"""The fits times the elements times the width, beyond which only a great loss is worked on."""
_ROUNDS, _ITERATIONS, _MOVE_LIMIT = 5, 24, 0.2
_SMALL_PIECE = 0.1
"""Of the size of its module's largest piece."""
_STOUT_LEVEL = 0.55
"""Under a filter whose radius is the least width, a member of about two thirds of it reaches this density."""
_SHARES_DROPPED, _TRACE_LEFT = (0.2, 0.4, 0.6, 0.8), 0.1
_LEAST_LEVEL = 0.15
_WIDE_SHARE = 0.1
_LEVELS_TRIED = 6
_VOLUME_TOLERANCE = 0.003


@dataclass(frozen=True)
class _Fit:
    """`design` is None if the solid is over the volume, or does not carry its loads."""

    solid: Flags
    design: SolidDesign | None = None
    holds: bool = False

    @property
    def rank(self) -> tuple[bool, float, int]:
        objective = self.design.objective.value if self.design else math.inf
        return not self.holds, objective, int(self.solid.sum())


@dataclass(frozen=True)
class Fitting:
    """`needed` elements stay solid, `volume` counts those of all structures, and `analyze` takes a solid."""

    rules: FabricationRules
    joining: Joining
    regions: Regions
    needed: Flags
    volume: int
    analyze: Callable[[Flags], Objective]
    workers: Workers

    def best(self, gray: float, resume: Resume, deadline: float) -> SolidDesign | None:
        """The best design within the volume that carries every load. One that meets the rules comes first.

        The search ends near the `gray` objective or, past the deadline, with any design that meets the rules.
        """
        work = 0

        def is_enough(fit: _Fit) -> bool:
            loss = _NOTABLE_LOSS if work < _MOST_WORK else _GREAT_LOSS
            return fit.holds and (fit.rank[1] <= gray + loss * abs(gray) or time.monotonic() > deadline)

        def best_from(densities: Reals) -> _Fit:
            nonlocal work
            fits = []
            for variant in self.variants(densities):
                fits.append(self._fitted(variant))
                work += len(self.joining.assembly.numbers) * max(self.rules.width, 1)
                if any(map(is_enough, fits)):
                    break
            if self.rules.width and not any(fit.design for fit in fits):
                fits += map(self._fitted, self._with_fewer_members(densities))
            return min(fits, key=lambda fit: fit.rank)

        best = best_from(self.joining.densities)
        for _ in range(_ROUNDS):
            if is_enough(best) or time.monotonic() > deadline:
                break
            densities = resume(self._as_modules(best.solid), self._held(best.solid))
            if densities is None or (following := best_from(densities.ravel())).rank >= best.rank:
                break
            best, former = following, best
            if former.holds and former.rank[1] - best.rank[1] < _NOTABLE_LOSS / 2 * abs(best.rank[1]):
                break
        is_broken = best.rank[1] > (_BROKEN * gray if gray > 0 else gray / _BROKEN)
        return None if is_broken else best.design

    def variants(self, densities: Reals) -> Iterator[Reals]:
        """The densities with and without what costs most to repair: stray pieces, and thin members."""
        cut, seen = densities >= min(0.5, densities.max()), set()
        dropped = [np.zeros_like(cut)]
        if self.rules.one_piece:
            shares = np.array([_piece_shares(module) for module in self._as_modules(cut)]).ravel()
            dropped = [cut & (shares < _SMALL_PIECE), *dropped, cut & (shares < 1)]
        if self.rules.width:
            dropped.append(cut & (self._filtered(densities, self.rules.width) < _STOUT_LEVEL))
        for flags in dropped:
            if flags.tobytes() not in seen and (cut & ~flags).any():
                seen.add(flags.tobytes())
                yield np.where(flags, 0, densities)
        if not seen:
            yield densities

    def _with_fewer_members(self, densities: Reals) -> Iterator[Reals]:
        """Where not all members can have the least width, only ever stouter ones are left."""
        stoutness = self._filtered(densities, 2 * self.rules.width)
        for level in np.quantile(stoutness[densities >= min(0.5, densities.max())], _SHARES_DROPPED):
            yield np.where(stoutness >= level, densities, densities * _TRACE_LEFT)

    def _fitted(self, densities: Reals) -> _Fit:
        assembly, allowed, depths = self.joining.assembly, self.joining.allowed, self._depths(densities)
        cut, kept = self.joining.joined((densities >= min(0.5, densities.max())) & allowed, self.needed)
        backbone = backbone_of(assembly, cut, kept, depths)
        repair = partial(repaired, self.rules, assembly, allowed=allowed, backbone=backbone, densities=depths)
        solid = self.filling_the_volume(depths, partial(repair, kept=kept))
        if not self.joining.is_sound(solid):  # a load path has no room for the width, and must stay thin
            kept = kept | backbone | (cut & cramped(assembly, allowed, self.rules.width))
            solid = self.filling_the_volume(depths, partial(repair, kept=kept))
        if assembly.volume(solid) <= self.volume and self.joining.is_sound(solid):
            with suppress(IllConditioned):
                holds = checked_against(self.rules, assembly, solid, ~allowed).holds
                return _Fit(solid, SolidDesign(solid, self.analyze(solid)), holds)
        return _Fit(solid)

    def filling_the_volume(self, depths: Reals, repair: Callable[[Flags], Flags]) -> Flags:
        """The fullest repaired level set that was found within the volume, or else the leanest one."""
        assembly, tolerance = self.joining.assembly, _VOLUME_TOLERANCE * self.volume
        order = np.argsort(-depths, kind="stable")
        order = order[self.joining.allowed[order] & (depths[order] > _LEAST_LEVEL)]
        volumes = np.append(0, np.cumsum(assembly.instances[order]))
        # Level sets of the volumes `low` and `high` are known to fit after the repair, and not to.
        low, high, target = -1, volumes[-1] + 1, min(self.volume, volumes[-1])
        tried: list[tuple[int, Flags]] = []
        while low < target < high and (len(tried) < _LEVELS_TRIED or low < 0):
            level_set = np.zeros(len(depths), bool)
            level_set[order[: np.searchsorted(volumes, target, "right") - 1]] = True
            solid = repair(level_set)
            spare = self.volume - assembly.volume(solid)
            tried.append((spare, solid))
            if 0 <= spare <= tolerance * len(tried):
                break
            low, high = (target, high) if spare > 0 else (low, target)
            # Members of the least width do not follow the level, so the steps grow.
            target = np.clip(target + math.floor(len(tried) * (spare - tolerance / 2)), 0, volumes[-1])
            if not low < target < high:
                target = (low + high) // 2 if low >= 0 else 0
        return min(tried, key=lambda entry: (entry[0] < 0, abs(entry[0])))[1]

    def _held(self, solid: Flags) -> Regions:
        """The regions, with the solid's backbone at the least width."""
        assembly, depths = self.joining.assembly, self._depths(solid.astype(np.float64))
        backbone = backbone_of(assembly, solid, self.needed, depths)
        lean = repaired(
            self.rules,
            assembly,
            backbone,
            kept=self.needed,
            allowed=solid,
            backbone=backbone,
            densities=depths,
        )
        return Regions(self.regions.solid | lean.reshape(self.regions.solid.shape), self.regions.void)

    def _depths(self, densities: Reals) -> Reals:
        """Smooth enough to round the outline. A wider filter adds a slope inside the black and the white."""
        radius = (self.rules.width + 1) / 2
        narrow, wide = self._filtered(densities, radius), self._filtered(densities, 2 * radius + 1)
        return (1 - _WIDE_SHARE) * narrow + _WIDE_SHARE * wide

    def _filtered(self, densities: Reals, radius: float) -> Reals:
        smoothing = DensityFilter(self.joining.assembly.model, radius, self.workers)
        return smoothing(self._as_modules(densities)).ravel()

    def _as_modules(self, field: Reals | Flags) -> Reals:
        return np.asarray(field.reshape(self.regions.solid.shape), np.float64)


def resumed(
    analysis: SimpAnalysis,
    settings: Settings,
    volume_fraction: float,
    workers: Workers,
    deadline: float,
    densities: Reals,
    regions: Regions,
) -> Reals | None:
    """A short run from black-and-white densities. None if the solid regions alone are over the volume."""
    iterations = min(_ITERATIONS, settings.max_iterations)
    brief = replace(
        settings,
        filter="sensitivity",
        max_iterations=iterations,
        start_penalty=settings.penalty,
        move_limit=_MOVE_LIMIT,
        gray_start=iterations // 3,
        gray_growth=2 ** min(1.5 / iterations, 1),
    )
    optimizer = Optimizer(analysis, regions, volume_fraction, brief, workers)
    if optimizer.least_volume() > volume_fraction:
        return None
    state = optimizer.start(DensityFilter(analysis.model, settings.filter_radius, workers)(densities))
    while state.iteration < iterations and time.monotonic() < deadline:
        state, _ = optimizer.advance(state)
    return optimizer.design(state)


def _piece_shares(module: Reals) -> Reals:
    """For each solid element, the size of its piece over that of the module's largest."""
    labels = ndimage.label(module)[0]
    sizes = np.bincount(labels.ravel(), module.ravel())
    return np.asarray(sizes[labels] / max(sizes.max(), 1))
