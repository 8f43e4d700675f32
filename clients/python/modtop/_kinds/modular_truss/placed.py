"""How the modules of a result lie in their cells, and the mark that shows it."""

import numpy as np

from modtop._kinds._orientations import mark
from modtop._shared.array_types import Indices
from modtop._shared.tables import table
from modtop.type.v1.modular_truss_pb2 import AssembledTruss, ModularTrussResult

MARK = mark((0.27, 0.5), 0.22)
"""It keeps clear of the module's diagonals and of its number."""


def may_turn(details: ModularTrussResult) -> bool:
    return any(built.plan_orientations for built in details.structures)


def is_colored(details: ModularTrussResult) -> bool:
    return any(module.corners for module in details.module_set.modules)


def orientations_of(built: AssembledTruss) -> Indices:
    return table(built.plan_orientations) if built.plan_orientations else np.zeros_like(table(built.cells))
