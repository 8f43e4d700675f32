"""The files to print a design from: which there are, and the lists that go with them."""

from pathlib import Path

import numpy as np

from modtop._kinds._gltf import write_glb
from modtop._kinds._meshes import SurfaceMesh, volume_of
from modtop._kinds._words import structure_label
from modtop._kinds._writers import write_3mf, write_csv, write_stl
from modtop._kinds.continuum_in_space.element_faces import stepped_surface, without_pinches
from modtop._kinds.continuum_in_space.layer_sheets import LayerSheets, top_and_front
from modtop._kinds.continuum_in_space.prints import TURNS, Print, Prints, lean, module_name, prints_of
from modtop._kinds.modular_continuum.calculix import write_decks
from modtop._kinds.modular_continuum.made import Made
from modtop._kinds.modular_continuum.reuse import write_reuse
from modtop.type.v1.modular_continuum_pb2 import ModularContinuumProblem, ModularContinuumResult
from modtop.type.v1.outcome_pb2 import OUTCOME_UNKNOWN
from modtop.type.v1.problem_pb2 import Problem, Result


def export(problem: Problem, result: Result, folder: Path) -> None:
    """Write `reuse.yaml`, `parts/`, the same with steps in `parts-stepped/`, and `assemblies/`."""
    given, design = problem.modular_continuum, result.modular_continuum
    if not design.modules or result.outcome == OUTCOME_UNKNOWN:
        return
    write_reuse(problem, result, folder)
    write_decks(given, design, folder)
    prints, scale = prints_of(given, design), given.millimeters_per_unit or 1.0
    parts, stepped, assemblies = (folder / name for name in ("parts", "parts-stepped", "assemblies"))
    for made in (parts, stepped, assemblies):
        made.mkdir(exist_ok=True)
    meshes = {part.name: _in_millimeters(part, part.surface, scale) for part in prints.parts}
    for part in prints.parts:
        vertices, triangles = meshes[part.name]
        write_stl(parts / f"{part.name}.stl", vertices[triangles])
        write_3mf(parts / f"{part.name}.3mf", {part.name: (vertices, triangles)})
        steps = lean(stepped_surface(without_pinches(part.solid)), may_move=False)
        vertices, triangles = _in_millimeters(part, steps, scale)
        write_stl(stepped / f"{part.name}.stl", vertices[triangles])
    sheets = LayerSheets(prints)
    for number, built in enumerate(design.structures):
        if not (bodies := prints.bodies(number)):
            continue
        name = structure_label(built.name, number)
        write_glb(
            assemblies / f"assembly-{number}.glb", name, bodies, given.millimeters_per_unit / 1000 or 1.0
        )
        if given.non_modular:
            continue
        placed = [(body.name, motion) for body in bodies for motion in body.motions * [1, 1, 1, scale]]
        write_3mf(
            assemblies / f"assembly-{number}.3mf", {body.name: meshes[body.name] for body in bodies}, placed
        )
        for layer, sheet in enumerate(sheets.sheets(number, name)):
            (parts / f"assembly-{number}-layer-{layer}.svg").write_text(sheet, encoding="utf-8")
    write_csv(parts / "parts.csv", _parts_list(given, design, prints))
    if not given.non_modular:
        write_csv(parts / "placements.csv", _placement_list(prints.made))


def _in_millimeters(part: Print, mesh: SurfaceMesh, scale: float) -> SurfaceMesh:
    vertices, triangles = part.to_scale(mesh)
    return scale * vertices, triangles


def _parts_list(
    given: ModularContinuumProblem, design: ModularContinuumResult, prints: Prints
) -> list[list[object]]:
    each = [f"in_assembly_{i}" for i in range(len(prints.assemblies))]
    rows: list[list[object]] = [["part", "count", *each, "volume", "mass", "pieces", "enclosed_voids"]]
    for k, part in enumerate(prints.parts):
        counts = [len(assembly.motions.get(k, ())) for assembly in prints.assemblies]
        volume = volume_of(part.surface) * part.size**3
        shape = (
            design.structures[part.number].shape if given.non_modular else design.modules[part.number].shape
        )
        sizes = [f"{value:.9g}" for value in (volume, volume * given.material.density)]
        rows.append([part.name, sum(counts), *counts, *sizes, shape.pieces, len(shape.enclosed_voids)])
    return rows


def _placement_list(made: Made) -> list[list[object]]:
    rows: list[list[object]] = [
        ["assembly", "layer", "row", "column", "part", "on_top", "in_front", "orientation"]
    ]
    faces = [top_and_front(turn) for turn in range(TURNS)]
    for number, (plan, ways) in enumerate(zip(made.plans, made.orientations, strict=True)):
        for cell in map(tuple, np.argwhere(plan >= 0).tolist()):
            name = module_name(int(plan[cell]), bool(ways[cell] >= TURNS))
            rows.append([number, *cell, name, *faces[ways[cell] % TURNS], ways[cell]])
    return rows
