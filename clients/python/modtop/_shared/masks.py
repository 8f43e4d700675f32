"""Grids of cells, given as `rows` and `columns` or drawn as a `mask` of # and . with its top row first."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from modtop._shared.array_types import Flags
from modtop.errors import InvalidInput, TooLarge, Violations


class Grid(Protocol):
    @property
    def rows(self) -> int: ...
    @property
    def columns(self) -> int: ...
    @property
    def mask(self) -> Sequence[str]: ...


def shape_of(grid: Grid) -> tuple[int, int]:
    return (len(grid.mask), len(grid.mask[0])) if grid.mask else (grid.rows, grid.columns)


def cells_of(grid: Grid) -> Flags:
    """[rows, columns]: the cells that belong to a valid grid."""
    if not grid.mask:
        return np.ones(shape_of(grid), dtype=np.bool_)
    return np.asarray(
        np.frombuffer("".join(grid.mask).encode(), np.uint8).reshape(shape_of(grid)) == ord("#")
    )


def checked_cells(grid: Grid, path: str, most: int, noun: str = "module") -> Flags:
    """`cells_of` a grid of at most `most` cells, whose # stands for a `noun`."""
    if not grid.mask and not (grid.columns and grid.rows):
        raise InvalidInput.at(path, "needs `columns` and `rows`, or a `mask`")
    rows, columns = shape_of(grid)
    if rows * columns > most:
        raise TooLarge(f"a grid of {columns:,} x {rows:,} cells is past the limit of {most:,} cells")
    found = Violations()
    for name, given, counted in (("rows", grid.rows, rows), ("columns", grid.columns, columns)):
        if given not in (0, counted):
            found.add(f"{path}.{name}", f"is {given}, but the mask has {counted}")
    for i, row in enumerate(grid.mask):
        if len(row) != columns:
            found.add(f"{path}.mask[{i}]", f"has {len(row)} cells, but the first row has {columns}")
        elif strange := sorted(set(row) - {"#", "."}):
            found.add(f"{path}.mask[{i}]", f"holds {strange[0]!r}; write # for a {noun} and . for none")
    found.raise_if_any()
    if not (cells := cells_of(grid)).any():
        raise InvalidInput.at(f"{path}.mask", f"has no {noun}; write # for one, and quote each row")
    return cells
