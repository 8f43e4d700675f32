"""The cutting list: how many members there are of each section and length."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from modtop._kinds._writers import as_text, write_csv
from modtop._shared.array_types import Reals
from modtop._shared.tables import pairs
from modtop._shared.truss_members import SAME_AREA
from modtop.type.v1.bar_check_pb2 import CheckedStructure
from modtop.type.v1.frame_pb2 import FrameSection

HEADER = ("section", "area", "length", "count", "total_length", "mass")

_SAME_LENGTH = 1e-5


@dataclass(frozen=True)
class Pieces:
    """Members that are alike. Their `section` is a name in the catalog, or a shape that is scaled to fit."""

    section: str | FrameSection
    area: float
    length: float
    count: int = 1


def pieces_of(points: Reals, structure: CheckedStructure, shapes: Sequence[FrameSection]) -> list[Pieces]:
    """One for each member. `shapes` holds one for each, or one for all."""
    lines = points[pairs(structure.members)]
    lengths = np.linalg.norm(lines[:, 1] - lines[:, 0], axis=1).tolist()
    names = structure.sections or [""] * len(lengths)
    return [
        Pieces(name or shapes[k % len(shapes)], area, length)
        for k, (name, area, length) in enumerate(zip(names, structure.areas, lengths, strict=True))
    ]


def gathered(pieces: Iterable[Pieces]) -> list[Pieces]:
    """By falling area and length. Areas within 0.1% become their mean, which keeps the volume."""
    by_section = defaultdict[str | bytes, list[Pieces]](list)
    for each in pieces:
        by_section[
            each.section if isinstance(each.section, str) else each.section.SerializeToString()
        ].append(each)
    rows = []
    for of_section in by_section.values():
        for of_area in _alike(of_section, lambda each: each.area, SAME_AREA):
            area = sum(each.area * each.length * each.count for each in of_area) / _total_length(of_area)
            for same in _alike(of_area, lambda each: each.length, _SAME_LENGTH):
                count = sum(each.count for each in same)
                rows.append(replace(same[0], area=area, length=_total_length(same) / count, count=count))
    return sorted(rows, key=lambda row: (-row.area, -row.length))


def table_of(pieces: Iterable[Pieces], density: float) -> list[list[str]]:
    """The rows below `HEADER`. The mass is that of the whole row, and empty without a density."""
    rows = []
    for row in gathered(pieces):
        name = row.section if isinstance(row.section, str) else _dimensions(row.section, row.area)
        total = row.length * row.count
        mass = f"{density * row.area * total:.6g}" if density else ""
        rows.append([name, f"{row.area:.6g}", f"{row.length:.6g}", str(row.count), f"{total:.6g}", mass])
    return rows


def write_cutting_list(folder: Path, rows: Sequence[Sequence[str]]) -> None:
    if rows:
        write_csv(folder / "cutting-list.csv", [HEADER, *([as_text(name), *rest] for name, *rest in rows)])


def _total_length(pieces: Iterable[Pieces]) -> float:
    return sum(each.length * each.count for each in pieces)


def _alike(pieces: list[Pieces], size: Callable[[Pieces], float], tolerance: float) -> Iterator[list[Pieces]]:
    """Groups whose sizes agree within the tolerance. A wider range is cut at its widest gap."""
    ordered = sorted(pieces, key=size)
    logs = np.log([size(each) for each in ordered])
    gaps = np.diff(logs)
    cuts = [0, *(np.flatnonzero(gaps > tolerance) + 1).tolist(), len(ordered)]
    ranges = list(pairwise(cuts))
    while ranges:
        start, end = ranges.pop()
        if logs[end - 1] - logs[start] <= tolerance:
            yield ordered[start:end]
        else:
            cut = start + 1 + int(gaps[start : end - 1].argmax())
            ranges += [(start, cut), (cut, end)]


def _dimensions(section: FrameSection, area: float) -> str:
    """Those of the shape that has this area, in the problem's unit. A bare law has none."""
    match section.WhichOneof("shape"):
        case None:
            return f"rod {2 * math.sqrt(area / math.pi):.4g}"
        case "tube":
            wall = section.tube.wall_ratio
            radius = math.sqrt(area / (math.pi * wall * (2 - wall)))
            return f"rod {2 * radius:.4g}" if wall == 1 else f"tube {2 * radius:.4g} x {wall * radius:.4g}"
        case "rectangle":
            return f"rectangle {area / section.rectangle.width:.4g} x {section.rectangle.width:.4g}"
        case "i_shape":
            shape = section.i_shape
            scale = math.sqrt(area / (2 * shape.flange * (shape.width - shape.web) + shape.depth * shape.web))
            return "I " + " x ".join(
                f"{scale * x:.4g}" for x in (shape.depth, shape.width, shape.web, shape.flange)
            )
        case _:
            return ""
