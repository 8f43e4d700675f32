"""The elements of the module types whose density is prescribed."""

from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Flags, Reals


@dataclass(frozen=True)
class Regions:
    """The elements [types, n, n] that stay solid, and those that stay void."""

    solid: Flags
    void: Flags

    def impose(self, densities: Reals) -> Reals:
        """The densities with the regions at 1 and 0."""
        if not (self.solid.any() or self.void.any()):
            return np.broadcast_to(densities, self.solid.shape).astype(np.float64)
        return np.where(self.solid, 1.0, np.where(self.void, 0.0, densities))

    @property
    def free(self) -> Flags:
        """The elements in no region."""
        return ~(self.solid | self.void)

    @property
    def bound(self) -> Flags:
        """[types]: those with an element in some region."""
        return np.asarray(~self.free.reshape(len(self.solid), -1).all(axis=1))
