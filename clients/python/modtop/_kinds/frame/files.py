"""The table of sizes of a frame."""

from collections.abc import Sequence
from pathlib import Path

from modtop._kinds._writers import write_csv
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
