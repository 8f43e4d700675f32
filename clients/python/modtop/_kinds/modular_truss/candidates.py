"""The size and the candidate bars of a modular truss problem's module."""

import numpy as np

from modtop._shared.array_types import Reals
from modtop._shared.patterns import DEFAULT_DIVISIONS, cross_pattern
from modtop._shared.tables import positions, table
from modtop.type.v1.modular_truss_pb2 import ModularTrussProblem

SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


def module_bars(truss: ModularTrussProblem) -> Reals:
    """Their ends [bars, 2, 2] in the unit square."""
    module = truss.module_set.module if truss.HasField("module_set") else truss.module
    if module.bars:
        return np.asarray(positions(module.nodes)[table(module.bars)])
    nodes, bars = cross_pattern(module.divisions or DEFAULT_DIVISIONS)
    return nodes[bars]


def module_sides(truss: ModularTrussProblem) -> Reals:
    """Its width and its height."""
    width = truss.module_size or truss.module_set.module_size
    return np.array([width, truss.module_height or truss.module_set.module_height or width])
