"""A structure's design space, regions, loads and supports as exact shapes, measured in elements."""

import numpy as np
import shapely

from modtop.type.v1 import modular_continuum_pb2 as pb
from modtop_fe_assembly.continuum.smoothing.true_shapes import TrueShapes
from modtop_fe_assembly.servicer import _mechanics
from modtop_fe_assembly.servicer._continuum_voids import places_of
from modtop_fe_assembly.servicer._drawn_areas import GridFrame

_THIN = 0.01
_MARGIN = 4


def true_shapes_of(structure: pb.ContinuumStructure, frame: GridFrame, size: int, path: str) -> TrueShapes:
    """`size` is the larger side of the structure's grid."""
    held, faces, has_domain = [], [], structure.HasField("domain")
    for place, name in places_of(structure):
        given = (_mechanics.segment_of if place.along else _mechanics.box_of)(place, 2, f"{path}.{name}")
        first, last = ends = frame.steps(np.array(given))
        if abs(last - first).min() < _THIN:
            held.append(shapely.MultiPoint(np.rint(ends) if has_domain else ends).convex_hull)
        elif place.along:
            faces.append(shapely.LineString(ends))
        elif name.startswith("load_cases"):  # a supported area holds whatever lies in it
            held.append(shapely.box(*first, *last))
    void, solid = (
        shapely.union_all([frame.region(region, f"{path}.{name}[{i}]") for i, region in enumerate(regions)])
        for name, regions in (("void", structure.void), ("solid", structure.solid))
    )
    window = shapely.box(-_MARGIN, -_MARGIN, size + _MARGIN, size + _MARGIN)
    if has_domain:
        void = shapely.union(void, window.difference(frame.area(structure.domain, f"{path}.domain")))
    shapes = TrueShapes(void, solid, shapely.union_all(held), shapely.union_all(faces))
    return shapes.changed(window.intersection)
