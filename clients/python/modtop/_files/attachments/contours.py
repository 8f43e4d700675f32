"""The area that the curves of a drawing enclose."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from shapely import Geometry

from modtop._files import scalars
from modtop._shared.array_types import Reals
from modtop._shared.text import file_error
from modtop.errors import InvalidInput

_GAP_SHARE = 1e-3  # of the drawing's size, for elements that are large against it
_MOST_CONTOURS = 10_000
_MOST_OVERLAPS = 1_000_000
_MOST_NAMED = 4


@dataclass(frozen=True)
class Curve:
    points: Reals  # [count, 2]
    layer: str


def enclosed(curves: Sequence[Curve], gap: float, file: Path) -> list[Reals]:
    """The boundaries [points, 2] of the area. Ends that are closer than `gap` count as joined.

    A contour inside another is a hole, and one inside a hole is an island. Contours that overlap add up.
    """
    if curves:
        gap = min(gap, _GAP_SHARE * np.ptp(np.concatenate([curve.points for curve in curves]), axis=0).max())
    curves = [curve for curve in curves if np.ptp(curve.points, axis=0).max() > 0]
    _check_overlaps(curves, file)
    closed = [curve for curve in curves if _is_closed(curve.points, gap)]
    pieces = [curve for curve in curves if not _is_closed(curve.points, gap)]
    chained, loose = _chained([piece.points for piece in pieces], gap)
    areas = [area for area in [*(_filled(c, gap, file) for c in closed), *chained] if area.area > gap**2]
    if len(areas) > _MOST_CONTOURS:
        raise file_error(file, f"has more than {_MOST_CONTOURS:,} contours")
    if len(loose := _off_the_edges(loose, areas, gap)):
        raise _open_contour(loose, pieces, file)
    if not areas:
        raise file_error(file, "has no closed contour in its model space")
    rings = shapely.get_rings(shapely.get_parts(_nested(areas, gap, curves, file)))
    return [shapely.get_coordinates(ring)[:-1] for ring in rings]


def _check_overlaps(curves: Sequence[Curve], file: Path) -> None:
    """The work grows with the number of pairs of curves whose boxes overlap."""
    lines, pairs = [shapely.LineString(curve.points) for curve in curves], 0
    tree = shapely.STRtree(lines)
    for first in range(0, len(lines), 100):
        if (pairs := pairs + tree.query(lines[first : first + 100]).shape[1]) > _MOST_OVERLAPS:
            raise file_error(file, "has too many curves that lie over one another; name a `layer` with fewer")


def _is_closed(points: Reals, gap: float) -> bool:
    return len(points) > 3 and bool(np.hypot(*points[-1] - points[0]) <= gap < np.ptp(points, axis=0).max())


def _filled(curve: Curve, gap: float, file: Path) -> Geometry:
    """A contour may overshoot its start by the gap, but not cross itself further."""
    polygon = shapely.Polygon(curve.points[:-1])
    whole = shapely.make_valid(polygon, method="structure", keep_collapsed=False)
    parts = [part for part in shapely.get_parts(whole) if part.area > gap**2]
    if len(parts) > 1:
        where = _spelt(shapely.get_coordinates(shapely.shortest_line(parts[0], parts[1]))[0])
        raise file_error(
            file, f"has a contour on the layer {scalars.shown(curve.layer)} that crosses itself at {where}"
        )
    return parts[0] if parts else shapely.Polygon()


def _chained(pieces: Sequence[Reals], gap: float) -> tuple[list[Geometry], Geometry]:
    """The areas that open curves enclose together, and the lines that enclose nothing."""
    if not pieces:
        return [], np.empty(0, dtype=object)
    ends = np.concatenate([piece[[0, -1]] for piece in pieces])
    # Rounding errors go first, so that lines shorter than the gap do not all fall into one point.
    joined = _joined(_joined(ends, gap / 100, free_only=False), gap, free_only=True).reshape(-1, 2, 2)
    lines = [
        shapely.LineString(np.vstack([start, piece[1:-1], end]))
        for piece, (start, end) in zip(pieces, joined, strict=True)
    ]
    faces, cuts, dangles, _ = shapely.polygonize_full(shapely.get_parts(shapely.union_all(lines)))
    outsides = shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(faces)))
    # Faces that share an edge are one area, with a line drawn across it.
    tree = shapely.STRtree(outsides)
    one, other = tree.query(outsides, "touches")
    neighbors = coo_array((np.ones(len(one)), (one, other)), shape=(len(outsides),) * 2)
    count, cluster = connected_components(neighbors, directed=False) if len(outsides) else (0, one)
    groups = np.split(outsides[np.argsort(cluster)], np.bincount(cluster).cumsum())[:count]
    areas = [shapely.union_all(group) for group in groups]
    return areas, shapely.get_parts([dangles, cuts])


def _joined(ends: Reals, reach: float, free_only: bool) -> Reals:
    """The ends [count, 2], with each one moved onto the nearest others within reach."""
    points, which, counts = np.unique(ends, axis=0, return_inverse=True, return_counts=True)
    distances, near = KDTree(points).query(
        points, [2] if free_only else [2, 3, 4], distance_upper_bound=reach
    )
    first, k = np.nonzero(np.isfinite(distances) & ((counts[:, None] == 1) | (not free_only)))
    links = coo_array((np.ones(len(first)), (first, near[first, k])), shape=(len(points),) * 2)
    group = connected_components(links, directed=False)[1]
    return np.asarray(points[np.unique(group, return_index=True)[1]][group[which]])


def _off_the_edges(lines: Geometry, areas: Sequence[Geometry], gap: float) -> Geometry:
    """The lines that do not merely double an edge, or overshoot it by the gap."""
    if not len(lines) or not areas:
        return lines
    margin = shapely.GeometryCollection(list(shapely.boundary(areas))).buffer(gap)
    shapely.prepare(margin)
    return lines[~shapely.covers(margin, lines)]


def _open_contour(loose: Geometry, pieces: Sequence[Curve], file: Path) -> InvalidInput:
    """Names the two free ends that are nearest to each other, which is where a gap would be."""
    merged = shapely.line_merge(shapely.multilinestrings(loose))
    ends = shapely.get_coordinates(merged.boundary if merged.boundary.length == 0 else merged)
    ends = ends if len(ends) > 1 else shapely.get_coordinates(merged)
    distances, near = KDTree(ends).query(ends, 2)
    first = int(distances[:, 1].argmin())
    pair = ends[[first, near[first, 1]]]
    piece = min(pieces, key=lambda piece: np.hypot(*(piece.points[[0, -1]] - pair[0]).T).min())
    others = f", and {len(ends) - 2:,} more free ends" if len(ends) > 2 else ""
    return file_error(
        file,
        f"has an open contour on the layer {scalars.shown(piece.layer)}: it ends at {_spelt(pair[0])} and at "
        f"{_spelt(pair[1])}, {distances[first, 1]:.3g} apart{others}. Close it, or name a `layer` without it",
    )


def _nested(areas: Sequence[Geometry], gap: float, curves: Sequence[Curve], file: Path) -> Geometry:
    shapes = np.array(areas, dtype=object)
    outer, inner = shapely.STRtree(shapes).query(shapely.buffer(shapes, gap, quad_segs=2), "covers")
    pairs = set(zip(outer.tolist(), inner.tolist(), strict=True))
    doubles = {i for o, i in pairs if o < i and (i, o) in pairs}
    depths = np.bincount(
        [i for o, i in pairs if o not in doubles and (i, o) not in pairs], minlength=len(shapes)
    )
    depths[list(doubles)] = -1
    whole = shapely.Polygon()
    for depth in range(depths.max() + 1):
        level = shapely.union_all(shapes[depths == depth])
        whole = whole.difference(level) if depth % 2 else whole.union(level)
    if depths.max() > 1 and len(layers := sorted({curve.layer for curve in curves})) > 1:
        listed = ", ".join(map(scalars.shown, layers[:_MOST_NAMED]))
        text = f"{file} has contours inside holes, on the layers {listed}"
        warnings.warn(f"{text}. If one is a frame, name the part's `layer`", stacklevel=2)
    return whole


def _spelt(point: Reals) -> str:
    return f"({point[0]:.8g}, {point[1]:.8g})"
