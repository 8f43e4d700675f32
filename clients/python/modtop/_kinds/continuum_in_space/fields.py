"""Fields of a design in space: the report's pictures of them, and the check's on the design's grid."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy import ndimage

from modtop._kinds._meshes import refined
from modtop._kinds._scene import Findings, Mesh
from modtop._kinds._words import case_label, structure_label
from modtop._kinds.continuum_in_space.grid import displacements_at
from modtop._kinds.continuum_in_space.prints import Prints, prints_of
from modtop._kinds.continuum_in_space.view import (
    MOST_DRAWN,
    camera_for,
    figure_for,
    painted,
    show,
    show_bounds,
)
from modtop._kinds.modular_continuum.check_fields import ON_THE_SCALE, STRESS_COLORS, color_bar, findings_with
from modtop._kinds.modular_continuum.words import objective_as_made
from modtop._shared.array_types import Reals
from modtop._shared.part_warnings import lowest_buckling
from modtop.arrays import unpack
from modtop.type.v1.array_pb2 import Array
from modtop.type.v1.part_check_pb2 import PartCheck
from modtop.type.v1.problem_pb2 import Problem, Result

_LARGEST_MOTION = 0.08  # of the structure's size
_FACETS_ACROSS = 100  # a structure, at least, since each has one color


def deformed_shapes(problem: Problem, result: Result, most: int) -> list[tuple[str, Figure]]:
    given, design = problem.modular_continuum, result.modular_continuum
    if objective_as_made(result) is None:
        return []
    prints, figures = prints_of(given, design), list[tuple[str, Figure]]()
    for i, (built, assembly) in enumerate(zip(design.structures, prints.assemblies, strict=True)):
        if not (built.HasField("displacements") and assembly.motions) or len(figures) == most:
            continue
        facets, bounds = _small_facets(prints, i), assembly.bounds
        in_cells = (facets.reshape(-1, 3) - bounds[0]) / given.module_size
        for j, case in enumerate(given.structures[i].load_cases[: most - len(figures)]):
            figure, factor = _moved(facets, displacements_at(built, j, in_cells), bounds)
            caption = f"{structure_label(built.name, i)}, {case_label(case.name, j)}"
            figures.append((f"{caption}: displacements × {factor:.3g}. The colors give their size.", figure))
    return figures


def findings(problem: Problem, result: Result) -> Findings | None:
    given, design = problem.modular_continuum, result.modular_continuum

    def figures(index: int, name: str, check: PartCheck) -> list[tuple[str, Figure]]:
        prints = prints_of(given, design)
        if not (check.mesh.HasField("von_mises") and prints.assemblies[index].motions):
            return []
        facets, bounds = _small_facets(prints, index), prints.assemblies[index].bounds
        top = given.max_stress or float(np.quantile(unpack(check.mesh.von_mises), ON_THE_SCALE))
        stresses = _sampled(check, check.mesh.von_mises, facets.mean(axis=1))
        figure = _shaded(
            facets, stresses, ScalarMappable(Normalize(0, top or 1), STRESS_COLORS), bounds, "max"
        )
        cases = ", the largest of all load cases" if len(check.load_cases) > 1 else ""
        above = "the limit" if given.max_stress else "the scale"
        found = [(f"{name}: von Mises stress{cases}. Red is above {above}.", figure)]
        if check.mesh.HasField("buckling_mode"):
            factor, j = min((lowest_buckling(case)[0], j) for j, case in enumerate(check.load_cases))
            under = f", under {case_label(given.structures[index].load_cases[j].name, j)}" if cases else ""
            figure = _moved(facets, _sampled(check, check.mesh.buckling_mode, facets.reshape(-1, 3)), bounds)[
                0
            ]
            found.append(
                (f"{name}: the first buckling mode, at {factor:.3g} times the loads{under}.", figure)
            )
        return found

    return findings_with(figures, problem, result)


def with_check_fields(result: Result, meshes: list[Mesh]) -> list[Mesh]:
    """The meshes of the design's grid, with `von_mises` and `buckling_mode` at their points."""
    found = []
    for mesh, built in zip(meshes, result.modular_continuum.structures, strict=True):
        arrays = {"von_mises": built.check.mesh.von_mises, "buckling_mode": built.check.mesh.buckling_mode}
        fields = {
            name: _sampled(built.check, array, mesh.points) for name, array in arrays.items() if array.data
        }
        found.append(replace(mesh, point_data=fields))
    return found


def _sampled(check: PartCheck, field: Array, points: Reals) -> NDArray[Any]:
    """A field at any points [count, 3], trilinearly from the nodes of the solid cubes. 0 far from those."""
    nodes, values = unpack(check.mesh.points), unpack(field)
    corner = nodes.min(axis=0) - check.mesh_size
    at, wanted = (
        np.rint((nodes - corner) / check.mesh_size).astype(np.int64),
        (points - corner) / check.mesh_size,
    )
    lattice, sums = np.zeros(at.max(axis=0) + 2, np.float32), []
    for column in (1, *values.reshape(len(nodes), -1).T):
        lattice[tuple(at.T)] = column
        sums.append(ndimage.map_coordinates(lattice, wanted.T, order=1))
    means = np.where(sums[0] > 1e-4, sums[1:] / sums[0].clip(1e-4), 0)
    return np.asarray(means.T.reshape(len(points), *values.shape[1:]))


def _small_facets(prints: Prints, index: int) -> Reals:
    length = np.ptp(prints.assemblies[index].bounds, axis=0).max() / _FACETS_ACROSS
    bodies = prints.bodies(index, most_drawn=MOST_DRAWN / 2)
    return painted([replace(body, mesh=refined(body.mesh, length)) for body in bodies])[0]


def _moved(facets: Reals, motions: Reals, bounds: Reals) -> tuple[Figure, float]:
    """The facets as the `motions` [corners, 3] move them, and the factor on those."""
    motions = motions.reshape(facets.shape).astype(np.float64)
    sizes = np.linalg.norm(motions, axis=2)
    factor = _LARGEST_MOTION * np.ptp(bounds, axis=0).max() / sizes.max() if sizes.any() else 1.0
    shades = ScalarMappable(Normalize(0, sizes.max() or 1), "viridis")
    return _shaded(facets + factor * motions, sizes.mean(axis=1), shades, bounds), factor


def _shaded(facets: Reals, values: Reals, shades: Any, bounds: Reals, extend: str = "neither") -> Figure:
    corners = np.vstack([bounds, facets.min(axis=(0, 1)), facets.max(axis=(0, 1))])
    camera = camera_for(np.array([corners.min(axis=0), corners.max(axis=0)]), 800)
    figure, axes = figure_for(camera, below=0.7)
    show(axes, camera, facets, shades.to_rgba(values)[:, :3])
    show_bounds(axes, camera, bounds)
    color_bar(figure, shades, extend)
    return figure
