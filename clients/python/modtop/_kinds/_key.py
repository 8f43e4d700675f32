"""The key below a picture."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D

from modtop._kinds._drawing import INK, LOAD_COLORS, MASS_COLOR, MUTED, OUTPUT_COLOR
from modtop._kinds._words import case_label, counted, structure_label
from modtop.type.v1.mechanics_pb2 import LoadCase
from modtop.type.v1.structure_pb2 import PointMass

Entry = tuple[str, dict[str, Any]]
"""A label, and the style of the line or marker before it."""

MASS_STYLE: dict[str, Any] = {"marker": "o", "color": MASS_COLOR, "mec": INK}

_MARKER: dict[str, Any] = {"ls": "", "ms": 8}
_LETTER, _HANDLE, _ROW = 0.072, 0.65, 0.2  # inches
_LONGEST_NAME = 40


def draw_key(panel: Figure | SubFigure, *groups: Sequence[Entry]) -> None:
    """Each group is a column, and a single one is a row if it fits. The figure grows to make room."""
    figure, columns = panel.figure, [list(group) for group in groups if group]
    if not columns:
        return
    if len(columns) == 1 and _width(spread := [[entry] for entry in columns[0]]) <= figure.get_figwidth():
        columns = spread
    rows = max(map(len, columns))
    entries = [entry for column in columns for entry in column + [("", {})] * (rows - len(column))]
    handles = [Line2D([], [], **_MARKER | style) for _, style in entries]
    legend = panel.legend(
        handles,
        [""] * len(entries),
        loc="outside lower center",
        ncols=len(columns),
        frameon=False,
        fontsize=9,
    )
    for text, (label, _) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False)
    figure.set_size_inches(max(figure.get_figwidth(), _width(columns)), figure.get_figheight() + _ROW * rows)


def _width(columns: list[list[Entry]]) -> float:
    return sum(_HANDLE + _LETTER * max(len(label) for label, _ in column) for column in columns)


def load_entries(structures: Sequence[Any], designed: bool) -> list[Entry]:
    """The `load_cases` of some structures, in the order of `load_colors`. A design's only case has none."""
    cases = [
        (f"{shortened(structure_label(structure.name, i))}, " if len(structures) > 1 else "", k, case)
        for i, structure in enumerate(structures)
        for k, case in enumerate(structure.load_cases)
    ]
    if designed and len(cases) < 2:
        return []
    entries = [
        (f"{owner}{shortened(case_label(case.name, k))}: {_totals(case)}", _arrow(color))
        for (owner, k, case), color in zip(cases, LOAD_COLORS, strict=False)
    ]
    if rest := len(cases) - len(entries):
        entries.append((counted(rest, "more load case"), _arrow(MUTED)))
    if any(case.outputs for *_, case in cases):
        entries.append(("output: the wanted motion", _arrow(OUTPUT_COLOR)))
    return entries


def mass_entries(masses: Sequence[PointMass]) -> list[Entry]:
    return [(f"carried mass {sum(each.mass for each in masses):.6g} in all", MASS_STYLE)] if masses else []


def shortened(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def _arrow(color: str) -> dict[str, Any]:
    return {"color": color, "ls": "-", "lw": 2, "marker": ">", "ms": 6}


def _totals(case: LoadCase) -> str:
    parts = {
        "total force": [load.force for load in case.loads if load.force],
        "applied moment": [load.moment for load in case.loads if load.moment],
        "gravity": [case.gravity] if any(case.gravity) else [],
    }
    return ", ".join(f"{name} {_sum(vectors)}" for name, vectors in parts.items() if vectors) or "no loads"


def _sum(vectors: Iterable[Sequence[float]]) -> str:
    """Terms that cancel but for rounding give 0."""
    sums = [(math.fsum(terms), max(map(abs, terms))) for terms in zip(*vectors, strict=False)]
    numbers = [f"{total if abs(total) > 1e-12 * largest else 0:.6g}" for total, largest in sums]
    return numbers[0] if len(numbers) == 1 else f"({', '.join(numbers)})"
