"""design.png: the assembled structures beside their set of modules."""

import math
from collections import defaultdict

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch, Polygon, Rectangle

from modtop._kinds._drawing import Signs, load_colors, show_box
from modtop._kinds._key import draw_key, load_entries
from modtop._kinds._orientations import MARK_COLOR, ORIENTATION_NAMES, laid_points
from modtop._kinds._sweep_curve import draw_sweep
from modtop._kinds._words import counted, structure_label
from modtop._kinds.modular_continuum.densities import densities_of, pooled
from modtop._kinds.modular_continuum.made import Made, orientations_of
from modtop._kinds.modular_continuum.words import (
    is_non_modular,
    objective_as_made,
    objective_name,
    own_objective,
)
from modtop._shared.array_types import Indices, Reals
from modtop._shared.design_space import contours_of, extent_in_cells, origin_of
from modtop._shared.masks import cells_of
from modtop._shared.orientations import allowed_count, assembled
from modtop._shared.tables import table
from modtop.type.v1.modular_continuum_pb2 import (
    ContinuumStructure,
    ModularContinuumProblem,
    ModularContinuumResult,
    PlaneRegion,
)
from modtop.type.v1.problem_pb2 import Problem, Result

_STRUCTURE_INCHES, _SET_INCHES, _SWEEP_INCHES = 9.0, 4.5, 3.0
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
    made = None if objective_as_made(result) is None else Made(design)
    if made:
        densities, plans, orientations = made.solid.astype(np.float64), made.plans, made.orientations
    elif design.modules:
        densities, plans = densities_of(design), [table(built.plan) for built in design.structures]
        orientations = [orientations_of(built) for built in design.structures]
    else:
        densities, plans = (
            np.full((1, 1, 1), _BARE),
            [_domain(structure, given) for structure in given.structures],
        )
        orientations = [np.zeros_like(plan) for plan in plans]
    plans = plans[:_MOST_STRUCTURES_SHOWN]
    aspect = max(plan.shape[0] / plan.shape[1] for plan in plans)
    across = min(len(plans), 1 if aspect < 0.6 else 2)
    down = math.ceil(len(plans) / across)
    wide = min(_STRUCTURE_INCHES, across * (6.5 / aspect + 0.5))
    tall = max(down * (min(wide / across * (aspect + 0.2) / 1.2, 6.5) + 0.4), 4.0)
    shown = made if made and not given.non_modular and len(made.numbers) <= _MOST_MODULES_SHOWN else None
    widths, heights = (
        [wide, _SET_INCHES] if shown else [wide],
        [tall, _SWEEP_INCHES] if design.sweep else [tall],
    )
    figure = Figure(figsize=(max(sum(widths), 6), sum(heights) + 0.4), layout="constrained")
    panels = figure.add_gridspec(len(heights), len(widths), width_ratios=widths, height_ratios=heights)
    places = panels[0, 0].subgridspec(down, across)
    colors, designed = load_colors(), bool(design.modules)
    for i, (structure, plan) in enumerate(zip(given.structures, plans, strict=False)):
        axes = figure.add_subplot(places[divmod(i, across)])
        _draw_structure(axes, structure, plan, orientations[i], densities, given.module_size)
        if shown:
            _label_cells(
                axes, shown, i, origin_of(structure, given.module_size), given.module_size, wide / across
            )
        suffix = f": {own_objective(given, design.structures[i]):.5g}" if made and len(made.plans) > 1 else ""
        origin, extent = (
            origin_of(structure, given.module_size),
            given.module_size * np.array(plan.shape[::-1]),
        )
        size = 0.08 * extent.max()
        Signs(axes, size, origin + extent / 2).draw(
            structure.supports, structure.springs, structure.load_cases, colors
        )
        title = structure_label(structure.name, i) + suffix
        show_box(axes, [origin, origin + extent], 1.1 * size, title, ticks=not designed)
    draw_key(figure, load_entries(given.structures[: len(plans)], designed))
    if shown:
        _draw_set(figure.add_subplot(panels[0, 1]), design, shown, tall / _SET_INCHES)
    if design.sweep:
        draw_sweep_of(figure.add_subplot(panels[1, :]), design, objective_name(given))
    if design.modules:
        figure.suptitle(headline(given, result))
    return figure


def headline(given: ModularContinuumProblem, result: Result) -> str:
    if (objective := objective_as_made(result)) is None:
        return f"{objective_name(given)} {result.objective:.5g} in gray, which cannot be made"
    share = result.modular_continuum.thresholded_volume_fraction
    return f"{objective_name(given)} {objective:.5g} as made, with {share:.0%} solid"


def _domain(structure: ContinuumStructure, problem: ModularContinuumProblem) -> Indices:
    """A plan with module 0 in every cell that may hold one."""
    if structure.plan:
        return np.minimum(table(structure.plan), 0)
    if structure.HasField("domain"):
        shape = extent_in_cells(structure, problem.module_size, problem.elements_per_side)
        return np.zeros(shape.astype(np.int64), np.int64)
    return np.where(cells_of(structure), 0, -1)


