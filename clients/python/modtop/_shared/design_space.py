"""Where the cells of a continuum's structure lie: from (0, 0), or over its `domain`."""

import numpy as np

from modtop._shared import masks
from modtop._shared.array_types import Flags, Reals
from modtop._shared.tables import positions
from modtop.arrays import unpack
from modtop.type.v1.modular_continuum_pb2 import (
    AXIS_X,
    ContinuumStructure,
    DesignSpace,
    ModularContinuumProblem,
    PlaneRegion,
)

_ROUNDING = 1e-6  # of a module's side


def axes_of(given: ModularContinuumProblem | ContinuumStructure) -> int:
    """2 in the plane and 3 in space."""
    if isinstance(given, ModularContinuumProblem):
        return max(map(axes_of, given.structures), default=2)
    return 3 if given.layers or given.layer_masks or given.domain.HasField("surface") else 2


def mirrored_axes(structure: ContinuumStructure) -> list[int]:
    """Those of its `mirror`, from 0 for x."""
    return sorted({axis - AXIS_X for axis in structure.mirror})


def masked_cells(structure: ContinuumStructure) -> Flags:
    """[rows, columns] or [layers, rows, columns]: the cells of a valid structure that has no domain."""
    if structure.layer_masks:
        return np.array(
            [masks.cells_of(ContinuumStructure(mask=mask.rows)) for mask in structure.layer_masks]
        )
    cells = masks.cells_of(structure)
    return np.tile(cells, (structure.layers, 1, 1)) if structure.layers else cells


def contours_of(drawn: PlaneRegion | DesignSpace) -> list[Reals]:
    """All closed boundaries [points, 2] of a valid polygon, or of what a file held."""
    others = [positions(contour.points) for contour in [*drawn.holes, *drawn.contours]]
    return [positions(drawn.polygon), *others] if drawn.polygon else others


def bounds_of(structure: ContinuumStructure, side: float) -> Reals:
    """[2, axes]: the lowest and the highest corner of a valid domain."""
    domain = structure.domain
    points = (
        unpack(domain.surface.points) if domain.HasField("surface") else np.concatenate(contours_of(domain))
    )
    bounds = np.array([points.min(axis=0), points.max(axis=0)], np.float64)
    return np.column_stack([bounds, [0, side * structure.layers]]) if structure.layers else bounds


def origin_of(structure: ContinuumStructure, side: float) -> Reals:
    """The lowest corner of the cells, which are `side` wide."""
    if not structure.HasField("domain"):
        return np.zeros(axes_of(structure))
    low, high = bounds_of(structure, side)
    corner = low.copy()
    corner[: len(structure.domain.cell_corner)] = structure.domain.cell_corner
    centered = [axis for axis in mirrored_axes(structure) if axis < 2 or structure.domain.HasField("surface")]
    corner[centered] = (low + high)[centered] / 2
    return np.asarray(corner + side * np.floor((low - corner) / side + _ROUNDING))


def extent_in_cells(structure: ContinuumStructure, side: float, n: int) -> Reals:
    """The layers, rows and columns of cells, of n elements a side, that may hold a center in the domain."""
    (low, high), origin = bounds_of(structure, side), origin_of(structure, side)
    extent, mirrored = np.ceil((high - origin) / side - 0.499 / n), mirrored_axes(structure)
    extent[mirrored] = np.rint((low + high - 2 * origin) / side)[mirrored]
    return np.asarray(extent[::-1].clip(1))
