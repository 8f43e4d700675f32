"""One design on its supports and under its loads. `largest` is the size that sets the scale."""

from collections.abc import Sequence
from copy import deepcopy
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from mpl_toolkits.mplot3d.art3d import Poly3DCollection  # type: ignore[import-untyped]

from modtop._array_types import Reals
from modtop._kinds import _drawing
from modtop._kinds._drawing import nodes_of
from modtop._kinds.frame.geometry import Geometry
from modtop.type.v1.frame_pb2 import FrameProblem
from modtop.type.v1.mechanics_pb2 import LoadCase

_MEMBER_COLOR, _FIXED_COLOR, _UNUSED_COLOR = "#1565c0", "#607d8b", "#dde3e6"
_THINNEST, _THICKEST = 0.7, 10.0  # points


def draw_members(
    axes: Axes, problem: FrameProblem, shape: Geometry, sizes: Sequence[float], largest: float
) -> None:
    """A member's width is in proportion to its area."""
    points, lines = shape[0], list(shape[0][shape[1]])
    axes.add_collection(
        LineCollection(lines, colors=_UNUSED_COLOR if sizes else _FIXED_COLOR, linewidths=0.6)
    )
    fixed = {element for entry in problem.fixed for element in entry.elements}
    used = [i for i, size in enumerate(sizes) if size]
    members = LineCollection(
        [lines[i] for i in used],
        colors=[_FIXED_COLOR if i in fixed else _MEMBER_COLOR for i in used],
        linewidths=[max(_THICKEST * sizes[i] / largest, _THINNEST) for i in used],
        capstyle="round",
    )
    axes.add_collection(members)
    low, high = points.min(axis=0), points.max(axis=0)
    size, center = 0.12 * float((high - low).max()), ((low + high) / 2).tolist()
    cases = [LoadCase(loads=_at_nodes(case.loads, points)) for case in problem.load_cases]
    _drawing.draw_supports(axes, problem.supports, size, center)
    _drawing.draw_springs(axes, _at_nodes(problem.springs, points), size, center)
    _drawing.draw_load_cases(axes, cases, size, center)
    low, high = low - 1.2 * size, high + 1.2 * size
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_axis_off()


def draw_shells(
    axes: Any, problem: FrameProblem, shape: Geometry, sizes: Sequence[float], largest: float
) -> None:
    """An element's color gives its thickness. Dots are supported nodes."""
    points, quads = shape[0], shape[0][shape[1]]
    scale = ScalarMappable(Normalize(0, largest), colormaps["Blues"])
    thicknesses = np.array(sizes or [0.0] * len(quads))
    colors = np.where(thicknesses[:, None] > 0, scale.to_rgba(thicknesses), 0.0)
    axes.computed_zorder = False
    axes.add_collection3d(Poly3DCollection(quads, facecolors=colors, edgecolors=_FIXED_COLOR, linewidths=0.5))
    low, high = points.min(axis=0), points.max(axis=0)
    size = 0.15 * float((high - low).max())
    for support in problem.supports:
        axes.scatter(*nodes_of(support, points).T, color=_drawing.SUPPORT_COLOR, depthshade=False, zorder=5)
    for case, color in zip(problem.load_cases, cycle(_drawing.LOAD_COLORS)):
        for load in (load for load in case.loads if any(load.force)):
            step = size * np.array(load.force) / np.abs(load.force).max()
            axes.quiver(*(nodes_of(load, points) - step).T, *step, color=color, zorder=6)
    axes.set(**dict(zip(("xlim", "ylim", "zlim"), zip(low - size, high + size, strict=True), strict=True)))
    axes.set_box_aspect(high - low + 2 * size, zoom=1.1)
    axes.set_axis_off()
    if sizes:
        axes.figure.colorbar(scale, ax=axes, label="thickness", shrink=0.6, panchor=False)


def _at_nodes(places: Sequence[Any], points: Reals) -> list[Any]:
    """A copy of each place for each of its nodes: a frame is loaded nowhere between them."""
    copies = []
    for place in places:
        for point in nodes_of(place, points):
            copies.append(deepcopy(place))
            copies[-1].ClearField("between")
            copies[-1].at[:] = point
    return copies
