"""The smooth outline of one table of elements."""

import numpy as np
import shapely
from shapely import Geometry

from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.places import OUTLINE_DECIMALS
from modtop_fe_assembly.continuum import shapes
from modtop_fe_assembly.continuum.smoothing import true_shapes
from modtop_fe_assembly.continuum.smoothing.fairing import faired
from modtop_fe_assembly.continuum.smoothing.ramps import ramps, sharp_corners
from modtop_fe_assembly.continuum.smoothing.staircase import Staircase, cyclic_neighbors
from modtop_fe_assembly.continuum.smoothing.true_shapes import RegionEdges, TrueShapes

_CHORD_ERROR = 0.005
_MOST_REPAIRS = 8
_MOST_MISFIT = 1.5


class Outline:
    """Set `slides` [points, 2], by which the ends of the border's runs move along it, and ask for `loops`."""

    def __init__(self, solid: Flags, given: TrueShapes, room: Flags | None = None) -> None:
        self.stairs = stairs = Staircase(solid, room)
        self.slides = np.zeros_like(stairs.points)
        self.held = true_shapes.is_near(given.held, stairs.points) & ~stairs.is_hinge
        self.region_edges = RegionEdges(stairs, given, self.held)
        self._given = given

    def slide_to_regions(self) -> None:
        """End the runs along the border where the regions' true edges cross it."""
        stairs, on_edges = self.stairs, self.region_edges.on_edges
        for run in np.flatnonzero(stairs.on_border[stairs.corners]):
            first, last = stairs.corners[[run, stairs.next_run[run]]]
            for end, beyond in ((first, stairs.before[first]), (last, last)):
                if on_edges[beyond]:
                    along = stairs.tangents[first]
                    distance = self.region_edges.crossing(stairs.points[end], along, stairs.lengths[run])
                    self.slides[end] = (distance or 0) * along

    def loops(self) -> list[Reals]:
        """Closed polygons [points, 2] with the solid on their left, no two touching."""
        stairs = self.stairs
        on_border = stairs.with_end_nodes(stairs.on_border) & ~stairs.is_hinge
        kinks = on_border | self.held | sharp_corners(stairs)
        points = ramps(stairs, kinks, self.slides)
        snapped = self.region_edges.snap(points, on_border)
        on_faces = true_shapes.snap_to_faces(stairs, self._given.faces, points, kinks | snapped)
        held = kinks | snapped | on_faces
        points = faired(stairs, points, held, kinks | (held & held[stairs.after] & held[stairs.before]))
        points = points.clip(0, stairs.solid.shape[::-1])
        # Along the border only the ends count, which may have slid past the points between them.
        is_needed = ~(stairs.on_border & (stairs.stations > 0))
        for repair in range(_MOST_REPAIRS):
            owners, vertices = self.region_edges.vertices(points, snapped)
            source = np.append(np.flatnonzero(is_needed), owners)
            order = np.argsort(source, kind="stable")
            polygon = np.concatenate([points[is_needed], vertices.clip(0, stairs.solid.shape[::-1])])[order]
            kept = np.append((kinks & ~snapped | on_border)[is_needed], np.ones(len(owners), bool))[order]
            polygon, source = polygon.round(OUTLINE_DECIMALS), source[order]
            is_new = (polygon != polygon[cyclic_neighbors(stairs.loop[source])[1]]).any(axis=1)
            kept[np.maximum.accumulate(np.arange(len(kept)) * is_new)[kept]] = True
            polygon, source, kept = polygon[is_new], source[is_new], kept[is_new]
            crossed = np.zeros(len(points), bool)
            crossed[source[_crossings(polygon, stairs.loop[source])]] = True
            if not crossed.any():
                return _without(self._given.void, _simplified(polygon, stairs.loop[source], kept))
            # Where the outline crosses itself, it goes back to the steps.
            for _ in range(repair + 1):
                crossed |= crossed[stairs.after] | crossed[stairs.before]
            if repair < _MOST_REPAIRS // 2:
                crossed &= ~on_border
            points[crossed], snapped = stairs.chamfered[crossed], snapped & ~crossed
        return shapes.outlines(stairs.solid)


