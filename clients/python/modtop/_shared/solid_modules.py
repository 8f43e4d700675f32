"""The pictures of solid modules: rows of # and . in which a number repeats the sign after it."""

import re
from collections.abc import Sequence

import numpy as np

from modtop._shared.array_types import Flags, Reals
from modtop._shared.places import OUTLINE_DECIMALS
from modtop.errors import InvalidInput, Violations
from modtop.type.v1.solid_module_set_pb2 import SolidModuleSet

_WIDEST_SPELT_OUT = 100
_RUN = re.compile(r"([0-9]{0,4})([#.])")


def rows_of(solid: Flags) -> list[str]:
    """The picture of the elements [n, n]. One too wide for a screen is written short."""
    rows = [row.tobytes().decode() for row in np.where(solid, ord("#"), ord(".")).astype(np.uint8)]
    if len(rows) <= _WIDEST_SPELT_OUT:
        return rows
    return [re.sub(r"#{3,}|\.{3,}", lambda run: f"{len(run[0])}{run[0][0]}", row) for row in rows]


def outline_text(outline: Reals) -> str:
    """A loop [points, 2] in elements, as a module set holds it."""
    return " ".join(f"{x:.9g},{y:.9g}" for x, y in outline.round(OUTLINE_DECIMALS) + 0.0)


def checked_outline(text: str, path: str) -> Reals:
    try:
        points = np.array([pair.split(",") for pair in text.split()], dtype=np.float64)
    except ValueError:
        points = np.empty(0)
    if len(points) < 3 or points.shape[1] != 2 or not np.isfinite(points).all():
        raise InvalidInput.at(path, "needs three points or more, written as x,y x,y x,y")
    return points


def checked_solid(module_set: SolidModuleSet, n: int, path: str) -> Flags:
    """[modules, n, n], top row first."""
    found, modules = Violations(), []
    for number, module in enumerate(module_set.modules):
        with found.catching():
            picture = checked_picture(module.solid, n, f"{path}.modules[{number}].solid")
            modules.append(picture.repeat(n // len(picture), axis=0).repeat(n // len(picture), axis=1))
    found.raise_if_any()
    return np.array(modules)


def checked_picture(rows: Sequence[str], n: int, path: str) -> Flags:
    """At its own resolution, which must divide n."""
    side, picture = len(rows), []
    for i, row in enumerate(rows):
        if strange := _RUN.sub("", row):
            cause = f"holds {strange[0]!r}; write # for solid and . for void, and 3# for ###"
            raise InvalidInput.at(f"{path}[{i}]", cause)
        runs = [(int(count or 1), sign == "#") for count, sign in _RUN.findall(row)]
        if (width := sum(count for count, _ in runs)) != side:
            cause = f"is {width} wide, but a module is square and this one has {side} rows"
            raise InvalidInput.at(f"{path}[{i}]", cause)
        picture.append(np.repeat([is_solid for _, is_solid in runs], [count for count, _ in runs]))
    if n % side:
        raise InvalidInput.at(path, f"has {side} rows, so `elements_per_side` must be a multiple of {side}")
    if not np.any(picture):
        raise InvalidInput.at(path, "has no solid; leave it out, since any cell may stay empty")
    return np.array(picture)
