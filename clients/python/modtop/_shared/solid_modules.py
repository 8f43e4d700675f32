"""The pictures of solid modules: rows of # and . in which a number repeats the sign after it."""

import re
from collections.abc import Sequence

import numpy as np

from modtop._shared.array_types import Flags, Reals
from modtop._shared.places import OUTLINE_DECIMALS
from modtop.errors import InvalidInput, Violations
from modtop.type.v1.solid_module_set_pb2 import SolidLayer, SolidModule, SolidModuleSet

_WIDEST_SPELT_OUT = 100
_RUN = re.compile(r"([0-9]{0,4})([#.])")


def drawn(solid: Flags) -> SolidModule:
    """The module with these elements, [n, n] or [n, n, n]."""
    if solid.ndim == 2:
        return SolidModule(solid=rows_of(solid))
    return SolidModule(layers=[SolidLayer(rows=rows_of(layer)) for layer in solid])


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


def checked_solid(module_set: SolidModuleSet, n: int, path: str, axes: int = 2) -> Flags:
    """[modules, n, n], top row first, or [modules, n, n, n] in space."""
    found, modules = Violations(), []
    for number, module in enumerate(module_set.modules):
        with found.catching():
            picture = checked_picture(module, n, f"{path}.modules[{number}]", axes)
            modules.append(np.kron(picture, np.ones((n // len(picture),) * axes, bool)))
    found.raise_if_any()
    return np.array(modules)


def checked_picture(module: SolidModule, n: int, path: str, axes: int = 2) -> Flags:
    """At its own resolution, which must divide n."""
    if axes == 2 and module.layers:
        raise InvalidInput.at(f"{path}.layers", "make a cube, but the structures are plane")
    if axes == 3 and (module.solid or module.outlines):
        cause = "is for a square, but the structures are in space; draw a cube under `layers`"
        raise InvalidInput.at(f"{path}.{'solid' if module.solid else 'outlines'}", cause)
    path = f"{path}.{'solid' if axes == 2 else 'layers'}"
    if not (side := len(module.solid or module.layers)):
        raise InvalidInput.at(path, "is required")
    for k, layer in enumerate(module.layers):
        if len(layer.rows) != side:
            cause = f"has {len(layer.rows)} rows, but a module is a cube and this one has {side} layers"
            raise InvalidInput.at(f"{path}[{k}]", cause)
    if n % side:
        raise InvalidInput.at(path, f"has {side} rows, so `elements_per_side` must be a multiple of {side}")
    layers = [_square(layer.rows, f"{path}[{k}]") for k, layer in enumerate(module.layers)]
    picture = np.array(layers) if layers else _square(module.solid, path)
    if not picture.any():
        raise InvalidInput.at(path, "has no solid; leave it out, since any cell may stay empty")
    return picture


def _square(rows: Sequence[str], path: str) -> Flags:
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
    return np.array(picture)
