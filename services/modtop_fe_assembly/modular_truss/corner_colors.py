"""Which corners of a module grid have a color, and which of them share one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals


@dataclass(frozen=True)
class Coloring:
    """What is known of one structure's plan. `given` has the colors, and -1 for the open ones.

    `numbers` [rows + 1, columns + 1] and `cell_corners` [cells, 4] are the corners' places in `given`.
    """

    numbers: Indices
    cell_corners: Indices
    given: Indices


def cell_corners(colorings: Sequence[Coloring]) -> Indices:
    """[cells, 4], with the cells and the corners of all structures numbered through."""
    firsts = np.cumsum([0, *(len(coloring.given) for coloring in colorings[:-1])])
    return np.vstack(
        [first + coloring.cell_corners for first, coloring in zip(firsts, colorings, strict=True)]
    )


def number_corners(mask: Flags, left_right: bool, top_bottom: bool) -> Indices:
    """Each corner's place in a plan, [rows + 1, columns + 1], or -1 if it touches no module.

    Corners that mirror each other get the same number.
    """
    padded = np.pad(mask, 1)
    touched = padded[:-1, :-1] | padded[:-1, 1:] | padded[1:, :-1] | padded[1:, 1:]
    orbits = np.arange(touched.size).reshape(touched.shape)
    if left_right:
        orbits = np.minimum(orbits, orbits[:, ::-1])
    if top_bottom:
        orbits = np.minimum(orbits, orbits[::-1])
    numbers = np.full(touched.shape, -1)
    numbers[touched] = np.unique(orbits[touched], return_inverse=True)[1]
    return numbers


def grid_places(numbers: Indices) -> Indices:
    """The row and column [corners, 2] at which each number first occurs."""
    return np.argwhere(numbers >= 0)[np.unique(numbers[numbers >= 0], return_index=True)[1]]


def corner_points(numbers: Indices, sides: Reals) -> Reals:
    """The positions of the corners that have a number, in reading order."""
    row, column = np.nonzero(numbers >= 0)
    return sides * np.column_stack([column, len(numbers) - 1 - row])
