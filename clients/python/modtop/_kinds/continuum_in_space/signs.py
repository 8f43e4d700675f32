"""The signs for supports, springs, loads and outputs, as solids."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from modtop._kinds._drawing import OUTPUT_COLOR, SUPPORT_COLOR
from modtop._kinds._meshes import Body, SurfaceMesh, joined, rod
from modtop._kinds._perspective import box_edges
from modtop._kinds._places import corners_of
from modtop._shared.array_types import Reals
from modtop._shared.places import unit
from modtop.type.v1.mechanics_pb2 import FREEDOM_X, FREEDOM_Y, FREEDOM_Z, Support
from modtop.type.v1.modular_continuum_pb2 import ContinuumStructure

ROLLER_COLOR = "#a7b6be"  # of a support that leaves an axis free

_LENGTH = 0.11  # of an arrow, as a share of the structure's longest side
_MOST_PLACES, _MOST_IN_A_ROW, _MOST_CASES = 40, 5, 12


def signs_of(structure: ContinuumStructure, bounds: Reals, colors: Iterable[str]) -> list[Body]:
    """One body for each color. The load cases take theirs from `colors`."""
    signs, meshes = _Signs(bounds), defaultdict[str, list[SurfaceMesh]](list)
    for support in _some(structure.supports):
        meshes[SUPPORT_COLOR if len(held_axes(support)) == 3 else ROLLER_COLOR] += signs.cones(support)
    for spring in _some(structure.springs):
        meshes[SUPPORT_COLOR] += signs.zigzags(spring)
    for case, color in list(zip(structure.load_cases, colors, strict=False))[:_MOST_CASES]:
        for load in _some(case.loads):
            meshes[color] += signs.arrows(load, load.force)
        for output in _some(case.outputs):
            meshes[OUTPUT_COLOR] += signs.arrows(output, output.direction)
    return [Body("signs", joined(found), color) for color, found in meshes.items() if found]


def held_axes(support: Support) -> list[int]:
    return [axis for axis, way in enumerate((FREEDOM_X, FREEDOM_Y, FREEDOM_Z)) if way in support.fix]


def _some(places: Sequence[Any]) -> Sequence[Any]:
    return places[:: len(places) // _MOST_PLACES + 1]


class _Signs:
    def __init__(self, bounds: Reals) -> None:
        self._bounds, self._center = bounds, bounds.mean(axis=0)
        self._length = _LENGTH * float(np.ptp(bounds, axis=0).max())

    def _ends(self, place: Any) -> Reals:
        """[2, 3]. A box may reach far beyond the structure."""
        return np.asarray(corners_of(place)[[0, -1]].clip(*self._bounds))

    def _spots(self, place: Any) -> Reals:
        first, last = self._ends(place)
        if place.along:
            count = min(int(np.linalg.norm(last - first) / self._length + 1.5), _MOST_IN_A_ROW)
            return np.linspace(first, last, count)
        counts = (abs(last - first) / self._length / 1.5 + 1.5).clip(1, _MOST_IN_A_ROW).astype(int)
        rows = [
            np.linspace(a, b, k) if k > 1 else [(a + b) / 2]
            for a, b, k in zip(first, last, counts, strict=True)
        ]
        return np.array(list(itertools.product(*rows)))

    def _frame(self, place: Any) -> list[SurfaceMesh]:
        """Thin rods along a segment or the edges of a box."""
        ends = self._ends(place)
        edges = ends[None] if place.along else np.unique(box_edges(ends), axis=0)
        return [rod(a, b, 0.015 * self._length, sides=4) for a, b in edges if (a != b).any()]

    def _outward(self, place: Any, axes: Sequence[int]) -> Reals:
        """Along one of the axes: across the place, and toward the structure's nearest side."""
        ends = self._ends(place)
        offsets = (ends.mean(axis=0) - self._center) / np.ptp(self._bounds, axis=0)
        axis = max(axes, key=lambda k: (ends[0, k] == ends[1, k], round(abs(offsets[k]), 3), k == 1))
        return np.asarray(np.eye(3)[axis] * (1 if offsets[axis] > 1e-9 else -1))

    def cones(self, support: Support) -> Iterator[SurfaceMesh]:
        yield from self._frame(support)
        out = self._outward(support, held_axes(support) or range(3))
        if support.normal and not support.fix:
            normal = unit(np.array(support.normal))
            out = normal if normal @ (self._ends(support).mean(axis=0) - self._center) > 0 else -normal
        for spot in self._spots(support):
            yield rod(spot + 0.4 * self._length * out, spot, 0.16 * self._length, taper=0)

    def arrows(self, place: Any, vector: Sequence[float]) -> Iterator[SurfaceMesh]:
        """They lie on the outer side of their spots."""
        if not any(vector):
            return
        yield from self._frame(place)
        spots, step = self._spots(place), self._length * unit(np.array(vector))
        pulls = (spots.mean(axis=0) - self._center) @ step > -1e-9 * self._length**2
        for tail in spots if pulls else spots - step:
            yield rod(tail, tail + 0.7 * step, 0.04 * self._length)
            yield rod(tail + 0.65 * step, tail + step, 0.12 * self._length, taper=0)

    def zigzags(self, spring: Any) -> Iterator[SurfaceMesh]:
        """One along each axis that has stiffness."""
        stations, swings = np.array([0, 0.2, 0.3, 0.5, 0.7, 0.8, 1]), 0.15 * np.array([0, 0, 1, -1, 1, 0, 0])
        for axis in np.flatnonzero(spring.stiffness).tolist():
            out = self._outward(spring, [axis])
            line = self._length * (np.outer(stations, out) + np.outer(swings, np.eye(3)[int(axis != 1)]))
            for spot in self._spots(spring):
                yield from (
                    rod(a, b, 0.025 * self._length, sides=4) for a, b in itertools.pairwise(spot + line)
                )
