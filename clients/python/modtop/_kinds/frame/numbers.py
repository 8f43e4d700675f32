"""The numbers of a frame's nodes and elements, which `members`, `groups` and `fixed` refer to."""

from typing import Any

import numpy as np

from modtop._kinds._drawing import INK
from modtop._kinds._key import Entry
from modtop._kinds.frame.geometry import Geometry
from modtop._shared.array_types import Reals

_MOST_NODES, _MOST_ELEMENTS = 60, 80
_ELEMENT_COLOR = "#00695c"
_NODE: dict[str, Any] = {"boxstyle": "circle,pad=0.2", "fc": "white", "ec": INK, "lw": 0.7}
_ELEMENT: dict[str, Any] = {"boxstyle": "square,pad=0.1", "fc": "white", "lw": 0}


def draw_numbers(axes: Any, shape: Geometry) -> list[Entry]:
    """Number what is few enough to read, and give the entries for the key."""
    points, elements = shape
    style = {"ha": "center", "va": "center", "size": 8, "in_layout": False}
    entries: list[Entry] = []
    beside = points + 0.026 * np.ptp(points, axis=0).max()  # clear of the signs, which mostly follow the axes
    axes.plot(*points.T, ".", color=INK, ms=5, zorder=3)
    if len(points) <= _MOST_NODES:
        for number, point in enumerate(beside):
            axes.text(*point, str(number), color=INK, bbox=_NODE, zorder=7, **style)
        entries.append(("node number", {"marker": "o", "color": "white", "mec": INK, "ms": 10}))
    if len(elements) <= _MOST_ELEMENTS:
        corners = points[elements]
        spots = (
            _clear_spots(corners, np.vstack([points, beside]))
            if elements.shape[1] == 2
            else corners.mean(axis=1)
        )
        for number, spot in enumerate(spots):
            axes.text(*spot, str(number), color=_ELEMENT_COLOR, bbox=_ELEMENT, zorder=4, **style)
        entries.append(("element number", {"marker": "$0$", "color": _ELEMENT_COLOR, "mew": 0}))
    return entries


def _clear_spots(lines: Reals, points: Reals) -> Reals:
    """A spot on each line: near its middle, but away from the points, the other lines and earlier spots."""
    room, shares = 0.04 * np.ptp(points, axis=0).max(), np.linspace(0.15, 0.85, 29)
    starts, chords, taken = lines[:, 0], lines[:, 1] - lines[:, 0], list(points)
    for k in range(len(lines)):
        spots = starts[k] + shares[:, None] * chords[k]
        offsets = spots[:, None] - starts
        along = ((offsets * chords).sum(axis=2) / (chords**2).sum(axis=1)).clip(0, 1)
        to_lines = np.delete(np.linalg.norm(offsets - along[..., None] * chords, axis=2), k, axis=1)
        to_labels = np.linalg.norm(spots[:, None] - np.array(taken), axis=2)
        clearance = to_lines.min(axis=1, initial=room) + to_labels.min(axis=1, initial=room)
        taken.append(spots[np.argmax(clearance / room - 0.3 * abs(shares - 0.5))])
    return np.array(taken[len(points) :])
