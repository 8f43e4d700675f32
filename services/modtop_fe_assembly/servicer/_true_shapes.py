"""A structure's regions, loads and supports as exact shapes, measured in elements."""

import numpy as np
import shapely
from shapely import Geometry

from modtop.type.v1 import modular_continuum_pb2 as pb
from modtop_fe_assembly.continuum.smoothing.true_shapes import TrueShapes
from modtop_fe_assembly.servicer import _mechanics
from modtop_fe_assembly.servicer._continuum_voids import places_of

_CHORD_ERROR = 0.001
_FARTHEST = 1e9


@np.errstate(over="ignore")
def true_shapes_of(structure: pb.ContinuumStructure, spacing: float, size: int, path: str) -> TrueShapes:
    """`size` is the larger side of the structure's grid."""
    held, faces = [], []
    for place, name in places_of(structure):
        ends = (_mechanics.segment_of if place.along else _mechanics.box_of)(place, 2, f"{path}.{name}")
        first, last = (np.array(ends) / spacing).clip(-_FARTHEST, _FARTHEST)
        if place.at or abs(last - first).min() < 0.01:
            held.append(shapely.MultiPoint([first, last]).convex_hull)
        elif place.along:
            faces.append(shapely.LineString([first, last]))
        elif name.startswith("load_cases"):  # a supported area holds whatever lies in it
            held.append(shapely.box(*first, *last))
    void, solid = (
        shapely.union_all([_region(r, spacing, f"{path}.{name}[{i}]") for i, r in enumerate(regions)])
        for name, regions in (("void", structure.void), ("solid", structure.solid))
    )
    window = shapely.box(-size, -size, 2 * size, 2 * size)
    shapes = TrueShapes(void, solid, shapely.union_all(held), shapely.union_all(faces))
    return shapes.changed(window.intersection)


def _region(region: pb.PlaneRegion, spacing: float, path: str) -> Geometry:
    if region.between:
        corners = [_mechanics.vector(p.coordinates, 2, f"{path}.between") for p in region.between]
        return shapely.MultiPoint((np.array(corners) / spacing).clip(-_FARTHEST, _FARTHEST)).envelope
    center = (_mechanics.vector(region.center, 2, f"{path}.center") / spacing).clip(-_FARTHEST, _FARTHEST)
    radius = min(region.radius / spacing, _FARTHEST)
    sides = np.pi / 4 * np.sqrt(radius / (2 * _CHORD_ERROR))  # of a quarter
    return shapely.Point(center).buffer(radius, quad_segs=int(np.clip(sides, 16, 1024)))
