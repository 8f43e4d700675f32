"""A design space and its regions as triangles, in the problem's coordinates."""

from collections.abc import Iterable, Iterator

import numpy as np
import shapely
from manifold3d import CrossSection, Manifold

from modtop._kinds._meshes import SurfaceMesh, mesh_of, rod
from modtop._kinds.continuum_in_space.element_faces import stepped_surface
from modtop._shared.array_types import Reals
from modtop._shared.design_space import contours_of, mirrored_axes
from modtop._shared.tables import positions
from modtop.arrays import unpack
from modtop.type.v1.modular_continuum_pb2 import ContinuumStructure, DesignSpace, PlaneRegion

_SIDES = 96  # of a circle, which is then true to a two-thousandth of its radius


def surfaces_of(
    regions: Iterable[PlaneRegion], structure: ContinuumStructure, bounds: Reals
) -> Iterator[SurfaceMesh]:
    """With their images in the structure's `mirror`."""
    for region in regions:
        images = [surface_of(region, bounds)]
        for normal in np.eye(3, dtype=bool)[mirrored_axes(structure)]:
            images += [
                (np.where(normal, bounds.sum(axis=0) - vertices, vertices), triangles[:, ::-1])
                for vertices, triangles in images
            ]
        yield from images


def surface_of(shape: PlaneRegion | DesignSpace, bounds: Reals) -> SurfaceMesh:
    """A polygon or a drawing reaches through the `bounds` [2, 3] along z."""
    if shape.HasField("surface"):
        return unpack(shape.surface.points).astype(np.float64), unpack(shape.surface.triangles).astype(
            np.int64
        )
    if isinstance(shape, PlaneRegion) and shape.between:
        low, high = np.sort(positions(shape.between), axis=0)
        vertices, triangles = stepped_surface(np.ones((1, 1, 1), bool))
        return low + vertices * (high - low), triangles
    if isinstance(shape, PlaneRegion) and shape.along:
        start, end = positions(shape.along)
        return rod(start, end, shape.radius, sides=_SIDES)
    if isinstance(shape, PlaneRegion) and shape.center:
        vertices, triangles = mesh_of(Manifold.sphere(1, _SIDES // 2))
        return np.array(shape.center) + shape.radius * vertices, triangles
    low, sizes = bounds[0], bounds[1] - bounds[0]  # the library's tolerances suit sizes near 1
    first, *others = ((loop - low[:2]) / sizes[:2] for loop in contours_of(shape))
    area = shapely.make_valid(shapely.Polygon(first, others))  # what lies within an odd number of them
    rings = shapely.get_rings(shapely.orient_polygons(shapely.get_parts(shapely.get_parts(area))))
    section = CrossSection([shapely.get_coordinates(ring)[:-1] for ring in rings])
    vertices, triangles = mesh_of(section.extrude(1.0))
    return low + sizes * vertices, triangles
