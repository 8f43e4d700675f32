"""Notes on listed nodes and elements that look joined in a drawing, but are not."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from modtop._shared.array_types import Indices, Reals
from modtop.errors import InvalidInput
from modtop_fe_assembly import joints
from modtop_fe_assembly.places import edges_of
from modtop_fe_assembly.servicer._mechanics import spelt
from modtop_fe_assembly.servicer._place_notes import first_few


def notes_on_joints(points: Reals, elements: Indices, noun: str) -> list[str]:
    """For `elements` [count, corners], each of which is called a `noun`."""
    edges = edges_of(elements)
    parts = _twins(points, edges), _passed_nodes(points, edges, noun), _repeats(elements, noun)
    return [note for part in parts for note in first_few(part)]


@contextmanager
def naming_loose_joints(points: Reals, elements: Indices, noun: str) -> Iterator[None]:
    """Adds the first note on joints to a refusal, for which it is the likely cause."""
    try:
        yield
    except InvalidInput as error:
        edges = edges_of(elements)
        if not (notes := _twins(points, edges) or _passed_nodes(points, edges, noun)):
            raise
        first, *rest = error.violations
        raise InvalidInput([replace(first, description=f"{first.description}. {notes[0]}"), *rest]) from None


def _twins(points: Reals, edges: Indices) -> list[str]:
    return [
        f"Nodes {first} and {second} coincide at {spelt(points[first])} but are not joined: no force passes "
        "between them, and a place there takes in both. If they are one joint, use one node."
        for first, second in joints.coincident_nodes(points, edges).tolist()
    ]


def _passed_nodes(points: Reals, edges: Indices, noun: str) -> list[str]:
    is_shell = noun == "shell element"
    return [
        f"Node {node} at {spelt(points[node])} lies on the {'edge' if is_shell else noun} from node "
        f"{edges[edge, 0]} to node {edges[edge, 1]} but is not joined to it. "
        f"To join them, divide that {noun}."
        for node, edge in joints.nodes_on_edges(points, edges, may_overlap=not is_shell).items()
    ]


def _repeats(elements: Indices, noun: str) -> list[str]:
    return [
        f"{noun.capitalize()}s {first} and {repeat} join the same nodes, and count as two side by side."
        for first, repeat in joints.repeated_elements(elements).tolist()
    ]
