"""Finding nodes and elements that look joined in a drawing, but are not."""

import numpy as np
from scipy.spatial import KDTree

from modtop._shared.array_types import Indices, Reals

# Nearer than this, as a share of the structure's size, no drawing tells two things apart.
_TOUCHING = 1e-4
# Past this many pairs of a node and an edge near it, nodes on edges are not looked for.
_MOST_PAIRS = 2_000_000


def coincident_nodes(points: Reals, edges: Indices) -> Indices:
    """[pairs, 2]: nodes that touch, and that none of the `edges` [count, 2] joins."""
    reach = _TOUCHING * np.ptp(points, axis=0).max()
    distances, neighbors = KDTree(points).query(points, k=2)
    close = np.flatnonzero(distances[:, 1] <= reach)
    others = np.where(neighbors[close, 0] == close, neighbors[close, 1], neighbors[close, 0])
    pairs = np.unique(np.sort(np.column_stack([close, others]), axis=1), axis=0)
    key = np.array([len(points), 1])
    return np.asarray(pairs[~np.isin(pairs @ key, edges @ key)])


def nodes_on_edges(points: Reals, edges: Indices, may_overlap: bool) -> dict[int, int]:
    """Nodes on an edge that does not end there, each with such an edge.

    Candidate bars `may_overlap` on purpose: a node is then left out if it has an edge in the same line.
    """
    reach, tree = _TOUCHING * np.ptp(points, axis=0).max(), KDTree(points)
    starts, chords = points[edges[:, 0]], points[edges[:, 1]] - points[edges[:, 0]]
    lengths = np.linalg.norm(chords, axis=1)
    balls = starts + chords / 2, np.maximum(lengths / 2 - reach, 0)
    counts = tree.query_ball_point(*balls, return_length=True)
    if not 0 < counts.sum() <= _MOST_PAIRS:
        return {}
    node = np.concatenate(tree.query_ball_point(*balls)).astype(np.int64)
    edge = np.repeat(np.arange(len(edges)), counts)
    directions, offsets = chords / lengths[:, None], points[node] - starts[edge]
    stations = (offsets * directions[edge]).sum(axis=1)
    aside = np.linalg.norm(offsets - stations[:, None] * directions[edge], axis=1)
    passed = (aside <= reach) & (stations > reach)
    ways: dict[int, list[int]] = {int(k): [] for k in node[passed]}
    for k, side in np.argwhere(np.isin(edges, node[passed])).tolist():
        ways[edges[k, side]].append(k)
    found = {}
    for at, k in zip(node[passed].tolist(), edge[passed].tolist(), strict=True):
        if not (may_overlap and (abs(directions[ways[at]] @ directions[k]) > 1 - _TOUCHING).any()):
            found[at] = k
    return found


def repeated_elements(elements: Indices) -> Indices:
    """[pairs, 2]: the first element on some nodes, and a later one on the same."""
    _, firsts, same = np.unique(np.sort(elements, axis=1), axis=0, return_index=True, return_inverse=True)
    repeats = np.flatnonzero(firsts[same] != np.arange(len(elements)))
    return np.column_stack([firsts[same[repeats]], repeats])
