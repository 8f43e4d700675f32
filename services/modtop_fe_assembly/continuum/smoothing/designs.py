"""The smooth outlines of all modules of a design."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.orientations import COMPOSED, MATRICES, assembled, oriented
from modtop._shared.places import OUTLINE_DECIMALS
from modtop_fe_assembly.continuum.smoothing.joints import Joints, Laid
from modtop_fe_assembly.continuum.smoothing.outline import Outline, area_within
from modtop_fe_assembly.continuum.smoothing.true_shapes import TrueShapes, loops_of

Loops = list[Reals]
_MARGIN = 2  # around a cell, within which true shapes bear on it


@dataclass(frozen=True)
class LaidStructure:
    plan: Indices
    orientations: Indices
    true_shapes: TrueShapes
    has_domain: bool = False  # whether the true void takes in all that lies outside a design space


def smooth_modules(modules: Flags, structures: Sequence[LaidStructure], orientations: int) -> list[Loops]:
    """The outlines of modules [types, n, n]. Those alike in one of the first `orientations` stay so.

    A module takes the true shapes of all its cells. Without structures, its contacts end where the steps do.
    """
    n, ways = modules.shape[1], _ways(modules, orientations)
    symmetries = {part: [k for _, k in ways[part]] for part in {way[0][0] for way in ways.values()}}
    shapes, neighbors = (
        defaultdict[int, list[TrueShapes]](list),
        Counter[tuple[Laid, Laid, tuple[int, int]]](),
    )
    for structure in structures:
        cells: dict[tuple[int, int], Laid] = {}
        for row, column in np.argwhere(np.isin(structure.plan, list(ways))).tolist():
            part, way = ways[structure.plan[row, column]][0]
            lies = COMPOSED[structure.orientations[row, column], way]
            cells[column, len(structure.plan) - 1 - row] = part, int(COMPOSED[lies, symmetries[part]].min())
        for (x, y), laid in cells.items():
            neighbors.update(
                (laid, cells[x + i, y + j], (i, j)) for i, j in ((1, 0), (0, 1)) if (x + i, y + j) in cells
            )
        for x, y in _marked_cells(structure.true_shapes, list(cells), n):
            part, lies = cells[x, y]
            own = _in_module(structure.true_shapes, x, y, lies, n)
            images = [_in_module(own, 0, 0, k, n).held for k in symmetries[part]]
            shapes[part].append(replace(own, held=shapely.union_all(images)))
    outlines = {part: Outline(modules[part], TrueShapes.union(shapes[part])) for part in sorted(symmetries)}
    if structures:
        joints = Joints(outlines, n)
        for part in outlines:
            for orientation in symmetries[part][1:]:
                joints.keep_symmetry(part, orientation)
        joints.join(neighbors)
        joints.slide()
    loops = {part: outline.loops() for part, outline in outlines.items()}
    found: list[Loops] = [[] for _ in modules]
    for number, ((part, way), *_) in ways.items():
        turned = [((loop - n / 2) @ MATRICES[way].T + n / 2).round(OUTLINE_DECIMALS) for loop in loops[part]]
        found[number] = [loop[::-1] for loop in turned] if way >= 4 else turned
    return found


def smooth_whole(modules: Flags, structure: LaidStructure) -> Loops:
    """The outlines of a structure as one part. They stay in its design space, or else in its cells."""
    n, solid = modules.shape[1], assembled(modules, structure.plan, structure.orientations)
    if not solid.any():
        return []
    room = (structure.plan >= 0) | structure.has_domain
    outline = Outline(solid, structure.true_shapes, room.repeat(n, 0).repeat(n, 1))
    outline.slide_to_regions()
    return outline.loops()


def cut_into_cells(loops: Loops, plan: Indices, n: int) -> dict[int, Loops]:
    """The share of each module of a plan, in which none stands twice or turned, in a whole part."""
    whole, found = area_within(loops), {}
    for y, row in enumerate(plan[::-1]):
        strip = whole.intersection(shapely.box(0, y * n, len(row) * n, (y + 1) * n))
        strip = shapely.MultiPolygon([part for part in shapely.get_parts(strip) if part.area > 0])
        for x in np.flatnonzero(row >= 0).tolist():
            cell = shapely.box(x * n, y * n, (x + 1) * n, (y + 1) * n)
            share = shapely.intersection(strip, cell, grid_size=0.1**OUTLINE_DECIMALS)
            found[int(row[x])] = [(loop - [x * n, y * n]).round(OUTLINE_DECIMALS) for loop in loops_of(share)]
    return found


def _ways(modules: Flags, orientations: int) -> dict[int, list[Laid]]:
    """For each module with any material: all ways to get it by laying the first one of its shape."""
    known, ways = defaultdict[bytes, list[Laid]](list), {}
    for number in np.flatnonzero(modules.any(axis=(1, 2))).tolist():
        if modules[number].tobytes() not in known:
            for k in range(orientations):
                known[oriented(modules[number], k).tobytes()].append((number, k))
        ways[number] = known[modules[number].tobytes()]
    return ways


def _marked_cells(shapes: TrueShapes, cells: list[tuple[int, int]], n: int) -> list[tuple[int, int]]:
    """The cells that any true shape reaches."""
    corners = n * np.array(cells).reshape(-1, 2)
    boxes = shapely.STRtree(shapely.box(*corners.T, *(corners + n).T))
    met = boxes.query([shapes.void, shapes.solid, shapes.held, shapes.faces], "intersects")[1]
    return [cells[k] for k in np.unique(met)]


def _in_module(shapes: TrueShapes, x: int, y: int, orientation: int, n: int) -> TrueShapes:
    """The shapes about a cell, as the module that lies there sees them."""
    center = n * (np.array([x, y]) + 0.5)
    window = shapely.box(*center - n / 2 - _MARGIN, *center + n / 2 + _MARGIN)

    def to_module(points: Reals) -> Reals:
        return np.asarray((points - center) @ MATRICES[orientation] + n / 2)

    return shapes.changed(lambda shape: shapely.transform(shape.intersection(window), to_module))
