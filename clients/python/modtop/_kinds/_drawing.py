"""The signs for supports, loads, springs and outputs in the plane, and the axes that hold them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, repeat
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from numpy.typing import ArrayLike

from modtop._kinds._places import corners_of, nodes_in, spread_over
from modtop._shared.array_types import Reals
from modtop.type.v1 import mechanics_pb2 as pb

Arrow = tuple[Reals, Reals, str]
"""Its tail, the step from there to its tip, and its color."""

INK, MUTED, FAINT = "#263238", "#78909c", "#cfd8dc"
TENSION, COMPRESSION = "#c62828", "#1565c0"
SUPPORT_COLOR, OUTPUT_COLOR, MASS_COLOR = "#37474f", "#00897b", "#ffb300"
LOAD_COLORS = ("#d81b60", "#f57c00", "#8e24aa", "#6d4c41", "#7cb342", "#00b8d4", "#1a237e", "#c0a000")

LINK_STYLE: dict[str, Any] = {
    "color": SUPPORT_COLOR,
    "lw": 2,
    "marker": "o",
    "ms": 6,
    "mfc": "white",
    "zorder": 5,
}
"""An inclined roller in space is drawn as a pinned link along its normal."""

_MOST_ON_MEMBERS = 25
_IN_MARGIN: dict[str, Any] = {"clip_on": False, "in_layout": False}
# Along a spring and across it, ending in the ground's stroke.
_ZIGZAG = np.array(
    [[0, 0.2, 0.275, 0.425, 0.575, 0.725, 0.8, 1, 1, 1], [0, 0, 1, -1, 1, -1, 0, 0, 1.5, -1.5]]
)


def load_colors() -> Iterator[str]:
    """One for each load case of a picture, through all its structures. The last ones share a gray."""
    return chain(LOAD_COLORS, repeat(MUTED))


def show_box(axes: Axes, points: ArrayLike, margin: float, title: str = "", ticks: bool = False) -> None:
    """Fit the axes to the points, with a margin in their units, and with or without coordinates."""
    low, high = np.min(points, axis=0) - margin, np.max(points, axis=0) + margin
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_title(title, fontsize=10, parse_math=False, y=1)  # a given y saves measuring the ticks
    if ticks:
        show_ticks(axes, "x", "y")
    else:
        axes.set_axis_off()


def show_ticks(axes: Axes, across: str, up: str) -> None:
    axes.set(xlabel=across, ylabel=up)
    axes.tick_params(labelsize=9, color=MUTED)
    axes.spines[:].set_color(MUTED)
    axes.spines[["top", "right"]].set_visible(False)


def draw_arrows(axes: Axes, arrows: Sequence[Arrow], width: float = 0.026) -> None:
    """The shafts' `width` is in inches."""
    if not arrows:
        return
    tails, steps, colors = zip(*arrows, strict=True)
    scale: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "units": "inches"}
    head: dict[str, Any] = {"headwidth": 4, "headlength": 4.5, "headaxislength": 4.2}
    columns = np.hstack([tails, steps]).T
    axes.quiver(*columns, color=colors, width=width, **scale, **head, zorder=6, **_IN_MARGIN)


