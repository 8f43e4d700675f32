"""The picture of a modular truss: each assembled structure, beside the set of modules, and its check."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure, SubFigure
from matplotlib.patheffects import withStroke
from numpy.typing import ArrayLike

from modtop._kinds._bars.picture import CheckPanels, shown_checks
from modtop._kinds._drawing import COMPRESSION, FAINT, INK, TENSION, Signs, load_colors, show_box
from modtop._kinds._key import Entry, draw_key, load_entries
from modtop._kinds._orientations import MARK_COLOR, ORIENTATION_NAMES, laid_points
from modtop._kinds._sweep_curve import draw_sweep
from modtop._kinds._words import structure_label
from modtop._kinds.modular_truss.candidates import SQUARE, module_bars, module_sides
from modtop._kinds.modular_truss.placed import MARK, is_colored, may_turn, orientations_of
from modtop._kinds.modular_truss.words import objective_name
from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.masks import cells_of
from modtop._shared.orientations import allowed_count
from modtop._shared.tables import positions, table
from modtop.type.v1.modular_truss_pb2 import (
    AssembledTruss,
    ModularTrussProblem,
    ModularTrussResult,
    ModularTrussStructure,
    TrussModuleSet,
)
from modtop.type.v1.problem_pb2 import Problem, Result

_BOTH, _IDLE = "#6a1b9a", "#90a4ae"
_CELL, _PLACED = "#f4f6f7", "#e3e9ec"
_CORNER_COLORS = np.array(
    ["#ffffff", "#ffb300", "#43a047", "#4dd0e1", "#f48fb1", "#795548", "#cddc39", "#212121"]
)
_STRUCTURES_WIDTH, _SET_WIDTH, _MOST_HEIGHT = 8.0, 4.4, 40.0
_SWEEP_HEIGHT = 3.0
_MOST_MODULES, _MOST_CANDIDATES = 144, 8000


@dataclass(frozen=True)
class _Pen:
    """A bar's width grows with the root of its area, like the diameter of a round bar."""

    largest_area: float

    def draw(self, axes: Axes, ends: Reals, areas: Reals, colors: ArrayLike, side: float) -> None:
        """Draw bars with `ends` [bars, 2, 2], where a module's `side` measures this many points."""
        widths = np.maximum(min(0.11 * side, 7) * np.sqrt(areas / self.largest_area), 0.15)
        order = np.argsort(areas)
        shades = np.broadcast_to(colors, len(areas))[order].tolist()
        axes.add_collection(
            LineCollection(list(ends[order]), linewidths=widths[order], colors=shades, capstyle="round")
        )


