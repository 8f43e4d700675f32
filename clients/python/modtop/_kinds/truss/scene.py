"""A truss in the terms of the report and of other tools."""

from collections.abc import Sequence

import numpy as np

from modtop._kinds._scene import Mesh, check_fields
from modtop._kinds._words import case_label
from modtop._shared.array_types import Reals
from modtop._shared.tables import pairs, positions
from modtop.arrays import unpack
from modtop.type.v1.problem_pb2 import Problem, Result
from modtop.type.v1.structure_pb2 import VibrationMode


def mode_fields(modes: Sequence[VibrationMode]) -> list[tuple[str, Reals]]:
    return [
        (f"mode {k + 1}: frequency {mode.frequency:.5g}", unpack(mode.shape)) for k, mode in enumerate(modes)
    ]


def meshes(problem: Problem, result: Result, most_cells: int) -> list[Mesh]:
    truss = result.truss
    if not truss.bars:
        return []
    data = {"area": np.array(truss.areas)} | {
        f"stress_{k}": np.array(case.stresses) for k, case in enumerate(truss.load_cases)
    }
    data |= check_fields(truss.check)
    motions = [
        (case_label(case.name, k), unpack(case.displacements)) for k, case in enumerate(truss.load_cases)
    ]
    return [
        Mesh(
            "truss",
            positions(truss.nodes),
            "line",
            pairs(truss.bars),
            data,
            motions + mode_fields(truss.modes),
            modes=range(len(motions), len(motions) + len(truss.modes)),
            supports=problem.truss.supports,
        )
    ]