def _crossings(points: Reals, loop: Indices) -> Indices:
    """The points that start a side which meets any but its two neighbors, or folds back onto one."""
    sizes = np.bincount(loop)
    if sizes.min() < 3:
        return np.flatnonzero(sizes[loop] < 3)
    if shapely.multilinestrings(shapely.linearrings(points, indices=loop)).is_simple:
        return np.empty(0, np.int64)
    after, before = cyclic_neighbors(loop)
    sides = shapely.linestrings(np.stack([points, points[after]], axis=1))
    first, second = shapely.STRtree(sides).query(sides, "intersects")
    return np.asarray(first[(second != first) & (second != after[first]) & (second != before[first])])


def _simplified(points: Reals, loop: Indices, kept: Flags) -> list[Reals]:
    """The loops without the points that they hardly need. The `kept` ones stay."""
    firsts = np.flatnonzero(np.diff(loop, prepend=-1))
    kept[firsts] = True
    starts, after = np.flatnonzero(kept), cyclic_neighbors(loop)[0]
    stops = np.append(starts[1:], len(points))
    numbers = np.insert(np.arange(len(points)), stops, after[stops - 1])
    stretch = np.repeat(np.arange(len(starts)), stops - starts + 1)
    lines = shapely.simplify(shapely.linestrings(points[numbers], indices=stretch), _CHORD_ERROR)
    fewer, stretch = shapely.get_coordinates(lines, return_index=True)
    goes_on = np.diff(stretch, append=-1) == 0
    fewer, their_loop = fewer[goes_on], loop[starts[stretch[goes_on]]]
    if len(_crossings(fewer, their_loop)):
        return np.split(points, firsts[1:])
    return np.split(fewer, np.flatnonzero(np.diff(their_loop)) + 1)


def _without(void: Geometry, loops: list[Reals]) -> list[Reals]:
    """The loops without what reaches into the void, unless a piece or hole would come or go."""
    if void.is_empty:
        return loops
    whole = area_within(loops)
    if not whole.intersects(void.buffer(-10 * 0.1**OUTLINE_DECIMALS)):
        return loops
    trimmed = shapely.difference(whole, void, grid_size=0.1**OUTLINE_DECIMALS)
    fewer = true_shapes.loops_of(trimmed)
    is_alike = len(fewer) == len(loops) and shapely.get_num_geometries(trimmed) == len(whole.geoms)
    if is_alike and shapely.multilinestrings([shapely.LinearRing(loop) for loop in fewer]).is_simple:
        return [loop.round(OUTLINE_DECIMALS) for loop in fewer]
    return loops


def follows(loops: list[Reals], solid: Flags) -> bool:
    """Whether loops from elsewhere can be the smooth outlines of a square table."""
    points, rings = np.concatenate(loops), [shapely.LinearRing(loop) for loop in loops]
    if points.min() < 0 or points.max() > len(solid) or not shapely.multilinestrings(rings).is_simple:
        return False
    area, steps = area_within(loops), shapes.outlines(solid)
    if not area.is_valid or not len(loops) == len(steps) == len(true_shapes.loops_of(area)):
        return False
    shapely.prepare(area)
    x, y = np.indices(solid.shape) + 0.5
    is_wrong = shapely.intersects_xy(area, x, y) != solid[::-1].T
    return bool(shapely.dwithin(area.boundary, shapely.points(x[is_wrong], y[is_wrong]), _MOST_MISFIT).all())


def area_within(loops: list[Reals]) -> Geometry:
    """The multipolygon on the left of loops that do not cross."""
    rings = np.array([shapely.LinearRing(loop) for loop in loops], dtype=object)
    is_shell = shapely.is_ccw(rings).astype(bool)
    shells, holes = rings[is_shell], rings[~is_shell]
    filled = shapely.polygons(shells)
    shell, hole = shapely.STRtree(holes).query(filled, "contains")
    owner = np.full(len(holes), -1)
    largest_first = np.argsort(-shapely.area(filled)[shell], kind="stable")
    owner[hole[largest_first]] = shell[largest_first]
    return shapely.MultiPolygon([(ring, list(holes[owner == k])) for k, ring in enumerate(shells)])
