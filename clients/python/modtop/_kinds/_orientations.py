"""Telling a person which way round a module lies: in words, by a mark, and in a list of all cells."""

from collections.abc import Sequence

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop._shared.orientations import MATRICES

MARK_COLOR = "#ff6d00"
MARK_HINT = "The F on each module turns with it, and reads backward where the module is flipped over."
ORIENTATION_NAMES = {1: "fixed", 4: "turned", 8: "turned and flipped"}  # by their number

_LETTER = np.array([(-0.3, -0.5), (-0.3, 0.5), (0.3, 0.5), (-0.3, 0.5), (-0.3, 0.05), (0.15, 0.05)])


def mark(center: Sequence[float], height: float) -> Reals:
    """[points, 2]: the letter F as one line, in a module's unit square. No two orientations look alike."""
    return np.asarray(center + height * _LETTER)


def laid_points(points: Reals, orientation: int) -> Reals:
    """Where points [..., 2] of a module's unit square lie in that of its cell."""
    return np.asarray((points - 0.5) @ MATRICES[orientation].T + 0.5)


def svg_mark(points: Reals, side: float = 1) -> str:
    """The mark in a square whose y points down."""
    line = " ".join(f"{side * x:.4g},{side * (1 - y):.4g}" for x, y in points)
    width = 0.14 * side * np.ptp(points[:, 1])
    return f'<polyline points="{line}" fill="none" stroke="{MARK_COLOR}" stroke-width="{width:.2g}"/>'


def svg_placement(row: int, column: int, orientation: int, side: float = 1) -> str:
    """The attribute that lays a square picture, with y down, into a cell."""
    if not orientation:
        return f'x="{column * side:g}" y="{row * side:g}"'
    matrix = MATRICES[orientation] * [[1, -1], [-1, 1]]
    shift = side * (np.array([column, row]) + 0.5 - matrix @ [0.5, 0.5])
    return f'transform="matrix({" ".join(f"{value:g}" for value in (*matrix.T.ravel(), *shift))})"'


def in_words(orientation: int) -> str:
    """Such as "flip, 90°": the turn is counterclockwise and comes last. Empty for a module as it is drawn."""
    flipped, turns = divmod(orientation, 4)
    return ", ".join(filter(None, ("flip" if flipped else "", f"{90 * turns}°" if turns else "")))


def placement_list(plans: Sequence[Indices], orientations: Sequence[Indices]) -> list[list[object]]:
    """The rows of `placements.csv`: one for each cell that holds a module."""
    rows: list[list[object]] = [["assembly", "row", "column", "module", "flipped", "turned_degrees"]]
    for number, (plan, turns) in enumerate(zip(plans, orientations, strict=True)):
        for row, column in np.argwhere(plan >= 0).tolist():
            flipped, quarters = divmod(turns[row, column], 4)
            rows.append([number, row, column, plan[row, column], "yes" if flipped else "no", 90 * quarters])
    return rows
