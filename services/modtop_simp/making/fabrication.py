"""What the workshop asks of the parts, and how far a black-and-white design meets it."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from modtop._shared.array_types import Flags, Reals
from modtop_simp.making import thickness
from modtop_simp.making.assembly import Assembly

_WIDTHS_PER_PLACE = 3
"""Of the faults in a box of so many widths, one is reported."""


@dataclass(frozen=True)
class FabricationRules:
    """No wall or gap is under `width` elements, unless that is 0. `one_piece` binds the structures too."""

    width: int = 0
    one_piece: bool = False

    def __bool__(self) -> bool:
        return self.width > 0 or self.one_piece


@dataclass(frozen=True)
class StructureCheck:
    """Widths are measured up to that of the rules. `thin_places` [places, axes] has x first, in elements."""

    thinnest_wall: int
    thinnest_gap: int
    thin_places: Reals
    pieces: int


@dataclass(frozen=True)
class FabricationCheck:
    structures: list[StructureCheck]
    split_modules: list[int]

    @property
    def holds(self) -> bool:
        return not (self.split_modules or any(s.pieces > 1 or len(s.thin_places) for s in self.structures))


def checked_against(
    rules: FabricationRules, assembly: Assembly, solid: Flags, void: Flags
) -> FabricationCheck:
    """Measures the assembled structures. The `void` regions are cut as they were drawn, however narrow."""
    structures = [
        _checked_structure(rules, assembly.picture(index, solid), assembly.picture(index, void))
        for index in range(len(assembly.pictures))
    ]
    modules = solid.reshape(assembly.model.shape)
    return FabricationCheck(structures, [k for k, module in enumerate(modules) if _is_split(rules, module)])


def is_unfit(rules: FabricationRules, module: Flags) -> bool:
    """Whether a module breaks the rules whatever its neighbors are."""
    if _is_split(rules, module):
        return True
    return rules.width > 0 and any(
        thickness.too_thin(
            np.pad(flags, thickness.margin(rules.width), constant_values=True), rules.width
        ).any()
        for flags in (module, ~module)
    )


def _is_split(rules: FabricationRules, module: Flags) -> bool:
    return rules.one_piece and ndimage.label(module)[1] > 1


def _checked_structure(rules: FabricationRules, solid: Flags, void: Flags) -> StructureCheck:
    pieces, width = ndimage.label(solid)[1] if rules.one_piece else 0, rules.width
    if not width:
        return StructureCheck(0, 0, np.empty((0, solid.ndim)), pieces)
    margin = thickness.margin(width)
    solid, void = np.pad(solid, margin), np.pad(void, margin)
    thin = thickness.too_thin(solid, width) | thickness.too_thin(~solid, width, void)
    if not thin.any():
        return StructureCheck(width, width, np.empty((0, solid.ndim)), pieces)
    faults = np.argwhere(thin)[:, ::-1]
    firsts = np.unique(faults // (_WIDTHS_PER_PLACE * width), axis=0, return_index=True)[1]
    places = faults[firsts].astype(np.float64) - margin - 0.5
    wall, gap = thickness.thinnest(solid, width), thickness.thinnest(~solid, width, void)
    return StructureCheck(wall, gap, places, pieces)
