"""Where the signs of a place go. A place is any message with `at`, `along` and `between`."""

import itertools
import math
from typing import Any

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop._shared.places import box_distances, segment_distances, tolerance_of

_ALWAYS_SHOWN, _MOST_SPREAD = 5, 9


def corners_of(place: Any) -> Reals:
    """[1 or 2, axes]: the point, the segment's ends or the box's corners."""
    return np.array([place.at] if place.at else [end.coordinates for end in place.along or place.between])


def distances(place: Any, points: Reals) -> Reals:
    """How far each point lies from a segment, or outside a box along the axis where that is most."""
    corners = corners_of(place)
    if place.along and (corners[0] != corners[1]).any():
        return segment_distances(points, *corners)
    return box_distances(points, corners.min(axis=0), corners.max(axis=0))


def nodes_in(place: Any, points: Reals, gap: float = 0.0) -> Indices:
    """The indices of the points in a place. Many that are closer than `gap` are thinned evenly."""
    tolerance = tolerance_of(points)
    inside = np.flatnonzero(distances(place, points) <= tolerance)
    if not gap or len(inside) <= _ALWAYS_SHOWN:
        return inside
    if place.along:
        reach = np.linalg.norm(points[inside] - corners_of(place)[0], axis=1)
        return inside[np.isin(reach, _thinned(np.unique(reach), gap))]
    steps = np.rint(points[inside] / tolerance)
    stations = [np.unique(along) for along in steps.T]
    if sum(len(along) > 1 for along in stations) > 1:
        gap *= 2  # rows of signs need more room than a single one
    kept = [_thinned(along, gap / tolerance) for along in stations]
    if sum(map(len, kept)) == sum(map(len, stations)):
        return inside
    return np.unique([inside[abs(steps - spot).sum(axis=1).argmin()] for spot in itertools.product(*kept)])


def _thinned(stations: Reals, gap: float) -> Reals:
    """The first, the last, and about every n-th between them: exactly so if a small n fits."""
    last = len(stations) - 1
    least = math.ceil(last / max(np.ptp(stations) // gap, 1)) or 1
    stride = next((n for n in range(least, 2 * least) if last % n == 0), least)
    return np.asarray(stations[np.linspace(0, last, last // stride + 1).round().astype(int)])


def spread_over(place: Any, gap: float, most: int = _MOST_SPREAD) -> Reals:
    """(spots, 2) in the plane: along a segment or all over a box, as far as there is room for several."""
    if place.at:
        return np.array([place.at], dtype=np.float64)
    first, last = corners_of(place)
    if place.between and abs(last - first).min() > gap:
        counts = np.clip(abs(last - first) // (2 * gap) + 1, 2, most).astype(int)
        return np.array(list(itertools.product(*map(np.linspace, first, last, counts))))
    count = min(int(np.linalg.norm(last - first) / gap) + 1, most)
    return np.linspace(first, last, count) if count > 1 else ((first + last) / 2)[None]