def draw(problem: Problem, result: Result) -> Figure:
    truss, details = problem.modular_truss, result.modular_truss
    size, objective = module_sides(truss), objective_name(problem)
    designed, bars, colors = bool(details.structures), module_bars(truss), load_colors()
    masks = [cells_of(structure) for structure in truss.structures]
    boxes = size[::-1] * [mask.shape for mask in masks]
    margin = 0.1 * boxes.max()
    extents = boxes + 2 * margin
    inches = min(
        _STRUCTURES_WIDTH / extents[:, 1].max(), 6.5 / extents[:, 0].max(), _MOST_HEIGHT / extents[:, 0].sum()
    )
    heights, width = inches * extents[:, 0] + 0.35, max(inches * extents[:, 1].max(), 4)
    beside = _SET_WIDTH if details.HasField("module_set") else 0
    height = max(heights.sum(), beside) + (0.7 if designed else 0.5 * len(masks) + 0.2)
    checks, side = _checks(truss, details), 72 * inches * size.min()
    panel_heights = [height, *(check.height(width + beside) for check in checks)]
    panel_heights += [_SWEEP_HEIGHT] if details.sweep else []
    figure = Figure(figsize=(width + beside + 0.3, sum(panel_heights)), layout="constrained")
    upper: Figure | SubFigure = figure
    if len(panel_heights) > 1:
        upper, *lower = figure.subfigures(len(panel_heights), squeeze=False, height_ratios=panel_heights).flat
        for check, panel in zip(checks, lower, strict=False):
            check.draw(panel, panel.add_gridspec(1, 1)[0])
        if details.sweep:
            _draw_sweep(lower[-1].add_subplot(), details, objective)
    grid = upper.add_gridspec(
        len(masks), 1 + bool(beside), height_ratios=heights, width_ratios=[width, beside][: 1 + bool(beside)]
    )

    nodes = _distinct(bars)
    pen = _Pen(max((max(built.areas) for built in details.structures), default=1))
    for i, (structure, mask) in enumerate(zip(truss.structures, masks, strict=True)):
        axes = upper.add_subplot(grid[i, 0])
        _draw_domain(axes, structure, mask, nodes, size, margin, colors)
        show_box(axes, boxes[i, ::-1] * SQUARE, margin, structure.name, not designed)
        if designed:
            _draw_assembly(axes, details.structures[i], pen, side)
            _draw_plan(axes, details.structures[i], is_colored(details), size, side)
        elif mask.sum() * len(bars) <= _MOST_CANDIDATES:
            origins = _lower_left_corners(mask)[:, None]
            lines = size * (origins[:, None] + bars).reshape(-1, 2, 2)
            axes.add_collection(LineCollection(list(lines), colors=FAINT, linewidths=0.4, zorder=1))
            axes.add_collection(PolyCollection(size * (origins + SQUARE), fc="none", ec=_IDLE, lw=0.7))
    if beside:
        _draw_module_set(upper.add_subplot(grid[:, 1]), details.module_set, size, pen, may_turn(details))
    if result.outcome:
        upper.suptitle(f"{objective.capitalize()} {result.objective:.6g}" if designed else "No design")
    keys = {"tension": TENSION, "compression": COMPRESSION, "hardly loaded": _IDLE}
    keys |= {"either, by load case": _BOTH} if any(len(s.load_cases) > 1 for s in truss.structures) else {}
    stresses: list[Entry] = [(label, {"color": color, "ls": "-", "lw": 2.5}) for label, color in keys.items()]
    draw_key(upper, load_entries(truss.structures, designed), stresses if designed else [])
    return figure


def _checks(truss: ModularTrussProblem, details: ModularTrussResult) -> list[CheckPanels]:
    panels = []
    for i, (given, built) in enumerate(zip(truss.structures, details.structures, strict=False)):
        name = structure_label(built.name, i) if len(details.structures) > 1 else ""
        panels.append(CheckPanels(positions(built.nodes), built.check, given.load_cases, name))
    return shown_checks(panels)


def _lower_left_corners(cells: Flags) -> Reals:
    """The positions [count, 2] of a table's true entries, whose last row is at y = 0."""
    row, column = np.nonzero(cells)
    return np.column_stack([column, len(cells) - 1 - row]).astype(np.float64)


def _draw_domain(
    axes: Axes,
    structure: ModularTrussStructure,
    mask: Flags,
    nodes: Reals,
    size: Reals,
    margin: float,
    colors: Iterator[str],
) -> None:
    """The cells and the signs, for a module with these `nodes` in the unit square."""
    origins = _lower_left_corners(mask)[:, None]
    squares = size * (origins + SQUARE)
    axes.add_collection(PolyCollection(squares, facecolors=_CELL, edgecolors=FAINT, linewidths=0.6, zorder=0))
    points = size * _distinct(origins + nodes)
    signs = Signs(axes, 0.9 * margin, size * np.array(mask.shape[::-1]) / 2, points)
    signs.draw(structure.supports, [], structure.load_cases, colors)


def _distinct(points: Reals) -> Reals:
    """[points, 2] from [..., 2], each once."""
    return np.unique(points.round(9) @ [1, 1j]).view(np.float64).reshape(-1, 2)


def _draw_assembly(axes: Axes, built: AssembledTruss, pen: _Pen, side: float) -> None:
    nodes = positions(built.nodes)
    stresses = np.array([case.stresses for case in built.load_cases])
    notable = np.maximum(0.1 * np.abs(stresses).max(axis=0), 0.02 * np.abs(stresses).max())
    pulled, pushed = (stresses > notable).any(axis=0), (stresses < -notable).any(axis=0)
    colors = np.array([_IDLE, TENSION, COMPRESSION, _BOTH])[pulled + 2 * pushed]
    pen.draw(axes, nodes[table(built.bars)], np.array(built.areas), colors, side)


