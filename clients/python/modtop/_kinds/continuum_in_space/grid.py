"""The design's elements, for other tools."""

import numpy as np
from scipy import ndimage

from modtop._kinds._scene import Mesh
from modtop._kinds._words import case_label, structure_label
from modtop._kinds.continuum_in_space.element_faces import by_axes
from modtop._kinds.modular_continuum.densities import densities_of, pooled
from modtop._kinds.modular_continuum.made import Made, orientations_of, plan_of
from modtop._shared.array_types import Reals
from modtop._shared.orientations import assembled
from modtop.arrays import unpack
from modtop.type.v1.modular_continuum_pb2 import AssembledContinuum
from modtop.type.v1.problem_pb2 import Problem, Result

# In the order of VTK's hexahedron.
_CORNERS = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])


def meshes(problem: Problem, result: Result, most_cells: int) -> list[Mesh]:
    """The elements of the placed modules, averaged over blocks where there are more than `most_cells`."""
    given, design = problem.modular_continuum, result.modular_continuum
    made, most = (
        Made(design),
        int(np.cbrt(most_cells / sum(module.count for module in design.modules)) + 1e-9),
    )
    densities, solid = pooled(densities_of(design), most), pooled(made.solid.astype(np.float64), most) >= 0.5
    m, found = densities.shape[1], []
    for i, (structure, built) in enumerate(zip(given.structures, design.structures, strict=True)):
        plan, orientations = plan_of(built), orientations_of(built)
        elements = np.nonzero(by_axes(plan >= 0).repeat(m, 0).repeat(m, 1).repeat(m, 2))
        lattice = tuple(m * size + 1 for size in plan.shape[::-1])
        corners = np.ravel_multi_index(elements, lattice)[:, None] + np.ravel_multi_index(
            tuple(_CORNERS.T), lattice
        )
        is_used = np.zeros(np.prod(lattice), bool)
        is_used[corners] = True
        in_cells = np.argwhere(is_used.reshape(lattice)) / m
        tables = {
            "plan": made.plans[i],
            **({"plan_orientations": made.orientations[i]} if made.may_turn else {}),
        }
        found.append(
            Mesh(
                name=structure_label(built.name, i),
                points=np.array(built.origin or [0.0] * 3) + given.module_size * in_cells,
                cell_type="hexahedron",
                cells=(is_used.cumsum(dtype=np.int32) - 1)[corners],
                cell_data={
                    "density": by_axes(assembled(densities, plan, orientations))[elements].astype(np.float32),
                    "solid": by_axes(assembled(solid, plan, orientations))[elements],
                    "module": by_axes(made.plans[i])[tuple(along // m for along in elements)].astype(
                        np.int32
                    ),
                },
                displacements=[
                    (case_label(case.name, j), displacements_at(built, j, in_cells))
                    for j, case in enumerate(structure.load_cases if built.HasField("displacements") else [])
                ],
                tables={} if given.non_modular else tables,
            )
        )
    return found


def displacements_at(built: AssembledContinuum, case: int, in_cells: Reals) -> Reals:
    """Trilinearly from the result's lattice, at points [count, 3] that count cells from its lowest corner."""
    field = unpack(built.displacements)[case]
    at = in_cells.T * ((len(field) - 1) // built.layers)
    return np.column_stack(
        [ndimage.map_coordinates(by_axes(field[..., axis]), at, order=1, mode="nearest") for axis in range(3)]
    )
