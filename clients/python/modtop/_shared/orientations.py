"""The ways to lay a square module into its cell, numbered as in `modtop/type/v1/orientations.proto`."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from modtop._shared.array_types import Indices

_Entry = TypeVar("_Entry", bound=np.generic)
_QUARTER_TURN = np.array([[0, -1], [1, 0]])
_FLIP = np.diag([-1, 1])

MATRICES: Indices = np.array(
    [np.linalg.matrix_power(_QUARTER_TURN, k) @ first for first in (_FLIP @ _FLIP, _FLIP) for k in range(4)]
)
"""[8, 2, 2]: each takes a point or vector of the module, measured from its center, to that of the cell."""

COMPOSED: Indices = ((MATRICES[:, None] @ MATRICES)[:, :, None] == MATRICES).all(axis=(3, 4)).argmax(axis=2)
"""[8, 8]: `COMPOSED[second, first]` does both, one after the other."""

INVERSE: Indices = (COMPOSED == 0).argmax(axis=1)
"""[8]: the orientation that undoes each."""

_COUNTS = (1, 1, 4, 8)


def allowed_count(setting: int) -> int:
    """How many orientations a value of the enum `Orientations` allows. They are the first ones."""
    return _COUNTS[setting]


def oriented(tables: NDArray[_Entry], orientation: int) -> NDArray[_Entry]:
    """A view of tables [..., n, n], top row first, as they lie in that orientation."""
    return np.rot90(tables[..., ::-1] if orientation >= 4 else tables, orientation % 4, axes=(-2, -1))


def laid(modules: NDArray[_Entry], plan: Indices, orientations: Indices, empty: float = 0) -> NDArray[_Entry]:
    """[rows, columns, n, n]: what the cells of a plan hold, from the modules [types, n, n]."""
    cells = np.concatenate([modules, np.full_like(modules[:1], empty)])[plan]
    for orientation in np.setdiff1d(orientations, 0).tolist():
        cells[orientations == orientation] = oriented(cells[orientations == orientation], orientation)
    return cells


def assembled(
    modules: NDArray[_Entry], plan: Indices, orientations: Indices, empty: float = 0
) -> NDArray[_Entry]:
    """[rows·n, columns·n]: the same as one picture."""
    return laid(modules, plan, orientations, empty).swapaxes(1, 2).reshape(len(plan) * modules.shape[1], -1)
