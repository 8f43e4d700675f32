"""Notes on places that probably mean something else than their author thinks. The places must be valid."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop._shared.places import box_distances, segment_distances
from modtop.type.v1.mechanics_pb2 import Load, Output
from modtop.type.v1.modular_continuum_pb2 import ContinuumStructure
from modtop_fe_assembly import doubtful_places as doubtful
from modtop_fe_assembly.continuum.grid import GridNodes
from modtop_fe_assembly.places import Nodes
from modtop_fe_assembly.servicer._mechanics import Place, box_of, nodes_of, segment_of, shares_of, spelt

_MOST_NOTES = 5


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
            place.along or doubtful.axes_between_nodes(_corners(place), nodes) == 1
        ):
            notes += _off_center(place, nodes, path)
        if place.between and (strays := doubtful.nodes_beside_diagonal(_corners(place), nodes, bars)):
            others = f" and {len(strays) - 1:,} more" if len(strays) > 1 else ""
            notes.append(_box_note(path, f"the node at {spelt(nodes.points[strays[0]])}{others}"))
    return first_few(notes)


def notes_on_continuum(
    structure: ContinuumStructure, size: Reals, nodes: GridNodes, prefix: str
) -> list[str]:
    """`size` is its width and height."""
    notes = []
    solids = [_corners(region) - nodes.origin for region in structure.solid if region.between]
    for path, place in _places(structure, prefix):
        if place.along and isinstance(place, Load | Output):
            notes += _off_center(place, nodes, path, nodes.leeway)
        if not place.between or nodes.axes == 3:
            continue
        low, high = box_of(place, 2, path) - nodes.origin
        is_masked = bool(structure.mask) or structure.HasField("domain")
        if doubtful.is_doubtful_area(low, high, size, solids, is_masked, nodes.tolerance):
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


def _near_miss(place: Place, nodes: Nodes, path: str) -> list[str]:
    points = nodes.points
    if place.along:
        distances = segment_distances(points, *segment_of(place, nodes.axes, path))
    else:
        distances = box_distances(points, *box_of(place, nodes.axes, path))
    if (node := doubtful.missed_node(nodes, distances)) is None:
        return []
    return [
        f"{path} misses the node at {spelt(points[node])} by {distances[node]:.2g}, and leaves it out. "
        "If it belongs there, write the coordinates with more digits."
    ]


def _off_center(place: Place, nodes: Nodes, path: str, leeway: float = 0) -> list[str]:
    start, end = (segment_of if place.along else box_of)(place, nodes.axes, path)
    chosen, shares = shares_of(place, nodes, path)
    center = shares @ nodes.coordinates(chosen)
    if np.linalg.norm(center - (start + end) / 2) < leeway or not doubtful.is_off_center(center, start, end):
        return []
    return [
        f"{path} acts on the nodes of its segment alone, which lie unevenly on it: its resultant is at "
        f"{spelt(center)}, not in the middle. To choose the shares, load each node with `at`."
    ]
