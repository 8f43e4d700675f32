"""The signs for supports, loads, springs and outputs in the plane.

`size` is a sign's length in the structure's units, about a tenth of its larger side. Leave that much
margin around the structure. `origin` is where the structure's lower left corner is drawn.
"""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from modtop._array_types import Reals
from modtop.type.v1 import mechanics_pb2 as pb

SUPPORT_COLOR = "#37474f"
OUTPUT_COLOR = "#00897b"
LOAD_COLORS = ("#d81b60", "#f57c00", "#8e24aa", "#6d4c41")

_MOST_SIGNS = 9


def nodes_of(place: Any, points: Reals) -> Reals:
    """Those of a structure's `points` that lie in a place."""
    corners = np.array([place.at] if place.at else [end.coordinates for end in place.between])
    distances = abs(points - np.clip(points, corners.min(axis=0), corners.max(axis=0))).max(axis=1)
    return np.asarray(points[distances <= 1e-6 * np.ptp(points, axis=0).max()])


def _spots(place: Any, size: float, origin: Sequence[float]) -> Reals:
    """Where a place gets its signs: (spots, 2), along its diagonal if it is long enough for several."""
    if place.at:
        return np.add([place.at[:2]], origin, dtype=np.float64)
    first, last = (np.array(end.coordinates[:2]) + origin for end in place.between)
    count = min(int(np.linalg.norm(last - first) / (0.6 * size)) + 1, _MOST_SIGNS)
    return np.linspace(first, last, count) if count > 1 else ((first + last) / 2)[None]


def _outward(spots: Reals, axis: int, center: Reals) -> Reals:
    """The unit vector along an axis that points away from the structure's center."""
    beyond = spots[:, axis].mean() > center[axis] + 1e-9 * abs(center[axis])
    return np.where(np.arange(2) == axis, 1.0 if beyond else -1.0, 0.0)


def draw_supports(
    axes: Axes,
    supports: Sequence[pb.Support],
    size: float,
    center: Sequence[float],
    origin: Sequence[float] = (0, 0),
) -> None:
    """A triangle for a pin, an open one on a line for a roller, a block for a clamp."""
    middle = np.array(center) + origin
    for support in supports:
        spots = _spots(support, size, origin)
        held = [axis for axis, way in enumerate((pb.FREEDOM_X, pb.FREEDOM_Y)) if way in support.fix]
        span = np.ptp([end.coordinates[:2] for end in support.between] or [[0.0, 0.0]], axis=0)
        out = 0.4 * size * _outward(spots, held[0] if len(held) == 1 else int(span[0] >= span[1]), middle)
        side = 0.6 * out[::-1]
        shape = [out + side, out - side, *([-side, side] if pb.FREEDOM_RZ in support.fix else [0 * out])]
        fill = SUPPORT_COLOR if len(held) == 2 else "white"
        for spot in spots:
            axes.add_patch(Polygon(spot + shape, fc=fill, ec=SUPPORT_COLOR, zorder=5, clip_on=False))
            if len(held) < 2:
                ground = spot + 1.3 * out + [side, -side]
                axes.plot(*ground.T, color=SUPPORT_COLOR, lw=1.2, zorder=5, clip_on=False)


def draw_load_cases(
    axes: Axes,
    load_cases: Sequence[pb.LoadCase],
    size: float,
    center: Sequence[float],
    origin: Sequence[float] = (0, 0),
) -> None:
    """An arrow for each force, in its load case's color, and a green one for each output."""
    middle = np.array(center) + origin
    for case, color in zip(load_cases, cycle(LOAD_COLORS)):
        for load in case.loads:
            spots = _spots(load, size, origin)
            _draw_arrows(axes, spots, load.force, size, middle, color)
            if any(load.moment):
                turn = r"$\circlearrowleft$" if load.moment[-1] > 0 else r"$\circlearrowright$"
                axes.plot(*spots.T, ls="", marker=turn, ms=20, color=color, zorder=6, clip_on=False)
        for output in case.outputs:
            _draw_arrows(
                axes, _spots(output, size, origin), output.direction, 0.8 * size, middle, OUTPUT_COLOR
            )


def _draw_arrows(
    axes: Axes, spots: Reals, vector: Sequence[float], size: float, center: Reals, color: str
) -> None:
    """Each arrow lies on the outer side of its spot, so that it hides little of the design."""
    if not any(vector[:2]):
        return
    step = size * np.array(vector[:2]) / np.hypot(vector[0], vector[1])
    style = {"arrowstyle": "-|>", "color": color, "lw": 2, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 14}
    for spot in spots:
        tail = spot if step @ (spot - center) > 0 else spot - step
        axes.annotate("", tuple(tail + step), tuple(tail), arrowprops=style, annotation_clip=False, zorder=6)


def draw_springs(
    axes: Axes,
    springs: Sequence[pb.Spring],
    size: float,
    center: Sequence[float],
    origin: Sequence[float] = (0, 0),
) -> None:
    """A zigzag along each axis that has stiffness."""
    along = np.array([0, 0.2, 0.275, 0.425, 0.575, 0.725, 0.8, 1, 1, 1])
    across = 0.12 * np.array([0, 0, 1, -1, 1, -1, 0, 0, 1.5, -1.5])
    for spring in springs:
        spots = _spots(spring, size, origin)
        for axis in np.flatnonzero(spring.stiffness[:2]):
            out = 0.9 * size * _outward(spots, int(axis), np.array(center) + origin)
            for spot in spots:
                zigzag = spot + np.outer(along, out) + np.outer(across, out[::-1])
                axes.plot(*zigzag.T, color=SUPPORT_COLOR, lw=1, zorder=5, clip_on=False)
