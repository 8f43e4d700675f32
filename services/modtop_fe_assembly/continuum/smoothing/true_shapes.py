"""What an outline must follow exactly: the edges of regions, and the faces that are loaded or supported."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields

import numpy as np
import shapely
from shapely import Geometry

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_fe_assembly.continuum.smoothing.staircase import Staircase, cyclic_neighbors

_NEAR = 0.01
_LONGEST_DETOUR = 8  # along a region's edge, between two points of the outline: into a pointed corner
_FARTHEST_CROSSING = 3
_PARALLEL = 0.9
_LEAVING = 6  # points


@dataclass(frozen=True)
class TrueShapes:
    void: Geometry = field(default_factory=shapely.Polygon)
    solid: Geometry = field(default_factory=shapely.Polygon)
    held: Geometry = field(default_factory=shapely.Polygon)  # the nodes in it stay where they are
    faces: Geometry = field(default_factory=shapely.Polygon)  # slanted segments with a load or support

    @classmethod
    def union(cls, many: Sequence["TrueShapes"]) -> "TrueShapes":
        return cls(*(shapely.union_all([getattr(one, kind.name) for one in many]) for kind in fields(cls)))

    def changed(self, change: Callable[[Geometry], Geometry]) -> "TrueShapes":
        return TrueShapes(*(change(getattr(self, kind.name)) for kind in fields(self)))


def is_near(shape: Geometry, points: Reals, distance: float = _NEAR) -> Flags:
    """Whether points lie within a distance of the shape or, if that is negative, so deep inside it."""
    if shape.is_empty:
        return np.zeros(len(points), bool)
    shapely.prepare(margin := shape.buffer(distance))
    return np.asarray(shapely.intersects_xy(margin, points))


class RegionEdges:
    """The regions' true edges, as segments with the material on their left, and the points on them."""

    def __init__(self, stairs: Staircase, shapes: TrueShapes, held: Flags) -> None:
        self._stairs = stairs
        inner, outer = stairs.inner_centers, stairs.outer_centers
        on_void = is_near(shapes.void, outer) & ~is_near(shapes.void, inner, -_NEAR)
        # Where the outline leaves a void's edge, often at a grazing angle, it needs room to do so smoothly.
        is_bound = on_void | stairs.on_border
        for _ in range(_LEAVING):
            is_bound &= is_bound[stairs.after] & is_bound[stairs.before]
        on_void &= is_bound | held | held[stairs.after]
        on_solid = is_near(shapes.solid, inner) & ~is_near(shapes.solid, outer, -_NEAR)
        self.on_edges: Flags = (on_void | on_solid) & ~stairs.on_border
        # Where a solid region borders a void one, their edges are one.
        self._points = np.flatnonzero(stairs.with_end_nodes(self.on_edges) & ~stairs.is_hinge)
        self._on_void = stairs.with_end_nodes(on_void)[self._points]
        voids, solids = _rings(shapes.void, clockwise=True), _rings(shapes.solid, clockwise=False)
        self._void_segments = sum(map(len, voids))
        self._starts = np.concatenate([np.empty((0, 2)), *voids, *solids])
        self._ring = np.repeat(np.arange(len(voids + solids)), [len(ring) for ring in voids + solids])
        self._following = cyclic_neighbors(self._ring)[0] if len(self._ring) else self._ring
        self._lines = shapely.linestrings(np.stack([self._starts, self._starts[self._following]], axis=1))
        self._segment = np.full(len(stairs.points), -1)

    def snap(self, ramps: Reals, fixed: Flags) -> Flags:
        """Move the points that lie on an edge onto it, unless they are `fixed`. Gives both kinds."""
        numbers = np.arange(len(self._lines))
        for own, segments in (
            (self._points[self._on_void], numbers[: self._void_segments]),
            (self._points[~self._on_void], numbers[self._void_segments :]),
        ):
            if len(own):
                self._segment[own] = segments[_nearest(self._lines[segments], ramps[own])]
        moved = (self._segment >= 0) & ~fixed
        first = self._segment[moved]
        ramps[moved] = _projected(ramps[moved], self._starts[first], self._starts[self._following[first]])
        return self._segment >= 0

    def crossing(self, node: Reals, direction: Indices, room: float) -> float | None:
        """How far from a node, in a direction, the nearest edge crosses, if within half the `room`."""
        reach = min(room / 2, _FARTHEST_CROSSING)
        line = shapely.LineString([node - reach * direction, node + reach * direction])
        met = shapely.intersection(self._lines[shapely.intersects(self._lines, line)], line)
        distances = (shapely.get_coordinates(met) - node) @ direction
        return float(distances[abs(distances).argmin()]) if len(distances) else None

    def vertices(self, points: Reals, snapped: Flags) -> tuple[Indices, Reals]:
        """The edges' own vertices that lie between two snapped points, each with the first of the two."""
        after, segment, ring_sizes = self._stairs.after, self._segment, np.bincount(self._ring)
        owners, vertices = [], []
        for point in np.flatnonzero(snapped & snapped[after] & (segment != segment[after])).tolist():
            passed, current, length, last = [], segment[point], 0.0, points[point]
            while current != segment[after[point]] and length <= _LONGEST_DETOUR:
                current = self._following[current]
                length, last = length + float(np.hypot(*self._starts[current] - last)), self._starts[current]
                passed.append(current)
            # A step back looks like a trip around the ring.
            if length <= _LONGEST_DETOUR and 2 * len(passed) <= ring_sizes[self._ring[current]]:
                owners += [point] * len(passed)
                vertices += passed
        return np.array(owners, np.int64), self._starts[np.array(vertices, np.int64)]