def _draw_plan(axes: Axes, built: AssembledTruss, colored: bool, size: Reals, side: float) -> None:
    """Each module's number, with its corners' colors or else its outline and its mark."""
    if not built.plan:
        return
    plan, cells = table(built.plan), table(built.cells)
    origins = _lower_left_corners(cells >= 0)
    if colored:
        _draw_corners(axes, size * _lower_left_corners(plan >= 0), plan[plan >= 0], side)
    else:
        squares = size * (origins[:, None] + SQUARE)
        axes.add_collection(PolyCollection(squares, fc=_PLACED, ec=_IDLE, lw=0.6, zorder=0.5))
    if built.plan_orientations:
        marks = np.array([laid_points(MARK, way) for way in range(8)])[orientations_of(built)[cells >= 0]]
        _draw_marks(axes, size * (origins[:, None] + marks), side)
    if side < 24:
        return
    halo, fontsize = [withStroke(linewidth=2, foreground="white")], min(side / 5, 8)
    for (x, y), module in zip(size * (origins + 0.5), cells[cells >= 0], strict=True):
        axes.text(
            x, y, str(module), ha="center", va="center", fontsize=fontsize, color=INK, path_effects=halo
        )


def _draw_marks(axes: Axes, lines: Reals, side: float) -> None:
    width = min(side / 40, 1.8)
    halo = [withStroke(linewidth=2.2 * width, foreground="white")]
    axes.add_collection(
        LineCollection(list(lines), colors=MARK_COLOR, linewidths=width, path_effects=halo, zorder=4)
    )


def _draw_corners(axes: Axes, points: Reals, colors: Indices, side: float) -> None:
    area = min(side / 7, 7) ** 2
    axes.scatter(
        points[:, 0],
        points[:, 1],
        s=area,
        c=_CORNER_COLORS[colors],
        edgecolors=INK,
        linewidths=min(side / 60, 0.5),
        zorder=4,
    )


def _draw_module_set(axes: Axes, module_set: TrussModuleSet, size: Reals, pen: _Pen, marked: bool) -> None:
    """The modules that are used, each under its number and count."""
    used = [(i, module) for i, module in enumerate(module_set.modules) if module.count]
    shown, box = used[:_MOST_MODULES], size / size.max()
    pitch, outline = box + np.array([0.3, 0.45]), box * SQUARE
    columns = max(math.ceil(math.sqrt(len(shown))), 2)
    rows, side = math.ceil(len(shown) / columns), 72 * _SET_WIDTH / (columns * pitch.max())
    ends = box * positions(module_set.module.nodes)[table(module_set.module.bars)]
    origins = pitch * [(place % columns, -(place // columns)) for place in range(len(shown))]
    areas = np.array([module.areas for _, module in shown])
    axes.add_collection(
        PolyCollection(list(origins[:, None] + outline), facecolors=_CELL, edgecolors=FAINT, zorder=0)
    )
    pen.draw(axes, (origins[:, None, None] + ends)[areas > 0], areas[areas > 0], INK, side * box.min())
    if module_set.modules[0].corners:
        corners = (origins[:, None] + outline[[3, 2, 0, 1]]).reshape(-1, 2)
        _draw_corners(axes, corners, np.ravel([module.corners for _, module in shown]), side)
    if marked:
        _draw_marks(axes, origins[:, None] + box * MARK, side)
    for (x, y), (number, module) in zip(origins, shown, strict=True):
        axes.text(
            x + box[0] / 2,
            y + box[1] + 0.1,
            f"{number}: ×{module.count}",
            ha="center",
            fontsize=min(side / 5.5, 9),
            color=INK,
        )
    axes.set(
        xlim=(-0.15, columns * pitch[0] - 0.15),
        ylim=(-(rows - 1) * pitch[1] - 0.15, box[1] + 0.35),
        aspect="equal",
    )
    axes.set_title(
        "Modules" if shown == used else f"The first {len(shown)} of {len(used)} modules", fontsize=11, y=1
    )
    axes.set_axis_off()


def _draw_sweep(axes: Axes, details: ModularTrussResult, objective: str) -> None:
    curves, non_modular = defaultdict[str, list[tuple[int, float, str]]](list), None
    for entry in details.sweep:
        if entry.HasField("objective") and entry.non_modular:
            non_modular = entry.objective
        elif entry.HasField("objective"):
            label = "by colors" if entry.colors else ORIENTATION_NAMES[allowed_count(entry.orientations)]
            curves[label].append((entry.module_types, entry.objective, f"{entry.objective:.4g}"))
    draw_sweep(axes, curves, non_modular, objective)
