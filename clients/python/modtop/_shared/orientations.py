"""The ways to lay a square or a cube into its cell, numbered as in `modtop/type/v1/orientations.proto`.

`axes` is 2 in the plane and 3 in space. A module's table is [n, n], top row first, or [n, n, n]: such a
table for each layer, from z = 0 on.
"""

from functools import cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from modtop._shared.array_types import Indices

_Entry = TypeVar("_Entry", bound=np.generic)
_QUARTER_TURN = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
_FLIP = np.diag([-1, 1, -1])
_NEXT_AXIS = np.array([[0, 0, 1], [1, 0, 0], [0, 1, 0]])
_MIRROR = np.diag([1, 1, -1])
_COUNTS = {2: (1, 1, 4, 8), 3: (1, 1, 24, 48)}


@cache
def matrices(axes: int) -> Indices:
    """[8, 2, 2] or [48, 3, 3]: each takes a vector from the module's center to that of the cell."""
    power = np.linalg.matrix_power
    cubes = [
        power(_NEXT_AXIS, shifts) @ power(_QUARTER_TURN, turns) @ power(_FLIP, flip) @ power(_MIRROR, mirror)
        for mirror, shifts, flip, turns in np.ndindex(2, 3, 2, 4)
    ]
    return np.array(cubes)[: _COUNTS[axes][-1], :axes, :axes].copy()


@cache
def composed(axes: int) -> Indices:
    """[8, 8] or [48, 48]: the entry [second, first] does both, one after the other."""
    ways = matrices(axes)
    return np.asarray(((ways[:, None] @ ways)[:, :, None] == ways).all(axis=(3, 4)).argmax(axis=2))


@cache
def inverse(axes: int) -> Indices:
    """[8] or [48]: the orientation that undoes each."""
    return np.asarray((composed(axes) == 0).argmax(axis=1))


MATRICES, COMPOSED, INVERSE = matrices(2), composed(2), inverse(2)
"""Those of the plane."""


def allowed_count(setting: int, axes: int = 2) -> int:
    """How many orientations a value of the enum `Orientations` allows. They are the first ones."""
    return _COUNTS[axes][setting]


def oriented(tables: NDArray[_Entry], orientation: int, axes: int = 2) -> NDArray[_Entry]:
    """A view of modules' tables, on any leading axes, as they lie in that orientation."""
    order, steps = _reindexing(int(orientation), axes)
    leading = tables.ndim - axes
    return tables.transpose(*range(leading), *(leading + axis for axis in order))[
        (slice(None),) * leading + steps
    ]


@cache
def _reindexing(orientation: int, axes: int) -> tuple[list[int], tuple[slice, ...]]:
    """The module's table axis that becomes each of the cell's, and the direction in which it is read."""
    directions = np.array([1, -1, 1])[:axes]
    on_indices = (np.outer(directions, directions) * matrices(axes)[orientation])[::-1, ::-1]
    steps = tuple(slice(None, None, step) for step in on_indices.sum(axis=1).tolist())
    return np.abs(on_indices).argmax(axis=1).tolist(), steps


def laid(modules: NDArray[_Entry], plan: Indices, orientations: Indices, empty: float = 0) -> NDArray[_Entry]:
    """[*plan.shape, *module.shape]: what the cells of a plan hold, from the modules' tables [types, ...]."""
    cells = np.concatenate([modules, np.full_like(modules[:1], empty)])[plan]
    for orientation in np.setdiff1d(orientations, 0).tolist():
        chosen = orientations == orientation
        cells[chosen] = oriented(cells[chosen], orientation, modules.ndim - 1)
    return cells


def assembled(
    modules: NDArray[_Entry], plan: Indices, orientations: Indices, empty: float = 0
) -> NDArray[_Entry]:
    """[rows·n, columns·n] or [layers·n, rows·n, columns·n]: the same as one table."""
    interleaved = np.arange(2 * plan.ndim).reshape(2, -1).T.ravel()
    cells = laid(modules, plan, orientations, empty).transpose(interleaved)
    return cells.reshape(np.multiply(plan.shape, modules.shape[1:]))
