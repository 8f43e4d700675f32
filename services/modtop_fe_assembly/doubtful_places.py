"""Signs that a place takes in other nodes than its author meant. `corners` [2, axes] are as written."""

import itertools

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop._shared.places import unit
from modtop_fe_assembly.places import Nodes

# A node this near to a place, as a share of the structure's size, was probably meant to be on it.
_NEAR = 1e-3
# A resultant this far from its segment's middle, as a share of the length, is off center.
_OFF_CENTER = 0.02
# A box in a continuum is a strip or a pad if its shorter or its longer side is within these shares of the
# structure's shorter side.
_THIN, _SMALL = 0.1, 0.25


def missed_node(nodes: Nodes, distances: Reals) -> int | None:
    """A node that rounded coordinates leave just off a place: much nearer to it than to any other node."""
    points = nodes.points
    node = int(np.where(distances > nodes.tolerance, distances, np.inf).argmin())
    if not nodes.tolerance < distances[node] <= _NEAR * np.ptp(points, axis=0).max():
        return None
    to_neighbor = np.partition(np.linalg.norm(points - points[node], axis=1), 1)[1]
    return None if distances[node] > 0.01 * to_neighbor else node


def is_off_center(resultant: Reals, start: Reals, end: Reals) -> bool:
    """Whether the point at which a load's resultant acts is away from the middle of its segment."""
    return bool(np.hypot.reduce(resultant - (start + end) / 2) > _OFF_CENTER * np.hypot.reduce(end - start))


def is_doubtful_area(
    low: Reals, high: Reals, size: Reals, solids: list[Reals], is_masked: bool, slack: float
) -> bool:
    """Whether a box in a continuum of this width and height may be meant as its diagonal.

    It is not if it sticks out, is small, is the whole structure, or lies in one of the `solids`' boxes.
    """
    if (low < -slack).any() or (high > size + slack).any():
        return False
    is_small = (np.sort(high - low) <= np.multiply([_THIN, _SMALL], size.min()) + slack).any()
    is_whole = (high - low >= size - slack).all() and not is_masked
    is_solid = any(((s.min(0) <= low + slack) & (high - slack <= s.max(0))).all() for s in solids)
    return not (is_small or is_whole or is_solid)


def axes_between_nodes(corners: Reals, nodes: Nodes) -> int:
    """Along how many axes a box extends, if both its corners are nodes. Otherwise 0."""
    if not all(len(nodes.within(corner, corner)) for corner in corners):
        return 0
    return int((np.ptp(corners, axis=0) > nodes.tolerance).sum())


def nodes_beside_diagonal(corners: Reals, nodes: Nodes, bars: Indices) -> list[int]:
    """A box's nodes beside its diagonal, if that slopes from node to node along a line of the structure."""
    if axes_between_nodes(corners, nodes) < 2:
        return []
    low, high = corners.min(axis=0), corners.max(axis=0)
    inside, on_line = nodes.within(low, high), nodes.along(*corners)
    is_a_row = nodes.axes == 2 and len(on_line) > 2
    if _is_clearly_a_box(low, high, nodes) or not (is_a_row or _bars_follow(corners, nodes, bars, on_line)):
        return []
    return list(np.setdiff1d(inside, on_line))


def _is_clearly_a_box(low: Reals, high: Reals, nodes: Nodes) -> bool:
    """A node at each corner marks a panel or block in space. In the plane it must be the whole structure."""
    corners = np.array(list(itertools.product(*zip(low, high, strict=True))))
    is_full = all(len(nodes.within(corner, corner)) for corner in corners)
    return is_full and (nodes.axes == 3 or len(nodes.within(low, high)) == len(nodes.points))


def _bars_follow(ends: Reals, nodes: Nodes, bars: Indices, on_line: Indices) -> bool:
    """Whether bars cover the segment from one end to the other."""
    direction = unit(ends[1] - ends[0])
    spans = np.sort((nodes.points[bars[np.isin(bars, on_line).all(axis=1)]] - ends[0]) @ direction, axis=1)
    reached = 0.0
    for first, last in sorted(spans.tolist()):
        if first <= reached + 2 * nodes.tolerance:
            reached = max(reached, last)
    return bool(reached >= (ends[1] - ends[0]) @ direction - 2 * nodes.tolerance)
