"""What is known of a plan of types before the search."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Flags, Indices


@dataclass(frozen=True)
class GivenCells:
    """[cells] each, for one structure and as in the message `TrussCells`."""

    types: Indices
    orientations: Indices
    mirror_groups: Indices


def mirror_groups(mask: Flags, left_right: bool, top_bottom: bool) -> Indices:
    """[cells]: the first of the cells that mirror each one."""
    orbits = np.arange(mask.size).reshape(mask.shape)
    if left_right:
        orbits = np.minimum(orbits, orbits[:, ::-1])
    if top_bottom:
        orbits = np.minimum(orbits, orbits[::-1])
    _, first, orbit = np.unique(orbits[mask], return_index=True, return_inverse=True)
    return first[orbit]


def opposite_cells(masks: Sequence[Flags]) -> Indices:
    """[cells of all structures]: each one's mirror image from left to right, or itself if there is none."""
    parts, first = [], 0
    for mask in masks:
        numbers = first + mask.cumsum().reshape(mask.shape) - 1
        parts.append(np.where(mask[:, ::-1], numbers[:, ::-1], numbers)[mask])
        first += int(mask.sum())
    return np.concatenate(parts)


def joined(structures: Sequence[GivenCells]) -> GivenCells:
    """The cells of all structures, numbered through."""
    firsts = np.cumsum([0, *(len(cells.types) for cells in structures[:-1])])
    return GivenCells(
        np.concatenate([cells.types for cells in structures]),
        np.concatenate([cells.orientations for cells in structures]),
        np.concatenate(
            [first + cells.mirror_groups for first, cells in zip(firsts, structures, strict=True)]
        ),
    )
