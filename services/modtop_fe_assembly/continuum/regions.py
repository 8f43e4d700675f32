"""Solid and void regions, as tables of elements with the top row first. Lengths are in elements."""

import numpy as np
import shapely

from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.orientations import inverse, laid, oriented
from modtop._shared.places import unit
from modtop.errors import TooLarge
from modtop_fe_assembly.continuum.grid import FREE, SOLID, VOID, Regions, any_by_cell, by_cell

# A center that lies on a region's boundary up to rounding counts as inside, on every side alike.
_SLACK = 1e-6
_MOST_CROSSINGS = 10_000_000


def box(shape: tuple[int, ...], low: Reals, high: Reals) -> Flags:
    """The elements whose centers lie between two corners."""
    inside = np.ones(shape, bool)
    for x, first, last in zip(_centers(shape), low - _SLACK, high + _SLACK, strict=True):
        inside &= (first <= x) & (x <= last)
    return inside


def ball(shape: tuple[int, ...], center: Reals, radius: float) -> Flags:
    """The elements whose centers lie in a disk or a sphere."""
    across, *others = (np.square(x - middle) for x, middle in zip(_centers(shape), center, strict=True))
    return np.asarray(across <= np.square(radius + _SLACK) - sum(others))


def cylinder(shape: tuple[int, ...], start: Reals, end: Reals, radius: float) -> Flags:
    """The elements whose centers lie within `radius` of an axis, between its ends."""
    direction, offsets = (
        unit(end - start),
        [x - first for x, first in zip(_centers(shape), start, strict=True)],
    )
    station = sum(offset * part for offset, part in zip(offsets, direction, strict=True))
    squared = sum(np.square(offset - station * part) for offset, part in zip(offsets, direction, strict=True))
    is_between = (station >= -_SLACK) & (station <= (end - start) @ direction + _SLACK)
    return np.asarray(is_between & (squared <= np.square(radius + _SLACK)))


def polygons(shape: tuple[int, ...], area: shapely.Geometry) -> Flags:
    """The elements whose centers lie in an area: to the right of an odd number of its sides."""
    if len(shape) == 3:
        return np.tile(polygons(shape[1:], area), (shape[0], 1, 1))
    rings = shapely.get_rings(shapely.get_parts(area.buffer(_SLACK, join_style="mitre")))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    starts, ends = points[:-1][np.diff(ring) == 0], points[1:][np.diff(ring) == 0]
    heights = np.sort(np.column_stack([starts[:, 1], ends[:, 1]]))
    first, stop = np.ceil(heights - 0.5).clip(0, shape[0]).astype(np.int64).T
    if (counts := stop - first).sum() > _MOST_CROSSINGS:
        raise TooLarge(f"an outline crosses the rows of elements more than {_MOST_CROSSINGS:,} times")
    side = np.arange(len(counts)).repeat(counts)
    row = np.arange(len(side)) + (stop - counts.cumsum())[side]
    (x, y), (run, rise) = starts[side].T, (ends - starts)[side].T
    column = np.ceil(x + (row + 0.5 - y) * run / rise - 0.5).clip(0, shape[1]).astype(np.int64)
    crossed = np.zeros((shape[0], shape[1] + 1), bool)
    np.logical_xor.at(crossed, (shape[0] - 1 - row, column), True)
    return np.ascontiguousarray(np.logical_xor.accumulate(crossed, axis=1)[:, :-1])


def _centers(shape: tuple[int, ...]) -> list[Reals]:
    """x, y and, in space, z of the elements' centers, which broadcast to a table."""
    *layers, y, x = np.ix_(*(np.arange(0.5, size) for size in shape))
    return [x, y[..., ::-1, :], *layers]


def as_boxes(elements: Flags) -> Indices:
    """[count, 4]: left, bottom, right and top of disjoint boxes that cover exactly the given elements."""
    rows = elements[::-1]
    starts = np.flatnonzero(np.append(True, (rows[1:] != rows[:-1]).any(axis=1)))
    band, column = np.nonzero(np.diff(rows[starts], axis=1, prepend=False, append=False))
    ends = np.append(starts[1:], len(rows))
    return np.column_stack([column[::2], starts[band[::2]], column[1::2], ends[band[::2]]])


def resampled(regions: Regions, n: int, coarse_n: int) -> Regions:
    """The regions with `coarse_n` elements to a module. Cells that were alike stay alike."""
    inside = (2 * np.arange(coarse_n) + 1) * n // (2 * coarse_n)
    for axis, length in enumerate(regions.shape):
        regions = regions.take((np.arange(0, length, n)[:, None] + inside).ravel(), axis=axis)
    return regions


def patterns(structures: list[Regions], n: int) -> list[Indices]:
    """[rows, columns] each: a number for every distinct layout of regions in a cell, and 0 for none."""
    known: dict[bytes, int] = {}
    tables = []
    for regions in structures:
        cells = by_cell(regions, n)
        table = np.zeros(cells.shape[: regions.ndim], np.int64)
        for cell in np.argwhere(any_by_cell(regions, n)):
            table[*cell] = known.setdefault(cells[*cell].tobytes(), len(known) + 1)
        tables.append(table)
    return tables


def share_among_instances(
    structures: list[Regions], plans: list[Indices], orientations: list[Indices], n: int
) -> list[int]:
    """Copy each cell's regions to all cells of its type. Returns the types in which solid meets void."""
    axes = plans[0].ndim
    merged = np.full((max(plan.max() for plan in plans) + 1, *(n,) * axes), FREE, np.uint8)
    for regions, plan, turns in zip(structures, plans, orientations, strict=True):
        cells = by_cell(regions, n)
        for cell in np.argwhere(any_by_cell(regions, n) & (plan >= 0)):
            merged[plan[*cell]] |= oriented(cells[*cell], inverse(axes)[turns[*cell]], axes)
    for regions, plan, turns in zip(structures, plans, orientations, strict=True):
        by_cell(regions, n)[plan >= 0] = laid(merged, plan, turns)[plan >= 0]
    return [
        int(clash) for clash in np.flatnonzero((merged == SOLID | VOID).reshape(len(merged), -1).any(axis=1))
    ]
