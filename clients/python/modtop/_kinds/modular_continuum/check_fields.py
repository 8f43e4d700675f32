"""A check's stress and buckling mode: as pictures, and on the design's grid."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation
from numpy.typing import NDArray

from modtop._kinds._drawing import FAINT, INK, show_box
from modtop._kinds._scene import Findings, Mesh
from modtop._kinds._words import case_label, structure_label
from modtop._kinds.modular_continuum.check_words import check_remarks, check_table
from modtop._shared.array_types import Indices, Reals
from modtop._shared.part_warnings import lowest_buckling
from modtop._shared.quadratic_nodes import with_middles
from modtop.arrays import unpack
from modtop.type.v1.modular_continuum_pb2 import ContinuumStructure
from modtop.type.v1.part_check_pb2 import PartCheck, PartMesh
from modtop.type.v1.problem_pb2 import Problem, Result

_MOST_DRAWN = 4  # structures
_LARGEST_MOTION = 0.05  # of the structure's size
ON_THE_SCALE = 0.995  # of the points, so that a singular stress does not leave all others dark
STRESS_COLORS = colormaps["viridis"].with_extremes(over="#ff1744")


def findings(problem: Problem, result: Result) -> Findings | None:
    given = problem.modular_continuum

    def figures(index: int, name: str, check: PartCheck) -> list[tuple[str, Figure]]:
        modes = (
            [_mode_figure(name, given.structures[index], check)]
            if check.mesh.HasField("buckling_mode")
            else []
        )
        return [_stress_figure(name, check, given.max_stress), *modes]

    return findings_with(figures, problem, result)


def findings_with(
    figures: Callable[[int, str, PartCheck], list[tuple[str, Figure]]], problem: Problem, result: Result
) -> Findings | None:
    """`figures` draws a structure's check, given its index and its name."""
    given, built = problem.modular_continuum, result.modular_continuum.structures
    if not any(structure.HasField("check") for structure in built):
        return None
    found = Findings("Stress and buckling", remarks=check_remarks([structure.check for structure in built]))
    for i, (structure, check) in enumerate(zip(given.structures, (s.check for s in built), strict=True)):
        if not check.load_cases:
            continue
        name = structure_label(structure.name, i)
        found.tables.append((name, check_table(structure, check)))
        if len(found.tables) <= _MOST_DRAWN:
            found.figures.extend(figures(i, name, check))
    return found


def _stress_figure(name: str, check: PartCheck, limit: float) -> tuple[str, Figure]:
    points, cells, stresses = (unpack(a) for a in (check.mesh.points, check.mesh.cells, check.mesh.von_mises))
    worst = max(check.load_cases, key=lambda case: case.peak_stress)
    figure, axes = _frame(points)
    shades = axes.tripcolor(
        _triangles(points, cells),
        stresses,
        shading="gouraud",
        cmap=STRESS_COLORS,
        vmin=0,
        vmax=limit or np.quantile(stresses, ON_THE_SCALE),
    )
    axes.plot(*worst.peak_stress_at, "o", ms=14, mfc="none", mec="#ff1744", mew=1.5, clip_on=False)
    color_bar(figure, shades, extend="max")
    cases = ", the largest of all load cases" if len(check.load_cases) > 1 else ""
    top = "the limit" if limit else "the scale"
    return f"{name}: von Mises stress{cases}. The ring is at the peak, and red is above {top}.", figure


def _mode_figure(name: str, given: ContinuumStructure, check: PartCheck) -> tuple[str, Figure]:
    points, cells, mode = (unpack(a) for a in (check.mesh.points, check.mesh.cells, check.mesh.buckling_mode))
    (factor, way), case = min((lowest_buckling(found), i) for i, found in enumerate(check.load_cases))
    moved = points + _LARGEST_MOTION * np.ptp(points, axis=0).max() * mode[:, :2]
    figure, axes = _frame(np.concatenate([points, moved]))
    is_sideways = bool(mode[:, 2].any())
    if is_sideways:
        shades = axes.tripcolor(
            _triangles(points, cells), mode[:, 2], shading="gouraud", cmap="coolwarm", vmin=-1, vmax=1
        )
    else:
        motions = np.linalg.norm(mode, axis=1)
        shades = axes.tripcolor(
            _triangles(moved, cells), motions, shading="gouraud", cmap="viridis", vmin=0, zorder=3
        )
    edges = LineCollection(
        list(points[_outline(points, cells)]), colors=INK if is_sideways else FAINT, lw=0.5
    )
    axes.add_collection(edges)
    color_bar(figure, shades)
    under = f", under {case_label(given.load_cases[case].name, case)}" if len(check.load_cases) > 1 else ""
    colors = " The colors give the motion out of the plane." if is_sideways else ""
    return f"{name}: the first buckling mode, {way} at {factor:.3g} times the loads{under}.{colors}", figure


