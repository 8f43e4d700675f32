"""The files to print a lattice from."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from modtop._kinds._writers import write_csv, write_stl
from modtop._kinds.truss.files import write_bars
from modtop.arrays import unpack
from modtop.type.v1.problem_pb2 import Problem, Result
from modtop.type.v1.reinforced_beam_pb2 import BeamLattice


def export(problem: Problem, result: Result, folder: Path) -> None:
    """Write `bars.csv`, and in `segments/` a list and an STL file in millimeters for each segment."""
    beam, lattice = result.reinforced_beam, result.reinforced_beam.printed
    if lattice.bars:
        roles = [BeamLattice.Role.Name(role).removeprefix("ROLE_").lower() for role in lattice.roles]
        write_bars(
            folder / "bars.csv", lattice.nodes, lattice.bars, side=np.sqrt(lattice.areas).tolist(), role=roles
        )
    solids = [(number, segment) for number, segment in enumerate(beam.segments) if segment.pieces]
    if not solids:
        return
    (folder := folder / "segments").mkdir(exist_ok=True)
    digits = len(str(len(beam.segments) - 1))
    rows: list[Sequence[object]] = [["segment", "file", "start", "end", "volume", "pieces", "same_as"]]
    for number, segment in solids:
        name = f"segment-{number:0{digits}}.stl"
        write_stl(folder / name, unpack(segment.vertices).astype(np.float64)[unpack(segment.triangles)])
        sizes = (f"{size:.9g}" for size in (segment.start, segment.end, segment.volume))
        rows.append([number, name, *sizes, segment.pieces, segment.same_as])
    write_csv(folder / "segments.csv", rows)
