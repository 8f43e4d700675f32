"""How far points lie from a place, and how near counts as in it."""

import numpy as np

from modtop._shared.array_types import Reals

# As a share of the structure's size: lets 0.333333 stand for a third.
_TOLERANCE = 1e-6
# Smooth outlines are rounded to so many decimals of an element, so that a module set holds them exactly.
OUTLINE_DECIMALS = 4


def tolerance_of(points: Reals) -> float:
    """The distance from a place within which one of a structure's `points` [nodes, axes] is in it."""
    return _TOLERANCE * float(np.ptp(points, axis=0).max())


def box_distances(points: Reals, low: Reals, high: Reals) -> Reals:
    """How far each point lies outside a box, along the axis where that is most."""
    return np.asarray(abs(points - np.clip(points, low, high)).max(axis=1))


def unit(vector: Reals) -> Reals:
    scaled = vector / abs(vector).max()
    return np.asarray(scaled / np.linalg.norm(scaled))


def segment_distances(points: Reals, start: Reals, end: Reals) -> Reals:
    """How far each point is from a segment of positive length."""
    direction, offsets = unit(end - start), points - start
    stations = np.clip(offsets @ direction, 0, (end - start) @ direction)
    return np.asarray(np.hypot.reduce(offsets - np.outer(stations, direction), axis=1))
