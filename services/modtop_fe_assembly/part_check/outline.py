"""The outline of a structure whose modules are bonded along their edges."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
import shapely

from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.orientations import MATRICES
from modtop_fe_assembly.part_check import CannotCheck

_MOST_CORNERS = 1_500_000
_MOST_CELLS = 20_000
_STEPS = 2.0**16  # to an element. On such a lattice, turning and moving a module rounds nothing.
_NECK = 0.25 * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
_ON_THE_EDGE = 1e-6


def module_region(loops: Sequence[Reals]) -> shapely.Geometry:
    """What closed `loops` [points, 2] enclose an odd number of times."""
    polygons = [shapely.Polygon(np.rint(loop * _STEPS) / _STEPS) for loop in loops]
    region = shapely.Polygon()
    for polygon in shapely.make_valid(polygons, method="structure", keep_collapsed=False):
        region = region.symmetric_difference(polygon)
    return region


def assembled_region(
    modules: dict[int, shapely.Geometry], plan: Indices, orientations: Indices, n: int
) -> shapely.Geometry:
    """The union of the placed modules. Where two meet in a point, they get a neck as inside a module."""
    cells = np.argwhere(plan >= 0)
    placed = [modules[number] for number in plan[plan >= 0].tolist()]
    if len(cells) > _MOST_CELLS or shapely.get_num_coordinates(placed).sum() > _MOST_CORNERS:
        raise CannotCheck("its outline is too intricate")
    centers = n * np.column_stack([cells[:, 1] + 0.5, len(plan) - 0.5 - cells[:, 0]])
    points, cell = shapely.get_coordinates(placed, return_index=True)
    turned = np.einsum("pij,pj->pi", MATRICES[orientations[plan >= 0]][cell], points - n / 2)
    region = shapely.union_all(shapely.set_coordinates(np.array(placed), turned + centers[cell]))
    if region.is_empty:
        raise CannotCheck("it has no material")
    corners, visits = np.unique(np.concatenate(loops_of(region)) @ [1, 1j], return_counts=True)
    if len(hinges := corners[visits > 1]):
        necks = shapely.polygons(np.column_stack([hinges.real, hinges.imag])[:, None] + _NECK)
        region = region.union(shapely.union_all(necks))
    return shapely.orient_polygons(region)


def loops_of(region: shapely.Geometry) -> list[Reals]:
    """The boundaries [points, 2], without a repeated last point."""
    return [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(shapely.get_parts(region))]


class Outline:
    """A region's boundary, cut into stretches at the points that must stay as they are.

    Those are the `marks` [count, 2] that lie on it, which become corners, and the corners that `is_kept`.
    """

    def __init__(self, region: shapely.Geometry, marks: Reals, is_kept: Callable[[Reals], Flags]) -> None:
        rings, self._piece_of_loop = shapely.get_rings(shapely.get_parts(region), return_index=True)
        tree = shapely.STRtree(rings)
        mark, ring_of_mark = tree.query(shapely.points(marks), "dwithin", _ON_THE_EDGE)
        loops = [_with_corners_at(ring, marks[mark[ring_of_mark == i]]) for i, ring in enumerate(rings)]
        kept = np.split(is_kept(np.concatenate(loops)), np.cumsum([len(loop) for loop in loops])[:-1])
        lines, loop_of_stretch = [], []
        for number, (loop, flags) in enumerate(zip(loops, kept, strict=True)):
            cuts = np.union1d(np.flatnonzero(flags), _widest_triangle(loop))
            twice = np.concatenate([loop, loop])
            lines += [twice[start : end + 1] for start, end in pairwise([*cuts, cuts[0] + len(loop)])]
            loop_of_stretch += [number] * len(cuts)
        line_of_point = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
        self._lines = shapely.multilinestrings(
            shapely.linestrings(np.concatenate(lines), indices=line_of_point)
        )
        self._loop_of_stretch = np.array(loop_of_stretch)

    def simplified(self, tolerance: float) -> shapely.Geometry:
        """The region with fewer corners, within `tolerance` of the true one and with the same holes."""
        lines = shapely.get_parts(shapely.simplify(self._lines, tolerance))
        points, line = shapely.get_coordinates(lines, return_index=True)
        is_not_last = np.append(line[1:] == line[:-1], False)
        rings = shapely.linearrings(points[is_not_last], indices=self._loop_of_stretch[line[is_not_last]])
        return shapely.multipolygons(shapely.polygons(rings, indices=self._piece_of_loop))


def _with_corners_at(ring: shapely.Geometry, marks: Reals) -> Reals:
    points = shapely.get_coordinates(ring)
    if not len(marks):
        return np.asarray(points[:-1])
    stations = np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())
    new = shapely.line_locate_point(ring, shapely.points(marks))
    after = np.searchsorted(stations, new).clip(1, len(stations) - 1)
    is_new = np.minimum(stations[after] - new, new - stations[after - 1]) > _ON_THE_EDGE
    order = np.argsort(np.concatenate([stations[:-1], new[is_new]]))
    return np.concatenate([points[:-1], marks[is_new]])[order]


def _widest_triangle(loop: Reals) -> list[int]:
    """Three corners far apart. With these kept, a loop cannot collapse."""
    first = int(loop.sum(axis=1).argmin())
    offsets = loop - loop[first]
    second = int(np.square(offsets).sum(axis=1).argmax())
    return [first, second, int(abs(offsets @ [offsets[second, 1], -offsets[second, 0]]).argmax())]
