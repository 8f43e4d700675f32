"""Reads the drawings and solids of a continuum's design spaces and regions into its problem."""

import warnings
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from modtop._shared.tables import point_messages
from modtop._shared.text import file_error
from modtop.errors import InvalidInput, Violations
from modtop.type.v1.modular_continuum_pb2 import DesignSpace, ModularContinuumProblem, PlaneRegion

if TYPE_CHECKING:
    from modtop._files.attachments.dxf import Drawing

_SOLIDS = ".stl", ".3mf", ".step", ".stp"
# As shares of an element:
_CHORD_ERROR, _SOLID_CHORD_ERROR = 0.002, 0.02
_WIDEST_GAP = 0.1


def attach(problem: ModularContinuumProblem, folder: Path, code_page: str | None) -> None:
    """A drawing names its own code page."""
    named: dict[str, PlaneRegion | DesignSpace] = {}
    for i, structure in enumerate(problem.structures):
        path = f"modular_continuum.structures[{i}]"
        named[f"{path}.domain"] = structure.domain
        for name, regions in (("solid", structure.solid), ("void", structure.void)):
            named |= {f"{path}.{name}[{j}]": region for j, region in enumerate(regions)}
    found, opened = Violations(), cache(_drawing)
    for path, drawn in named.items():
        if not drawn.file:
            continue
        if drawn.polygon or drawn.holes or drawn.contours or drawn.HasField("surface"):
            found.add(f"{path}.file", "does not go with `polygon`, `holes`, `contours` or `surface`")
            continue
        file = folder / drawn.file.replace("\\", "/")
        try:
            if file.suffix.lower() in _SOLIDS:
                _read_solid(drawn, file, problem)
            else:
                _read_drawing(drawn, opened(file), problem)
        except InvalidInput as error:
            found.add(f"{path}.file", str(error))
            continue
        drawn.ClearField("file")
        drawn.ClearField("layer")
        drawn.ClearField("scale")
    found.raise_if_any()


def _drawing(file: Path) -> "Drawing":
    from modtop._files.attachments.dxf import Drawing  # the readers take a while to import

    return Drawing(file)


def _read_drawing(
    drawn: PlaneRegion | DesignSpace, drawing: "Drawing", problem: ModularContinuumProblem
) -> None:
    from modtop._files.attachments import contours

    scale = drawn.scale or _scale(drawing.millimeters_per_unit, problem, drawn.file)
    element = problem.module_size / problem.elements_per_side / scale
    curves = drawing.curves(drawn.layer, _CHORD_ERROR * element)
    for ring in contours.enclosed(curves, _WIDEST_GAP * element, drawing.path):
        drawn.contours.add(points=point_messages(scale * ring))


def _read_solid(drawn: PlaneRegion | DesignSpace, file: Path, problem: ModularContinuumProblem) -> None:
    """An STL file has no unit, and a STEP file is read in millimeters whatever its own."""
    from modtop._files.attachments import facets, solid_files

    if drawn.layer:
        raise file_error(file, "is a solid, and only drawings have a `layer`")
    if file.suffix.lower() == ".stl":
        corners, scale = solid_files.read_stl(file), drawn.scale or 1.0
    elif file.suffix.lower() == ".3mf":
        corners, millimeters = solid_files.read_3mf(file)
        scale = drawn.scale or _scale(millimeters, problem, drawn.file)
    else:
        scale = drawn.scale or 1 / (problem.millimeters_per_unit or 1)
        element = problem.module_size / problem.elements_per_side / scale
        corners = solid_files.read_step(file, _SOLID_CHORD_ERROR * element)
        if not (drawn.scale or problem.millimeters_per_unit):
            advice = "If the problem has another unit, set `millimeters_per_unit`"
            warnings.warn(f"{drawn.file} is read in millimeters. {advice}", stacklevel=2)
    drawn.surface.CopyFrom(facets.joined(scale * corners, file))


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
