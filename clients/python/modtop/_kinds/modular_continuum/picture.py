"""design.png: the assembled structures beside their set of modules."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch, Rectangle
from matplotlib.ticker import MaxNLocator

from modtop._array_types import Indices, Reals
from modtop._kinds._drawing import Signs, load_colors, show_box
from modtop._kinds._key import draw_key, load_entries
from modtop._kinds._words import counted, structure_label
from modtop._kinds.modular_continuum.densities import densities_of, pooled
from modtop._kinds.modular_continuum.words import objective_name
from modtop._masks import cells_of
from modtop._tables import table
from modtop.type.v1.modular_continuum_pb2 import (
    ContinuumStructure,
    ModularContinuumResult,
    PlaneRegion,
)
from modtop.type.v1.problem_pb2 import Problem, Result

_STRUCTURE_INCHES, _SET_INCHES, _SWEEP_INCHES = 9.0, 4.5, 2.2
_MOST_MODULES_SHOWN = 150
_MOST_STRUCTURES_SHOWN = 12
_MOST_PIXELS = 2_000_000
_BARE = 0.15  # the shade of a cell without a design
# The top, left, bottom and right side of a unit square.
_SIDES = np.array([[[0, 1], [1, 1]], [[0, 0], [0, 1]], [[0, 0], [1, 0]], [[1, 0], [1, 1]]])
_ACCENT = "#2196f3"  # legible on black and on white
_GRAYS = colormaps["Greys"].with_extremes(bad=(1, 1, 1, 0))


def draw(problem: Problem, result: Result) -> Figure:
    """Without a design in the result, the bare cells with their supports and loads."""
    given, design = problem.modular_continuum, result.modular_continuum
    if design.modules:
        densities, plans = densities_of(design), [table(built.plan) for built in design.structures]
    else:
        densities, plans = np.full((1, 1, 1), _BARE), [_domain(structure) for structure in given.structures]
    plans = plans[:_MOST_STRUCTURES_SHOWN]
    aspect = max(plan.shape[0] / plan.shape[1] for plan in plans)
    across = min(len(plans), 1 if aspect < 0.6 else 2)
    down = math.ceil(len(plans) / across)
    wide = min(_STRUCTURE_INCHES, across * (6.5 / aspect + 0.5))
    tall = max(down * (min(wide / across * (aspect + 0.2) / 1.2, 6.5) + 0.4), 4.0)
    with_set = not given.non_modular and 0 < len(design.modules) <= _MOST_MODULES_SHOWN
    widths, heights = [wide, *[_SET_INCHES] * with_set], [tall, *[_SWEEP_INCHES] * bool(design.sweep)]
    figure = Figure(figsize=(max(sum(widths), 6), sum(heights) + 0.4), layout="constrained")
    panels = figure.add_gridspec(len(heights), len(widths), width_ratios=widths, height_ratios=heights)
    places = panels[0, 0].subgridspec(down, across)
    colors, designed = load_colors(), bool(design.modules)
    for i, (structure, plan) in enumerate(zip(given.structures, plans, strict=False)):
        axes = figure.add_subplot(places[divmod(i, across)])
        _draw_structure(axes, structure, plan, densities, given.module_size)
        if with_set:
            _number_cells(axes, plan, given.module_size, wide / across)
        share = f": {design.structures[i].objective:.5g}" if len(design.structures) > 1 else ""
        corner = given.module_size * np.array(plan.shape[::-1])
        size = 0.08 * corner.max()
        Signs(axes, size, corner / 2).draw(
            structure.supports, structure.springs, structure.load_cases, colors
        )
        title = structure_label(structure.name, i) + share
        show_box(axes, [(0, 0), corner], 1.1 * size, title, ticks=not designed)
    draw_key(figure, load_entries(given.structures[: len(plans)], designed))
    if with_set:
        _draw_set(figure.add_subplot(panels[0, 1]), design, densities, tall / _SET_INCHES)
    if design.sweep:
        _draw_sweep(figure.add_subplot(panels[1, :]), design, objective_name(given))
    if design.modules:
        figure.suptitle(
            f"{objective_name(given)} {result.objective:.5g} with {design.volume_fraction:.0%} solid"
        )
    return figure


def _domain(structure: ContinuumStructure) -> Indices:
    """A plan with module 0 in every cell that may hold one."""
    if structure.plan:
        return np.minimum(table(structure.plan), 0)
    return np.where(cells_of(structure), 0, -1)


def _draw_structure(
    axes: Axes, given: ContinuumStructure, plan: Indices, densities: Reals, side: float
) -> None:
    height, width = np.array(plan.shape) * side
    densities = pooled(densities, math.isqrt(_MOST_PIXELS // plan.size))
    with_empty = np.concatenate([densities, np.full_like(densities[:1], np.nan)])
    image = with_empty[plan].swapaxes(1, 2).reshape(len(plan) * densities.shape[1], -1)
    axes.imshow(image, cmap=_GRAYS, vmin=-0.04, vmax=1.1, extent=(0, width, 0, height))
    corners = np.argwhere(plan[::-1].T >= 0)
    borders = side * (corners[:, None, None] + _SIDES).reshape(-1, 2, 2)
    axes.add_collection(LineCollection(list(borders), colors="#90a4ae", linewidths=0.3))
    for region in [*given.solid, *given.void]:
        axes.add_patch(_outline(region))


def _outline(region: PlaneRegion) -> Patch:
    if region.center:
        patch: Patch = Circle((region.center[0], region.center[1]), region.radius)
    else:
        (left, bottom), (right, top) = (corner.coordinates for corner in region.between)
        patch = Rectangle((left, bottom), right - left, top - bottom)
    patch.set(fill=False, edgecolor=_ACCENT, linestyle="--", linewidth=0.8)
    return patch


def _number_cells(axes: Axes, plan: Indices, side: float, inches: float) -> None:
    """Each cell's module type in its upper left corner, if there is room to read it."""
    if (points := min(22 * inches / max(plan.shape), 8)) >= 4:
        for row, column in np.argwhere(plan >= 0):
            x, y = (column + 0.06) * side, (len(plan) - row - 0.06) * side
            axes.text(x, y, str(plan[row, column]), va="top", fontsize=points, color=_ACCENT)