def _draw_structure(
    axes: Axes, given: ContinuumStructure, plan: Indices, orientations: Indices, densities: Reals, side: float
) -> None:
    origin = origin_of(given, side)
    (left, bottom), (right, top) = origin, origin + side * np.array(plan.shape[::-1])
    densities = pooled(densities, math.isqrt(_MOST_PIXELS // plan.size))
    image = assembled(densities, plan, orientations, np.nan)
    axes.imshow(image, cmap=_GRAYS, vmin=-0.04, vmax=1.1, extent=(left, right, bottom, top))
    corners = np.argwhere(plan[::-1].T >= 0)
    borders = origin + side * (corners[:, None, None] + _SIDES).reshape(-1, 2, 2)
    axes.add_collection(LineCollection(list(borders), colors="#90a4ae", linewidths=0.3))
    for region in [*given.solid, *given.void]:
        for patch in _outlines(region):
            patch.set(fill=False, edgecolor=_ACCENT, linestyle="--", linewidth=0.8)
            axes.add_patch(patch)
    for contour in contours_of(given.domain):
        axes.add_patch(Polygon(contour, fill=False, edgecolor=_ACCENT, linewidth=0.8))


def _outlines(region: PlaneRegion) -> list[Patch]:
    if region.center:
        return [Circle((region.center[0], region.center[1]), region.radius)]
    if region.between:
        (left, bottom), (right, top) = (corner.coordinates for corner in region.between)
        return [Rectangle((left, bottom), right - left, top - bottom)]
    return [Polygon(contour) for contour in contours_of(region)]


def _label_cells(axes: Axes, made: Made, index: int, origin: Reals, side: float, inches: float) -> None:
    """Each cell's module type in its upper left corner, and its mark, if there is room to read them."""
    plan, orientations = made.plans[index], made.orientations[index]
    if (points := min(22 * inches / max(plan.shape), 8)) >= 4:
        for row, column in np.argwhere(plan >= 0):
            x, y = origin + side * np.array([column + 0.06, len(plan) - row - 0.06])
            axes.text(x, y, str(plan[row, column]), va="top", fontsize=points, color=_ACCENT)
        if made.may_turn:
            marks = {number: made.mark(number) for number in made.numbers}
            lines = [
                origin
                + side
                * (
                    laid_points(marks[plan[row, column]], orientations[row, column])
                    + np.array([column, len(plan) - 1 - row])
                )
                for row, column in np.argwhere(plan >= 0)
            ]
            axes.add_collection(LineCollection(lines, colors=MARK_COLOR, linewidths=points / 10))


def _draw_set(axes: Axes, design: ModularContinuumResult, made: Made, aspect: float) -> None:
    """Each part in its edges' colors, above its number and its count."""
    step_x, step_y = 1.3, 1.6
    count = len(made.numbers)
    across = max(math.ceil(math.sqrt(count * step_y / step_x / aspect)), 2)
    palette = np.concatenate([colormaps["tab20"](np.arange(start, 20, 2)) for start in (0, 1)])
    for i, number in enumerate(made.numbers):
        module = design.modules[number]
        x, y = i % across * step_x, -(i // across) * step_y
        axes.imshow(made.solid[number], cmap=_GRAYS, vmin=-0.04, vmax=1.1, extent=(x, x + 1, y, y + 1))
        if made.may_turn:
            axes.plot(
                *(made.mark(number) + np.array([x, y])).T, color=MARK_COLOR, linewidth=min(6 / across, 2)
            )
        colors = palette[list(module.edge_colors)] if module.edge_colors else "#90a4ae"
        frame = (_SIDES - 0.5) * [[[1, 1.1]], [[1.1, 1]], [[1, 1.1]], [[1.1, 1]]] + [x + 0.5, y + 0.5]
        axes.add_collection(LineCollection(list(frame), colors=colors, linewidths=min(16 / across, 3)))
        text = f"{number} ×{made.counts[:, number].sum()}"
        axes.text(x + 0.5, y - 0.14, text, ha="center", va="top", fontsize=min(64 / across, 10))
    right, bottom = (min(count, across) - 1) * step_x + 1.15, -((count - 1) // across) * step_y - 0.45
    margin = max(2.5 - right, 0) / 2
    axes.set(xlim=(-0.15 - margin, right + margin), ylim=(bottom, 1.15))
    axes.set_title(counted(count, "module type"), fontsize=11, y=1)
    axes.set_axis_off()


def draw_sweep_of(axes: Axes, design: ModularContinuumResult, name: str) -> None:
    curves, non_modular = defaultdict[str, list[tuple[int, float, str]]](list), None
    for entry in design.sweep:
        if not entry.HasField("thresholded_objective"):
            continue
        if is_non_modular(entry):
            non_modular = entry.thresholded_objective
            continue
        label = "" if entry.colors else ORIENTATION_NAMES[allowed_count(entry.orientations)]
        text = counted(entry.colors, "color") if entry.colors else f"{entry.thresholded_objective:.4g}"
        curves[label].append((entry.module_types, entry.thresholded_objective, text))
    draw_sweep(axes, curves, non_modular, f"{name} as made")
