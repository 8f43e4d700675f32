"""The picture of a truss: the design with its supports and loads, and below it the first modes."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from modtop._array_types import Reals
from modtop._kinds._drawing import (
    LOAD_COLORS,
    SUPPORT_COLOR,
    draw_load_cases,
    draw_springs,
    draw_supports,
    nodes_of,
)
from modtop._kinds.truss.view import FAINT, INK, View, displaced, widths_of
from modtop._tables import pairs, positions
from modtop.arrays import unpack
from modtop.type.v1.problem_pb2 import Problem, Result
from modtop.type.v1.truss_pb2 import TrussProblem, TrussResult

_TENSION, _COMPRESSION, _IDLE, _MASS = "#c62828", "#1565c0", "#78909c", "#ffb300"
_WIDTH, _MOST_MODES = 10.0, 3


def draw(problem: Problem, result: Result) -> Figure:
    given, truss, view = problem.truss, result.truss, View()
    points = _nodes(given)
    flat = view.flat(points)
    size = 0.08 * float(np.ptp(flat, axis=0).max())
    extent = np.ptp(flat, axis=0) + 2.4 * size
    modes = [(k, mode) for k, mode in enumerate(truss.modes) if mode.frequency][:_MOST_MODES]
    aspect = float(extent[1] / extent[0])
    heights = [min(_WIDTH * aspect, 6.5) + 0.4, min(_WIDTH / 3 * aspect, 3.5) + 0.4][: 1 + bool(modes)]
    figure = Figure(figsize=(_WIDTH, sum(heights)), layout="constrained")
    grid = figure.add_gridspec(len(heights), _MOST_MODES, height_ratios=heights)
    axes = figure.add_subplot(grid[0, :])
    axes.plot(*flat.T, ".", color=FAINT, ms=4, zorder=0)
    lines, areas = points[pairs(truss.bars or given.bars)], np.array(truss.areas)
    if result.HasField("objective"):
        lines = lines[: len(areas)]
        view.draw_bars(axes, lines, widths_of(areas, 7 if points.shape[1] == 2 else 5), _colors(truss))
    else:
        view.draw_bars(axes, lines, 0.8, FAINT)
    _draw_signs(axes, view, given, points, size)
    view.frame(axes, points, 1.2 * size, _title(result))
    for column, (number, mode) in enumerate(modes):
        axes = figure.add_subplot(grid[1, column])
        view.draw_bars(axes, lines, widths_of(areas, 2.5), FAINT)
        view.draw_bars(
            axes, displaced(points, unpack(mode.shape), size)[pairs(truss.bars)], widths_of(areas, 2.5), INK
        )
        view.frame(axes, points, 1.2 * size, f"Mode {number + 1}: frequency {mode.frequency:.5g}")
    return figure


def _nodes(truss: TrussProblem) -> Reals:
    if not truss.HasField("grid"):
        return positions(truss.nodes)
    lines = (
        np.linspace(0, side, count + 1)
        for side, count in zip(truss.grid.size, truss.grid.divisions, strict=True)
    )
    return np.array(list(itertools.product(*lines)))


def _title(result: Result) -> str:
    truss = result.truss
    if not result.HasField("objective"):
        return "No design" if result.outcome else ""
    legend = "; red in tension and blue in compression under the first load case" if truss.load_cases else ""
    return f"{len(truss.bars):,} of {truss.candidate_bars:,} bars, volume {truss.volume:.5g}{legend}"


def _colors(truss: TrussResult) -> Any:
    if not truss.load_cases:
        return INK
    stresses = np.array(truss.load_cases[0].stresses)
    least = 1e-3 * np.abs(stresses).max(initial=0)
    return np.select([stresses > least, stresses < -least], [_TENSION, _COMPRESSION], _IDLE)


def _draw_signs(axes: Axes, view: View, truss: TrussProblem, points: Reals, size: float) -> None:
    mark(axes, view, points, truss.masses, marker="o", ms=13, color=_MASS, mec=INK)
    if points.shape[1] == 2:
        center = ((points.min(axis=0) + points.max(axis=0)) / 2).tolist()
        draw_supports(axes, truss.supports, size, center)
        draw_springs(axes, truss.springs, size, center)
        draw_load_cases(axes, truss.load_cases, size, center)
        return
    mark(axes, view, points, truss.supports, marker="^", ms=10, color=SUPPORT_COLOR)
    mark(axes, view, points, truss.springs, marker="s", ms=8, color="white", mec=SUPPORT_COLOR)
    for case, color in zip(truss.load_cases, itertools.cycle(LOAD_COLORS)):
        for load in (load for load in case.loads if any(load.force)):
            step = view.flat(np.array(load.force)) * (size / np.linalg.norm(load.force))
            for spot in view.flat(nodes_of(load, points)):
                arrow = {"arrowstyle": "-|>", "color": color, "lw": 2, "shrinkA": 0, "shrinkB": 0}
                axes.annotate("", tuple(spot + step), tuple(spot), arrowprops=arrow, annotation_clip=False)


def mark(axes: Axes, view: View, points: Reals, places: Sequence[Any], **style: Any) -> None:
    """A marker on each of the points that lies in one of the places."""
    for place in places:
        axes.plot(*view.flat(nodes_of(place, points)).T, ls="", zorder=5, clip_on=False, **style)
