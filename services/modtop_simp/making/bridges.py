"""The cheapest chain of elements from one piece of a picture to another."""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_simp.cells.neighbors import neighbor_pairs

Box = tuple[slice, ...]


def cheapest_bridge(
    numbers: Indices, costs: Reals, labels: Indices, label: int, box: Box, targets: Flags
) -> Indices | None:
    """The numbers of the elements outside the piece `label` on a path from it to one of the `targets`.

    The piece lies within `box`. A path steps across edges and pays `costs[number]` for each element, which
    may be infinite. The search widens until it has found a path, and once more if a cheaper one may remain.
    """
    reach, found = 2, False
    while True:
        window = tuple(slice(max(side.start - reach, 0), side.stop + reach) for side in box)
        piece = labels[window] == label
        path, ends = None, targets[window] & ~piece
        if ends.any():
            near = ndimage.maximum_filter(piece, 2 * reach + 1, mode="constant")
            near &= ~ndimage.binary_erosion(piece)
            path = _shortest_path(np.where(near, costs[numbers[window]], np.inf), piece, ends)
        if path is not None and (found or len(path) <= reach or reach > max(labels.shape)):
            return np.asarray(numbers[window].ravel()[path])
        if reach > max(labels.shape):
            return None
        reach, found = 2 * reach, path is not None


def _shortest_path(costs: Reals, sources: Flags, targets: Flags) -> Indices | None:
    """The flat positions after the source, up to and including the target."""
    is_open = np.isfinite(costs)
    places, nodes = np.flatnonzero(is_open), np.cumsum(is_open).reshape(costs.shape) - 1
    ends = nodes[targets & is_open]
    if not len(ends):
        return None
    first, second = (nodes.ravel()[side] for side in neighbor_pairs(is_open))
    tolls = costs[is_open]
    graph = sparse.csr_array((tolls[first] + tolls[second], (first, second)), (len(places),) * 2)
    distances, previous, _ = dijkstra(graph, False, nodes[sources & is_open], True, min_only=True)
    path = [ends[distances[ends].argmin()]]
    if np.isinf(distances[path[0]]):
        return None
    while previous[path[-1]] >= 0:
        path.append(previous[path[-1]])
    return np.asarray(places[path[:-1]])
