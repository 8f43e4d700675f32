"""The files of a modular truss: cutting lists, decks, the modules' bars, and a problem that reuses them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from modtop._files.problem_text import format_problem
from modtop._kinds._bars.cutting_list import Pieces, gathered, pieces_of, table_of, write_cutting_list
from modtop._kinds._bars.deck import write_decks
from modtop._kinds._orientations import placement_list
from modtop._kinds._writers import write_csv
from modtop._kinds.modular_truss.candidates import module_sides
from modtop._kinds.modular_truss.placed import is_colored, orientations_of
from modtop._shared.array_types import Reals
from modtop._shared.tables import positions, table
from modtop._shared.truss_members import merged_members
from modtop.type.v1.bar_check_pb2 import CheckedStructure
from modtop.type.v1.modular_truss_pb2 import ModularTrussProblem, ModularTrussResult, TrussModuleSet
from modtop.type.v1.problem_pb2 import Problem, Result

_REUSE = """\
# Builds from the modules under `module_set`, whose areas stay as they are.
# Put your own structures and volume limit in place of these, then: modtop run reuse.yaml
# A structure without a `plan` gets one by a search. Give a module a `stock` if there are only so many.
"""


def export(problem: Problem, result: Result, folder: Path) -> None:
    truss, details = problem.modular_truss, result.modular_truss
    if details.structures:
        write_csv(folder / "parts.csv", _sizes(_pieces(truss, details)))
        write_cutting_list(folder, cutting_list(problem, result))
        checks = [(positions(built.nodes), built.check) for built in details.structures]
        write_decks(folder, truss.material.youngs_modulus, checks)
    if details.HasField("module_set") and not is_colored(details):
        plans = [table(built.cells) for built in details.structures]
        write_csv(
            folder / "placements.csv", placement_list(plans, [*map(orientations_of, details.structures)])
        )
    if details.HasField("module_set"):
        write_csv(folder / "modules.csv", _module_bars(details.module_set, module_sides(truss)))
        for number, built in enumerate(details.structures):
            write_csv(folder / f"assembly-{number}.csv", (row.values for row in built.cells))
        text = _REUSE + format_problem(_reusing(problem, details))
        (folder / "reuse.yaml").write_text(text, encoding="utf-8")


def _reusing(problem: Problem, details: ModularTrussResult) -> Problem:
    """Without colors the structures keep their plans, so that the problem gives the same design again."""
    reuse = Problem(modular_truss=problem.modular_truss)
    for name in (
        "module",
        "module_size",
        "module_height",
        "search",
        "sweep",
        "max_module_types",
        "max_sizes",
    ):
        reuse.modular_truss.ClearField(name)
    reuse.modular_truss.material.ClearField("poisson_ratio")
    reuse.modular_truss.module_set.CopyFrom(details.module_set)
    if not is_colored(details):
        for structure, built in zip(reuse.modular_truss.structures, details.structures, strict=True):
            del structure.plan[:], structure.plan_orientations[:]
            structure.plan.extend(built.plan)
            structure.plan_orientations.extend(built.plan_orientations)
    return reuse


def cutting_list(problem: Problem, result: Result) -> list[list[str]]:
    return table_of(
        _pieces(problem.modular_truss, result.modular_truss), problem.modular_truss.material.density
    )


def _pieces(truss: ModularTrussProblem, details: ModularTrussResult) -> Iterator[Pieces]:
    """Neighbors with colors share the bars on their side. Those without have their own, cut as two."""
    if details.HasField("module_set") and not is_colored(details):
        yield from _pieces_of_modules(truss, details)
        return
    for built in details.structures:
        structure = built.check.structure
        if not built.HasField("check"):  # a stored result, whose bars were analyzed one by one
            structure = CheckedStructure(members=built.bars, areas=built.areas)
        yield from pieces_of(positions(built.nodes), structure, [truss.section])


def _pieces_of_modules(truss: ModularTrussProblem, details: ModularTrussResult) -> Iterator[Pieces]:
    """Bars in line within one module are one piece."""
    points = module_sides(truss) * positions(details.module_set.module.nodes)
    bars, no_joints = table(details.module_set.module.bars), np.zeros(len(points), dtype=np.bool_)
    for module in details.module_set.modules:
        if module.count and (areas := np.array(module.areas)).any():
            members = merged_members(points, bars[areas > 0], areas[areas > 0], no_joints)
            for volume, length in zip(members.volumes.tolist(), members.lengths.tolist(), strict=True):
                area = volume / length
                names = (
                    each.name for each in details.sections if math.isclose(each.area, area, rel_tol=1e-6)
                )
                yield Pieces(next(names, "") or truss.section, area, length, module.count)


def _sizes(pieces: Iterable[Pieces]) -> Iterator[Sequence[object]]:
    """The cutting list in numbers alone."""
    yield "area", "length", "count"
    yield from ((_rounded(row.area), _rounded(row.length), row.count) for row in gathered(pieces))


def _module_bars(module_set: TrussModuleSet, sides: Reals) -> Iterator[Sequence[object]]:
    """Each module's bars, measured from its lower left corner."""
    nodes = [[_rounded(x) for x in node] for node in sides * positions(module_set.module.nodes)]
    yield "module", "count", "x1", "y1", "x2", "y2", "area"
    for number, module in enumerate(module_set.modules):
        for bar, area in zip(module_set.module.bars, module.areas, strict=True):
            if area:
                yield number, module.count, *nodes[bar.values[0]], *nodes[bar.values[1]], _rounded(area)


def _rounded(number: float) -> float:
    return float(f"{number:.6g}")
