"""Where the cells of a continuum's structure lie: from (0, 0), or over its `domain`."""

import numpy as np

from modtop._shared.array_types import Reals
from modtop._shared.tables import positions
from modtop.type.v1.modular_continuum_pb2 import ContinuumStructure, DesignSpace, PlaneRegion

_ROUNDING = 1e-6  # of a module's side


def contours_of(drawn: PlaneRegion | DesignSpace) -> list[Reals]:
    """All closed boundaries [points, 2] of a valid polygon, or of what a file held."""
    others = [positions(contour.points) for contour in [*drawn.holes, *drawn.contours]]
    return [positions(drawn.polygon), *others] if drawn.polygon else others


def origin_of(structure: ContinuumStructure, side: float) -> Reals:
    """The lower left corner of the cells, which are `side` wide."""
    if not structure.HasField("domain"):
        return np.zeros(2)
    low: Reals = np.concatenate(contours_of(structure.domain)).min(axis=0)
    if not structure.domain.cell_corner:
        return low
    corner = np.array(structure.domain.cell_corner)
    return np.asarray(corner + side * np.floor((low - corner) / side + _ROUNDING))


def extent_in_cells(structure: ContinuumStructure, side: float, n: int) -> Reals:
    """The rows and columns of cells whose elements, n to a side, may have their centers in the domain."""
    high = np.concatenate(contours_of(structure.domain)).max(axis=0)
    return np.asarray(np.ceil((high - origin_of(structure, side))[::-1] / side - 0.499 / n).clip(1))
