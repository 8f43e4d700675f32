"""Bars in the plane, or in space as seen from the front right and above, on ordinary axes."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import ArrayLike

from modtop._array_types import Reals

INK, FAINT = "#263238", "#cfd8dc"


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

    def draw_bars(self, axes: Axes, lines: Reals, widths: ArrayLike, colors: ArrayLike) -> None:
        """Lines [bars, 2, axes] with widths in points, the nearest on top."""
        widths = np.broadcast_to(widths, len(lines))
        order = np.lexsort([widths, self.nearness(lines).mean(axis=1)])
        shades = np.broadcast_to(colors, len(lines))[order].tolist()
        axes.add_collection(
            LineCollection(
                list(self.flat(lines[order])), linewidths=widths[order], colors=shades, capstyle="round"
            )
        )

    def frame(self, axes: Axes, points: Reals, margin: float, title: str) -> None:
        """Show all the points, with a margin in their units and without any axis."""
        flat = self.flat(points)
        low, high = flat.min(axis=0) - margin, flat.max(axis=0) + margin
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        axes.set_axis_off()
        axes.set_title(title, loc="left", fontsize=10, parse_math=False)


def widths_of(areas: Reals, widest: float) -> Reals:
    """In proportion to a bar's diameter, but never too thin to see."""
    return np.maximum(widest * np.sqrt(areas / (areas.max(initial=0) or 1.0)), 0.3)


def displaced(points: Reals, shape: Reals, size: float) -> Reals:
    """The points, moved so that the largest motion is `size`."""
    return points + shape * (size / (np.linalg.norm(shape, axis=1).max() or 1.0))