def snap_to_faces(stairs: Staircase, faces: Geometry, ramps: Reals, fixed: Flags) -> Flags:
    """Move the points that run along a slanted face onto it, where that adds material or takes little."""
    moved = np.zeros(len(ramps), bool)
    if faces.is_empty:
        return moved
    near = np.flatnonzero(is_near(faces.buffer(1, cap_style="flat"), ramps) & ~fixed & ~stairs.is_hinge)
    lines = shapely.get_parts(faces)
    ends = np.array([shapely.get_coordinates(line)[[0, -1]] for line in lines])
    starts, stops = ends[_nearest(lines, ramps[near])].swapaxes(0, 1)
    after, before = stairs.after[stairs.after], stairs.before[stairs.before]
    chords, feet = ramps[after[near]] - ramps[before[near]], _projected(ramps[near], starts, stops)
    sizes = np.linalg.norm(chords, axis=1)
    is_parallel = abs((chords * (stops - starts)).sum(axis=1)) > _PARALLEL * sizes * np.hypot(
        *(stops - starts).T
    )
    gains = ((feet - ramps[near]) * chords[:, ::-1] * [1, -1]).sum(axis=1)
    chosen = is_parallel & (gains > -0.5 * sizes)
    moved[near[chosen]], ramps[near[chosen]] = True, feet[chosen]
    return moved


def loops_of(shape: Geometry) -> list[Reals]:
    """The boundaries of a shape's areas, with these on their left."""
    return _rings(shape, clockwise=False)


def _rings(shape: Geometry, clockwise: bool) -> list[Reals]:
    parts = shapely.get_parts(shapely.get_parts(shape))
    areas = shapely.orient_polygons(parts[shapely.area(parts) > 0], exterior_cw=clockwise)
    return [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(areas)]


def _nearest(lines: Sequence[Geometry], points: Reals) -> Indices:
    return np.asarray(shapely.STRtree(lines).nearest(shapely.points(points)))


def _projected(points: Reals, starts: Reals, ends: Reals) -> Reals:
    chords = ends - starts
    shares = ((points - starts) * chords).sum(axis=1) / np.square(chords).sum(axis=1).clip(1e-30)
    return np.asarray(starts + shares.clip(0, 1)[:, None] * chords)
