"""Supports, loads, springs and outputs, from their messages to arrays.

Freedoms are numbered node by node: freedom k of node n is `n * len(freedoms) + k`. Lists of them may
repeat an index, whose values then add up. Every `path` is that of the message or list passed with it.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Protocol, TypeVar

import numpy as np
from google.protobuf.message import Message

from modtop._shared.array_types import Indices, Reals
from modtop._shared.places import unit
from modtop._shared.rules import COMMA_HINT
from modtop.errors import InvalidInput, Violations
from modtop.type.v1 import mechanics_pb2 as pb
from modtop_fe_assembly.places import Nodes
from modtop_fe_assembly.rollers import NodeAxes, with_rollers

Freedoms = Sequence[pb.Freedom.ValueType]
PLANE: Freedoms = (pb.FREEDOM_X, pb.FREEDOM_Y)
SPACE: Freedoms = (pb.FREEDOM_X, pb.FREEDOM_Y, pb.FREEDOM_Z)
PLANE_FRAME: Freedoms = (pb.FREEDOM_X, pb.FREEDOM_Y, pb.FREEDOM_RZ)
PLATE: Freedoms = (*SPACE, pb.FREEDOM_RX, pb.FREEDOM_RY)
SHELL: Freedoms = (*SPACE, pb.FREEDOM_RX, pb.FREEDOM_RY, pb.FREEDOM_RZ)
_FARTHEST = 1e150


class Place(Protocol):
    @property
    def at(self) -> Sequence[float]: ...
    @property
    def between(self) -> Sequence[pb.Point]: ...
    @property
    def along(self) -> Sequence[pb.Point]: ...


_Entry = TypeVar("_Entry", bound=Place)


def refuse(message: Message, path: str, names: Iterable[str], kind: str) -> None:
    """Refuse the named fields if they are set: `kind`, such as "a modular truss", has no use for them."""
    found, present = Violations(), {field.name for field, _ in message.ListFields()}
    for name in names:
        if name in present:
            found.add(f"{path}.{name}", f"does not apply to {kind}")
    found.raise_if_any()


def vector(values: Sequence[float], length: int, path: str) -> Reals:
    if len(values) != length:
        hint = COMMA_HINT if len(values) > length else ""
        raise InvalidInput.at(path, f"needs {length} numbers, not {len(values)}{hint}")
    return np.array(values, dtype=np.float64)


def box_of(place: Place, axes: int, path: str) -> tuple[Reals, Reals]:
    """The lowest and highest corner of a place."""
    first, second = _ends(place, axes, path)
    return np.minimum(first, second), np.maximum(first, second)


def segment_of(place: Place, axes: int, path: str) -> tuple[Reals, Reals]:
    """The two ends of a place that is given by `along`."""
    start, end = _ends(place, axes, path)
    if (start == end).all():
        raise InvalidInput.at(f"{path}.along", "needs two different ends; write `at` for a point")
    if max(abs(start).max(), abs(end).max()) > _FARTHEST:
        raise InvalidInput.at(f"{path}.along", f"needs coordinates of at most {_FARTHEST:g} in size")
    return start, end


def field_of(place: Place) -> str:
    """The name of the field that gives the place."""
    return "at" if place.at else "along" if place.along else "between"


def _ends(place: Place, axes: int, path: str) -> tuple[Reals, Reals]:
    if (given := bool(place.at) + bool(place.between) + bool(place.along)) != 1:
        raise InvalidInput.at(path, f"needs {'only ' if given else ''}one of `at`, `along` and `between`")
    where = f"{path}.{field_of(place)}"
    if place.at:
        point = vector(place.at, axes, where)
        return point, point
    first, second = (
        vector(end.coordinates, axes, f"{where}[{i}]") for i, end in enumerate(place.along or place.between)
    )
    return first, second


def nodes_of(place: Place, nodes: Nodes, path: str) -> Indices:
    """The nodes of a place: at least one."""
    found, is_met = nodes_or_nearest(place, nodes, path)
    if is_met or nodes.snap:
        return found
    first, second = map(spelt, (segment_of if place.along else box_of)(place, nodes.axes, path))
    where = {
        "at": f"at {first}",
        "along": f"from {first} to {second}",
        "between": f"between {first} and {second}",
    }
    name = field_of(place)
    raise InvalidInput.at(
        f"{path}.{name}", f"no node {where[name]}; the nearest is {spelt(nodes.coordinates(found)[0])}"
    )


def nodes_or_nearest(place: Place, nodes: Nodes, path: str) -> tuple[Indices, bool]:
    """The nodes of a place and True, or the nearest node and False."""
    if place.along:
        ends = segment_of(place, nodes.axes, path)
        found = nodes.along(*ends)
        return (found, True) if len(found) else (np.array([nodes.nearest_along(*ends)]), False)
    box = box_of(place, nodes.axes, path)
    found = nodes.within(*box)
    return (found, True) if len(found) else (np.array([nodes.nearest(*box)]), False)


def shares_of(place: Place, nodes: Nodes, path: str) -> tuple[Indices, Reals]:
    """The nodes that take a total which is spread evenly over a place, and their shares."""
    if place.along and len(nodes.along(*(ends := segment_of(place, nodes.axes, path)))):
        return nodes.shares_along(*ends)
    chosen = nodes_of(place, nodes, path)
    return chosen, nodes.shares(chosen)


def spelt(point: Iterable[float]) -> str:
    return f"({', '.join(f'{x:.8g}' for x in point)})"


def fixed_freedoms(supports: Sequence[pb.Support], nodes: Nodes, freedoms: Freedoms, path: str) -> Indices:
    """The freedoms that the supports hold, sorted, each once, in a kind that has no inclined rollers."""
    found = Violations()
    for i, support in enumerate(supports):
        if support.normal:
            cause = "inclined rollers are for trusses and frames; here a support can only `fix` freedoms"
            found.add(f"{path}[{i}].normal", cause)
    found.raise_if_any()
    return restraints(supports, nodes, freedoms, path)[0]


def restraints(
    supports: Sequence[pb.Support], nodes: Nodes, freedoms: Freedoms, path: str
) -> tuple[Indices, NodeAxes]:
    """The held freedoms, sorted, each once, and the axes along which those of each node run."""
    found, fixed, width = Violations(), [np.empty(0, np.int64)], len(freedoms)
    normals = defaultdict[int, list[Reals]](list)
    for i, support in enumerate(supports):
        with found.catching():
            normal = _checked_normal(support, nodes.axes, freedoms, f"{path}[{i}]")
            chosen = nodes_of(support, nodes, f"{path}[{i}]")
            fixed += [chosen * width + freedoms.index(way) for way in support.fix]
            if np.count_nonzero(normal) == 1:
                fixed.append(chosen * width + normal.nonzero()[0])
            elif normal.any():
                for node in chosen.tolist():
                    normals[node].append(unit(normal))
    found.raise_if_any()
    return with_rollers(np.unique(np.concatenate(fixed)), normals, nodes.points, width)


def _checked_normal(support: pb.Support, axes: int, freedoms: Freedoms, path: str) -> Reals:
    """Checks what a support holds. Its normal is zero if it has none."""
    if foreign := [way for way in support.fix if way not in freedoms]:
        known = ", ".join(map(_short_name, freedoms))
        raise InvalidInput.at(f"{path}.fix", f"can hold {known} here, not {_short_name(foreign[0])}")
    if not support.fix and not support.normal:
        raise InvalidInput.at(f"{path}.fix", "is required")
    if support.normal and not any(support.normal):
        raise InvalidInput.at(f"{path}.normal", "cannot be zero")
    return vector(support.normal or [0] * axes, axes, f"{path}.normal")


def _short_name(freedom: pb.Freedom.ValueType) -> str:
    return pb.Freedom.Name(freedom).removeprefix("FREEDOM_").lower()


def nodal_loads(
    loads: Sequence[pb.Load], nodes: Nodes, freedoms: Freedoms, path: str, skip_along: bool = False
) -> tuple[Indices, Reals]:
    """The loaded freedoms, and the force or moment on each. `skip_along` leaves out loads on segments."""
    rotations = len(freedoms) - nodes.axes

    def total(load: pb.Load, where: str) -> Reals | None:
        return None if skip_along and load.along else load_total(load, nodes.axes, rotations, where)

    return spread(loads, total, nodes, len(freedoms), path)


def load_total(load: pb.Load, axes: int, rotations: int, path: str) -> Reals:
    """[axes + rotations]: the force, then the moment."""
    if load.moment and not rotations:
        raise InvalidInput.at(f"{path}.moment", "these nodes cannot carry a moment")
    if not load.force and not load.moment:
        raise InvalidInput.at(f"{path}.force", "is required")
    force = vector(load.force or [0] * axes, axes, f"{path}.force")
    return np.concatenate([force, vector(load.moment or [0] * rotations, rotations, f"{path}.moment")])


def nodal_springs(
    springs: Sequence[pb.Spring], nodes: Nodes, freedoms: Freedoms, path: str
) -> tuple[Indices, Reals]:
    """The freedoms with a spring, and the stiffness on each."""

    def total(spring: pb.Spring, where: str) -> Reals:
        return vector(spring.stiffness, nodes.axes, f"{where}.stiffness")

    return spread(springs, total, nodes, len(freedoms), path)


def nodal_outputs(
    outputs: Sequence[pb.Output], nodes: Nodes, freedoms: Freedoms, path: str
) -> tuple[Indices, Reals]:
    """Freedoms and factors such that the outputs' travel is `factors @ u[freedoms]`."""

    def total(output: pb.Output, where: str) -> Reals:
        if not any(output.direction):
            raise InvalidInput.at(f"{where}.direction", "cannot be zero")
        return vector(output.direction, nodes.axes, f"{where}.direction")

    return spread(outputs, total, nodes, len(freedoms), path)


def spread(
    entries: Sequence[_Entry],
    total: Callable[[_Entry, str], Reals | None],
    nodes: Nodes,
    per_node: int,
    path: str,
) -> tuple[Indices, Reals]:
    """Spread each entry's total, a vector over a node's first freedoms or None, evenly over its place."""
    found, indices, values = Violations(), [np.empty(0, np.int64)], [np.empty(0)]
    for i, entry in enumerate(entries):
        with found.catching():
            if (amounts := total(entry, f"{path}[{i}]")) is None:
                continue
            (chosen, shares), ways = shares_of(entry, nodes, f"{path}[{i}]"), np.flatnonzero(amounts)
            indices.append((chosen[:, None] * per_node + ways).ravel())
            values.append(np.outer(shares, amounts[ways]).ravel())
    found.raise_if_any()
    return np.concatenate(indices), np.concatenate(values)


def dense(entries: tuple[Indices, Reals], size: int) -> Reals:
    """The full vector of a list of freedoms and values."""
    return np.bincount(*entries, minlength=size).astype(np.float64)
