"""The cells that may hold a module, numbered row by row through all structures."""

from collections.abc import Sequence

import numpy as np

from modtop._shared.array_types import Indices
from modtop.errors import InvalidInput
from modtop.type.v1.cell_layout_pb2 import CellLayout
from modtop.type.v1.element_grid_pb2 import ElementGrid
from modtop_runtime.cell_layouts import read_layout
from modtop_runtime.occupancy import Layout
from modtop_simp.servicer._model import plan_shape


def read_layouts(messages: Sequence[CellLayout], grid: ElementGrid) -> list[Layout]:
    structures = grid.structures
    if len(messages) != len(structures):
        raise InvalidInput.at("layouts", f"needs one layout for each of the {len(structures)} structures")
    layouts = [
        read_layout(message, f"layouts[{i}]", structures[i].layers > 0) for i, message in enumerate(messages)
    ]
    for i, (layout, structure) in enumerate(zip(layouts, structures, strict=True)):
        if layout.allowed.shape != plan_shape(structure):
            raise InvalidInput.at(f"layouts[{i}].states", f"needs the shape {list(plan_shape(structure))}")
    return layouts


def cell_tables(layouts: list[Layout], values: Indices, elsewhere: int) -> list[Indices]:
    """A table for each structure, from a value for each cell."""
    tables = [np.full(layout.allowed.shape, elsewhere) for layout in layouts]
    parts = np.split(values, np.cumsum([layout.allowed.sum() for layout in layouts])[:-1])
    for table, layout, part in zip(tables, layouts, parts, strict=True):
        table[layout.allowed] = part
    return tables
