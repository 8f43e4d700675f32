"""The design for the report and for other tools."""

import math

import numpy as np

from modtop._array_types import Indices, Reals
from modtop._kinds._scene import Catalogue, Mesh
from modtop._kinds._words import case_label, structure_label
from modtop._kinds.modular_continuum.densities import densities_of, pooled
from modtop._kinds.modular_continuum.parts import SVG_UNITS, path_data
from modtop._tables import table
from modtop.arrays import unpack
from modtop.type.v1.problem_pb2 import Problem, Result


def meshes(problem: Problem, result: Result, most_cells: int) -> list[Mesh]:
    """The elements of the placed modules, averaged over blocks where there are more than `most_cells`."""
    given, design = problem.modular_continuum, result.modular_continuum
    placed = sum(module.count for module in design.modules)
    densities = pooled(densities_of(design), math.isqrt(most_cells // placed))
    m, found = densities.shape[1], []
    for i, (structure, built) in enumerate(zip(given.structures, design.structures, strict=True)):
        plan = table(built.plan)
        row, column = np.nonzero((plan >= 0).repeat(m, 0).repeat(m, 1))
        types, width = plan[row // m, column // m], plan.shape[1] * m + 1
        corners = (row * width + column)[:, None] + np.array([width, width + 1, 1, 0])
        used, quads = np.unique(corners, return_inverse=True)
        nodes = np.column_stack(np.divmod(used, width))
        fields: list[Reals] = list(unpack(built.displacements)) if built.HasField("displacements") else []
        found.append(
            Mesh(
                name=structure_label(built.name, i),
                points=np.column_stack([nodes[:, 1], len(plan) * m - nodes[:, 0]]) * (given.module_size / m),
                cell_type="quad",
                cells=quads,
                cell_data={"density": densities[types, row % m, column % m], "module": types},
                displacements=[
                    (
                        case_label(case.name, j),
                        _interpolated(field, nodes, (len(field) - 1) // len(plan), m),
                    )
                    for j, (case, field) in enumerate(zip(structure.load_cases, fields, strict=False))
                ],
                supports=structure.supports,
            )
        )
    return found


def _interpolated(field: Reals, nodes: Indices, k: int, m: int) -> Reals:
    """Bilinearly, from a lattice with k steps a cell to the `nodes` (row, column) of one with m."""
    before, remainder = np.divmod(nodes * k, m)
    (top, left), (bottom, right) = before.T, (before + (remainder > 0)).T
    down, across = (remainder / m).T[..., None]
    upper, lower = (field[row, left] * (1 - across) + field[row, right] * across for row in (top, bottom))
    values: Reals = upper * (1 - down) + lower * down
    return values


def catalogue(problem: Problem, result: Result) -> Catalogue | None:
    given, design = problem.modular_continuum, result.modular_continuum
    if given.non_modular:
        return None
    paths = (
        path_data([unpack(loop) for loop in module.shape.outlines], given.module_size)
        for module in design.modules
    )
    return Catalogue(
        pictures=[f'<path transform="scale({1 / SVG_UNITS})" fill="#263238" d="{path}"/>' for path in paths],
        plans=[
            (structure_label(built.name, i), table(built.plan)) for i, built in enumerate(design.structures)
        ],
    )
