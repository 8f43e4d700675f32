"""The printed lattice and its casing as closed solids, one around each station."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from manifold3d import Manifold, OpType

from modtop._shared.array_types import Indices, Reals
from modtop_fe_assembly.reinforced_beam.tube import Tube

# Details below this share of the beam's width are smoothed away.
_FINEST = 1e-5
# Bars that touch along an edge only would leave a pinched surface. Sides change by this share to part them.
_NUDGES = (0.0, 1e-3, 2e-3, 4e-3, 8e-3)
# A line that reaches less than this share of the mandrel's side into it passes by; others point at it.
_PASSING = 0.1


@dataclass(frozen=True)
class Segment:
    """`vertices` are in single precision and scaled, with x counted from the `start`."""

    start: float
    end: float
    vertices: Any
    triangles: Indices
    volume: float
    pieces: int
    same_as: int


def segments(tube: Tube, casing: float, lines: Reals, sides: Reals, scale: float) -> Iterator[Segment]:
    """For square bars along `lines` [bars, 2, 3], inside a casing of this thickness.

    The cuts lie halfway between the stations.
    """
    cuts = np.clip((np.arange(tube.blocks[0] + 2) - 0.5) * tube.spacing[0], 0, tube.size[0])
    inset = sum(ply.thickness for ply in tube.plies) / 2 - casing
    lines, sides = _around_mandrel(tube, lines, sides)
    finest, known = _FINEST * tube.size[1:].max(), dict[bytes, Segment]()
    first, last = np.sort(lines[:, :, 0]).T
    for number, (start, end) in enumerate(itertools.pairwise(cuts)):
        mine = (last > start + finest) & (first < end - finest) | (first >= start) & (last <= end)
        low, high = np.array([0, inset, inset]), np.array([end - start, *(tube.size[1:] - inset)])
        local = _inside(lines[mine] - [start, 0, 0], sides[mine], low, high, number in (0, len(cuts) - 2))
        shape = np.rint(np.column_stack([local.reshape(-1, 6), sides[mine]]) / finest).astype(np.int64)
        key = np.unique(shape, axis=0).tobytes() + np.rint(high / finest).tobytes()
        if key not in known:
            known[key] = _segment(tube, casing, local, sides[mine], (low, high), scale, number)
        yield replace(known[key], start=float(start), end=float(end))


def is_watertight(vertices: Any, triangles: Indices) -> bool:
    """Whether, with equal vertices merged, every edge is run along once each way."""
    merged = np.unique(vertices, axis=0, return_inverse=True)[1].ravel()[triangles]
    following = np.roll(merged, -1, axis=1)
    edges, reverses = (
        np.unique(merged * len(vertices) + following),
        np.unique(following * len(vertices) + merged),
    )
    return len(edges) == merged.size and np.array_equal(edges, reverses) and bool((merged != following).all())


def _around_mandrel(tube: Tube, lines: Reals, sides: Reals) -> tuple[Reals, Reals]:
    """A bar that would graze an edge of the mandrel bends around it, at its point nearest to that edge."""
    spans, offsets = np.diff(lines, axis=1)[:, 0], (lines[:, 0] - tube.size / 2)[:, 1:]
    oblique = np.flatnonzero(
        (np.abs(spans[:, 1:]) > _FINEST * tube.size[1:]).all(axis=1) & (tube.mandrel > 0)
    )
    across = spans[oblique, 1:]
    normals = across[:, ::-1] * [1, -1] / np.linalg.norm(across, axis=1, keepdims=True)
    normals *= np.where((normals * offsets[oblique]).sum(axis=1, keepdims=True) < 0, -1, 1)
    to_edge = np.sign(normals) * tube.mandrel / 2 - offsets[oblique]
    depths, places = (normals * to_edge).sum(axis=1), (to_edge * across).sum(axis=1) / (across**2).sum(axis=1)
    shifts = depths + sides[oblique] / 2
    grazing = (shifts > 0) & (depths < _PASSING * tube.mandrel) & (np.abs(places - 0.5) < 0.6)
    bent, places = oblique[grazing], np.clip(places[grazing], 0, 1)
    knees = lines[bent, 0] + places[:, None] * spans[bent]
    knees[:, 1:] += shifts[grazing, None] * normals[grazing]
    halves = [np.stack([lines[bent, end], knees], axis=1)[np.abs(places - end) > 0.1] for end in (0, 1)]
    half_sides = [sides[bent][np.abs(places - end) > 0.1] for end in (0, 1)]
    return np.concatenate([np.delete(lines, bent, axis=0), *halves]), np.concatenate(
        [np.delete(sides, bent), *half_sides]
    )


def _inside(lines: Reals, sides: Reals, low: Reals, high: Reals, at_an_end: bool) -> Reals:
    """Bars that lie in a wall or in an end of the beam move inward until their whole section is inside."""
    first, last = low + sides[:, None, None] / 2, high - sides[:, None, None] / 2
    outside = (lines.max(axis=1, keepdims=True) < first) | (lines.min(axis=1, keepdims=True) > last)
    outside[:, :, 0] &= at_an_end & (np.ptp(lines[:, :, 0], axis=1, keepdims=True) == 0)
    return np.where(outside, np.clip(lines, first, last), lines)


def _segment(
    tube: Tube, casing: float, lines: Reals, sides: Reals, box: tuple[Reals, Reals], scale: float, number: int
) -> Segment:
    low, high = box
    through = np.array([tube.size[0], 0, 0])
    wall, half = np.array([0, casing, casing]), np.array([0, tube.mandrel, tube.mandrel]) / 2
    envelope = _box(low * scale, high * scale)
    shell = (
        [envelope - _box((low + wall - through) * scale, (high - wall + through) * scale)] if casing else []
    )
    center = tube.size / 2 * [0, 1, 1]
    for nudge in _NUDGES:
        nudged = sides * (1 + nudge * np.random.default_rng(0).random(len(sides)))
        bars = [_bar(line * scale, side * scale) for line, side in zip(lines, nudged, strict=True)]
        solid = Manifold.batch_boolean(
            [Manifold.batch_boolean(bars, OpType.Add) ^ envelope, *shell], OpType.Add
        )
        if tube.mandrel:
            solid -= _box((center - half - through) * scale, (center + half + 2 * through) * scale)
        # Sealed pockets have a negative volume, and are filled.
        speck = (1e2 * _FINEST * scale * tube.size[1:].max()) ** 3
        bodies = [body for body in solid.decompose() if body.volume() > speck]
        solid = Manifold.batch_boolean(bodies, OpType.Add).simplify(_FINEST * scale * tube.size[1:].max())
        mesh = solid.to_mesh()
        vertices = np.array(mesh.vert_properties, dtype=np.float32).reshape(-1, 3)
        triangles = np.array(mesh.tri_verts, dtype=np.int64).reshape(-1, 3)
        if is_watertight(vertices, triangles):
            break
    return Segment(0.0, 0.0, vertices, triangles, solid.volume() / scale**3, len(bodies), number)


def _box(low: Reals, high: Reals) -> Any:
    return Manifold.cube(tuple(high - low)).translate(tuple(low))


def _bar(line: Reals, side: float) -> Any:
    """A square prism that runs half a side past each end. Where it can, it lies flat on the printer's bed."""
    span = line[1] - line[0]
    length = float(np.linalg.norm(span))
    axis = span / length
    level = np.cross(axis, [1.0, 0, 0] if abs(axis[0]) < 1 - 1e-9 else [0, 1.0, 0])
    level /= np.linalg.norm(level)
    frame = np.column_stack([axis, level, np.cross(axis, level), line.mean(axis=0)])
    return Manifold.cube((length + side, side, side), center=True).transform(frame)
