"""The files of a modular truss: a cutting list, the modules' bars, and a problem that reuses them."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from modtop._files.problem_text import format_problem
from modtop._kinds._writers import write_csv
from modtop.type.v1.modular_truss_pb2 import AssembledTruss, TrussModuleSet
from modtop.type.v1.problem_pb2 import Problem, Result

_REUSE = """\
# Builds from the modules under `module_set`, whose areas stay as they are.
# Put your own structures and volume limit in place of these, then: modtop run reuse.yaml
"""


def export(problem: Problem, result: Result, folder: Path) -> None:
    details = result.modular_truss
    if details.structures:
        write_csv(folder / "parts.csv", _cutting_list(details.structures))
    if details.HasField("module_set"):
        write_csv(folder / "modules.csv", _module_bars(details.module_set))
        for number, built in enumerate(details.structures):
            write_csv(folder / f"assembly-{number}.csv", (row.values for row in built.cells))
        text = _REUSE + format_problem(_reusing(problem, details.module_set))
        (folder / "reuse.yaml").write_text(text, encoding="utf-8")


def _reusing(problem: Problem, module_set: TrussModuleSet) -> Problem:
    reuse = Problem(modular_truss=problem.modular_truss)
    for name in ("module", "module_size", "search"):
        reuse.modular_truss.ClearField(name)
    reuse.modular_truss.material.ClearField("poisson_ratio")
    reuse.modular_truss.module_set.CopyFrom(module_set)
    return reuse


def _cutting_list(structures: Iterable[AssembledTruss]) -> Iterator[Sequence[object]]:
    """How many bars of each length and area all structures need. A bar that neighbors share counts once."""
    pieces = Counter(
        (_rounded(area), _rounded(math.dist(*(built.nodes[end].coordinates for end in bar.values))))
        for built in structures
        for bar, area in zip(built.bars, built.areas, strict=True)
    )
    yield "area", "length", "count"
    yield from ((*size, count) for size, count in sorted(pieces.items(), reverse=True))


def _module_bars(module_set: TrussModuleSet) -> Iterator[Sequence[object]]:
    """Each module's bars, measured from its lower left corner."""
    nodes = [
        [_rounded(module_set.module_size * x) for x in node.coordinates] for node in module_set.module.nodes
    ]
    yield "module", "count", "x1", "y1", "x2", "y2", "area"
    for number, module in enumerate(module_set.modules):
        for bar, area in zip(module_set.module.bars, module.areas, strict=True):
            if area:
                yield number, module.count, *nodes[bar.values[0]], *nodes[bar.values[1]], _rounded(area)


def _rounded(number: float) -> float:
    return float(f"{number:.6g}")
