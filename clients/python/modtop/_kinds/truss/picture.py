"""The picture of a truss: the design with its supports and loads, and below it its check and first modes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from modtop._kinds._bars.picture import CheckPanels, shown_checks
from modtop._kinds._drawing import (
    COMPRESSION,
    FAINT,
    INK,
    LINK_STYLE,
    MUTED,
    SUPPORT_COLOR,
    TENSION,
    Signs,
    draw_arrows,
    load_colors,
    show_box,
)
from modtop._kinds._key import MASS_STYLE, draw_key, load_entries, mass_entries
from modtop._kinds._places import nodes_in
from modtop._kinds._view import View, displaced, widths_of
from modtop._kinds._words import counted
from modtop._kinds.truss.candidates import legible_bars, nodes_of
from modtop._shared.array_types import Reals
from modtop._shared.tables import pairs
from modtop.arrays import unpack
from modtop.type.v1.problem_pb2 import Problem, Result
from modtop.type.v1.truss_pb2 import TrussProblem, TrussResult

_WIDTH, _MOST_MODES = 10.0, 3


def draw(problem: Problem, result: Result) -> Figure:
    given, truss, view = problem.truss, result.truss, View()
    points, designed = nodes_of(given), result.HasField("objective")
    flat, plane = view.flat(points), points.shape[1] == 2
    size = 0.08 * float(np.ptp(flat, axis=0).max())
    extent = np.ptp(flat, axis=0) + 2.4 * size
    modes = [(k, mode) for k, mode in enumerate(truss.modes) if mode.frequency][:_MOST_MODES]
    aspect = float(extent[1] / extent[0])
    heights = [min(_WIDTH * aspect, 6.5) + (0.4 if designed else 0.7)]
    checks = shown_checks([CheckPanels(points, truss.check, given.load_cases)])
    heights += [check.height(_WIDTH) for check in checks]
    if modes:
        heights.append(min(_WIDTH / 3 * aspect, 3.5) + 0.4)
    figure = Figure(figsize=(_WIDTH, sum(heights)), layout="constrained")
    grid = figure.add_gridspec(len(heights), _MOST_MODES, height_ratios=heights)
    axes = figure.add_subplot(grid[0, :])
    lines, areas = points[pairs(truss.bars)], np.array(truss.areas)
    if designed:
        axes.plot(*flat.T, ".", color=FAINT, ms=4, zorder=0)
        view.draw_bars(axes, lines, widths_of(areas, 7 if plane else 5), _colors(truss))
        title = _title(truss)
    else:
        title = ("No design: " if result.outcome else "") + _draw_candidates(axes, view, given, points)
    _draw_signs(axes, view, given, points, size)
    shown = flat if plane or designed else np.vstack([flat, view.draw_directions(axes, points, size)])
    show_box(axes, shown, 1.2 * size, title, ticks=plane and not designed)
    draw_key(figure, load_entries([given], designed) + mass_entries([] if designed else given.masses))
    for check in checks:
        check.draw(figure, grid[1, :])
    for column, (number, mode) in enumerate(modes):
        axes = figure.add_subplot(grid[-1, column])
        view.draw_bars(axes, lines, widths_of(areas, 2.5), FAINT)
        view.draw_bars(
            axes, displaced(points, unpack(mode.shape), size)[pairs(truss.bars)], widths_of(areas, 2.5), INK
        )
        view.frame(axes, points, 1.2 * size, f"Mode {number + 1}: frequency {mode.frequency:.5g}")
    return figure


def _draw_candidates(axes: Axes, view: View, truss: TrussProblem, points: Reals) -> str:
    """Gives the title."""
    dot = float(np.clip(110 / len(points) ** 0.5, 1, 7))
    axes.plot(*view.flat(points).T, ".", color=INK, ms=dot, mew=0, zorder=3)
    nodes = counted(len(points), "node")
    if points.shape[1] == 3:
        nodes += f" within {' × '.join(f'{side:.6g}' for side in np.ptp(points, axis=0))}"
    if (bars := legible_bars(truss, points)) is None:
        return f"{nodes}; the candidate bars are too many to show"
    view.draw_bars(axes, points[bars], 0.7 if len(bars) < 400 else 0.4, "#b0bec5")
    return f"{nodes}, {counted(len(bars), 'candidate bar')}"


def _title(truss: TrussResult) -> str:
    legend = "; red in tension and blue in compression under the first load case" if truss.load_cases else ""
    return f"{len(truss.bars):,} of {truss.candidate_bars:,} bars, volume {truss.volume:.5g}{legend}"


def _colors(truss: TrussResult) -> Any:
    if not truss.load_cases:
        return INK
    stresses = np.array(truss.load_cases[0].stresses)
    least = 1e-3 * np.abs(stresses).max(initial=0)
    return np.select([stresses > least, stresses < -least], [TENSION, COMPRESSION], MUTED)


def _draw_signs(axes: Axes, view: View, truss: TrussProblem, points: Reals, size: float) -> None:
    view.mark(axes, points, truss.masses, ms=13, **MASS_STYLE)
    if points.shape[1] == 2:
        signs = Signs(axes, size, (points.min(axis=0) + points.max(axis=0)) / 2, points)
        signs.draw(truss.supports, truss.springs, truss.load_cases, load_colors())
        return
    view.mark(
        axes, points, [s for s in truss.supports if not s.normal], marker="^", ms=10, color=SUPPORT_COLOR
    )
    for roller in (support for support in truss.supports if support.normal):
        link = 0.7 * size * np.array(roller.normal) / np.linalg.norm(roller.normal)
        for spot in points[nodes_in(roller, points)]:
            axes.plot(*view.flat(np.array([spot, spot - link])).T, **LINK_STYLE)
    view.mark(axes, points, truss.springs, marker="s", ms=8, color="white", mec=SUPPORT_COLOR)
    arrows = [
        (spot, view.flat(np.array(load.force)) * (size / np.linalg.norm(load.force)), color)
        for case, color in zip(truss.load_cases, load_colors(), strict=False)
        for load in case.loads
        if any(load.force)
        for spot in view.flat(points[nodes_in(load, points, 0.45 * size)])
    ]
    draw_arrows(axes, arrows)
