"""Measures of outlines and STL solids that share no code with modtop."""

from collections import Counter

import numpy as np

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attributes", "<u2")])


def signed_area(loop):
    x, y = np.transpose(loop)
    return (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def stl_triangles(path):
    """[triangles, 3 corners, 3 axes] of a binary STL file."""
    return np.frombuffer(path.read_bytes()[84:], _FACET)["corners"].astype(float)


def closed_volume(path):
    """The volume of a binary STL file, each of whose edges must be run along once in each direction."""
    triangles = stl_triangles(path)
    edges = Counter((tuple(face[i - 1]), tuple(face[i])) for face in triangles.tolist() for i in range(3))
    assert all(count == edges[second, first] == 1 for (first, second), count in edges.items())
    return np.linalg.det(triangles).sum() / 6
