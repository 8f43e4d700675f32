"""Loads `along` a segment of a frame, checked and shared out to the members that lie on it."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from modtop._shared.array_types import Reals
from modtop.errors import InvalidInput, Violations
from modtop.type.v1.mechanics_pb2 import Load
from modtop_fe_assembly.frames.elements import Members
from modtop_fe_assembly.frames.spans import BENDING, SpanLoad
from modtop_fe_assembly.places import Nodes, unit
from modtop_fe_assembly.servicer import _mechanics as mechanics

# A force at a smaller angle than this to its member, in radians, acts along it.
_AXIAL = 1e-6


def member_loads(
    loads: Sequence[Load], nodes: Nodes, members: Members, path: str
) -> dict[int, list[SpanLoad]]:
    """The loads on each member, from those of the `loads` that are given by `along`."""
    found, by_member = Violations(), defaultdict[int, list[SpanLoad]](list)
    for i, load in enumerate(loads):
        if not load.along:
            continue
        with found.catching():
            where = f"{path}[{i}]"
            total = mechanics.load_total(load, 2, 1, where)
            parts = _covered(*mechanics.segment_of(load, 2, where), nodes, members, f"{where}.along")
            length = sum(end - start for start, end in parts.values())
            for member, part in parts.items() if total.any() else ():
                by_member[member].append(SpanLoad(*part, _intensity(total / length, members, member, where)))
    found.raise_if_any()
    return dict(by_member)


def _covered(
    start: Reals, end: Reals, nodes: Nodes, members: Members, path: str
) -> dict[int, tuple[float, float]]:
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
            raise _gap(start + reached * direction, shared[0], path)
        if low < reached - slack:
            cause = f"members {previous} and {member} overlap at {mechanics.spelt(shared[0])}"
            raise InvalidInput.at(path, f"{cause}, so it is unclear which one carries the load")
        (first, last), whole = np.sort(on_member), members.lengths[member]
        parts[member] = (first if first > slack else 0.0, last if last < whole - slack else whole)
        reached, previous = high, member
    if not parts or reached < length - slack:
        raise _gap(start + reached * direction, end, path)
    return parts


def _gap(start: Reals, end: Reals, path: str) -> InvalidInput:
    cause = f"no member runs from {mechanics.spelt(start)} to {mechanics.spelt(end)} to carry the load"
    return InvalidInput.at(path, f"{cause}; to load nodes, write `at` or `between`")


def _intensity(per_length: Reals, members: Members, member: int, path: str) -> Reals:
    """The load along the member, across it and about it."""
    (along, across), couple = members.axes[member] @ per_length[:2], per_length[2]
    if members.rigidities[member, BENDING].any():
        return np.array([along, across, couple])
    if couple or abs(across) > _AXIAL * abs(along):
        cause = f"would bend member {member}, whose section has no inertia; load its nodes with `at`"
        raise InvalidInput.at(path, cause)
    return np.array([along, 0, 0])
