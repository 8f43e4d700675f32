"""Checks and converts a `CellLayout`."""

import numpy as np

from modtop.errors import InvalidInput, TooLarge
from modtop.type.v1.cell_layout_pb2 import CellLayout
from modtop_runtime import inputs
from modtop_runtime.occupancy import Layout

_MOST_CELLS = 100_000


def read_layout(message: CellLayout, path: str, in_space: bool = False) -> Layout:
    shape = (None,) * (3 if in_space else 2)
    states = inputs.integers(message.states, f"{path}.states", shape, high=3)
    if states.size > _MOST_CELLS:
        raise TooLarge(f"a layout of {states.size:,} cells is past the limit of {_MOST_CELLS:,}")
    if not states.any():
        raise InvalidInput.at(f"{path}.states", "no cell may hold a module")
    patterns = np.zeros_like(states)
    if message.HasField("patterns"):
        patterns = inputs.integers(message.patterns, f"{path}.patterns", states.shape)
    anchors = []
    for i, array in enumerate(message.anchors):
        anchors.append(cells := inputs.integers(array, f"{path}.anchors[{i}]", (None,), high=states.size))
        if not len(cells) or not states.flat[cells].all():
            raise InvalidInput.at(
                f"{path}.anchors[{i}]", "needs one or more cells, all of which may hold a module"
            )
    return Layout(states > 0, states == 2, patterns, anchors)
