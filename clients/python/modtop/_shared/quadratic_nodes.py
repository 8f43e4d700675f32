"""The nodes of quadratic triangles, numbered as in `PartMesh`."""

import numpy as np

from modtop._shared.array_types import Indices, Reals


def with_middles(points: Reals, triangles: Indices) -> tuple[Reals, Indices]:
    """All nodes [nodes, 2], and each element's six: its corners, then the middle of the side after each."""
    following = np.roll(triangles, -1, axis=1)
    keys = np.minimum(triangles, following).astype(np.int64) * len(points) + np.maximum(triangles, following)
    edges, edge_of = np.unique(keys, return_inverse=True)
    first, second = np.divmod(edges, len(points))
    nodes = np.concatenate([points, (points[first] + points[second]) / 2])
    return nodes, np.column_stack([triangles, len(points) + edge_of.reshape(-1, 3)])
