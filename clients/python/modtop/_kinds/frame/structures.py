"""One design on its supports and under its loads. `largest` is the size that sets the scale."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from mpl_toolkits.mplot3d.art3d import Poly3DCollection  # type: ignore[import-untyped]

from modtop._kinds._drawing import INK, LINK_STYLE, SUPPORT_COLOR, Signs, load_colors, show_box
from modtop._kinds._places import nodes_in
from modtop._kinds.frame.geometry import Geometry
from modtop.type.v1.frame_pb2 import FrameProblem

_FIXED_COLOR, _UNUSED_COLOR = "#78909c", "#dde3e6"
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
        colors=[_FIXED_COLOR if i in fixed else INK for i in used],
        linewidths=[max(_THICKEST * sizes[i] / largest, _THINNEST) for i in used],
        capstyle="round",
    )
    axes.add_collection(members)
    low, high = points.min(axis=0), points.max(axis=0)
    size = 0.1 * float((high - low).max())
    signs = Signs(axes, size, (low + high) / 2, points, loads_members=True)
    signs.draw(problem.supports, problem.springs, problem.load_cases, load_colors())
    _draw_hinges(axes, problem, shape, sizes, 0.22 * size)
    show_box(axes, points, 1.2 * size, ticks=not sizes)


def _draw_hinges(
    axes: Axes, problem: FrameProblem, shape: Geometry, sizes: Sequence[float], gap: float
) -> None:
    """A ring on the hinged member, beside its node."""
    points, members = shape
    spots = []
    for hinge in problem.hinges:
        if not sizes or sizes[hinge.member]:
            chord = points[members[hinge.member].sum() - hinge.node] - points[hinge.node]
            spots.append(points[hinge.node] + chord * min(gap / float(np.linalg.norm(chord)), 0.25))
    if spots:
        axes.plot(*np.transpose(spots), "o", ms=9 if sizes else 7, color="white", mec=INK, mew=1.3, zorder=7)


def draw_shells(
    axes: Any, problem: FrameProblem, shape: Geometry, sizes: Sequence[float], largest: float
) -> None:
    """An element's color gives its thickness. Triangles are supported nodes."""
    points, quads = shape[0], shape[0][shape[1]]
    scale = ScalarMappable(Normalize(0, largest), colormaps["Blues"])
    thicknesses = np.array(sizes or [0.0] * len(quads))
    colors = np.where(thicknesses[:, None] > 0, scale.to_rgba(thicknesses), 0.0)
    axes.computed_zorder = False
    axes.add_collection3d(Poly3DCollection(quads, facecolors=colors, edgecolors=_FIXED_COLOR, linewidths=0.5))
    low, high = points.min(axis=0), points.max(axis=0)
    size = 0.15 * float((high - low).max())
    for support in problem.supports:
        held = points[nodes_in(support, points)]
        if support.fix:
            axes.scatter(*held.T, marker="^", s=60, color=SUPPORT_COLOR, depthshade=False, zorder=5)
        for spot in held if support.normal else ():
            link = 0.7 * size * np.array(support.normal) / np.linalg.norm(support.normal)
            axes.plot(*np.transpose([spot, spot - link]), **LINK_STYLE)
    for case, color in zip(problem.load_cases, load_colors(), strict=False):
        for load in (load for load in case.loads if any(load.force)):
            step = size * np.array(load.force) / np.abs(load.force).max()
            axes.quiver(*(points[nodes_in(load, points)] - step).T, *step, color=color, zorder=6)
    axes.set(**dict(zip(("xlim", "ylim", "zlim"), zip(low - size, high + size, strict=True), strict=True)))
    axes.set_box_aspect(high - low + 2 * size, zoom=1.1 if sizes else 0.95)
    if sizes:
        axes.set_axis_off()
        axes.figure.colorbar(scale, ax=axes, label="thickness", shrink=0.6, panchor=False)
    else:
        axes.set(xlabel="x", ylabel="y", zlabel="z")
        axes.locator_params(nbins=4)