def _draw_set(axes: Axes, design: ModularContinuumResult, densities: Reals, aspect: float) -> None:
    """Each module in its edges' colors, above its number and its count."""
    step_x, step_y = 1.3, 1.6
    count = len(design.modules)
    across = max(math.ceil(math.sqrt(count * step_y / step_x / aspect)), 2)
    palette = np.concatenate([colormaps["tab20"](np.arange(start, 20, 2)) for start in (0, 1)])
    for i, module in enumerate(design.modules):
        x, y = i % across * step_x, -(i // across) * step_y
        axes.imshow(densities[i], cmap=_GRAYS, vmin=-0.04, vmax=1.1, extent=(x, x + 1, y, y + 1))
        colors = palette[list(module.edge_colors)] if module.edge_colors else "#90a4ae"
        frame = (_SIDES - 0.5) * [[[1, 1.1]], [[1.1, 1]], [[1, 1.1]], [[1.1, 1]]] + [x + 0.5, y + 0.5]
        axes.add_collection(LineCollection(list(frame), colors=colors, linewidths=min(16 / across, 3)))
        text = f"{i} ×{module.count}"
        axes.text(x + 0.5, y - 0.14, text, ha="center", va="top", fontsize=min(64 / across, 10))
    right, bottom = (min(count, across) - 1) * step_x + 1.15, -((count - 1) // across) * step_y - 0.45
    margin = max(2.5 - right, 0) / 2
    axes.set(xlim=(-0.15 - margin, right + margin), ylim=(bottom, 1.15))
    axes.set_title(counted(count, "module type"), fontsize=11, y=1)
    axes.set_axis_off()


def _draw_sweep(axes: Axes, design: ModularContinuumResult, name: str) -> None:
    modular = [entry for entry in design.sweep if entry.colors]
    axes.plot([entry.module_types for entry in modular], [entry.objective for entry in modular], "o-")
    for entry in design.sweep:
        if entry.colors:
            point = entry.module_types, entry.objective
            axes.annotate(counted(entry.colors, "color"), point, (5, 5), textcoords="offset points")
        else:
            axes.axhline(entry.objective, color="#90a4ae", linestyle="--", label="non-modular")
            axes.legend(frameon=False)
    axes.set(xlabel="module types", ylabel=name)
    axes.margins(0.08, 0.2)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.spines[["top", "right"]].set_visible(False)
