"""A design in terms that do not depend on its kind, for the report and for other tools."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from modtop._kinds._meshes import Body
from modtop._shared.array_types import Reals
from modtop.type.v1.bar_check_pb2 import BarCheck
from modtop.type.v1.mechanics_pb2 import Support


@dataclass(frozen=True)
class Mesh:
    """One structure as bars, quadrilaterals or cubes, in the problem's coordinates.

    `points` is (points, 2 or 3) and `cells` (cells, 2, 4 or 8). `cell_data` has a value for each cell under
    ASCII names: bars need `area`, and quadrilaterals are shaded by `density`, from 0 to 1, if they have it.
    `displacements` holds a label and a field shaped like `points` for each load case or mode.

    The rest is for pictures alone. `modes` holds the indices of the fields that have no scale of their own.
    Plane members that bend have `bends`: for each field, how evenly spaced points on them move.
    """

    name: str
    points: Reals
    cell_type: Literal["line", "quad", "hexahedron"]
    cells: NDArray[np.integer[Any]]
    cell_data: dict[str, NDArray[Any]] = field(default_factory=dict)
    displacements: list[tuple[str, Reals]] = field(default_factory=list)
    modes: Sequence[int] = ()
    bends: Sequence[Reals] = ()
    supports: Sequence[Support] = ()
    point_data: dict[str, NDArray[Any]] = field(default_factory=dict)  # further fields, for other tools
    tables: dict[str, NDArray[Any]] = field(default_factory=dict)  # further arrays, for NumPy alone


@dataclass(frozen=True)
class Solids:
    """One structure in space, for the report's turning view.

    `parts` stand in `layers` along z between the `bounds` [2, 3], and `signs` show the supports and loads.
    The `still` picture, with its caption, is for readers without scripts.
    """

    name: str
    parts: Sequence[Body]
    signs: Sequence[Body]
    bounds: Reals
    layers: int
    still: tuple[str, Figure]


@dataclass(frozen=True)
class Findings:
    """The report's section on a check. Tables and figures have captions, and a table's first row headings."""

    title: str
    tables: list[tuple[str, list[Sequence[str]]]] = field(default_factory=list)
    figures: list[tuple[str, Figure]] = field(default_factory=list)
    remarks: Sequence[str] = ()


def check_fields(check: BarCheck) -> dict[str, Reals]:
    """A mesh's `cell_data` from the check of its bars. A result stored without one has none."""
    fields = {
        "utilization": check.utilizations,
        "euler_ratio": check.euler_ratios,
        "peak_stress": check.stresses,
    }
    return {name: np.array(values) for name, values in fields.items() if values}


@dataclass(frozen=True)
class Catalogue:
    """A set of modules or tiles, and where they are placed.

    `pictures` holds SVG elements for each, drawn in the unit square with y down, and free of users' text.
    `plans` holds each structure's name and its table of indices, top row first, with -1 for none.
    Where modules may turn, `orientations` holds such a table for each plan, and the pictures bear a mark.
    The unit square is shown `aspect` times as high as wide.
    """

    pictures: list[str]
    plans: Sequence[tuple[str, NDArray[np.integer[Any]]]]
    noun: str = "module"
    orientations: Sequence[NDArray[np.integer[Any]]] = ()
    aspect: float = 1.0
