"""design.png and preview.png in perspective, and the report's turning views."""

import math
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from modtop._kinds._drawing import SUPPORT_COLOR, load_colors
from modtop._kinds._key import Entry, draw_key, load_entries
from modtop._kinds._meshes import Body
from modtop._kinds._scene import Solids
from modtop._kinds._words import counted, structure_label
from modtop._kinds.continuum_in_space.element_faces import by_axes, stepped_surface
from modtop._kinds.continuum_in_space.prints import Prints, prints_of
from modtop._kinds.continuum_in_space.shapes import surface_of, surfaces_of
from modtop._kinds.continuum_in_space.signs import ROLLER_COLOR, held_axes, signs_of
from modtop._kinds.continuum_in_space.view import (
    FROM_BEHIND,
    MOST_DRAWN,
    camera_for,
    figure_for,
    painted,
    show,
    show_bounds,
)
from modtop._kinds.modular_continuum.densities import densities_of
from modtop._kinds.modular_continuum.made import orientations_of, plan_of
from modtop._kinds.modular_continuum.picture import draw_sweep_of, headline
from modtop._kinds.modular_continuum.words import objective_as_made, objective_name, own_objective
from modtop._shared.array_types import Reals
from modtop._shared.design_space import bounds_of, masked_cells, origin_of
from modtop._shared.orientations import assembled
from modtop.type.v1.modular_continuum_pb2 import ContinuumStructure, ModularContinuumProblem
from modtop.type.v1.problem_pb2 import Problem, Result

_STRUCTURE_INCHES, _SET_INCHES, _SWEEP_INCHES = 8.0, 3.6, 3.0
_PIXELS = 170  # to an inch, which is a little more than the file has
_MOST_STRUCTURES_SHOWN, _MOST_PARTS_SHOWN = 6, 48
_BARE, _SOLID_REGION, _VOID_REGION = "#dde4e8", "#2196f3", "#ffb300"
# What a browser turns with ease, in a file of a few megabytes.
_MOST_STORED, _MOST_TURNED, _MOST_CELLS = 120_000, 2_000_000, 20_000
_SPREAD = 1.6  # of the cells' centers in the still picture


def draw(problem: Problem, result: Result) -> Figure:
    """Without a design in the result, the design space with its regions, supports and loads."""
    given, design = problem.modular_continuum, result.modular_continuum
    prints = None if objective_as_made(result) is None else prints_of(given, design)
    structures = given.structures[:_MOST_STRUCTURES_SHOWN]
    across = min(len(structures), 2)
    down = math.ceil(len(structures) / across)
    shown = prints if prints and not given.non_modular and len(prints.parts) <= _MOST_PARTS_SHOWN else None
    widths, heights = [_STRUCTURE_INCHES], [max(0.7 * _STRUCTURE_INCHES * down / across, 4)]
    widths += [_SET_INCHES] if shown else []
    heights += [_SWEEP_INCHES] if design.sweep else []
    figure = Figure(figsize=(sum(widths), sum(heights) + 0.4), layout="constrained")
    panels = figure.add_gridspec(len(heights), len(widths), width_ratios=widths, height_ratios=heights)
    places, colors = panels[0, 0].subgridspec(down, across), load_colors()
    for i, structure in enumerate(structures):
        axes, bounds = figure.add_subplot(places[divmod(i, across)]), _bounds(given, structure)
        signs = signs_of(structure, bounds, colors)
        overhang = given.module_size / given.elements_per_side / 2 if structure.HasField("domain") else 0
        camera = camera_for(
            bounds + np.outer([-1, 1], overhang), int(0.9 * _PIXELS * _STRUCTURE_INCHES / across), signs=signs
        )
        if prints:
            show(axes, camera, *painted(prints.bodies(i, most_drawn=MOST_DRAWN)), signs)
        elif design.modules:
            show(axes, camera, *painted([_denser_half(given, result, i)]), signs)
        else:
            facets, shades = _design_space(structure, given.module_size, bounds)
            show(axes, camera, facets, shades, [*_regions(structure, bounds), *signs], is_closed=False)
        show_bounds(axes, camera, bounds, signs)
        own = f": {own_objective(given, design.structures[i]):.5g}" if prints and across > 1 else ""
        axes.set_title(structure_label(structure.name, i) + own, fontsize=10, parse_math=False, y=1)
    draw_key(
        figure, load_entries(structures, bool(design.modules)), _entries(structures, bool(design.modules))
    )
    if shown:
        _draw_set(figure, panels[0, 1], shown, heights[0] / _SET_INCHES)
    if design.sweep:
        draw_sweep_of(figure.add_subplot(panels[1, :]), design, objective_name(given))
    if design.modules:
        figure.suptitle(headline(given, result))
    return figure


def _bounds(given: ModularContinuumProblem, structure: ContinuumStructure) -> Reals:
    if structure.HasField("domain"):
        return bounds_of(structure, given.module_size)
    return np.asarray(given.module_size * np.outer([0, 1], masked_cells(structure).shape[::-1]))


def _denser_half(given: ModularContinuumProblem, result: Result, index: int) -> Body:
    """Of a gray design, the elements that have half the highest density or more."""
    densities, built = densities_of(result.modular_continuum), result.modular_continuum.structures[index]
    solid = assembled(densities >= densities.max() / 2, plan_of(built), orientations_of(built))
    vertices, triangles = stepped_surface(by_axes(solid))
    origin = origin_of(given.structures[index], given.module_size)
    return Body("gray", (origin + vertices * given.module_size / given.elements_per_side, triangles), _BARE)