class Signs:
    """Draws the signs of one structure, each sort as a single artist, which is much the faster.

    `size` is a sign's length in the structure's units, about a tenth of its larger side. Leave that much
    margin around the structure. Signs stand on `nodes`; without any, the structure is a continuum. With
    `loads_members`, a load along a segment is drawn all along it.
    """

    def __init__(
        self,
        axes: Axes,
        size: float,
        center: ArrayLike,
        nodes: Reals | None = None,
        loads_members: bool = False,
    ) -> None:
        self._axes, self._size, self._center, self._nodes = axes, size, np.asarray(center), nodes
        self._loads_members = loads_members
        self._arrows: list[Arrow] = []
        self._taken: Counter[tuple[float, ...]] = Counter()

    def draw(
        self,
        supports: Sequence[pb.Support],
        springs: Sequence[pb.Spring],
        cases: Sequence[pb.LoadCase],
        colors: Iterable[str],
    ) -> None:
        for case, color in zip(cases, colors, strict=False):
            self._add_case(case, color)
        draw_arrows(self._axes, self._arrows)
        lines = [zigzag for spring in springs for zigzag in self._zigzags(spring)]
        shapes, fills = [], []
        for support in supports:
            spots, shape, ground = self._support(support)
            shapes += list(spots[:, None] + shape)
            fills += [SUPPORT_COLOR if ground is None else "white"] * len(spots)
            lines += [] if ground is None else list(spots[:, None] + ground)
        self._axes.add_collection(PolyCollection(shapes, fc=fills, ec=SUPPORT_COLOR, zorder=5, **_IN_MARGIN))
        self._axes.add_collection(LineCollection(lines, colors=SUPPORT_COLOR, lw=1.1, zorder=5, **_IN_MARGIN))

    def _spots(self, place: Any) -> Reals:
        if self._nodes is None:
            return spread_over(place, 0.6 * self._size)
        return self._nodes[nodes_in(place, self._nodes, 0.45 * self._size)]

    def _outward(self, spots: Reals, axis: int) -> Reals:
        """The unit vector along an axis that points away from the structure's center."""
        beyond = (spots[:, axis] - self._center[axis]).sum() > 1e-9 * self._size
        return np.where(np.arange(2) == axis, 1.0 if beyond else -1.0, 0.0)

    def _room(self, spot: Reals, way: Reals) -> tuple[float, ...]:
        """Signs that reach from one spot in about the same way would hide each other."""
        return (*(spot / self._size).round(2), *(4 * way).round())

    def _support(self, support: pb.Support) -> tuple[Reals, Reals, Reals | None]:
        """Its spots, a triangle for a pin or a block for a clamp, and the line that a roller stands on."""
        spots = self._spots(support)
        held = [axis for axis, way in enumerate((pb.FREEDOM_X, pb.FREEDOM_Y)) if way in support.fix]
        if not (held or support.normal or pb.FREEDOM_RZ in support.fix):  # it holds a plate sideways
            return spots, 0.15 * self._size * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]]), np.zeros((2, 2))
        span = np.ptp(corners_of(support), axis=0)
        out = 0.4 * self._size * self._outward(spots, held[0] if len(held) == 1 else int(span[0] >= span[1]))
        side, is_roller = 0.55 * out[::-1], len(held) < 2
        if support.normal:
            normal = np.array(support.normal) / np.hypot(support.normal[0], support.normal[1])
            is_roller = not any(normal[1 - axis] for axis in held)
            if is_roller:
                beyond = (spots.mean(axis=0) - self._center) @ normal > 1e-9 * self._size
                out = 0.4 * self._size * (normal if beyond else -normal)
                side = 0.55 * out[::-1] * [-1, 1]
        shape = [out + side, out - side, *([-side, side] if pb.FREEDOM_RZ in support.fix else [0 * out])]
        return spots, np.array(shape), 1.3 * out + [side, -side] if is_roller else None

    def _add_case(self, case: pb.LoadCase, color: str) -> None:
        rooms = set()
        for load in case.loads:
            on_members = self._loads_members and bool(load.along)
            spots = spread_over(load, 0.3 * self._size, _MOST_ON_MEMBERS) if on_members else self._spots(load)
            first = len(self._arrows)
            rooms |= self._add_arrows(spots, load.force, color)
            if on_members and len(self._arrows) > first + 1:
                self._join(spots, self._arrows[first:])
            if any(load.moment):
                turn = r"$\circlearrowleft$" if load.moment[-1] > 0 else r"$\circlearrowright$"
                self._axes.plot(*spots.T, ls="", marker=turn, ms=20, color=color, zorder=6, **_IN_MARGIN)
        self._taken.update(rooms)
        for output in case.outputs:
            self._taken.update(self._add_arrows(self._spots(output), output.direction, OUTPUT_COLOR))

    def _join(self, spots: Reals, arrows: Sequence[Arrow]) -> None:
        """A line through the arrows' far ends marks a distributed load."""
        tail, step, color = arrows[0]
        shift = step if (tail == spots[0]).all() else -step
        self._axes.plot(*(spots[[0, -1]] + shift).T, color=color, lw=1.2, zorder=6, **_IN_MARGIN)

    def _add_arrows(self, spots: Reals, vector: Sequence[float], color: str) -> set[tuple[float, ...]]:
        """They lie on the outer side of their spots, and are shorter than any that they would hide."""
        if not any(vector) or not len(spots):
            return set()
        way = np.array(vector) / np.hypot(vector[0], vector[1])
        pulls = (spots.mean(axis=0) - self._center) @ way > 1e-9 * self._size
        rooms = {self._room(spot, way if pulls else -way) for spot in spots}
        step = way * self._size / (1 + 0.45 * max(self._taken[room] for room in rooms))
        self._arrows += [(tail, step, color) for tail in (spots if pulls else spots - step)]
        return rooms

    def _zigzags(self, spring: pb.Spring) -> Iterator[Reals]:
        """One along each axis that has stiffness. It steps aside where there is an arrow."""
        spots = self._spots(spring)
        for axis in np.flatnonzero(spring.stiffness):
            out, side = (self._outward(spots, int(k)) for k in (axis, 1 - axis))
            for spot in spots:
                aside = 0.45 * (_ZIGZAG[0] > 0) * bool(self._taken[self._room(spot, out)])
                shape = np.outer(_ZIGZAG[0], out) + np.outer(0.12 * _ZIGZAG[1] + aside, side)
                yield spot + 0.9 * self._size * shape
