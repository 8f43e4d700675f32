"""Sharing a load along a segment out to the members that lie on it."""

import numpy as np

from modtop._shared.array_types import Reals
from modtop._shared.places import unit
from modtop_fe_assembly.frames.elements import Members
from modtop_fe_assembly.frames.spans import BENDING
from modtop_fe_assembly.places import Nodes

# A force at a smaller angle than this to its member, in radians, acts along it.
_AXIAL = 1e-6


class Gap(ValueError):
    """No member lies between two points of the segment."""

    def __init__(self, start: Reals, end: Reals) -> None:
        self.start, self.end = start, end


class Overlap(ValueError):
    """Two members lie on the segment from this point on."""

    def __init__(self, first: int, second: int, point: Reals) -> None:
        self.first, self.second, self.point = first, second, point


def covered_parts(start: Reals, end: Reals, nodes: Nodes, members: Members) -> dict[int, tuple[float, float]]:
    """The part of each member that lies on a segment, from its first node. They must cover it just once."""
    direction, slack = unit(end - start), 2 * nodes.tolerance
    length, corners = (end - start) @ direction, nodes.points[members.nodes]
    stations = (corners - start) @ direction
    lows, highs = np.sort(stations, axis=1).clip(0, length).T
    parts, reached, previous = {}, 0.0, -1
    for member in np.argsort(lows, kind="stable").tolist():
        low, high = lows[member], highs[member]
        if high - low <= slack:
            continue
        shared = start + np.outer([low, high], direction)
        on_member, off_member = members.axes[member] @ (shared - corners[member, 0]).T
        if abs(off_member).max() > slack:
            continue
        if low > reached + slack:
            raise Gap(start + reached * direction, shared[0])
        if low < reached - slack:
            raise Overlap(previous, member, shared[0])
        (first, last), whole = np.sort(on_member), members.lengths[member]
        parts[member] = (first if first > slack else 0.0, last if last < whole - slack else whole)
        reached, previous = high, member
    if not parts or reached < length - slack:
        raise Gap(start + reached * direction, end)
    return parts


def local_intensity(per_length: Reals, members: Members, member: int) -> Reals | None:
    """A load in x, y and rz as one along, across and about a member. None if it cannot carry that."""
    (along, across), couple = members.axes[member] @ per_length[:2], per_length[2]
    if members.rigidities[member, BENDING].any():
        return np.array([along, across, couple])
    if couple or abs(across) > _AXIAL * abs(along):
        return None
    return np.array([along, 0, 0])
