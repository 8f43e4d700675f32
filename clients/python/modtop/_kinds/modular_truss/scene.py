"""A modular truss in the terms of the report and of other tools."""

import numpy as np

from modtop._kinds._orientations import svg_mark
from modtop._kinds._scene import Catalogue, Mesh, check_fields
from modtop._kinds._words import case_label, structure_label
from modtop._kinds.modular_truss.candidates import module_sides
from modtop._kinds.modular_truss.placed import MARK, may_turn, orientations_of
from modtop._shared.array_types import Reals
from modtop._shared.tables import positions, table
from modtop.type.v1.problem_pb2 import Problem, Result


def meshes(problem: Problem, result: Result, most_cells: int) -> list[Mesh]:
    found = []
    for number, built in enumerate(result.modular_truss.structures):
        data, motions = {"area": np.array(built.areas)} | check_fields(built.check), []
        for k, case in enumerate(built.load_cases):
            data[f"stress_{k}"], data[f"elastic_stress_{k}"] = (
                np.array(case.stresses),
                np.array(case.elastic_stresses),
            )
            motions.append((case_label(case.name, k), np.array(case.displacements).reshape(-1, 2)))
        name, supports = (
            structure_label(built.name, number),
            problem.modular_truss.structures[number].supports,
        )
        found.append(
            Mesh(name, positions(built.nodes), "line", table(built.bars), data, motions, supports=supports)
        )
    return found


def catalogue(problem: Problem, result: Result) -> Catalogue | None:
    details = result.modular_truss
    if not details.HasField("module_set"):
        return None
    ends = positions(details.module_set.module.nodes)[table(details.module_set.module.bars)]
    largest = max(max(module.areas) for module in details.module_set.modules)
    mark = svg_mark(MARK) if may_turn(details) else ""
    width, height = module_sides(problem.modular_truss).tolist()
    return Catalogue(
        pictures=[
            _svg(ends, np.array(module.areas) / largest, height / width) + mark
            for module in details.module_set.modules
        ],
        plans=[
            (structure_label(built.name, i), table(built.cells)) for i, built in enumerate(details.structures)
        ],
        orientations=[*map(orientations_of, details.structures)] if mark else (),
        aspect=height / width,
    )


def _svg(ends: Reals, shares: Reals, aspect: float) -> str:
    """Bars with `ends` [bars, 2, 2] in the unit square, whose areas are these shares of the largest.

    Their widths come out true once the square is stretched to its `aspect`.
    """
    widths = 0.11 * min(aspect, 1) * np.sqrt(shares)
    paths = (
        f'<path d="M{x1:.4g} {y1:.4g}L{x2:.4g} {y2:.4g}" stroke-width="{width:.2g}"/>'
        for ((x1, y1), (x2, y2)), width in zip(ends * [1, -aspect] + [0, aspect], widths, strict=True)
        if width
    )
    style = f'stroke="#263238" stroke-linecap="round" transform="scale(1 {1 / aspect:g})"'
    return f"<g {style}>{''.join(paths)}</g>"
