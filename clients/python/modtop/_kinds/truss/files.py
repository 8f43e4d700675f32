"""The files of a truss: its bars, its cutting list and its CalculiX deck."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from modtop._kinds._bars.cutting_list import pieces_of, table_of, write_cutting_list
from modtop._kinds._bars.deck import write_decks
from modtop._kinds._writers import write_csv
from modtop._shared.tables import pairs, positions
from modtop.type.v1.mechanics_pb2 import IndexRow, Point
from modtop.type.v1.problem_pb2 import Problem, Result


def export(problem: Problem, result: Result, folder: Path) -> None:
    truss = result.truss
    if truss.bars:
        write_bars(
            folder / "bars.csv", truss.nodes, truss.bars, candidate=truss.bar_indices, area=truss.areas
        )
        write_cutting_list(folder, cutting_list(problem, result))
        write_decks(folder, problem.truss.material.youngs_modulus, [(positions(truss.nodes), truss.check)])


def cutting_list(problem: Problem, result: Result) -> list[list[str]]:
    if not (structure := result.truss.check.structure).members:
        return []
    pieces = pieces_of(positions(result.truss.nodes), structure, [problem.truss.section])
    return table_of(pieces, problem.truss.material.density)


def write_bars(
    path: Path, nodes: Sequence[Point], bars: Sequence[IndexRow], **columns: Sequence[object]
) -> None:
    """A row for each bar: its nodes, their coordinates, its length, and the further columns."""
    ends = pairs(bars)
    lines = positions(nodes)[ends]
    lengths = np.linalg.norm(lines[:, 1] - lines[:, 0], axis=1)
    places = [f"{axis}_{end}" for end in (1, 2) for axis in "xyz"[: lines.shape[2]]]
    rows: list[Sequence[object]] = [["node_1", "node_2", *places, "length", *columns]]
    for pair, line, length, *more in zip(ends, lines, lengths, *columns.values(), strict=True):
        rows.append([*pair, *(f"{number:.9g}" for number in (*line.ravel(), length)), *more])
    write_csv(path, rows)
