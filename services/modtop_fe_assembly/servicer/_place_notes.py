"""Notes on places that probably mean something else than their author thinks. The places must be valid."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop.type.v1.mechanics_pb2 import Load, Output
from modtop.type.v1.modular_continuum_pb2 import ContinuumStructure
from modtop_fe_assembly.places import Nodes, segment_distances, unit
from modtop_fe_assembly.servicer._mechanics import Place, box_of, nodes_of, segment_of, shares_of, spelt

_MOST_NOTES = 5
# A node this near to a place, as a share of the structure's size, was probably meant to be on it.
_NEAR = 1e-3
# A resultant this far from its segment's middle, as a share of the length, gets a note.
_OFF_CENTER = 0.02
# A box in a continuum is a strip or a pad if its shorter or its longer side is within these shares of the
# structure's shorter side.
_THIN, _SMALL = 0.1, 0.25


def notes_on_nodes(
    holder: Any, nodes: Nodes, bars: Indices, prefix: str = "", loads_members: bool = False
) -> list[str]:
    """For the supports, springs, masses and load cases of a message whose nodes are joined by `bars`.

    With `loads_members`, a load `along` a segment acts on the bars and not on the nodes.
    """
    notes = []
    for path, place in _places(holder, prefix):
        if place.at or (place.along and loads_members and isinstance(place, Load)):
            continue
        notes += _near_miss(place, nodes, path)
        if place.along and loads_members and np.isin(bars, nodes_of(place, nodes, path)).all(axis=1).any():
            notes.append(f"{path} acts on the nodes of its segment, not on the members between them.")
        if isinstance(place, Load | Output) and (
            place.along or _joins_two_nodes(place, nodes, sloping=False)
        ):
            notes += _off_center(place, nodes, path)
        if place.between and (strays := _strays_of_a_line(place, nodes, bars)):
            others = f" and {len(strays) - 1:,} more" if len(strays) > 1 else ""
            notes.append(_box_note(path, f"the node at {spelt(nodes.points[strays[0]])}{others}"))
    return first_few(notes)


def notes_on_continuum(structure: ContinuumStructure, size: Reals, nodes: Nodes, prefix: str) -> list[str]:
    """`size` is its width and height. A box is clearly meant if it is small, solid or the whole structure."""
    notes, slack = [], nodes.tolerance
    solids = [_corners(region) for region in structure.solid if region.between]
    for path, place in _places(structure, prefix):
        if place.along and isinstance(place, Load | Output):
            notes += _off_center(place, nodes, path)
        if not place.between:
            continue
        low, high = box_of(place, 2, path)
        if (low < -slack).any() or (high > size + slack).any():
            continue
        is_small = (np.sort(high - low) <= np.multiply([_THIN, _SMALL], size.min()) + slack).any()
        is_whole = (high - low >= size - slack).all() and not structure.mask
        is_solid = any(((s.min(0) <= low + slack) & (high - slack <= s.max(0))).all() for s in solids)
        if not (is_small or is_whole or is_solid):
            notes.append(_box_note(path, "all the area"))
    return first_few(notes)


def first_few(notes: Sequence[str]) -> list[str]:
    left = len(notes) - _MOST_NOTES
    return [*notes[:_MOST_NOTES], f"{left:,} more notes like these are left out."] if left > 1 else [*notes]


def _box_note(path: str, taken: str) -> str:
    return (
        f"{path}: `between` names a box, so it takes in {taken} beside the line from one corner to the "
        "other. If that line is meant, write `along`."
    )


def _places(holder: Any, prefix: str) -> Iterator[tuple[str, Place]]:
    for name in ("supports", "springs", "masses", "loads", "outputs"):
        for i, place in enumerate(getattr(holder, name, ())):
            yield f"{prefix}{name}[{i}]", place
    for i, case in enumerate(getattr(holder, "load_cases", ())):
        yield from _places(case, f"{prefix}load_cases[{i}].")


def _corners(box: Any) -> Reals:
    return np.array([corner.coordinates for corner in box.between])


def _joins_two_nodes(box: Place, nodes: Nodes, sloping: bool) -> bool:
    """Whether a box's given corners are nodes, on a slope or on a line along an axis."""
    ends = _corners(box)
    if not all(len(nodes.within(end, end)) for end in ends):
        return False
    sides = int((np.ptp(ends, axis=0) > nodes.tolerance).sum())
    return sides > 1 if sloping else sides == 1


def _strays_of_a_line(place: Place, nodes: Nodes, bars: Indices) -> list[int]:
    """The box's nodes beside its diagonal, if that runs from node to node along a line of the structure."""
    if not _joins_two_nodes(place, nodes, sloping=True):
        return []
    ends = _corners(place)
    low, high = ends.min(axis=0), ends.max(axis=0)
    inside, on_line = nodes.within(low, high), nodes.along(*ends)
    is_a_row = nodes.axes == 2 and len(on_line) > 2
    if _is_clearly_a_box(low, high, nodes) or not (is_a_row or _bars_follow(ends, nodes, bars, on_line)):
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


def _near_miss(place: Place, nodes: Nodes, path: str) -> list[str]:
    """A node that rounded coordinates leave just off the place: much nearer to it than to any other node."""
    points = nodes.points
    if place.along:
        distances = segment_distances(points, *segment_of(place, nodes.axes, path))
    else:
        distances = abs(points - np.clip(points, *box_of(place, nodes.axes, path))).max(axis=1)
    node = int(np.where(distances > nodes.tolerance, distances, np.inf).argmin())
    if not nodes.tolerance < distances[node] <= _NEAR * np.ptp(points, axis=0).max():
        return []
    if distances[node] > 0.01 * np.partition(np.linalg.norm(points - points[node], axis=1), 1)[1]:
        return []
    return [
        f"{path} misses the node at {spelt(points[node])} by {distances[node]:.2g}, and leaves it out. "
        "If it belongs there, write the coordinates with more digits."
    ]


def _off_center(place: Place, nodes: Nodes, path: str) -> list[str]:
    start, end = (segment_of if place.along else box_of)(place, nodes.axes, path)
    chosen, shares = shares_of(place, nodes, path)
    center, middle = shares @ nodes.coordinates(chosen), (start + end) / 2
    if np.hypot.reduce(center - middle) <= _OFF_CENTER * np.hypot.reduce(end - start):
        return []
    return [
        f"{path} acts on the nodes of its segment alone, which lie unevenly on it: its resultant is at "
        f"{spelt(center)}, not in the middle. To choose the shares, load each node with `at`."
    ]
