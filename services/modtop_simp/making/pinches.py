"""Undoing the pinches of a solid in space, where cubes meet by an edge or a corner alone."""

import numpy as np
from scipy import ndimage

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_runtime.pinches import BITS, IS_PINCHED, IS_SOLID, pinched_nodes
from modtop_simp.cells.cell import points
from modtop_simp.cells.neighbors import sides_within_pictures
from modtop_simp.making.assembly import Assembly

_STRAY = 100
"""An element that only another module holds is this much dearer, since other instances must bridge to it."""


def _flips_left() -> Indices:
    """[256, 8]: after one cube is flipped, the fewest more like it that must follow to undo the pinch."""
    sound = IS_SOLID[~IS_PINCHED]
    left = np.empty((256, 8), np.int64)
    for cube, bit in enumerate(BITS):
        flipped = IS_SOLID[np.arange(256) ^ bit]
        differs = flipped[:, None] != sound
        goes_back = (differs & (flipped == flipped[:, [cube]])[:, None]).any(axis=2)
        left[:, cube] = np.where(goes_back, 8, differs.sum(axis=2)).min(axis=1)
    return left


_FLIPS_LEFT = _flips_left()


def undo_pinches(assembly: Assembly, solid: Flags, kept: Flags, costs: Reals) -> None:
    """Mend the modules in place until no structure has a pinch that can be undone.

    The cheapest void element that helps is filled. `costs` has one more entry, for the outside, and is
    infinite where nothing may be filled. There a solid element that is not `kept` goes, and its cost
    becomes infinite too.
    """
    stays = np.append(kept, True)
    while True:
        before = solid.copy()
        for index, numbers in enumerate(assembly.pictures):
            places, patterns = pinched_nodes(assembly.picture(index, solid))
            around = numbers[*(places + points(2, 3)[:, None, ::-1]).T]
            if not len(places):
                continue
            is_solid, flips = IS_SOLID[patterns], _FLIPS_LEFT[patterns]
            is_open = ~is_solid & np.isfinite(costs[around])
            may_fill = ~IS_PINCHED[patterns | is_open @ BITS] | (is_open & (flips == 0)).any(axis=1)
            tolls = (
                (1 + 8 * flips)
                * costs[around]
                * np.where(_touches_own_module(assembly, solid)[around], 1, _STRAY)
            )
            solid[_cheapest(around, tolls, is_open & may_fill[:, None])] = True
            going = _cheapest(around, flips, is_solid & ~stays[around] & ~may_fill[:, None])
            solid[going], costs[going] = False, np.inf
        if np.array_equal(solid, before):
            return


def _touches_own_module(assembly: Assembly, solid: Flags) -> Flags:
    """The elements with a face on the solid of their module, and one more entry for the outside."""
    beside = ndimage.binary_dilation(solid.reshape(assembly.model.shape), sides_within_pictures(3))
    return np.append(beside, False)


def _cheapest(elements: Indices, costs: Reals | Indices, is_option: Flags) -> Indices:
    """One element of each row that has an option."""
    chosen = np.where(is_option, costs, np.inf).argmin(axis=1)
    return np.asarray(elements[np.arange(len(elements)), chosen][is_option.any(axis=1)])
