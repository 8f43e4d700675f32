"""Loads `along` a segment of a frame, checked and shared out to the members that lie on it."""

from collections import defaultdict
from collections.abc import Sequence

from modtop._shared.array_types import Reals
from modtop.errors import InvalidInput, Violations
from modtop.type.v1.mechanics_pb2 import Load
from modtop_fe_assembly.frames.elements import Members
from modtop_fe_assembly.frames.member_loads import Gap, Overlap, covered_parts, local_intensity
from modtop_fe_assembly.frames.spans import SpanLoad
from modtop_fe_assembly.places import Nodes
from modtop_fe_assembly.servicer import _mechanics as mechanics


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
    try:
        return covered_parts(start, end, nodes, members)
    except Gap as gap:
        start, end = gap.start, gap.end
        cause = f"no member runs from {mechanics.spelt(start)} to {mechanics.spelt(end)} to carry the load"
        raise InvalidInput.at(path, f"{cause}; to load nodes, write `at` or `between`") from None
    except Overlap as overlap:
        cause = f"members {overlap.first} and {overlap.second} overlap at {mechanics.spelt(overlap.point)}"
        raise InvalidInput.at(path, f"{cause}, so it is unclear which one carries the load") from None


def _intensity(per_length: Reals, members: Members, member: int, path: str) -> Reals:
    if (intensity := local_intensity(per_length, members, member)) is None:
        cause = f"would bend member {member}, whose section has no inertia; load its nodes with `at`"
        raise InvalidInput.at(path, cause)
    return intensity