def _design_space(structure: ContinuumStructure, side: float, bounds: Reals) -> tuple[Reals, Reals]:
    """Its facets and their colors. Those of cells alternate, so that they can be counted."""
    if structure.HasField("domain"):
        return painted([Body("domain", surface_of(structure.domain, bounds), _BARE)])
    vertices, triangles = stepped_surface(by_axes(masked_cells(structure)))
    is_odd = vertices[triangles[:, 0]].sum(axis=1) % 2
    return bounds[0] + side * vertices[triangles], np.outer(1 - 0.07 * is_odd, to_rgb(_BARE))


def _regions(structure: ContinuumStructure, bounds: Reals) -> list[Body]:
    """Cut off a little beyond the `bounds`, so that a bore shows where it comes out."""
    reach = bounds + 0.002 * np.ptp(bounds, axis=0).max() * np.array([[-1], [1]])
    return [
        Body("region", (vertices.clip(*reach), triangles), color)
        for regions, color in ((structure.solid, _SOLID_REGION), (structure.void, _VOID_REGION))
        for vertices, triangles in surfaces_of(regions, structure, bounds)
    ]


def _entries(structures: list[ContinuumStructure], is_designed: bool) -> list[Entry]:
    held = {len(held_axes(support)) == 3 for structure in structures for support in structure.supports}
    found = {
        ("held along all axes", "^", SUPPORT_COLOR): held == {True, False},
        ("held along some axes", "^", ROLLER_COLOR): False in held,
        ("stays solid", "s", _SOLID_REGION): not is_designed and any(s.solid for s in structures),
        ("stays void", "s", _VOID_REGION): not is_designed and any(s.void for s in structures),
    }
    return [
        (label, {"marker": marker, "color": color}) for (label, marker, color), has in found.items() if has
    ]


def _draw_set(figure: Figure, panel: SubplotSpec, prints: Prints, aspect: float) -> None:
    """Each print in its cube, above its number and its count."""
    count, step = len(prints.parts), 1.25
    across = max(math.ceil(math.sqrt(count * step / aspect)), 2)
    axes: Axes = figure.add_subplot(panel)
    for k, part in enumerate(prints.parts):
        bounds = part.size * np.outer([0, 1], part.solid.shape)
        x, y = k % across, -step * (k // across)
        cube = axes.inset_axes((x + 0.04, y, 0.92, 0.92), transform=axes.transData)
        camera = camera_for(bounds, int(_PIXELS * _SET_INCHES / across))
        show(cube, camera, *painted([Body(part.name, part.within(MOST_DRAWN / count), part.color)]))
        show_bounds(cube, camera, bounds)
        cube.set_in_layout(False)
        placed = sum(len(assembly.motions.get(k, ())) for assembly in prints.assemblies)
        axes.text(
            x + 0.5, y - 0.03, f"{part.label} ×{placed}", ha="center", va="top", size=min(40 / across, 10)
        )
    axes.set(xlim=(0, across), ylim=(-step * ((count - 1) // across) - 0.25, 1), aspect="equal")
    mirrored = ", M for mirrored" if any(part.is_mirrored for part in prints.parts) else ""
    axes.set_title(counted(len(prints.made.numbers), "module type") + mirrored, fontsize=11, y=1)
    axes.set_axis_off()


def turning_views(problem: Problem, result: Result) -> list[Solids]:
    given, design = problem.modular_continuum, result.modular_continuum
    if objective_as_made(result) is None:
        return []
    prints, colors, views = prints_of(given, design), load_colors(), []
    structures = given.structures[:_MOST_STRUCTURES_SHOWN]
    for i, (structure, assembly) in enumerate(zip(structures, prints.assemblies, strict=False)):
        signs = signs_of(structure, assembly.bounds, colors)
        if 0 < sum(map(len, assembly.motions.values())) <= _MOST_CELLS:
            parts = prints.bodies(i, _MOST_STORED / len(structures), _MOST_TURNED)
            layers = 0 if given.non_modular else design.structures[i].layers
            still = (
                _from_behind(prints, i, signs)
                if given.non_modular
                else _exploded(prints, i, given.module_size)
            )
            views.append(
                Solids(structure_label(structure.name, i), parts, signs, assembly.bounds, layers, still)
            )
    return views


def _from_behind(prints: Prints, index: int, signs: list[Body]) -> tuple[str, Figure]:
    camera = camera_for(prints.assemblies[index].bounds, 800, FROM_BEHIND, signs)
    figure, axes = figure_for(camera)
    show(axes, camera, *painted(prints.bodies(index, most_drawn=MOST_DRAWN)), signs)
    return "from behind and below", figure


def _exploded(prints: Prints, index: int, side: float) -> tuple[str, Figure]:
    bodies, bounds = [], prints.assemblies[index].bounds
    for body in prints.bodies(index, most_drawn=MOST_DRAWN):
        motions = body.motions.copy()
        motions[:, :, 3] += (_SPREAD - 1) * (
            motions @ [side / 2, side / 2, side / 2, 1] - side / 2 - bounds[0]
        )
        bodies.append(replace(body, motions=motions))
    camera = camera_for(
        np.array([bounds[0], bounds[1] + (_SPREAD - 1) * (bounds[1] - bounds[0] - side)]), 800
    )
    figure, axes = figure_for(camera)
    show(axes, camera, *painted(bodies))
    return "with its cubes drawn apart", figure
