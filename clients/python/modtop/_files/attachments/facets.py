"""The surface that loose facets make up."""

import warnings
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.text import file_error
from modtop.arrays import pack
from modtop.type.v1.modular_continuum_pb2 import SolidSurface

_LARGEST = 1e30


def joined(facets: Reals, file: Path) -> SolidSurface:
    """Facets [count, 3, 3] share their equal corners, lose their doubles, and face as their neighbors do."""
    if len(strange := np.flatnonzero(~(abs(facets) <= _LARGEST).all(axis=(1, 2)))):
        value = next(x for x in facets[strange[0]].flat if not abs(x) <= _LARGEST)
        raise file_error(file, f"has the coordinate {value:g} in facet {strange[0] + 1:,}")
    points, numbers = _distinct_rows(facets.reshape(-1, 3))
    triangles = numbers.reshape(-1, 3)
    triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
    if not len(triangles) or not np.ptp(points, axis=0).all():
        raise file_error(file, "is flat, and encloses nothing")
    lowest_first = (triangles.argmin(axis=1)[:, None] + np.arange(3)) % 3
    triangles = _distinct_rows(np.take_along_axis(triangles, lowest_first, axis=1))[0].astype(np.int64)
    sides = np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=2).reshape(-1, 2)
    edge_of_side = _distinct_rows(np.sort(sides, axis=1))[1]
    if leaks := np.count_nonzero(np.bincount(edge_of_side) == 1):
        text = f"{file} is not watertight: it has {leaks:,} open edges"
        warnings.warn(f"{text}. Look at `modtop preview` to see what counts as inside", stacklevel=2)
    areas = np.linalg.norm(np.cross(*np.diff(points[triangles], axis=1).swapaxes(0, 1)), axis=1)
    is_reversed = _reversed(sides, edge_of_side, areas)
    triangles[is_reversed] = triangles[is_reversed, ::-1]
    return SolidSurface(points=pack(points), triangles=pack(triangles.astype(np.int32)))


def _distinct_rows(rows: Reals | Indices) -> tuple[Reals, Indices]:
    """As `np.unique` with `axis=0` and `return_inverse`, in a fraction of its time."""
    order = np.lexsort(rows.T)
    is_new = np.append(True, np.diff(rows[order], axis=0).any(axis=1))
    numbers = np.empty(len(rows), np.int64)
    numbers[order] = is_new.cumsum() - 1
    return np.asarray(rows[order[is_new]], np.float64), numbers


def _reversed(sides: Indices, edge_of_side: Indices, areas: Reals) -> Flags:
    """The facets that face against most of the area that they are joined to.

    Two facets agree if they pass along their edge in opposite directions. A graph has each facet twice, as it
    is and turned over, and joins those that agree.
    """
    paired = np.flatnonzero(np.bincount(edge_of_side)[edge_of_side] == 2)
    one, other = paired[np.argsort(edge_of_side[paired], kind="stable")].reshape(-1, 2).T
    count, clash = len(areas), sides[one, 0] == sides[other, 0]
    starts = np.concatenate([one // 3, one // 3 + count])
    ends = np.concatenate([other // 3 + count * clash, other // 3 + count * ~clash])
    links = coo_array((np.ones(len(starts), bool), (starts, ends)), shape=(2 * count,) * 2)
    as_is, turned = connected_components(links, directed=False)[1].reshape(2, -1)
    agreeing = np.bincount(as_is, areas, 2 * count)
    return np.asarray(
        (agreeing[turned] > agreeing[as_is]) | ((agreeing[turned] == agreeing[as_is]) & (turned < as_is))
    )
