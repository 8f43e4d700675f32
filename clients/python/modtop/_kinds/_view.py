"""Bars in the plane, or in space as seen from the front right and above, on ordinary axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import ArrayLike

from modtop._kinds._drawing import MUTED, draw_arrows, show_box
from modtop._kinds._places import nodes_in
from modtop._shared.array_types import Reals


class View:
    """A parallel projection with z up, turned about z and then tilted, in degrees."""

    def __init__(self, turn: float = 28, tilt: float = 22) -> None:
        a, b = np.radians([turn, tilt])
        right, back = np.array([np.cos(a), np.sin(a), 0]), np.array([-np.sin(a), np.cos(a), 0])
        up = np.array([0, 0, 1.0])
        self._axes = np.array([right, np.cos(b) * up + np.sin(b) * back, np.sin(b) * up - np.cos(b) * back])

    def flat(self, points: Reals) -> Reals:
        """[..., 2]: where points are drawn. Those in the plane stay as they are."""
        return points if points.shape[-1] == 2 else points @ self._axes[:2].T

    def nearness(self, points: Reals) -> Reals:
        return np.zeros(points.shape[:-1]) if points.shape[-1] == 2 else points @ self._axes[2]

    def across(self, direction: Reals) -> Reals:
        """The unit vector at right angles to a direction that is seen in full."""
        if len(direction) == 2:
            return np.asarray(direction[::-1] * [-1, 1] / np.linalg.norm(direction))
        normal = np.cross(self._axes[2], direction)
        return np.asarray(normal / np.linalg.norm(normal) if normal.any() else self._axes[0])

    def draw_bars(self, axes: Axes, lines: Reals, widths: ArrayLike, colors: ArrayLike) -> None:
        """Lines [bars, points, axes] with widths in points, the nearest on top."""
        widths = np.broadcast_to(widths, len(lines))
        order = np.lexsort([widths, self.nearness(lines).mean(axis=1)])
        shades = np.broadcast_to(colors, len(lines))[order].tolist()
        axes.add_collection(
            LineCollection(
                list(self.flat(lines[order])), linewidths=widths[order], colors=shades, capstyle="round"
            )
        )

    def mark(self, axes: Axes, points: Reals, places: Sequence[Any], **style: Any) -> None:
        """A marker on each of the points that lies in one of the places."""
        if places:
            marked = points[np.concatenate([nodes_in(place, points) for place in places])]
            axes.plot(*self.flat(marked).T, ls="", zorder=5, clip_on=False, **style)

    def draw_directions(self, axes: Axes, points: Reals, size: float) -> Reals:
        """Arrows along x, y and z, to the lower left of points in space. Gives the point where they start."""
        start = self.flat(points).min(axis=0) - [2 * size, 0]
        steps = size * self.flat(np.eye(3))
        draw_arrows(axes, [(start, step, MUTED) for step in steps], width=0.012)
        for name, (x, y) in zip("xyz", start + 1.25 * steps, strict=True):
            axes.text(x, y, name, ha="center", va="center", size=9)
        return np.asarray(start)

    def frame(self, axes: Axes, points: Reals, margin: float, title: str) -> None:
        """Show all the points, with a margin in their units and without any axis."""
        show_box(axes, self.flat(points), margin, title)


def widths_of(areas: Reals, widest: float) -> Reals:
    """In proportion to a bar's diameter, but never too thin to see."""
    return np.maximum(widest * np.sqrt(areas / (areas.max(initial=0) or 1.0)), 0.3)


def displaced(points: Reals, shape: Reals, size: float) -> Reals:
    """The points, moved so that the largest motion is `size`."""
    return points + shape * (size / (np.linalg.norm(shape, axis=1).max() or 1.0))
