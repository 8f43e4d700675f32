"""The files of a frame: its sizes, its cutting list and its CalculiX deck."""

from collections.abc import Sequence
from pathlib import Path

from modtop._kinds._bars.cutting_list import pieces_of, table_of, write_cutting_list
from modtop._kinds._bars.deck import write_decks
from modtop._kinds._writers import write_csv
from modtop._shared.tables import positions
from modtop.type.v1.problem_pb2 import Problem, Result


def export(problem: Problem, result: Result, folder: Path) -> None:
    """`sizes.csv`: a row for each element that is used."""
    frame = result.frame
    if not frame.sizes:
        return
    elements = frame.members or frame.shells
    header = ["element", *(f"node_{k + 1}" for k in range(len(elements[0].values)))]
    header.append("area" if frame.members else "thickness")
    if frame.depths:
        header.append("depth")
    rows: list[Sequence[object]] = [header]
    for i, (element, size) in enumerate(zip(elements, frame.sizes, strict=True)):
        if size:
            rows.append([i, *element.values, size, *frame.depths[i : i + 1]])
    write_csv(folder / "sizes.csv", rows)
    write_cutting_list(folder, cutting_list(problem, result))
    write_decks(folder, problem.frame.material.youngs_modulus, [(positions(frame.nodes), frame.check)])


def cutting_list(problem: Problem, result: Result) -> list[list[str]]:
    if not (structure := result.frame.check.structure).members:
        return []
    own = {
        k: fixed.section for fixed in problem.frame.fixed if fixed.HasField("section") for k in fixed.elements
    }
    shapes = [own.get(k, problem.frame.section) for k, size in enumerate(result.frame.sizes) if size]
    return table_of(
        pieces_of(positions(result.frame.nodes), structure, shapes), problem.frame.material.density
    )
