"""The files to make a design from: which there are, and the lists that go with them."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from modtop._kinds._orientations import in_words, placement_list, svg_mark, svg_placement
from modtop._kinds._words import structure_label
from modtop._kinds._writers import write_3mf, write_csv
from modtop._kinds.modular_continuum.calculix import write_decks
from modtop._kinds.modular_continuum.made import Made, outlines_to_cut
from modtop._kinds.modular_continuum.part_files import SVG_UNITS, Plate, path_data
from modtop._kinds.modular_continuum.reuse import write_reuse
from modtop._shared.array_types import Reals
from modtop._shared.orientations import MATRICES
from modtop.arrays import unpack
from modtop.type.v1.modular_continuum_pb2 import (
    AssemblyShape,
    ModularContinuumProblem,
    ModularContinuumResult,
    ModuleShape,
)
from modtop.type.v1.outcome_pb2 import OUTCOME_UNKNOWN
from modtop.type.v1.problem_pb2 import Problem, Result


def export(problem: Problem, result: Result, folder: Path) -> None:
    """Write `reuse.yaml`, `parts/`, the same with steps in `parts-stepped/`, and `assemblies/`."""
    given, design = problem.modular_continuum, result.modular_continuum
    if not design.modules or result.outcome == OUTCOME_UNKNOWN:
        return
    write_reuse(problem, result, folder)
    write_decks(given, design, folder)
    (parts := folder / "parts").mkdir(exist_ok=True)
    side, made, paths, marks, meshes = given.module_size, Made(design), {}, {}, {}
    plate = Plate(side, given.thickness or side / 10, given.millimeters_per_unit or None)
    for number in made.numbers:
        shape, engraving = design.modules[number].shape, made.mark(number) if made.may_turn else None
        paths[number] = path_data(outlines_to_cut(shape), side)
        marks[number] = "" if engraving is None else svg_mark(engraving, SVG_UNITS)
        meshes[number] = plate.write(parts, f"module-{number}", outlines_to_cut(shape), engraving=engraving)
        if shape.smooth_outlines and not given.non_modular:
            plate.write(folder / "parts-stepped", f"module-{number}", _stepped(shape), engraving=engraving)
    for number, (built, plan) in enumerate(zip(design.structures, made.plans, strict=True)):
        title, body = structure_label(built.name, number), _assembly(made, number, paths, marks)
        plate.write_svg(parts / f"assembly-{number}.svg", title, plan.shape, body)
        write_csv(parts / f"assembly-{number}.csv", plan.tolist())
        origin = np.array(built.origin or [0.0, 0.0])
        if built.shape.smooth_outlines:
            plate.write(parts, f"structure-{number}", outlines_to_cut(built.shape), plan.shape, origin)
            plate.write(
                folder / "parts-stepped", f"structure-{number}", _stepped(built.shape), plan.shape, origin
            )
        elif (plan >= 0).any():
            (folder / "assemblies").mkdir(exist_ok=True)
            used = {f"module-{k}": meshes[k] for k in np.flatnonzero(made.counts[number]).tolist()}
            write_3mf(
                folder / "assemblies" / f"assembly-{number}.3mf", used, _placed(made, number, plate, origin)
            )
    write_csv(parts / "parts.csv", _parts_list(given, design, made, plate.thickness))
    if any(built.shape.smooth_outlines for built in design.structures):
        write_csv(parts / "structures.csv", _structures_list(given, design, plate.thickness))
    if made.may_turn:
        write_csv(parts / "placements.csv", placement_list(made.plans, made.orientations))


def _stepped(shape: ModuleShape | AssemblyShape) -> list[Reals]:
    return [unpack(outline) for outline in shape.outlines]


def _placed(made: Made, index: int, plate: Plate, origin: Reals) -> list[tuple[str, Reals]]:
    """Each cell's part, and the motion [3, 4] that lays it there. A flipped part lies on its other face."""
    plan, placed = made.plans[index], []
    center = np.array([plate.side, plate.side, plate.thickness]) / 2
    for row, column in np.argwhere(plan >= 0).tolist():
        orientation = made.orientations[index][row, column]
        turn = np.diag([1.0, 1.0, -1.0 if orientation >= 4 else 1.0])
        turn[:2, :2] = MATRICES[orientation]
        shift = plate.side * np.array([column, len(plan) - 1 - row, 0]) + center - turn @ center
        shift[:2] += origin
        placed.append((f"module-{plan[row, column]}", np.column_stack([turn, plate.scale * shift])))
    return placed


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


def _sizes(area: float, thickness: float, density: float) -> list[str]:
    return [f"{value:.9g}" for value in (area, thickness, area * thickness, area * thickness * density)]


def _structures_list(
    given: ModularContinuumProblem, design: ModularContinuumResult, thickness: float
) -> list[list[object]]:
    rows: list[list[object]] = [["structure", "area", "thickness", "volume", "mass", "pieces"]]
    for number, built in enumerate(design.structures):
        sizes = _sizes(built.shape.smooth_area, thickness, given.material.density)
        rows.append([number, *sizes, built.shape.pieces])
    return rows


def _parts_list(
    given: ModularContinuumProblem, design: ModularContinuumResult, made: Made, thickness: float
) -> list[list[object]]:
    header = ["module", "count", *(f"in_assembly_{i}" for i in range(len(made.plans)))]
    header += ["area", "thickness", "volume", "mass", "pieces", "hinges", "top", "left", "bottom", "right"]
    rows: list[list[object]] = [list(header)]
    for number in made.numbers:
        module, counts = design.modules[number], made.counts[:, number]
        sizes = _sizes(module.shape.smooth_area or module.shape.area, thickness, given.material.density)
        checks = [module.shape.pieces, len(module.shape.hinges)]
        rows.append([number, counts.sum(), *counts, *sizes, *checks, *(module.edge_colors or [""] * 4)])
    if made.may_turn:
        flipped = np.concatenate(
            [plan[turns >= 4] for plan, turns in zip(made.plans, made.orientations, strict=True)]
        )
        for row, entry in zip(rows, ["flipped", *((flipped == k).sum() for k in made.numbers)], strict=True):
            row.append(entry)
    return rows
