"""Notes on listed nodes and elements that look joined in a drawing, but are not."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from modtop._shared.array_types import Indices, Reals
from modtop.errors import InvalidInput
from modtop_fe_assembly.places import edges_of
from modtop_fe_assembly.servicer._mechanics import spelt
from modtop_fe_assembly.servicer._place_notes import first_few

# Nearer than this, as a share of the structure's size, no drawing tells two things apart.
_TOUCHING = 1e-4
# Past this many pairs of a node and an edge near it, nodes on edges are not looked for.
_MOST_PAIRS = 2_000_000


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
    reach = _TOUCHING * np.ptp(points, axis=0).max()
    distances, neighbors = KDTree(points).query(points, k=2)
    close = np.flatnonzero(distances[:, 1] <= reach)
    others = np.where(neighbors[close, 0] == close, neighbors[close, 1], neighbors[close, 0])
    pairs = np.unique(np.sort(np.column_stack([close, others]), axis=1), axis=0)
    key = np.array([len(points), 1])
    return [
        f"Nodes {first} and {second} coincide at {spelt(points[first])} but are not joined: no force passes "
        "between them, and a place there takes in both. If they are one joint, use one node."
        for first, second in pairs[~np.isin(pairs @ key, edges @ key)].tolist()
    ]


def _passed_nodes(points: Reals, edges: Indices, noun: str) -> list[str]:
    """Nodes on an edge that does not end there. Candidates that overlap on purpose are left out."""
    reach, tree = _TOUCHING * np.ptp(points, axis=0).max(), KDTree(points)
    starts, chords = points[edges[:, 0]], points[edges[:, 1]] - points[edges[:, 0]]
    lengths = np.linalg.norm(chords, axis=1)
    balls = starts + chords / 2, np.maximum(lengths / 2 - reach, 0)
    counts = tree.query_ball_point(*balls, return_length=True)
    if not 0 < counts.sum() <= _MOST_PAIRS:
        return []
    node = np.concatenate(tree.query_ball_point(*balls)).astype(np.int64)
    edge = np.repeat(np.arange(len(edges)), counts)
    directions, offsets = chords / lengths[:, None], points[node] - starts[edge]
    stations = (offsets * directions[edge]).sum(axis=1)
    aside = np.linalg.norm(offsets - stations[:, None] * directions[edge], axis=1)
    passed = (aside <= reach) & (stations > reach)
    ways: dict[int, list[int]] = {int(k): [] for k in node[passed]}
    for k, side in np.argwhere(np.isin(edges, node[passed])).tolist():
        ways[edges[k, side]].append(k)
    notes = {}
    for at, k in zip(node[passed].tolist(), edge[passed].tolist(), strict=True):
        is_shell = noun == "shell element"
        if not is_shell and (abs(directions[ways[at]] @ directions[k]) > 1 - _TOUCHING).any():
            continue
        notes[at] = (
            f"Node {at} at {spelt(points[at])} lies on the {'edge' if is_shell else noun} from node "
            f"{edges[k, 0]} to node {edges[k, 1]} but is not joined to it. To join them, divide that {noun}."
        )
    return list(notes.values())


def _repeats(elements: Indices, noun: str) -> list[str]:
    _, firsts, same = np.unique(np.sort(elements, axis=1), axis=0, return_index=True, return_inverse=True)
    return [
        f"{noun.capitalize()}s {firsts[same[k]]} and {k} join the same nodes, and count as two side by side."
        for k in np.flatnonzero(firsts[same] != np.arange(len(elements)))
    ]
