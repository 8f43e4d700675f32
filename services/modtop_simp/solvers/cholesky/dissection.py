"""Nested dissection of a grid of elements: the schedule of a multifrontal Cholesky factorization.

The elements are halved again and again. Each part is a front, which eliminates the freedoms that
belong to it alone and passes the Schur complement on the rest, its border, to its parent.
"""

from typing import NamedTuple

import numpy as np

from modtop._shared.array_types import Flags, Indices


class Schedule(NamedTuple):
    """Fronts f in order of elimination, with the freedoms renumbered in that order by `rank`.

    Front f eliminates the freedoms from `first[f]` up to `first[f + 1]`. Its matrix has those first
    and then its border, a slice of `borders`. Every `x_starts` gives each front's slice of an `x`.
    """

    rank: Indices
    first: Indices
    border_starts: Indices
    borders: Indices
    panel_starts: Indices
    """The eliminated rows of each front, [eliminated, eliminated + border], within the factor."""
    update_at: Indices
    """Where each front's Schur complement waits in the workspace. The last entry is the size of that."""
    children: Indices
    """[fronts, 2], -1 at the leaves."""
    depths: Indices
    run_starts: Indices
    runs: Indices
    """[runs, 3]: a stretch of a front's border as its start there, its start in the parent, its length."""
    element_starts: Indices
    elements: Indices
    places: Indices
    """[elements, d]: for each of `elements`, the rising positions of its freedoms in its front."""
    place_order: Indices
    """[elements, d]: which of the element's own freedoms stands at each of those positions."""


def dissect(freedoms: Indices, positions: Indices, kept: Indices, leaf_size: int) -> Schedule:
    """The schedule for elements with `freedoms` [elements, d] at grid `positions` [elements, 2].

    The freedoms in `kept` are never eliminated: they end up, in the given order, as the root's border.
    """
    parents, children, depths, leaves = _bisect(positions, leaf_size)
    fronts, size = len(parents), int(freedoms.max()) + 1
    owners = _owners(freedoms, leaves, parents)
    owners[kept] = fronts + np.arange(len(kept))
    order = np.argsort(owners, kind="stable")
    rank = np.argsort(order)
    owners = owners[order]
    first = np.searchsorted(owners, np.arange(fronts + 1))

    element_keys = leaves[:, None] * size + rank[freedoms]
    keys = _front_keys(element_keys, owners, parents)
    key_starts = np.searchsorted(keys, size * np.arange(fronts + 1))
    front, freedom = np.divmod(keys, size)
    on_border = owners[freedom] > front
    front, borders = front[on_border], freedom[on_border]
    border_starts = np.searchsorted(front, np.arange(fronts + 1))

    passed = front < fronts - 1
    child, parent = front[passed], parents[front[passed]]
    targets = np.searchsorted(keys, parent * size + borders[passed]) - key_starts[parent]
    run_starts, runs = _runs(child, targets, border_starts)

    elements = np.argsort(leaves, kind="stable")
    places = (np.searchsorted(keys, element_keys) - key_starts[leaves][:, None])[elements]
    return Schedule(
        rank=rank,
        first=first,
        border_starts=border_starts,
        borders=borders,
        panel_starts=np.append(0, np.cumsum(np.diff(first) * np.diff(key_starts))),
        update_at=workspace(np.diff(border_starts) ** 2, children, depths),
        children=children,
        depths=depths,
        run_starts=run_starts,
        runs=runs,
        element_starts=np.searchsorted(leaves[elements], np.arange(fronts + 1)),
        elements=elements,
        places=np.sort(places, axis=1),
        place_order=np.argsort(places, axis=1),
    )


def _bisect(positions: Indices, leaf_size: int) -> tuple[Indices, Indices, Indices, Indices]:
    """Parents, children and depths of the fronts, children first, and each element's leaf."""
    children: list[tuple[int, int]] = []
    depths: list[int] = []
    leaves = np.empty(len(positions), np.int64)

    def split(elements: Indices, depth: int) -> int:
        if len(elements) <= leaf_size:
            leaves[elements] = len(children)
            children.append((-1, -1))
        else:
            before = _first_half(positions[elements])
            children.append((split(elements[before], depth + 1), split(elements[~before], depth + 1)))
        depths.append(depth)
        return len(children) - 1

    split(np.arange(len(positions)), 0)
    parents = np.full(len(children) + 1, len(children))
    parents[np.array(children)] = np.arange(len(children))[:, None]
    return parents[:-1], np.array(children), np.array(depths), leaves


def _first_half(positions: Indices) -> Flags:
    """The elements before an empty line across the longer side, or else before its middle."""
    low, high = positions.min(axis=0), positions.max(axis=0)
    for axis in range(2):
        counts = np.bincount(positions[:, axis] - low[axis])
        if not counts.all():
            gaps = np.flatnonzero(counts == 0)
            return np.asarray(positions[:, axis] < low[axis] + gaps[len(gaps) // 2])
    axis = int(np.argmax(high - low))
    return np.asarray(positions[:, axis] <= (low[axis] + high[axis]) // 2)


def _owners(freedoms: Indices, leaves: Indices, parents: Indices) -> Indices:
    """For each freedom, the lowest front that holds all of its elements."""
    size = freedoms.max() + 1
    owners, last = np.full(size, len(parents)), np.zeros(size, np.int64)
    np.minimum.at(owners, freedoms.ravel(), np.repeat(leaves, freedoms.shape[1]))
    np.maximum.at(last, freedoms.ravel(), np.repeat(leaves, freedoms.shape[1]))
    while len(rising := np.flatnonzero(owners < last)):
        owners[rising] = parents[owners[rising]]
    return owners


def _front_keys(element_keys: Indices, owners: Indices, parents: Indices) -> Indices:
    """The sorted keys front·size + freedom of all fronts: a freedom rises from its leaves to its owner."""
    size, found = len(owners), [_distinct(element_keys.ravel())]
    while len(found[-1]):
        front, freedom = np.divmod(found[-1], size)
        rising = (owners[freedom] > front) & (front < len(parents) - 1)
        found.append(_distinct(parents[front[rising]] * size + freedom[rising]))
    return _distinct(np.concatenate(found))


def _distinct(keys: Indices) -> Indices:
    """`np.unique` by sorting, which is several times faster on these keys than its hashing."""
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=-1) > 0]


def _runs(child: Indices, targets: Indices, border_starts: Indices) -> tuple[Indices, Indices]:
    """Cut the borders into stretches whose `targets`, the positions in the parent, are consecutive."""
    starts = np.flatnonzero((np.diff(child, prepend=-1) != 0) | (np.diff(targets, prepend=-2) != 1))
    lengths = np.diff(starts, append=len(child))
    runs = np.column_stack([starts - border_starts[child[starts]], targets[starts], lengths])
    return np.searchsorted(child[starts], np.arange(len(border_starts))), runs


def workspace(sizes: Indices, children: Indices, depths: Indices) -> Indices:
    """Where each front keeps so many numbers, and last the total.

    There is one slot for each depth and side of the tree, which is all that is ever in use at once.
    """
    slots = 2 * depths + np.isin(np.arange(len(depths)), children[:, 1])
    slot_sizes = np.zeros(slots.max() + 1, np.int64)
    np.maximum.at(slot_sizes, slots, sizes)
    ends = np.cumsum(slot_sizes)
    return np.append((ends - slot_sizes)[slots], ends[-1])