def _triangles(points: Reals, cells: Indices) -> Triangulation:
    return Triangulation(points[:, 0], points[:, 1], cells)


def _frame(points: Reals) -> tuple[Figure, Axes]:
    width, height = extent = np.ptp(points, axis=0)
    figure = Figure(figsize=(7, float(np.clip(7 * height / width, 0.8, 5.5)) + 0.7))
    below = 0.7 / figure.get_figheight()
    axes = figure.add_axes((0, below, 1, 1 - below))
    show_box(axes, points, 0.025 * extent.max())
    return figure, axes


def color_bar(figure: Figure, shades: Any, extend: str = "neither") -> None:
    inch = 1 / figure.get_figheight()
    bar = figure.add_axes((0.2, 0.48 * inch, 0.6, 0.14 * inch))
    figure.colorbar(shades, bar, orientation="horizontal", extend=extend)


def _outline(points: Reals, cells: Indices) -> Indices:
    """[count, 2]: the edges that belong to one triangle only."""
    middles = with_middles(points, cells)[1][:, 3:]
    sides = np.stack([cells, np.roll(cells, -1, axis=1)], axis=2)
    return np.asarray(sides[np.bincount(middles.ravel())[middles] == 1])


def with_check_fields(result: Result, meshes: list[Mesh]) -> list[Mesh]:
    """The meshes of the design's grid, with `von_mises` and `buckling_mode` at their points."""
    return [
        replace(mesh, point_data=_on_the_grid(built.check.mesh, mesh))
        if built.check.HasField("mesh")
        else mesh
        for mesh, built in zip(meshes, result.modular_continuum.structures, strict=True)
    ]


def _on_the_grid(fitted: PartMesh, grid: Mesh) -> dict[str, NDArray[Any]]:
    """0 in the void. A solid corner that the smooth outline cuts off takes the mean of those beside it."""
    points, quads = grid.points, grid.cells[grid.cell_data["solid"]]
    corners, cells = unpack(fitted.points), unpack(fitted.cells)
    wanted = np.flatnonzero(np.bincount(quads.ravel(), minlength=len(points)))
    # A point on the outline counts as inside once it is moved a little toward its quad's center.
    nudged = points.copy()
    nudged[quads] += 1e-3 * (points[quads].mean(axis=1, keepdims=True) - points[quads])
    find = _triangles(corners, cells).get_trifinder()
    triangles = np.asarray(find(nudged[wanted, 0], nudged[wanted, 1]), dtype=np.int64)
    inside, around = wanted[triangles >= 0], cells[triangles[triangles >= 0]]
    sides = corners[around[:, 1:]] - corners[around[:, :1]]
    shares = np.linalg.solve(sides.mT, (nudged[inside] - corners[around[:, 0]])[..., None])[..., 0]
    shares = np.column_stack([1 - shares.sum(axis=1), shares])
    is_known = np.zeros(len(points), dtype=bool)
    is_known[inside] = True
    cut = quads[~is_known[quads].all(axis=1)]
    neighbors = np.bincount(cut.ravel(), is_known[cut].sum(axis=1).repeat(4), len(points))
    is_filled, fields = ~is_known & (neighbors > 0), {}
    for name, array in (("von_mises", fitted.von_mises), ("buckling_mode", fitted.buckling_mode)):
        if not array.data:
            continue
        columns = unpack(array).reshape(len(corners), -1)
        field, sums = np.zeros((2, len(points), columns.shape[1]), np.float32)
        field[inside] = np.einsum("pc,pck->pk", shares, columns[around])
        np.add.at(sums, cut, field[cut].sum(axis=1, keepdims=True))
        field[is_filled] = sums[is_filled] / neighbors[is_filled, None]
        fields[name] = field.reshape(len(points), *array.shape[1:])
    return fields
