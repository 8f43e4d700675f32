"""The design for the report and for other tools."""

import math

import numpy as np

from modtop._kinds._orientations import svg_mark
from modtop._kinds._scene import Catalogue, Mesh
from modtop._kinds._words import case_label, structure_label
from modtop._kinds.modular_continuum.densities import densities_of, pooled
from modtop._kinds.modular_continuum.made import Made, orientations_of, outlines_to_cut
from modtop._kinds.modular_continuum.part_files import SVG_UNITS, path_data
from modtop._shared.array_types import Indices, Reals
from modtop._shared.design_space import origin_of
from modtop._shared.orientations import assembled
from modtop._shared.tables import table
from modtop.arrays import unpack
from modtop.type.v1.mechanics_pb2 import FREEDOM_Y
from modtop.type.v1.problem_pb2 import Problem, Result


def meshes(problem: Problem, result: Result, most_cells: int) -> list[Mesh]:
    """The elements of the placed modules, averaged over blocks where there are more than `most_cells`."""
    given, design = problem.modular_continuum, result.modular_continuum
    placed = sum(module.count for module in design.modules)
    made, most = Made(design), math.isqrt(most_cells // placed)
    densities, solid = pooled(densities_of(design), most), pooled(made.solid.astype(np.float64), most) >= 0.5
    m, found = densities.shape[1], []
    for i, (structure, built) in enumerate(zip(given.structures, design.structures, strict=True)):
        plan = table(built.plan)
        row, column = np.nonzero((plan >= 0).repeat(m, 0).repeat(m, 1))
        orientations, width = orientations_of(built), plan.shape[1] * m + 1
        corners = (row * width + column)[:, None] + np.array([width, width + 1, 1, 0])
        used, quads = np.unique(corners, return_inverse=True)
        nodes = np.column_stack(np.divmod(used, width))
        fields: list[Reals] = list(unpack(built.displacements)) if built.HasField("displacements") else []
        found.append(
            Mesh(
                name=structure_label(built.name, i),
                points=origin_of(structure, given.module_size)
                + np.column_stack([nodes[:, 1], len(plan) * m - nodes[:, 0]]) * (given.module_size / m),
                cell_type="quad",
                cells=quads,
                cell_data={
                    "density": assembled(densities, plan, orientations)[row, column],
                    "solid": assembled(solid, plan, orientations)[row, column],
                    "module": made.plans[i][row // m, column // m],
                },
                displacements=[
                    (
                        case_label(case.name, j),
                        _interpolated(field, nodes, (len(field) - 1) // len(plan), m),
                    )
                    for j, (case, field) in enumerate(zip(structure.load_cases, fields, strict=False))
                ],
                supports=[s for s in structure.supports if min(s.fix) <= FREEDOM_Y],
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
    if given.non_modular or not (made := Made(design)).numbers:
        return None
    pictures = [""] * len(design.modules)
    for number in made.numbers:
        path = path_data(outlines_to_cut(design.modules[number].shape), given.module_size)
        pictures[number] = f'<path transform="scale({1 / SVG_UNITS})" fill="#263238" d="{path}"/>'
        pictures[number] += svg_mark(made.mark(number)) if made.may_turn else ""
    names = [structure_label(built.name, i) for i, built in enumerate(design.structures)]
    plans = list(zip(names, made.plans, strict=True))
    return Catalogue(pictures, plans, orientations=made.orientations if made.may_turn else ())
