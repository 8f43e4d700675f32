"""Cubes that meet by an edge or a corner alone, be they solid or void.

A solid without such pinches is well-composed (Latecki 1997): its surface is a manifold. The eight cubes
around a node make a pattern, in which the one at (i, j, k) is bit i + 2j + 4k.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_simp.cells.cell import points
from modtop_simp.cells.neighbors import sides_within_pictures
from modtop_simp.making.assembly import Assembly

_BITS = 1 << np.arange(8)
_IS_SOLID = np.arange(256)[:, None] & _BITS > 0


def _is_split(flags: Flags) -> Flags:
    labels = ndimage.label(flags.reshape(-1, 2, 2, 2), sides_within_pictures(3))[0].reshape(flags.shape)
    return np.asarray((flags & (labels < labels.max(axis=1, keepdims=True))).any(axis=1))


IS_PINCHED = _is_split(_IS_SOLID) | _is_split(~_IS_SOLID)
"""[256]: whether the solid or the void of a pattern falls into parts that share no face."""


def _flips_left() -> Indices:
    """[256, 8]: after one cube is flipped, the fewest more like it that must follow to undo the pinch."""
    sound = _IS_SOLID[~IS_PINCHED]
    left = np.empty((256, 8), np.int64)
    for cube, bit in enumerate(_BITS):
        flipped = _IS_SOLID[np.arange(256) ^ bit]
        differs = flipped[:, None] != sound
        goes_back = (differs & (flipped == flipped[:, [cube]])[:, None]).any(axis=2)
        left[:, cube] = np.where(goes_back, 8, differs.sum(axis=2)).min(axis=1)
    return left


_FLIPS_LEFT = _flips_left()


def pinched_nodes(filled: Flags) -> tuple[Indices, Indices]:
    """[pinches, 3] and [pinches]: the index of the first cube around each pinched node, and its pattern."""
    patterns: NDArray[np.integer] = filled.astype(np.uint8)
    patterns = patterns[:, :, :-1] | patterns[:, :, 1:] << 1
    patterns = patterns[:, :-1] | patterns[:, 1:] << 2
    patterns = patterns[:-1] | patterns[1:] << 4
    is_pinched = IS_PINCHED[patterns]
    return np.argwhere(is_pinched), patterns[is_pinched].astype(np.int64)


def undo_pinches(assembly: Assembly, solid: Flags, kept: Flags, costs: Reals) -> bool:
    """Mend the modules in place until no structure has a pinch that can be undone. Whether they changed.

    The cheapest void element that helps is filled. `costs` has one more entry, for the outside, and is
    infinite where nothing may be filled. There a solid element that is not `kept` goes, and its cost
    becomes infinite too.
    """
    changed, stays = False, np.append(kept, True)
    while True:
        before = solid.copy()
        for index, numbers in enumerate(assembly.pictures):
            places, patterns = pinched_nodes(assembly.picture(index, solid))
            around = numbers[*(places + points(2, 3)[:, None, ::-1]).T]
            is_solid, flips = _IS_SOLID[patterns], _FLIPS_LEFT[patterns]
            is_open = ~is_solid & np.isfinite(costs[around])
            may_fill = ~IS_PINCHED[patterns | is_open @ _BITS] | (is_open & (flips == 0)).any(axis=1)
            solid[_cheapest(around, (1 + 8 * flips) * costs[around], is_open & may_fill[:, None])] = True
            going = _cheapest(around, flips, is_solid & ~stays[around] & ~may_fill[:, None])
            solid[going], costs[going] = False, np.inf
        if np.array_equal(solid, before):
            return changed
        changed = True


def _cheapest(elements: Indices, costs: Reals | Indices, is_option: Flags) -> Indices:
    """One element of each row that has an option."""
    chosen = np.where(is_option, costs, np.inf).argmin(axis=1)
    return np.asarray(elements[np.arange(len(elements)), chosen][is_option.any(axis=1)])
