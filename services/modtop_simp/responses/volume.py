"""The volume, as the mean density over all cells that hold a module: (5.27c)."""

import numpy as np

from modtop._shared.array_types import Reals
from modtop_simp.cells.placement import Placement


class VolumeFraction:
    def __init__(self, placement: Placement, densities: Reals) -> None:
        self.value = placement.mean(densities)
        shares = placement.instances / (len(placement) * densities[0].size)
        self.gradient: Reals = np.broadcast_to(shares, densities.shape[::-1]).T
