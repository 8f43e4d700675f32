"""The files to make a design from, in the problem's unit of length."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np

from modtop._kinds._orientations import in_words, placement_list, svg_mark, svg_placement
from modtop._kinds._words import structure_label
from modtop._kinds._writers import write_csv, write_stl
from modtop._kinds.modular_continuum.made import Made
from modtop._kinds.modular_continuum.reuse import write_reuse
from modtop._shared.array_types import Reals
from modtop.arrays import unpack
from modtop.type.v1.modular_continuum_pb2 import (
    ModularContinuumProblem,
    ModularContinuumResult,
)
from modtop.type.v1.outcome_pb2 import OUTCOME_UNKNOWN
from modtop.type.v1.problem_pb2 import Problem, Result

SVG_UNITS = 100  # to a module's side


def export(problem: Problem, result: Result, folder: Path) -> None:
    """Write `reuse.yaml`, and `parts/`: three files for each part, two for each assembly, and the lists."""
    given, design = problem.modular_continuum, result.modular_continuum
    if not design.modules or result.outcome == OUTCOME_UNKNOWN:
        return
    write_reuse(problem, result, folder)
    (folder := folder / "parts").mkdir(exist_ok=True)
    side, made, paths, marks = given.module_size, Made(design), {}, {}
    thickness = given.thickness if given.HasField("thickness") else side / 10
    for number in made.numbers:
        outlines = [unpack(outline) for outline in design.modules[number].shape.outlines]
        engraving = made.mark(number) if made.may_turn else None
        paths[number] = path_data(outlines, side)
        marks[number] = "" if engraving is None else svg_mark(engraving, SVG_UNITS)
        body = f'<path d="{paths[number]}"/>{marks[number]}'
        _write_svg(folder / f"module-{number}.svg", f"module {number}", 1, 1, side, body)
        _write_dxf(folder / f"module-{number}.dxf", outlines, None if engraving is None else side * engraving)
        write_stl(folder / f"module-{number}.stl", _extruded(outlines, side) * [side, side, thickness])
    for number, (built, plan) in enumerate(zip(design.structures, made.plans, strict=True)):
        title, body = structure_label(built.name, number), _assembly(made, number, paths, marks)
        _write_svg(folder / f"assembly-{number}.svg", title, plan.shape[1], len(plan), side, body)
        write_csv(folder / f"assembly-{number}.csv", plan.tolist())
    write_csv(folder / "parts.csv", _parts_list(given, design, made, thickness))
    if made.may_turn:
        write_csv(folder / "placements.csv", placement_list(made.plans, made.orientations))


def path_data(outlines: Sequence[Reals], side: float) -> str:
    """The outlines in a square of `SVG_UNITS`, whose y points down."""
    loops = (SVG_UNITS * (outline / [side, -side] + [0, 1]) for outline in outlines)
    points = (" ".join(f"{x:.7g},{y:.7g}" for x, y in loop.round(9) + 0.0) for loop in loops)
    return "".join(f"M{loop}Z" for loop in points)


def _assembly(made: Made, index: int, paths: Mapping[int, str], marks: Mapping[int, str]) -> str:
    """Every placed part with its border and its mark, under its number and its orientation."""
    plan, orientations = made.plans[index], made.orientations[index]
    symbols = [
        f'<g id="module-{number}"><path d="{paths[number]}" fill="#b0bec5"/>{marks[number]}'
        f'<rect width="{SVG_UNITS}" height="{SVG_UNITS}" fill="none" stroke="#37474f"/></g>'
        for number in np.flatnonzero(made.counts[index]).tolist()
    ]
    uses, labels = [], []
    for row, column in np.argwhere(plan >= 0).tolist():
        number, orientation = plan[row, column], orientations[row, column]
        uses.append(
            f'<use xlink:href="#module-{number}" {svg_placement(row, column, orientation, SVG_UNITS)}/>'
        )
        x, y = column * SVG_UNITS + 5, row * SVG_UNITS
        labels.append(f'<text x="{x}" y="{y + 31}" font-size="34">{number}</text>')
        if orientation:
            labels.append(f'<text x="{x}" y="{y + 94}" font-size="20">{in_words(orientation)}</text>')
    return "\n".join(["<defs>", *symbols, "</defs>", *uses, '<g font-family="sans-serif">', *labels, "</g>"])


def _write_svg(path: Path, title: str, columns: int, rows: int, side: float, body: str) -> None:
    """The drawing has no size of its own, since the unit of length is not known. Its description gives it."""
    text = escape("".join(letter for letter in title if letter.isprintable()))
    path.write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
        f'viewBox="0 0 {columns * SVG_UNITS} {rows * SVG_UNITS}">\n<title>{text}</title>\n'
        f"<desc>{columns * side:.9g} wide and {rows * side:.9g} high</desc>\n{body}\n</svg>\n",
        encoding="utf-8",
    )


def _write_dxf(path: Path, outlines: Sequence[Reals], engraving: Reals | None) -> None:
    from ezdxf.filemanagement import new

    drawing = new("R2000", units=0)
    for outline in outlines:
        drawing.modelspace().add_lwpolyline(outline.tolist(), format="xy", close=True)
    if engraving is not None:
        drawing.layers.add("ENGRAVE", color=30)
        drawing.modelspace().add_lwpolyline(engraving.tolist(), format="xy", dxfattribs={"layer": "ENGRAVE"})
    drawing.saveas(path)


def _extruded(outlines: Sequence[Reals], side: float) -> Reals:
    """[triangles, 3, 3]: the closed surface of a module whose side and thickness are 1."""
    from manifold3d import CrossSection

    mesh = CrossSection([outline / side for outline in outlines]).extrude(1.0).to_mesh64()
    triangles: Reals = np.asarray(mesh.vert_properties)[:, :3][np.asarray(mesh.tri_verts)]
    return triangles


def _parts_list(
    given: ModularContinuumProblem, design: ModularContinuumResult, made: Made, thickness: float
) -> list[list[object]]:
    header = ["module", "count", *(f"in_assembly_{i}" for i in range(len(made.plans)))]
    header += ["area", "thickness", "volume", "mass", "pieces", "hinges", "top", "left", "bottom", "right"]
    rows: list[list[object]] = [list(header)]
    for number in made.numbers:
        module, counts = design.modules[number], made.counts[:, number]
        volume = module.shape.area * thickness
        sizes = [
            f"{value:.9g}"
            for value in (module.shape.area, thickness, volume, volume * given.material.density)
        ]
        checks = [module.shape.pieces, len(module.shape.hinges)]
        rows.append([number, counts.sum(), *counts, *sizes, *checks, *(module.edge_colors or [""] * 4)])
    if made.may_turn:
        flipped = np.concatenate(
            [plan[turns >= 4] for plan, turns in zip(made.plans, made.orientations, strict=True)]
        )
        for row, entry in zip(rows, ["flipped", *((flipped == k).sum() for k in made.numbers)], strict=True):
            row.append(entry)
    return rows
