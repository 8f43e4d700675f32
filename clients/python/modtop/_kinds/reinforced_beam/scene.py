"""A reinforced beam in the terms of the report and of other tools."""

import numpy as np

from modtop._kinds._scene import Mesh
from modtop._kinds.truss.scene import mode_fields
from modtop._shared.tables import pairs, positions
from modtop.arrays import unpack
from modtop.type.v1.problem_pb2 import Problem, Result


def meshes(problem: Problem, result: Result, most_cells: int) -> list[Mesh]:
    """The lattice to print, and the wall around it."""
    beam = result.reinforced_beam
    lattice, points = beam.printed, positions(beam.printed.nodes)
    motions, modes = mode_fields(lattice.modes), range(len(lattice.modes))
    if lattice.HasField("molding_displacements"):
        motions.append(("in the mold", unpack(lattice.molding_displacements)))
    data = {"area": np.array(lattice.areas), "role": np.array(lattice.roles)}
    bars = (
        [Mesh("lattice", points, "line", pairs(lattice.bars), data, motions, modes)] if lattice.bars else []
    )
    return [*bars, Mesh("wall", points, "quad", unpack(beam.walls), {}, motions, modes)]
