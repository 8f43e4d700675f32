"""The files to make a design from, in the problem's unit of length."""

from collections.abc import Sequence
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np

from modtop._array_types import Reals
from modtop._kinds._words import structure_label
from modtop._kinds._writers import write_csv, write_stl
from modtop._tables import table
from modtop.arrays import unpack
from modtop.type.v1.modular_continuum_pb2 import (
    AssembledContinuum,
    ModularContinuumProblem,
    ModularContinuumResult,
)
from modtop.type.v1.problem_pb2 import Problem, Result

SVG_UNITS = 100  # to a module's side


def export(problem: Problem, result: Result, folder: Path) -> None:
    """Write `parts/`: three files for each module with any solid, two for each assembly, and a list."""
    given, design = problem.modular_continuum, result.modular_continuum
    if not design.modules:
        return
    (folder := folder / "parts").mkdir(exist_ok=True)
    side = given.module_size
    thickness = given.thickness if given.HasField("thickness") else side / 10
    shapes = [[unpack(outline) for outline in module.shape.outlines] for module in design.modules]
    paths = [path_data(outlines, side) for outlines in shapes]
    for number, outlines in enumerate(shapes):
        if outlines:
            body = f'<path d="{paths[number]}"/>'
            _write_svg(folder / f"module-{number}.svg", f"module {number}", 1, 1, side, body)
            _write_dxf(folder / f"module-{number}.dxf", outlines)
            write_stl(folder / f"module-{number}.stl", _extruded(outlines, side) * [side, side, thickness])
    for number, built in enumerate(design.structures):
        size = len(built.plan[0].values), len(built.plan)
        _write_svg(
            folder / f"assembly-{number}.svg",
            structure_label(built.name, number),
            *size,
            side,
            _assembly(built, paths),
        )
        write_csv(folder / f"assembly-{number}.csv", table(built.plan).tolist())
    write_csv(folder / "parts.csv", _parts_list(given, design, thickness))


def path_data(outlines: Sequence[Reals], side: float) -> str:
    """The outlines in a square of `SVG_UNITS`, whose y points down."""
    loops = (SVG_UNITS * (outline / [side, -side] + [0, 1]) for outline in outlines)
    points = (" ".join(f"{x:.7g},{y:.7g}" for x, y in loop.round(9) + 0.0) for loop in loops)
    return "".join(f"M{loop}Z" for loop in points)


def _assembly(built: AssembledContinuum, paths: Sequence[str]) -> str:
    """Every placed module with its border and its number."""
    used = sorted({number for row in built.plan for number in row.values} - {-1})
    symbols = [
        f'<g id="module-{number}"><path d="{paths[number]}" fill="#b0bec5"/>'
        f'<rect width="{SVG_UNITS}" height="{SVG_UNITS}" fill="none" stroke="#37474f"/>'
        '<text x="50" y="64" font-size="40" font-family="sans-serif" text-anchor="middle">'
        f"{number}</text></g>"
        for number in used
    ]
    uses = [
        f'<use xlink:href="#module-{number}" x="{column * SVG_UNITS}" y="{row * SVG_UNITS}"/>'
        for row, cells in enumerate(built.plan)
        for column, number in enumerate(cells.values)
        if number >= 0
    ]
    return "\n".join(["<defs>", *symbols, "</defs>", *uses])


def _write_svg(path: Path, title: str, columns: int, rows: int, side: float, body: str) -> None:
    """The drawing has no size of its own, since the unit of length is not known. Its description gives it."""
    text = escape("".join(letter for letter in title if letter.isprintable()))
    path.write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
        f'viewBox="0 0 {columns * SVG_UNITS} {rows * SVG_UNITS}">\n<title>{text}</title>\n'
        f"<desc>{columns * side:.9g} wide and {rows * side:.9g} high</desc>\n{body}\n</svg>\n",
        encoding="utf-8",
    )


def _write_dxf(path: Path, outlines: Sequence[Reals]) -> None:
    from ezdxf.filemanagement import new

    drawing = new("R2000", units=0)
    for outline in outlines:
        drawing.modelspace().add_lwpolyline(outline.tolist(), format="xy", close=True)
    drawing.saveas(path)


def _extruded(outlines: Sequence[Reals], side: float) -> Reals:
    """[triangles, 3, 3]: the closed surface of a module whose side and thickness are 1."""
    from manifold3d import CrossSection

    mesh = CrossSection([outline / side for outline in outlines]).extrude(1.0).to_mesh64()
    triangles: Reals = np.asarray(mesh.vert_properties)[:, :3][np.asarray(mesh.tri_verts)]
    return triangles


def _parts_list(
    given: ModularContinuumProblem, design: ModularContinuumResult, thickness: float
) -> list[list[object]]:
    plans = [table(built.plan) for built in design.structures]
    counts = np.array([np.bincount(plan[plan >= 0], minlength=len(design.modules)) for plan in plans])
    header = ["module", "count", *(f"in_assembly_{i}" for i in range(len(plans)))]
    header += ["area", "thickness", "volume", "mass", "pieces", "hinges", "top", "left", "bottom", "right"]
    rows: list[list[object]] = [list(header)]
    for number, module in enumerate(design.modules):
        volume = module.shape.area * thickness
        sizes = [
            f"{value:.9g}"
            for value in (module.shape.area, thickness, volume, volume * given.material.density)
        ]
        checks = [module.shape.pieces, len(module.shape.hinges)]
        rows.append(
            [number, module.count, *counts[:, number], *sizes, *checks, *(module.edge_colors or [""] * 4)]
        )
    return rows
