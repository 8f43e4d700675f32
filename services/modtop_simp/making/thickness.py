"""Where the flagged elements of a picture are thinner than a width. The solid's are walls, the void's gaps.

There are two ways to be too thin. A sliver is what a morphological opening takes away: no ball of that width
covers it from within. A neck survives the opening, as where two balls overlap by a little, but its two faces
are closer than the width. Pictures have any number of axes, and need a margin of `margin(width)` elements.
"""

from functools import cache

import numpy as np
from scipy import ndimage

from modtop._shared.array_types import Flags, Indices
from modtop_simp.cells.neighbors import sides_within_pictures

_WINDOW_ELEMENTS = 4_000_000


def margin(width: int) -> int:
    return 2 * width + 1


@cache
def brushes(width: int, axes: int) -> tuple[Flags, ...]:
    """The ball of that diameter, and the cube, without which every right-angled corner would be a sliver."""
    ball = np.square(np.indices((width,) * axes) - (width - 1) / 2).sum(axis=0) <= width**2 / 4
    return (ball,) if ball.all() else (ball, np.ones_like(ball))


def sums_under(values: Flags | Indices, brush: Flags) -> Indices:
    """The sum of the values under a convex brush, at each place of its first corner where it fits."""
    shape = np.subtract(values.shape, brush.shape) + 1
    # Running counts may wrap around, since their differences do not.
    kind = np.min_scalar_type(brush.size) if values.dtype == bool else values.dtype
    running = np.zeros((*values.shape[:-1], values.shape[-1] + 1), kind)
    np.cumsum(values, axis=-1, dtype=kind, out=running[..., 1:])
    sums = np.zeros(shape, running.dtype)
    for line in map(tuple, np.argwhere(brush.any(axis=-1))):
        start, stop = np.flatnonzero(brush[line])[[0, -1]] + [0, 1]
        lines = running[tuple(slice(first, first + size) for first, size in zip(line, shape, strict=False))]
        sums += lines[..., stop : stop + shape[-1]]
        sums -= lines[..., start : start + shape[-1]]
    return sums


def slivers(flags: Flags, width: int) -> Flags:
    """The flagged elements that no brush covers without leaving the flags."""
    left = flags.copy()
    for brush in brushes(width, flags.ndim):
        fits = sums_under(~flags, brush) == 0
        left &= sums_under(np.pad(fits, width - 1), brush) == 0
    return left


def necks(flags: Flags, width: int) -> tuple[Indices, Indices]:
    """[necks, axes] each: unflagged elements that face each other across less than `width` of the flags.

    Two elements count only if no way around the flags joins them nearby, so a corner is no neck.
    """
    axes, reach = flags.ndim, width + 1
    steps = np.moveaxis(np.indices((2 * reach + 1,) * axes), 0, -1) - reach
    clearances = np.square(np.maximum(abs(steps) - 1, 0)).sum(axis=-1)
    near = np.argwhere(clearances < width**2)
    near = near[np.argsort(np.square(near - reach).sum(axis=1), kind="stable")]
    windows = np.lib.stride_tricks.sliding_window_view(~flags, clearances.shape)
    faces, first, second = np.argwhere(_facing(flags, width)), [], []
    for part in np.array_split(faces, len(faces) * clearances.size // _WINDOW_ELEMENTS + 1):
        labels = ndimage.label(windows[tuple((part - reach).T)], sides_within_pictures(axes))[0]
        nearby = labels[(slice(None), *near.T)]  # the element itself comes first
        is_across = (nearby > 0) & (nearby != nearby[:, :1])
        found = is_across.any(axis=1)
        first.append(part[found])
        second.append(part[found] + near[is_across[found].argmax(axis=1)] - reach)
    return np.concatenate(first), np.concatenate(second)


def between(first: Indices, second: Indices, width: int) -> tuple[Indices, ...]:
    """An index [necks, points] of the elements on the line across each neck."""
    shares = np.linspace(0, 1, width + 1)[:, None, None]
    return tuple(np.rint(first + shares * (second - first)).astype(np.int64).T)


def too_thin(flags: Flags, width: int, exempt: Flags | None = None) -> Flags:
    """The necks and slivers, but for steps of one element on the outline and for `exempt` elements."""
    counts = flags if exempt is None else flags & ~exempt
    thin = slivers(flags, width)
    if thin.any():
        thin &= counts & ~ndimage.maximum_filter(flags & ~thin, 3)
    first, second = necks(flags, width)
    across = between(first, second, width)
    is_fault = counts[across].any(axis=1) | ~flags[across].any(axis=1)
    thin[tuple(((first + second) // 2)[is_fault].T)] = True
    return thin


def thinnest(flags: Flags, most: int, exempt: Flags | None = None) -> int:
    """The largest width up to `most` at which nothing is too thin."""
    return next((width for width in range(most, 0, -1) if not too_thin(flags, width, exempt).any()), 0)


def _facing(flags: Flags, width: int) -> Flags:
    """The unflagged elements on the outline that have an opposite face within reach."""
    facing, inner = np.zeros_like(flags), (slice(width + 1, -width - 1),) * flags.ndim
    for axis in range(flags.ndim):
        before, behind = (~flags & np.roll(flags, shift, axis) for shift in (-1, 1))
        facing[inner] |= (before & ndimage.maximum_filter(behind, 2 * width + 1))[inner]
    return facing
