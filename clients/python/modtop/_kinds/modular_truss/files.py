"""The files of a modular truss: a cutting list, the modules' bars, and a problem that reuses them."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from modtop._files.problem_text import format_problem
from modtop._kinds._orientations import placement_list
from modtop._kinds._writers import write_csv
from modtop._kinds.modular_truss.placed import is_colored, orientations_of
from modtop._shared.tables import table
from modtop.type.v1.modular_truss_pb2 import AssembledTruss, ModularTrussResult, TrussModuleSet
from modtop.type.v1.problem_pb2 import Problem, Result

_REUSE = """\
# Builds from the modules under `module_set`, whose areas stay as they are.
# Put your own structures and volume limit in place of these, then: modtop run reuse.yaml
# A structure without a `plan` gets one by a search. Give a module a `stock` if there are only so many.
"""


def export(problem: Problem, result: Result, folder: Path) -> None:
    details = result.modular_truss
    if details.HasField("module_set") and not is_colored(details):
        write_csv(folder / "parts.csv", _cutting_list(_bars_of_modules(details.module_set)))
        plans = [table(built.cells) for built in details.structures]
        write_csv(
            folder / "placements.csv", placement_list(plans, [*map(orientations_of, details.structures)])
        )
    elif details.structures:
        write_csv(folder / "parts.csv", _cutting_list(_bars_of_structures(details.structures)))
    if details.HasField("module_set"):
        write_csv(folder / "modules.csv", _module_bars(details.module_set))
        for number, built in enumerate(details.structures):
            write_csv(folder / f"assembly-{number}.csv", (row.values for row in built.cells))
        text = _REUSE + format_problem(_reusing(problem, details))
        (folder / "reuse.yaml").write_text(text, encoding="utf-8")


def _reusing(problem: Problem, details: ModularTrussResult) -> Problem:
    """Without colors the structures keep their plans, so that the problem gives the same design again."""
    reuse = Problem(modular_truss=problem.modular_truss)
    for name in ("module", "module_size", "search", "sweep", "max_module_types"):
        reuse.modular_truss.ClearField(name)
    reuse.modular_truss.material.ClearField("poisson_ratio")
    reuse.modular_truss.module_set.CopyFrom(details.module_set)
    if not is_colored(details):
        for structure, built in zip(reuse.modular_truss.structures, details.structures, strict=True):
            del structure.plan[:], structure.plan_orientations[:]
            structure.plan.extend(built.plan)
            structure.plan_orientations.extend(built.plan_orientations)
    return reuse


def _bars_of_structures(structures: Iterable[AssembledTruss]) -> Iterator[tuple[float, float, int]]:
    """A bar that neighbors share counts once."""
    for built in structures:
        for bar, area in zip(built.bars, built.areas, strict=True):
            yield area, math.dist(*(built.nodes[end].coordinates for end in bar.values)), 1


def _bars_of_modules(module_set: TrussModuleSet) -> Iterator[tuple[float, float, int]]:
    """Modules without colors have their own side bars, so two that meet are cut as two."""
    nodes = module_set.module.nodes
    for module in module_set.modules:
        for bar, area in zip(module_set.module.bars, module.areas, strict=True):
            if area and module.count:
                span = math.dist(*(nodes[end].coordinates for end in bar.values))
                yield area, module_set.module_size * span, module.count


def _cutting_list(bars: Iterable[tuple[float, float, int]]) -> Iterator[Sequence[object]]:
    """How many there are of each size, for bars given as an area, a length and a count."""
    pieces = Counter[tuple[float, float]]()
    for area, length, count in bars:
        pieces[_rounded(area), _rounded(length)] += count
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
