"""The areas and solids of regions and design spaces, checked, as exact shapes measured in elements."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from shapely import Geometry

from modtop._shared.array_types import Flags, Reals
from modtop._shared.design_space import axes_of, mirrored_axes, origin_of
from modtop.errors import InvalidInput, TooLarge
from modtop.type.v1 import modular_continuum_pb2 as pb
from modtop.type.v1.mechanics_pb2 import Point
from modtop_fe_assembly.continuum import regions, surfaces
from modtop_fe_assembly.servicer import _mechanics
from modtop_runtime import inputs

_CHORD_ERROR = 0.001
_FARTHEST = 1e9
_LARGEST = 1e30
_MOST_POINTS = 200_000
_MOST_TRIANGLES = 2_000_000


@dataclass(frozen=True)
class GridFrame:
    """Takes the problem's coordinates to elements from the lower left corner of a structure's cells."""

    origin: Reals
    spacing: float

    @classmethod
    def of(cls, structure: pb.ContinuumStructure, side: float, n: int, path: str) -> "GridFrame":
        if max(mirrored_axes(structure), default=0) >= axes_of(structure):
            raise InvalidInput.at(f"{path}.mirror", "names z, but the structure is plane")
        if structure.HasField("domain"):
            is_solid = structure.domain.HasField("surface")
            if structure.layer_masks:
                raise InvalidInput.at(f"{path}.layer_masks", "does not go with a `domain`")
            if structure.layers and is_solid:
                raise InvalidInput.at(f"{path}.layers", "does not go with a solid `domain`")
            (_facets if is_solid else drawn_area)(structure.domain, f"{path}.domain")
            if structure.domain.cell_corner:
                _mechanics.vector(structure.domain.cell_corner, 2 + is_solid, f"{path}.domain.cell_corner")
            if abs(np.array(structure.domain.cell_corner)).max(initial=0) > _FARTHEST * side / n:
                raise InvalidInput.at(f"{path}.domain.cell_corner", "lies too far from (0, 0)")
        return cls(origin_of(structure, side), side / n)

    @np.errstate(over="ignore")
    def steps(self, points: Reals) -> Reals:
        return np.asarray(
            ((points - self.origin[: points.shape[-1]]) / self.spacing).clip(-_FARTHEST, _FARTHEST)
        )

    def elements(self, drawn: pb.PlaneRegion | pb.DesignSpace, shape: tuple[int, ...], path: str) -> Flags:
        """A table of those whose centers lie in a polygon, a drawing or a solid."""
        if not drawn.HasField("surface"):
            return regions.polygons(shape, self.area(drawn, path))
        if len(shape) == 2:
            raise InvalidInput.at(path, "is a solid, but the structure is plane; give it `layers`")
        return surfaces.enclosed(shape, self.steps(_facets(drawn, path)))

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


def is_drawn(region: pb.PlaneRegion, path: str, axes: int = 2) -> bool:
    """Whether a region is not a box, a disk, a sphere or a cylinder. It must be of one kind."""
    present = {field.name for field, _ in region.ListFields()}
    if "along" in present and axes == 2:
        raise InvalidInput.at(
            f"{path}.along", "makes a cylinder, but the structure is plane; write a `polygon`"
        )
    if present in ({"between"}, {"center", "radius"}, {"along", "radius"}):
        return False
    if not present or present & {"between", "center", "along", "radius"}:
        round_ones = "`center` and `radius`" if axes == 2 else "`radius` with `center` or `along`"
        raise InvalidInput.at(path, f"needs either `between`, or {round_ones}, or `polygon`, or `file`")
    return True


def _facets(drawn: pb.PlaneRegion | pb.DesignSpace, path: str) -> Reals:
    """[count, 3, 3]: the corners of a solid's triangles, in the problem's coordinates."""
    if others := [
        field.name for field, _ in drawn.ListFields() if field.name not in ("surface", "cell_corner")
    ]:
        raise InvalidInput.at(f"{path}.{others[0]}", "does not go with a `surface`")
    points = inputs.reals(drawn.surface.points, f"{path}.surface.points", (None, 3))
    where = f"{path}.surface.triangles"
    triangles = inputs.integers(drawn.surface.triangles, where, (None, 3), high=len(points))
    inputs.require_at_most(len(triangles), _MOST_TRIANGLES, "triangles")
    if not len(triangles):
        raise InvalidInput.at(where, "has no triangle")
    if abs(points).max() > _LARGEST:
        raise InvalidInput.at(f"{path}.surface.points", f"needs coordinates of at most {_LARGEST:g} in size")
    return points[triangles]


def drawn_area(drawn: pb.PlaneRegion | pb.DesignSpace, path: str) -> Geometry:
    """In the problem's coordinates."""
    if drawn.file:
        cause = "a server opens no files; load the problem with the Python client, or send what it holds"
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


def checked_points(points: Sequence[Point], path: str, axes: int = 2) -> Reals:
    return np.array([_mechanics.vector(p.coordinates, axes, f"{path}[{i}]") for i, p in enumerate(points)])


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
