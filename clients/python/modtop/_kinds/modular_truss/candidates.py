"""The candidate bars of a modular truss problem's module."""

import numpy as np

from modtop._shared.array_types import Reals
from modtop._shared.tables import positions, table
from modtop.type.v1.modular_truss_pb2 import ModularTrussProblem

SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


def module_bars(truss: ModularTrussProblem) -> Reals:
    """Their ends [bars, 2, 2] in the unit square. A pattern's inner sides come twice."""
    module = truss.module_set.module if truss.HasField("module_set") else truss.module
    if module.bars:
        return np.asarray(positions(module.nodes)[table(module.bars)])
    others = np.concatenate([np.roll(SQUARE, 1, axis=0), np.full((4, 2), 0.5)])
    cross = np.stack([np.tile(SQUARE, (2, 1)), others], axis=1)
    origins = np.argwhere(np.ones((module.divisions, module.divisions)))
    return np.asarray((origins[:, None, None] + cross).reshape(-1, 2, 2) / module.divisions)
