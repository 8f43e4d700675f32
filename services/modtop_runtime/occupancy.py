"""Which cells hold a module: those that want material, and those that keep them in one body."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from modtop._shared.array_types import Flags, Indices, Reals


@dataclass(frozen=True)
class Layout:
    """In space, the tables are [layers, rows, columns]."""

    allowed: Flags  # [rows, columns]
    required: Flags  # [rows, columns]
    patterns: Indices  # [rows, columns]: cells with different numbers cannot share a module
    anchors: list[Indices]  # cells, numbered row by row, of which one must hold a module


def occupied_cells(layout: Layout, fills: Reals, empty_below: float, mirror_axes: tuple[int, ...]) -> Flags:
    """The cells whose fill reaches `empty_below`, mended into one body that meets the layout.

    Islands that nothing acts on are dropped, the others are joined through the fullest cells, and
    cells that would meet by a corner alone, or by an edge in space, get their two neighbors back.
    """
    needed = layout.required.copy()
    for cells in layout.anchors:
        needed.flat[cells[fills.flat[cells].argmax()]] = True
    if not needed.any():
        needed.flat[np.where(layout.allowed, fills, -np.inf).argmax()] = True

    def closed(cells: Flags) -> Flags:
        while True:
            grown = cells | _beside_corner_contacts(cells)
            for axis in mirror_axes:
                grown = grown | np.flip(grown, axis)
            grown = grown & layout.allowed
            if np.array_equal(grown, cells):
                return cells
            cells = grown

    labels, _ = ndimage.label(closed(needed | (layout.allowed & (fills >= empty_below))))
    occupied = closed(np.isin(labels, labels[needed]))
    while (bridge := _cheapest_bridge(occupied, layout.allowed, fills)) is not None:
        occupied = closed(occupied | bridge)
    return occupied


def _beside_corner_contacts(cells: Flags) -> Flags:
    """The four cells around every corner, or edge in space, at which just two diagonal neighbors meet."""
    beside = np.zeros_like(cells)
    for plane in itertools.combinations(range(cells.ndim), 2):
        table, marks = np.moveaxis(cells, plane, (0, 1)), np.moveaxis(beside, plane, (0, 1))
        even = (table[1:, 1:] == table[:-1, :-1]) & (table[1:, :-1] == table[:-1, 1:])
        contact = even & (table[1:, 1:] != table[1:, :-1])
        for corner in itertools.product((slice(1, None), slice(-1)), repeat=2):
            marks[corner] |= contact
    return beside


def _cheapest_bridge(occupied: Flags, allowed: Flags, fills: Reals) -> Flags | None:
    """A path of allowed cells from one body to another, or None if no two can be joined."""
    labels, count = ndimage.label(occupied)
    if count == 1:
        return None
    parts, _ = ndimage.label(allowed)
    part_of_body = np.zeros(count + 1, np.int64)
    part_of_body[labels[occupied]] = parts[occupied]
    split = np.flatnonzero(np.bincount(part_of_body)[part_of_body] > 1)
    if not len(split):
        return None
    numbers = np.arange(occupied.size).reshape(occupied.shape)
    first, second = (
        np.concatenate([np.delete(numbers, end, axis).ravel() for axis in range(numbers.ndim)])
        for end in (0, -1)
    )
    usable = allowed.flat[first] & allowed.flat[second]
    toll = (1.1 - fills / max(abs(fills).max(), 1e-300)).ravel()
    graph = sparse.csr_array(
        ((toll[first] + toll[second])[usable], (first[usable], second[usable])), (toll.size,) * 2
    )
    origin = labels == split[0]
    distances, previous, _ = dijkstra(graph, False, numbers[origin], return_predecessors=True, min_only=True)
    cell, bridge = np.where((occupied & ~origin).ravel(), distances, np.inf).argmin(), np.zeros_like(occupied)
    while cell >= 0:
        bridge.flat[cell] = True
        cell = previous[cell]
    return bridge
