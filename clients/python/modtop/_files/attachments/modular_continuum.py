"""Reads the drawings of a continuum's design spaces and regions into its problem."""

import warnings
from functools import cache
from pathlib import Path

from modtop._shared.tables import point_messages
from modtop.errors import InvalidInput, Violations
from modtop.type.v1.modular_continuum_pb2 import DesignSpace, ModularContinuumProblem, PlaneRegion

# As shares of an element:
_CHORD_ERROR = 0.002
_WIDEST_GAP = 0.1


def attach(problem: ModularContinuumProblem, folder: Path, code_page: str | None) -> None:
    """A drawing names its own code page."""
    named: dict[str, PlaneRegion | DesignSpace] = {}
    for i, structure in enumerate(problem.structures):
        path = f"modular_continuum.structures[{i}]"
        named[f"{path}.domain"] = structure.domain
        for name, regions in (("solid", structure.solid), ("void", structure.void)):
            named |= {f"{path}.{name}[{j}]": region for j, region in enumerate(regions)}
    if not (named := {path: drawn for path, drawn in named.items() if drawn.file}):
        return
    from modtop._files.attachments import contours, dxf  # which take a while to import

    found, opened, spacing = Violations(), cache(dxf.Drawing), problem.module_size / problem.elements_per_side
    for path, drawn in named.items():
        if drawn.polygon or drawn.holes or drawn.contours:
            found.add(f"{path}.file", "does not go with `polygon`, `holes` or `contours`")
            continue
        try:
            drawing = opened(folder / drawn.file.replace("\\", "/"))
            scale = drawn.scale or _scale(drawing.millimeters_per_unit, problem, drawn.file)
            element = spacing / scale
            curves = drawing.curves(drawn.layer, _CHORD_ERROR * element)
            rings = contours.enclosed(curves, _WIDEST_GAP * element, drawing.path)
        except InvalidInput as error:
            found.add(f"{path}.file", str(error))
            continue
        for ring in rings:
            drawn.contours.add(points=point_messages(scale * ring))
        drawn.ClearField("file")
        drawn.ClearField("layer")
        drawn.ClearField("scale")
    found.raise_if_any()


def _scale(millimeters_in_file: float | None, problem: ModularContinuumProblem, name: str) -> float:
    """The problem's units of length in one of a file's."""
    if millimeters_in_file is None:
        return 1.0
    if problem.HasField("millimeters_per_unit"):
        return millimeters_in_file / problem.millimeters_per_unit
    warnings.warn(
        f"{name} is drawn in units of {millimeters_in_file:g} mm, and its numbers are taken as they are. "
        "If the problem has another unit, set `millimeters_per_unit`",
        stacklevel=2,
    )
    return 1.0
