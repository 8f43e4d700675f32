"""Triangles that fill a region: a Delaunay mesh in which every side of the outline is an edge."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import Delaunay, KDTree

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_fe_assembly.part_check import CannotCheck
from modtop_fe_assembly.part_check.outline import loops_of

_GROWTH = 0.6  # of an element's size with its distance from the outline or a mark
_SHORTEST = 0.02  # sides are halved for the sake of their shape down to this length
_MOST_ROUNDS = 12
_QUADRANTS = np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]])


@dataclass(frozen=True)
class MeshSizes:
    """`along_outline`, but finer next to marks. `at_marks` holds a size for each set of them [count, 2]."""

    along_outline: float
    at_marks: Sequence[tuple[float, Reals]]

    def at(self, points: Reals) -> Reals:
        """The size that the marks allow at each point."""
        allowed = [size + _GROWTH * KDTree(marks).query(points)[0] for size, marks in self.at_marks]
        return np.asarray(np.min(allowed, axis=0))


class Boundary:
    """Closed loops of `points` [count, 2]. A side runs from each to the one that is `following` it."""

    def __init__(self, region: shapely.Geometry) -> None:
        loops = loops_of(region)
        self.points: Reals = np.concatenate(loops)
        ends = np.cumsum([len(loop) for loop in loops])
        self.following: Indices = np.arange(1, ends[-1] + 1)
        self.following[ends - 1] = np.append(0, ends[:-1])

    @property
    def sides(self) -> Reals:
        return self.points[self.following] - self.points

    @property
    def lengths(self) -> Reals:
        return np.asarray(np.linalg.norm(self.sides, axis=1))

    @property
    def middles(self) -> Reals:
        return self.points + self.sides / 2

    def inner_corners(self, least_turn: float) -> Reals:
        """The points at which the outline turns away from the material by more than an angle."""
        headings = self.sides @ [1, 1j]
        return self.points[self.following[np.angle(headings[self.following] / headings) < -least_turn]]

    def divide(self, counts: Indices) -> None:
        """Cut each side into so many equal ones."""
        side, firsts = np.repeat(np.arange(len(counts)), counts), counts.cumsum() - counts
        shares = (np.arange(len(side)) - firsts[side]) / counts[side]
        following = np.arange(1, len(side) + 1)
        following[firsts + counts - 1] = firsts[self.following]
        self.points, self.following = self.points[side] + shares[:, None] * self.sides[side], following

    def refine(self, sizes: MeshSizes) -> None:
        """Until the sides are short enough, and no point lies in the circle that one is the diameter of."""
        self.divide(np.ceil(self.lengths / sizes.along_outline - 0.25).clip(1).astype(np.int64))
        for _ in range(_MOST_ROUNDS):
            lengths, middles, allowed = self.lengths, self.middles, sizes.at(self.points)
            is_crowded = (KDTree(self.points).query(middles)[0] < 0.45 * lengths) & (lengths > _SHORTEST)
            if not (
                halved := is_crowded | (lengths > 1.01 * np.minimum(allowed, allowed[self.following]))
            ).any():
                break
            self.divide(1 + halved)


def inner_points(region: shapely.Geometry, boundary: Boundary, sizes: MeshSizes, seeds: Reals) -> Reals:
    """The `seeds` that are well inside, and the centers of a quadtree's squares, which grow inward."""
    middles, lengths = boundary.middles, boundary.lengths
    outline = KDTree(np.concatenate([boundary.points, middles]))
    finest = min(sizes.along_outline, 1) / 2
    seeds = seeds[shapely.contains_xy(region, *seeds.T) & (outline.query(seeds)[0] > finest / 2)]
    known = KDTree(np.concatenate([middles, boundary.points, seeds]))
    spacings = np.concatenate([lengths, lengths, sizes.at(seeds).clip(max=sizes.along_outline)])
    spacings = spacings.clip(min=finest / 2)
    side = sizes.along_outline * 2.0 ** np.ceil(np.log2(np.ptp(boundary.points) / sizes.along_outline))
    centers, found = (boundary.points.min(axis=0) + side / 2)[None], [seeds]
    while len(centers):
        # Slightly staggered, so that no four lie on a circle.
        points = centers + 0.08 * side * np.sin(centers[:, ::-1] * (2.4 / side))
        distances, nearest = known.query(points)
        wanted = np.minimum(spacings[nearest] + _GROWTH * distances, sizes.at(points))
        is_inside, is_fine = shapely.contains_xy(region, *points.T), side <= 1.2 * wanted
        found.append(points[is_fine & is_inside & (distances > 0.55 * np.maximum(spacings[nearest], side))])
        parents = centers[~is_fine & (is_inside | (distances < side))]
        centers, side = (parents[:, None] + side / 4 * _QUADRANTS).reshape(-1, 2), side / 2
    return np.concatenate(found)


class Triangulation:
    """`points` [count, 2], the boundary's first, and counterclockwise `triangles` [count, 3]."""

    def __init__(self, region: shapely.Geometry, boundary: Boundary, inner: Reals) -> None:
        low, high = boundary.points.min(axis=0), boundary.points.max(axis=0)
        frame = (low + high) / 2 + _QUADRANTS * ((high - low).max() + 4)
        for _ in range(_MOST_ROUNDS):
            self.points: Reals = np.concatenate([boundary.points, inner])
            self._delaunay = Delaunay(np.concatenate([self.points, frame]))
            if not (is_missing := _missing_sides(boundary, self._delaunay.simplices)).any():
                break
            boundary.divide(1 + is_missing)
        else:
            raise CannotCheck("its outline could not be meshed")
        corners = self._delaunay.simplices.astype(np.int64)
        is_inside = shapely.contains_xy(region, *self._delaunay.points[corners].mean(axis=1).T)
        self.triangles: Indices = corners[is_inside]
        self._numbers = np.append(np.where(is_inside, is_inside.cumsum() - 1, -1), -1)
        if len(np.unique(self.triangles)) != len(self.points) or self.triangles.max() >= len(self.points):
            raise CannotCheck("its outline could not be meshed")

    def triangle_at(self, points: Reals) -> Indices:
        """The triangle that holds each point [..., 2], or -1. On the outline it may be either."""
        return np.asarray(self._numbers[self._delaunay.find_simplex(points)])


def _missing_sides(boundary: Boundary, triangles: Indices) -> Flags:
    count = int(triangles.max()) + 1
    edges = triangles.astype(np.int64) * count + np.roll(triangles, -1, axis=1)
    return ~np.isin(np.arange(len(boundary.points)) * count + boundary.following, edges)
