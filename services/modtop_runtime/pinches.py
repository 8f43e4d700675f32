"""Cubes that meet by an edge or a corner alone, be they solid or void.

A solid without such pinches is well-composed (Latecki 1997): its surface is a manifold. The eight cubes
around a node make a pattern, in which the one at (i, j, k) is bit i + 2j + 4k.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from modtop._shared.array_types import Flags, Indices

BITS = 1 << np.arange(8)
IS_SOLID = np.arange(256)[:, None] & BITS > 0
"""[256, 8]: the cubes of each pattern."""


def _is_split(patterns: Flags) -> Flags:
    return np.array([ndimage.label(flags.reshape(2, 2, 2))[1] > 1 for flags in patterns])


IS_HINGED = _is_split(IS_SOLID)
"""[256]: whether the solid of a pattern falls into parts that share no face."""
IS_PINCHED = IS_HINGED | IS_HINGED[::-1]
"""[256]: whether its solid or its void does."""


def pinched_nodes(filled: Flags) -> tuple[Indices, Indices]:
    """[pinches, 3] and [pinches]: the index of the first cube around each pinched node, and its pattern."""
    patterns: NDArray[np.integer] = filled.astype(np.uint8)
    patterns = patterns[:, :, :-1] | patterns[:, :, 1:] << 1
    patterns = patterns[:, :-1] | patterns[:, 1:] << 2
    patterns = patterns[:-1] | patterns[1:] << 4
    is_pinched = IS_PINCHED[patterns]
    return np.argwhere(is_pinched), patterns[is_pinched].astype(np.int64)
