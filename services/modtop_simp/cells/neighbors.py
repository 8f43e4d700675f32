"""The elements of a picture that share a side, along any number of axes."""

import numpy as np

from modtop._shared.array_types import Flags, Indices


def neighbor_pairs(flags: Flags, first_axis: int = 0) -> tuple[Indices, Indices]:
    """The flat positions of all flagged neighbors along the axes from `first_axis` on: upper and lower."""
    positions, upper, lower = np.arange(flags.size).reshape(flags.shape), [], []
    for axis in range(first_axis, flags.ndim):
        above, below = ((*[slice(None)] * axis, part) for part in (slice(1, None), slice(-1)))
        both = flags[above] & flags[below]
        upper.append(positions[above][both])
        lower.append(positions[below][both])
    return np.concatenate(upper), np.concatenate(lower)


def sides_within_pictures(axes: int) -> Flags:
    """For `ndimage.label` on a stack of pictures: it joins elements by their sides, and no two pictures."""
    steps = np.indices((3,) * (axes + 1)) - 1
    return np.asarray((steps[0] == 0) & (abs(steps).sum(axis=0) <= 1))
