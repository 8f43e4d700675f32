"""The areas of regions and design spaces, checked, as exact shapes that are measured in elements."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from shapely import Geometry

from modtop._shared.array_types import Reals
from modtop._shared.design_space import origin_of
from modtop.errors import InvalidInput, TooLarge
from modtop.type.v1 import modular_continuum_pb2 as pb
from modtop.type.v1.mechanics_pb2 import Point
from modtop_fe_assembly.servicer import _mechanics

_CHORD_ERROR = 0.001
_FARTHEST = 1e9
_LARGEST = 1e30
_MOST_POINTS = 200_000


@dataclass(frozen=True)
class GridFrame:
    """Takes the problem's coordinates to elements from the lower left corner of a structure's cells."""

    origin: Reals
    spacing: float

    @classmethod
    def of(cls, structure: pb.ContinuumStructure, side: float, n: int, path: str) -> "GridFrame":
        if structure.HasField("domain"):
            drawn_area(structure.domain, f"{path}.domain")
            if abs(np.array(structure.domain.cell_corner)).max(initial=0) > _FARTHEST * side / n:
                raise InvalidInput.at(f"{path}.domain.cell_corner", "lies too far from (0, 0)")
        return cls(origin_of(structure, side), side / n)

    @np.errstate(over="ignore")
    def steps(self, points: Reals) -> Reals:
        return np.asarray(((points - self.origin) / self.spacing).clip(-_FARTHEST, _FARTHEST))

    def area(self, drawn: pb.PlaneRegion | pb.DesignSpace, path: str) -> Geometry:
        """That of a polygon, or of what a file held."""
        moved = shapely.transform(drawn_area(drawn, path), self.steps)
        return shapely.make_valid(moved, method="structure", keep_collapsed=False)

    def region(self, region: pb.PlaneRegion, path: str) -> Geometry:
        if is_drawn(region, path):
            return self.area(region, path)
        if region.between:
            return shapely.MultiPoint(self.steps(checked_points(region.between, f"{path}.between"))).envelope
        radius = min(region.radius / self.spacing, _FARTHEST)
        sides = np.pi / 4 * np.sqrt(radius / (2 * _CHORD_ERROR))  # of a quarter
        center = shapely.Point(self.steps(np.array(region.center)))
        return center.buffer(radius, quad_segs=int(np.clip(sides, 16, 1024)))


def is_drawn(region: pb.PlaneRegion, path: str) -> bool:
    """Whether a region is neither a box nor a disk. It must be of one kind."""
    present = {field.name for field, _ in region.ListFields()}
    if present in ({"between"}, {"center", "radius"}):
        return False
    if not present or present & {"between", "center", "radius"}:
        raise InvalidInput.at(
            path, "needs either `between`, or `center` and `radius`, or `polygon`, or `file`"
        )
    return True


def drawn_area(drawn: pb.PlaneRegion | pb.DesignSpace, path: str) -> Geometry:
    """In the problem's coordinates."""
    if drawn.file:
        cause = "a server opens no files; load the problem with the Python client, or send its `contours`"
        raise InvalidInput.at(f"{path}.file", cause)
    for name, is_given in (("layer", drawn.layer), ("scale", drawn.HasField("scale"))):
        if is_given:
            raise InvalidInput.at(f"{path}.{name}", "needs a `file`")
    if bool(drawn.polygon) == bool(drawn.contours) or (drawn.holes and not drawn.polygon):
        raise InvalidInput.at(path, "needs one of `polygon`, which may have `holes`, `file` and `contours`")
    name, contours = ("holes", drawn.holes) if drawn.polygon else ("contours", drawn.contours)
    if len(drawn.polygon) + sum(len(contour.points) for contour in contours) > _MOST_POINTS:
        raise TooLarge(f"an outline has more than {_MOST_POINTS:,} points")
    rings = [_ring(contour.points, f"{path}.{name}[{i}]") for i, contour in enumerate(contours)]
    if drawn.contours:
        return shapely.make_valid(shapely.Polygon(rings[0], rings[1:]), method="linework").buffer(0)
    whole = shapely.Polygon(_ring(drawn.polygon, f"{path}.polygon"))
    holes = [shapely.Polygon(ring) for ring in rings]
    for i in np.flatnonzero(~shapely.intersects(whole, np.array(holes, dtype=object))):
        raise InvalidInput.at(f"{path}.holes[{i}]", "lies outside the polygon")
    return whole.difference(shapely.union_all(holes)) if holes else whole


def checked_points(points: Sequence[Point], path: str) -> Reals:
    return np.array([_mechanics.vector(p.coordinates, 2, f"{path}[{i}]") for i, p in enumerate(points)])


def _ring(points: Sequence[Point], path: str) -> Geometry:
    corners = checked_points(points, path)
    if len(np.unique(corners, axis=0)) < 3:
        raise InvalidInput.at(path, "needs three different points or more")
    if abs(corners).max() > _LARGEST:
        raise InvalidInput.at(path, f"needs coordinates of at most {_LARGEST:g} in size")
    if crossing := re.search(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(shapely.Polygon(corners))):
        where = _mechanics.spelt(map(float, crossing.groups()))
        raise InvalidInput.at(path, f"crosses or touches itself at {where}; list its corners in order")
    return shapely.LinearRing(corners)
