"""The design that gets made: cut from the densities, repaired, and optimized on in black and white."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from modtop._shared.array_types import Flags, Reals
from modtop_simp.cells.placement import Placement
from modtop_simp.cells.regions import Regions
from modtop_simp.making import outline
from modtop_simp.making.assembly import Assembly
from modtop_simp.making.connectivity import Joining
from modtop_simp.model import Model
from modtop_simp.responses.equilibrium import SimpAnalysis
from modtop_simp.responses.objective import Objective
from modtop_simp.solvers.interface import IllConditioned

_VOID_STIFFNESS = 1e-9
"""Whatever the optimization allowed, the void of a part carries nothing."""
_NOTABLE_LOSS = 0.01
"""If the design is this much worse than the gray one, other repairs and lower cuts are tried."""
_LOSS_IN_HASTE = 1.0
"""The same once the time is up: the first cut of an unfinished design may be no structure at all."""
_LOSS_FOR_HINGES = 0.1
"""Members may be chains of one-node hinges only if that regains this much of the gray objective."""
_NEGLIGIBLE_LOSS = 0.001
"""Until the design is this near the gray one, it is optimized on."""
_LARGEST_STEP = 0.03
"""The share of the volume that is moved between two analyses."""
_SMALL_EXCESS = 0.05
_EXCHANGE_WORK = 2e6
"""The exchanges times the elements, which bounds their time. A notable loss gets at least eight."""
_MOST_EXCHANGES = 60
_MOST_CUTS = 60
_ROUNDING = 1e-12


@dataclass(frozen=True)
class SolidDesign:
    """`solid` has a flag for each element of the modules."""

    solid: Flags
    objective: Objective


class Making:
    """Makes one gray design [types, n, n], whose response is `gray`. `model` has only the true supports."""

    def __init__(
        self,
        analysis: SimpAnalysis,
        model: Model,
        regions: Regions,
        volume_fraction: float,
        densities: Reals,
        gray: Objective,
    ) -> None:
        self._analysis = SimpAnalysis(analysis.equations, analysis.solver, _VOID_STIFFNESS)
        self._assembly, self._densities, self._allowed = (
            Assembly(model),
            densities.ravel(),
            ~regions.void.ravel(),
        )
        self.volume = math.floor((volume_fraction + _ROUNDING) * model.elements)
        self._gray = gray.value
        self.needed = regions.solid.ravel() | self._assembly.loaded_elements(self._densities, self._allowed)
        benefits = self._benefits(gray) * self._densities**2
        # At an optimum, the least useful of the solid elements just pay for their volume.
        dense = self._densities >= min(0.5, self._densities.max())
        price = float(np.quantile(abs(benefits[dense]), 0.1))
        self.joining = Joining(self._assembly, self._densities, benefits, self._allowed, price)

    def best(self, threshold: float, deadline: float) -> SolidDesign | None:
        """The plain cut at `threshold` once repaired, or a better design if that has lost much.

        None if no design was found that carries every load within the volume.
        """
        frugal, levels = self.joining, [level for level in self._lower_levels() if level < threshold]
        attempts = [(threshold, frugal), (threshold, replace(frugal, price=0))]
        best = self._best_of([*attempts, *((level, frugal) for level in levels)], deadline)
        if best is not None and (self._loss(best) <= _LOSS_FOR_HINGES or time.monotonic() > deadline):
            return best
        if self._assembly.model.axes == 3:  # where a hinge is no part
            return best
        hinged = replace(frugal, hinged=True)
        thinner = self._best_of([(level, hinged) for level in (threshold, *levels)], deadline)
        if best is None or (thinner and self._loss(thinner) < self._loss(best) - _LOSS_FOR_HINGES):
            return thinner
        return best

    def analyze(self, solid: Flags) -> Objective:
        densities = solid.reshape(self._assembly.model.shape).astype(np.float64)
        return Objective(self._analysis.equilibrium(densities, 1))

    def _best_of(self, attempts: list[tuple[float, Joining]], deadline: float) -> SolidDesign | None:
        """The best of these cuts and ways to join them, optimized on."""
        best = None
        for level, joining in attempts:
            if best and self._loss(best) <= (
                _LOSS_IN_HASTE if time.monotonic() > deadline else _NOTABLE_LOSS
            ):
                break
            cut = (self._densities >= level) & self._allowed
            design = self._within_volume(self._trimmed(cut, joining, joining.benefits), joining)
            if design and (best is None or design.objective.value < best.objective.value):
                best = design
        return best and self._exchanged(best, replace(attempts[0][1], price=0), deadline)

    def _loss(self, design: SolidDesign) -> float:
        return (design.objective.value - self._gray) / (abs(self._gray) or 1)

    def _lower_levels(self) -> list[float]:
        """Cuts that keep thin members: at a half or where they fill the volume, and at half of that."""
        order = np.argsort(-self._densities, kind="stable")
        last = int(np.searchsorted(np.cumsum(self._assembly.instances[order]), self.volume))
        level = float(np.clip(self._densities[order[min(last, len(order) - 1)]], 0.01, 0.5))
        return [level, level / 2]

    def _exchanged(self, best: SolidDesign, joining: Joining, deadline: float) -> SolidDesign:
        """Add material where the strain is highest and take it where that is lowest, while it helps."""
        amount = math.ceil(np.clip(2 * self._loss(best), 0, _LARGEST_STEP) * self.volume)
        least = 8 if self._loss(best) > _NOTABLE_LOSS else 0
        for _ in range(int(np.clip(_EXCHANGE_WORK / len(self._assembly.numbers), least, _MOST_EXCHANGES))):
            if not amount or self._loss(best) <= _NEGLIGIBLE_LOSS or time.monotonic() > deadline:
                break
            benefits = self._benefits(best.objective)
            solid = outline.grown(self._assembly, best.solid, self._allowed, benefits, amount)
            design = self._within_volume(self._trimmed(solid, joining, benefits), joining)
            if design and design.objective.value < best.objective.value:
                best = design
            else:
                amount = amount * 2 // 3
        return best

    def _within_volume(self, solid: Flags, joining: Joining) -> SolidDesign | None:
        """Join the pieces, and drop the least strained elements until the volume is kept."""
        assembly, kept = self._assembly, self.needed
        with suppress(IllConditioned):
            for _ in range(_MOST_CUTS):
                solid, kept = joining.joined(solid, kept)
                if not joining.is_sound(solid):
                    return None
                objective = self.analyze(solid)
                if (volume := assembly.volume(solid)) <= self.volume:
                    design = SolidDesign(solid, objective)
                    return None if joining.hinged and self._leans_on_void(design) else design
                step = max(_LARGEST_STEP * volume, (volume - self.volume) / 5)
                target, benefits = max(volume - math.ceil(step), self.volume), self._benefits(objective)
                thinner = outline.shrunk(assembly, solid, kept, benefits, target, joining.hinged)
                if assembly.volume(thinner) > target:  # members that are as thin as can be must go whole
                    opened = joining.without_weakest_link(thinner, kept, benefits)
                    thinner = outline.shrunk(assembly, opened, kept, benefits, target, joining.hinged)
                if np.array_equal(thinner, solid):
                    return None
                solid = thinner
        return None

    def _trimmed(self, solid: Flags, joining: Joining, benefits: Reals) -> Flags:
        """In space, where an analysis is dear, a small excess is dropped by the benefits known so far."""
        if self._assembly.model.axes == 2:
            return solid
        solid, kept = joining.joined(solid, self.needed)
        if self._assembly.volume(solid) > (1 + _SMALL_EXCESS) * self.volume:
            return solid
        return outline.shrunk(self._assembly, solid, kept, benefits, self.volume, hinged=False)

    def _leans_on_void(self, design: SolidDesign) -> bool:
        """Whether a load case answers to the stiffness of the void, as a chain of hinges may."""
        stiffer = SimpAnalysis(self._analysis.equations, self._analysis.solver, 10 * _VOID_STIFFNESS)
        densities = design.solid.reshape(self._assembly.model.shape).astype(np.float64)
        return not np.allclose(
            Objective(stiffer.equilibrium(densities, 1)).cases, design.objective.cases, 0.01, 0
        )

    def _benefits(self, objective: Objective) -> Reals:
        """How much each solid element lowers the objective, in the mean over its instances."""
        return np.asarray(
            self._assembly.model.placement.gather(objective.energies).ravel() / self._assembly.instances
        )


def agreeing_densities(
    placement: Placement, densities: Reals, solid: Flags, threshold: float, volume_fraction: float
) -> Reals:
    """Densities within the volume limit that reach the threshold exactly where the design is solid.

    Those on the wrong side of it are mirrored about a half. Material that this frees darkens the solid,
    and any that it takes comes from the gray around it.
    """
    below = float(np.nextafter(np.float32(threshold), np.float32(0)))
    mirrored = np.where(solid, np.maximum(1 - densities, threshold), np.minimum(1 - densities, below))
    agreeing = np.where((densities >= threshold) == solid, densities, mirrored)
    if (spare := min(placement.mean(densities), volume_fraction) - placement.mean(agreeing)) >= 0:
        lacking = (1 - agreeing) * solid
        return np.asarray(agreeing + lacking * min(spare / (placement.mean(lacking) or 1), 1))
    haze = agreeing * ~solid
    return np.asarray(agreeing - haze * min(-spare / (placement.mean(haze) or 1), 1))
