"""What a part's surface keeps of its problem: the faces of the design space and regions, loads and supports.

Lengths count elements, from the lowest corner of the structure's cells.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import astuple
from typing import Any

import numpy as np
from scipy import ndimage

from modtop._kinds._meshes import normals_of
from modtop._kinds._places import corners_of
from modtop._kinds.continuum_in_space.shapes import surface_of, surfaces_of
from modtop._kinds.continuum_in_space.smoothing import TrueFaces, keys_of
from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.orientations import matrices
from modtop._shared.scanning import crossings
from modtop.type.v1.modular_continuum_pb2 import ContinuumStructure

_ROUNDING = 1e-3
_SMALL_JOINT = 6  # elements


def true_faces(structure: ContinuumStructure, solid: Flags, origin: Reals, size: float) -> TrueFaces:
    """For the structure's `solid` elements [x, y, z], which are `size` wide."""
    padded, bounds = np.pad(solid, 1), np.array([origin, origin + size * np.array(solid.shape)])
    found = [TrueFaces()]
    domain = [surface_of(structure.domain, bounds)] if structure.HasField("domain") else []
    regions = surfaces_of([*structure.solid, *structure.void], structure, bounds)
    for vertices, triangles in itertools.chain(domain, regions):
        found += _crossed(((vertices - origin) / size)[triangles], padded)
    drawn = united(found)
    acting: list[Any] = [place for case in structure.load_cases for place in (*case.loads, *case.outputs)]
    held: list[Any] = [*structure.supports, *structure.springs]
    flat, pins = [TrueFaces()], [np.empty((0, 3))]
    for place, is_pinned in [*((place, True) for place in acting), *((place, False) for place in held)]:
        ends = (corners_of(place) - origin) / size
        if place.along:
            pins.append(
                np.linspace(ends[0], ends[1], int(min(2 * np.ptp(ends, axis=0).max(), 1e5)) + 2).round()
            )
            continue
        low, high = _nodes_between(ends, solid.shape)
        faces = united([TrueFaces(), *_flat(low, high, padded)])
        flat.append(faces)
        if np.count_nonzero(high > low) < 2:
            pins.append(np.linspace(low, high, (high - low).max() + 1).round())
        elif is_pinned:
            steps = np.array(list(itertools.product((-0.4, 0.4), repeat=3)))
            pins.append((faces.squares[:, None] + steps).round().reshape(-1, 3))
    faces = united(flat)
    is_new = ~np.isin(keys_of(faces.squares, solid.shape), keys_of(drawn.squares, solid.shape))
    nodes = np.unique(np.concatenate(pins).clip(0, solid.shape), axis=0)
    return united(
        [drawn, TrueFaces(faces.squares[is_new], faces.points[is_new], faces.normals[is_new], nodes)]
    )


def _nodes_between(ends: Reals, shape: tuple[int, ...]) -> tuple[Indices, Indices]:
    """The lowest and the highest node in a box. Along an axis on which it holds none, the nearest."""
    low, high = np.ceil(ends.min(axis=0) - _ROUNDING), np.floor(ends.max(axis=0) + _ROUNDING)
    first, last = (
        np.where(low <= high, [low, high], ends.mean(axis=0).round()).clip(0, shape).astype(np.int64)
    )
    return first, last


def _flat(low: Indices, high: Indices, padded: Flags) -> Iterator[TrueFaces]:
    """The squares between solid and void that lie in a side of a box of nodes."""
    for axis, normal in enumerate(np.eye(3)):
        for level in {low[axis], high[axis]}:
            first, stop = low + 1, high + 1
            first[axis], stop[axis] = level, level + 2
            at = np.argwhere(np.diff(padded[tuple(map(slice, first, stop))], axis=axis))
            squares = first + at - 0.5 + normal / 2
            yield TrueFaces(squares, squares, np.tile(normal, (len(squares), 1)))


def _crossed(facets: Reals, padded: Flags) -> Iterator[TrueFaces]:
    """The squares at which a facet passes between the centers of a solid and a void element."""
    normals = normals_of(facets)
    for axis in range(3):
        order = np.roll(np.arange(3), -1 - axis)
        table, back = padded.transpose(order), order.argsort()
        for facet, u, v, w in crossings(facets[:, :, order] - 0.5, np.subtract(table.shape, 2).tolist()):
            # A facet that passes through a center may belong to the square on either side of it.
            for shift in (-_ROUNDING, _ROUNDING):
                level = np.ceil(w + shift).clip(0, table.shape[2] - 2).astype(np.int64)
                is_near = abs(w + 0.5 - level) <= 0.5 + _ROUNDING
                at = np.flatnonzero(is_near & (table[u + 1, v + 1, level] != table[u + 1, v + 1, level + 1]))
                squares, points = (
                    np.column_stack([u + 0.5, v + 0.5, z])[at][:, back] for z in (level, w + 0.5)
                )
                yield TrueFaces(squares, points, normals[facet[at]])


def small_joints(solid: Flags, n: int) -> TrueFaces:
    """Pins the patches of few elements in which cubes touch, since rounded corners might miss each other."""
    pins = [np.empty((0, 3))]
    for axis in range(3):
        table = np.moveaxis(solid, axis, 0)
        for level in range(n, len(table), n):
            patches, _ = ndimage.label(table[level - 1] & table[level])
            is_small = (patches > 0) & (np.bincount(patches.ravel())[patches] <= _SMALL_JOINT)
            corners = np.argwhere(is_small)[:, None] + [(0, 0), (0, 1), (1, 0), (1, 1)]
            pins.append(np.insert(corners.reshape(-1, 2), axis, level, axis=1).astype(np.float64))
    return TrueFaces(pins=np.unique(np.concatenate(pins), axis=0))


def in_modules(kept: TrueFaces, plan: Indices, orientations: Indices, n: int) -> dict[int, TrueFaces]:
    """What each module of a plan [x, y, z] keeps for all its places, as it lies in orientation 0."""

    def owners(inside: Reals) -> tuple[Indices, Reals, Indices]:
        cells = (inside // n).clip(0, np.subtract(plan.shape, 1)).astype(np.int64)
        return plan[tuple(cells.T)], n * (cells + 0.5), matrices(3)[orientations[tuple(cells.T)]]

    numbers, centers, turns = owners(kept.squares)
    squares, points = (np.vecmat(each - centers, turns) + n / 2 for each in (kept.squares, kept.points))
    normals = np.vecmat(kept.normals, turns)
    steps = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))  # a pin holds in all cells around it
    holders, centers, turns = owners((kept.pins[:, None] + steps).reshape(-1, 3))
    pins = np.vecmat(kept.pins.repeat(len(steps), axis=0) - centers, turns) + n / 2
    return {
        k: TrueFaces(squares[numbers == k], points[numbers == k], normals[numbers == k], pins[holders == k])
        for k in np.union1d(numbers, holders).tolist()
    }


def united(several: Sequence[TrueFaces]) -> TrueFaces:
    return TrueFaces(*map(np.concatenate, zip(*map(astuple, several), strict=True)))
