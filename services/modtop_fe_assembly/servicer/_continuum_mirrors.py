"""Makes the tables of a structure with a `mirror` symmetric, or says why they cannot be."""

import numpy as np

from modtop._shared.array_types import Flags
from modtop._shared.design_space import mirrored_axes
from modtop.errors import InvalidInput
from modtop.type.v1.modular_continuum_pb2 import ContinuumStructure

_MOST_LOST = 0.05
"""The share of a design space that may lack its image, as where centers lie on its faces."""


def with_images(structure: ContinuumStructure, table: Flags) -> Flags:
    for axis in mirrored_axes(structure):
        table = table | np.flip(table, -1 - axis)
    return table


def common_part(structure: ContinuumStructure, inside: Flags, path: str) -> Flags:
    """The elements of a design space whose images lie in it too."""
    for axis in mirrored_axes(structure):
        common = inside & np.flip(inside, -1 - axis)
        if (lost := int(inside.sum() - common.sum())) > _MOST_LOST * inside.sum():
            cause = (
                f"names {'xyz'[axis]}, but {lost / inside.sum():.0%} of the domain has no mirror image in it"
            )
            raise InvalidInput.at(f"{path}.mirror", cause)
        inside = common
    return inside


def check_cells(structure: ContinuumStructure, mask: Flags, path: str) -> None:
    for axis in mirrored_axes(structure):
        name, counted = "xyz"[axis], ("columns", "rows", "layers")[axis]
        if (count := mask.shape[-1 - axis]) % 2:
            advice = "halve `module_size` and `elements_per_side`, and double the cells"
            raise InvalidInput.at(
                f"{path}.mirror", f"needs an even number of {counted}, not {count}; {advice}"
            )
        if (mask != np.flip(mask, -1 - axis)).any():
            raise InvalidInput.at(f"{path}.mirror", f"names {name}, but the mask is not symmetric along it")
