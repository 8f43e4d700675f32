"""The pictures of solid modules: rows of # and . in which a number repeats the sign after it."""

import re
from collections.abc import Sequence

import numpy as np

from modtop._shared.array_types import Flags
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


def checked_solid(module_set: SolidModuleSet, n: int, path: str) -> Flags:
    """[modules, n, n], top row first."""
    found, modules = Violations(), []
    for number, module in enumerate(module_set.modules):
        with found.catching():
            modules.append(_elements(module.solid, n, f"{path}.modules[{number}].solid"))
    found.raise_if_any()
    return np.array(modules)


def _elements(rows: Sequence[str], n: int, path: str) -> Flags:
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
    return np.repeat(np.repeat(picture, n // side, axis=0), n // side, axis=1)
