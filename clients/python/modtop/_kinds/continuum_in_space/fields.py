"""The report's pictures of fields on a part's surface."""

from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from modtop._kinds._words import case_label, structure_label
from modtop._kinds.continuum_in_space.grid import displacements_at
from modtop._kinds.continuum_in_space.prints import prints_of
from modtop._kinds.continuum_in_space.view import (
    MOST_DRAWN,
    camera_for,
    figure_for,
    painted,
    show,
    show_bounds,
)
from modtop._kinds.modular_continuum.check_fields import color_bar
from modtop._kinds.modular_continuum.words import objective_as_made
from modtop._shared.array_types import Reals
from modtop.type.v1.problem_pb2 import Problem, Result

_LARGEST_MOTION = 0.08  # of the structure's size


def deformed_shapes(problem: Problem, result: Result, most: int) -> list[tuple[str, Figure]]:
    given, design = problem.modular_continuum, result.modular_continuum
    if objective_as_made(result) is None:
        return []
    prints, figures = prints_of(given, design), list[tuple[str, Figure]]()
    for i, (built, assembly) in enumerate(zip(design.structures, prints.assemblies, strict=True)):
        if not (built.HasField("displacements") and assembly.motions) or len(figures) == most:
            continue
        facets, bounds = painted(prints.bodies(i, most_drawn=MOST_DRAWN / 2))[0], assembly.bounds
        in_cells = (facets.reshape(-1, 3) - bounds[0]) / given.module_size
        for j, case in enumerate(given.structures[i].load_cases[: most - len(figures)]):
            motions = displacements_at(built, j, in_cells).reshape(facets.shape).astype(np.float64)
            figure, factor = _moved(facets, motions, bounds)
            caption = f"{structure_label(built.name, i)}, {case_label(case.name, j)}"
            figures.append((f"{caption}: displacements × {factor:.3g}. The colors give their size.", figure))
    return figures


def _moved(facets: Reals, motions: Reals, bounds: Reals) -> tuple[Figure, float]:
    """The facets as their corners' `motions` move them, and the factor on those."""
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
