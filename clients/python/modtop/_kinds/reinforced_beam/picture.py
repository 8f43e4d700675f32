"""The picture of a reinforced beam: its lattice, some segments, and the first modes before and after."""

import itertools
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure, SubFigure
from numpy.typing import NDArray

from modtop._kinds._drawing import FAINT, INK, SUPPORT_COLOR, show_box
from modtop._kinds._key import MASS_STYLE, Entry, draw_key, mass_entries
from modtop._kinds._view import View, displaced, widths_of
from modtop._shared.array_types import Reals
from modtop._shared.ground import grid_points
from modtop._shared.tables import pairs, positions
from modtop.arrays import unpack
from modtop.type.v1.problem_pb2 import Problem, Result
from modtop.type.v1.reinforced_beam_pb2 import (
    BeamLattice,
    BeamSegment,
    ReinforcedBeamProblem,
    ReinforcedBeamResult,
)

_ROLE_COLORS = np.array([INK, "#1565c0", "#43a047", "#f57c00"])
_SUPPORT_STYLE: dict[str, Any] = {"marker": "^", "color": SUPPORT_COLOR}
_WIDTH, _MOST_MODES, _MOST_SEGMENTS = 12.0, 3, 6
_ALONG, _OBLIQUE, _FACING = View(turn=24, tilt=14), View(turn=62, tilt=18), View(turn=90, tilt=0)


def draw(problem: Problem, result: Result) -> Figure:
    given, beam = problem.reinforced_beam, result.reinforced_beam
    corners = np.array(list(itertools.product((0, 1), repeat=3))) * given.size
    extent = np.ptp(_ALONG.flat(corners), axis=0)
    tall = min(_WIDTH * float(extent[1] / extent[0]), 4.0) + 0.5
    states = [(n, s) for n, s in (("Bare", beam.bare), ("Reinforced", beam.printed)) if s.modes]
    shown = _distinct(beam)
    heights = [tall, *([2.4] if shown else []), *[2.1] * len(states)]
    figure = Figure(figsize=(_WIDTH, sum(heights)), layout="constrained")
    rows = iter(figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)[:, 0])
    _draw_lattice(next(rows).add_subplot(), given, result, corners)
    if not result.HasField("objective"):
        draw_key(figure, _key(given))
    if shown:
        _draw_segments(next(rows), shown)
    for (name, state), row in zip(states, rows, strict=True):
        modes = state.modes[:_MOST_MODES]
        for number, (axes, mode) in enumerate(
            zip(row.subplots(1, len(modes), squeeze=False)[0], modes, strict=True)
        ):
            title = f"{name}, mode {number + 1}: frequency {mode.frequency:.4g}"
            _draw_mode(axes, state, unpack(beam.walls), unpack(mode.shape), 0.3 * max(given.size[1:]), title)
    return figure


def _draw_lattice(axes: Axes, given: ReinforcedBeamProblem, result: Result, corners: Reals) -> None:
    edges = [pair for pair in itertools.combinations(range(8), 2) if (pair[0] ^ pair[1]).bit_count() == 1]
    _ALONG.draw_bars(axes, corners[edges], 0.8, "#90a4ae")
    lattice, grid = result.reinforced_beam.printed, grid_points(given.size, given.blocks)
    shown = _ALONG.flat(corners)
    if result.HasField("objective"):
        lines = positions(lattice.nodes)[pairs(lattice.bars)]
        _ALONG.draw_bars(
            axes, lines, widths_of(np.array(lattice.areas), 2.2), _ROLE_COLORS[list(lattice.roles)]
        )
        title = f"To print, volume {lattice.volume:.4g}: bars in blue, ties in green, guides in orange"
    else:
        axes.plot(*_ALONG.flat(grid).T, ".", color="#b0bec5", ms=2, zorder=0)
        shown = np.vstack([shown, _ALONG.draw_directions(axes, corners, 0.04 * max(given.size))])
        size, blocks = (" × ".join(f"{n:.6g}" for n in numbers) for numbers in (given.size, given.blocks))
        mandrel = f", around a mandrel of side {given.mandrel:.6g}" if given.mandrel else ""
        title = f"{'No design: ' if result.outcome else ''}{size} in {blocks} blocks{mandrel}"
    _ALONG.mark(axes, grid, given.supports, ms=6, **_SUPPORT_STYLE)
    _ALONG.mark(axes, grid, given.masses, ms=7, **MASS_STYLE)
    show_box(axes, shown, 0.01 * max(given.size), title)


def _key(given: ReinforcedBeamProblem) -> list[Entry]:
    entries = [("supported node", _SUPPORT_STYLE)] if given.supports else []
    entries += mass_entries(given.masses)
    if given.HasField("molding"):
        pressure, limit = given.molding.pressure, given.molding.max_deflection
        entries.append(
            (f"molding pressure {pressure:.6g} on all four walls, deflection at most {limit:.6g}", {})
        )
    return entries


def _distinct(beam: ReinforcedBeamResult) -> list[tuple[int, BeamSegment]]:
    """Segments of different shapes, spread over the first half of the beam."""
    half = beam.segments[: (len(beam.segments) + 1) // 2]
    shapes = [(k, segment) for k, segment in enumerate(half) if segment.same_as == k and segment.pieces]
    places = np.linspace(0, len(shapes) - 1, min(len(shapes), _MOST_SEGMENTS)).round().astype(int)
    return [shapes[place] for place in places]


def _draw_segments(row: SubFigure, shown: list[tuple[int, BeamSegment]]) -> None:
    for axes, (number, segment) in zip(row.subplots(1, len(shown), squeeze=False)[0], shown, strict=True):
        vertices = unpack(segment.vertices).astype(np.float64)
        faces = vertices[unpack(segment.triangles)]
        axes.add_collection(
            PolyCollection(list(_FACING.flat(faces)), facecolors=INK, edgecolors=INK, linewidths=0.1)
        )
        _FACING.frame(axes, vertices, 0.04 * float(np.ptp(vertices[:, 1])), f"Segment {number}, from its end")


def _draw_mode(
    axes: Axes, state: BeamLattice, walls: NDArray[np.int32], shape: Reals, size: float, title: str
) -> None:
    """The wall, colored by how far it moves. If it hardly does, the lattice that vibrates inside it."""
    points, motion = positions(state.nodes), np.linalg.norm(shape, axis=1)
    moved = displaced(points, shape, size)
    if motion[walls].max() < 0.1 * motion.max():
        bars = pairs(state.bars)
        moving = motion[bars].max(axis=1) > 0.2 * motion.max()
        _OBLIQUE.draw_bars(axes, moved[bars[~moving]], 0.4, FAINT)
        _OBLIQUE.draw_bars(axes, moved[bars[moving]], 1.0, "#d81b60")
        _OBLIQUE.frame(axes, points, size, f"{title}, inside")
        return
    faces = moved[walls]
    order = np.argsort(_OBLIQUE.nearness(faces).mean(axis=1))
    colors = colormaps["viridis"](motion[walls].mean(axis=1) / (motion.max() or 1.0))[order]
    axes.add_collection(
        PolyCollection(
            list(_OBLIQUE.flat(faces[order])), facecolors=colors, edgecolors="#00000040", linewidths=0.2
        )
    )
    _OBLIQUE.frame(axes, points, size, title)
