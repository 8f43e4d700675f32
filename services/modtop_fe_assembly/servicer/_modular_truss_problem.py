"""A modular truss problem, from its message to arrays, with every check on it."""

from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Flags, Reals
from modtop._shared.masks import checked_cells
from modtop._shared.orientations import allowed_count
from modtop._shared.truss_limits import must_stand
from modtop._shared.truss_modules import has_colors
from modtop.errors import InvalidInput, TooLarge, Violations
from modtop.type.v1 import modular_truss_pb2 as pb
from modtop_fe_assembly.modular_truss.analysis import PlaneTruss
from modtop_fe_assembly.modular_truss.cell_types import GivenCells
from modtop_fe_assembly.modular_truss.corner_colors import Coloring
from modtop_fe_assembly.modular_truss.ground_structure import ground_structure
from modtop_fe_assembly.modular_truss.module_sets import Kit
from modtop_fe_assembly.modular_truss.structure import LoadedStructure, uncarried_load
from modtop_fe_assembly.places import Nodes
from modtop_fe_assembly.servicer import _mechanics as mechanics
from modtop_fe_assembly.servicer._bar_sections import bar_sections
from modtop_fe_assembly.servicer._standing import check_load_cases
from modtop_fe_assembly.servicer._truss_modules import KIND, read_kit
from modtop_fe_assembly.servicer._truss_plans import check_stock, read_cells, read_coloring
from modtop_runtime.call import Call

_MOST_BARS = 1_000_000
_Structure = pb.ModularTrussStructure


@dataclass(frozen=True)
class TrussModel:
    """A checked problem, with what it gives of each structure's plan: `colorings`, or else `cells`."""

    kit: Kit
    structures: list[LoadedStructure]
    colorings: list[Coloring]
    cells: list[GivenCells]


def read_problem(problem: pb.ModularTrussProblem, call: Call) -> TrussModel:
    found = Violations()
    with found.catching():
        _check_options(problem)
    with found.catching():
        kit = read_kit(problem)
    masks = []
    for i, entry in enumerate(problem.structures):
        with found.catching():
            masks.append(checked_cells(entry, _path(i), _MOST_BARS))
    found.raise_if_any()

    bars = [int(mask.sum()) * len(kit.module.bars) for mask in masks]
    if sum(bars) > _MOST_BARS:
        raise TooLarge(f"the modules have {sum(bars):,} candidate bars in all; the limit is {_MOST_BARS:,}")
    cases = [len(entry.load_cases) for entry in problem.structures]
    call.require_memory(float(np.dot(bars, 2000 + 200 * np.array(cases))), "analyzing the ground structure")
    model = TrussModel(kit, [], [], [])
    for i, (entry, mask) in enumerate(zip(problem.structures, masks, strict=True)):
        with found.catching():
            model.structures.append(_read_structure(entry, kit, mask, must_stand(problem), _path(i)))
        with found.catching():
            if kit.colors:
                model.colorings.append(read_coloring(entry, kit, mask, _path(i)))
            else:
                model.cells.append(read_cells(entry, kit, mask, _path(i)))
    found.raise_if_any()
    if model.cells:
        check_stock(kit, np.concatenate([cells.types for cells in model.cells]), "problem.structures")
    return model


def _path(index: int) -> str:
    return f"problem.structures[{index}]"


def _check_options(problem: pb.ModularTrussProblem) -> None:
    found = Violations()
    limits = problem.stress_limits
    if must_stand(problem):
        _check_standing(problem, found)
    elif limits.elastic and not (limits.tension or limits.compression):
        found.add("problem.stress_limits.elastic", "needs a limit on `tension` or `compression`")
    if problem.search.method == pb.TrussPlanSearch.METHOD_EXHAUSTIVE:
        with found.catching():
            mechanics.refuse(problem.search, "problem.search", ["population"], "an exhaustive search")
    if problem.non_modular:
        kind = "a non-modular truss, which has no plan"
        with found.catching():
            mechanics.refuse(problem, "problem", ["module_set", "max_module_types", "sweep"], kind)
        with found.catching():
            mechanics.refuse(
                problem.search, "problem.search", ["method", "rounds", "population", "target"], kind
            )
        for i, structure in enumerate(problem.structures):
            with found.catching():
                mechanics.refuse(structure, _path(i), ["plan", "pinned_colors"], kind)
    else:
        _check_allowances(problem, found)
    found.raise_if_any()


def _check_standing(problem: pb.ModularTrussProblem, found: Violations) -> None:
    cases = [case for structure in problem.structures for case in structure.load_cases]
    is_limited = problem.stress_limits.ByteSize() or problem.min_buckling_factor
    if not (problem.max_volume or is_limited or any(c.max_displacement or c.max_compliance for c in cases)):
        found.add("problem.max_volume", "is required, unless there are limits to keep at the least volume")
        return
    for i, structure in enumerate(problem.structures):
        with found.catching():
            check_load_cases(problem, structure.load_cases, 2, f"{_path(i)}.load_cases")
        if structure.weight != 1 and not problem.max_volume:
            found.add(f"{_path(i)}.weight", "applies only to a truss with a `max_volume`")
    with found.catching():
        kind = "limits on deflection, buckling or elastic stress, own weight, catalogs or the least volume"
        mechanics.refuse(problem.search, "problem.search", ["method"], kind)
    if problem.HasField("module_set"):
        with found.catching():
            mechanics.refuse(problem, "problem", ["max_sizes"], "a `module_set`, whose areas are fixed")
    with found.catching():
        _check_stock_sections(problem)


def _check_stock_sections(problem: pb.ModularTrussProblem) -> None:
    sections = bar_sections(problem)
    for i, module in enumerate(problem.module_set.modules if len(sections.areas) else ()):
        areas = np.array(module.areas)
        for k in np.flatnonzero((areas > 0) & (sections.catalog_indices(areas) < 0)):
            raise InvalidInput.at(
                f"problem.module_set.modules[{i}].areas[{k}]",
                f"is {areas[k]:g}, like no section of the `catalog`",
            )


def _check_allowances(problem: pb.ModularTrussProblem, found: Violations) -> None:
    """Colors and a number of types are two ways to limit the modules, and a sweep varies one of them."""
    sweep = problem.sweep
    if has_colors(problem):
        colors = "a `module_set` with `corners`" if problem.HasField("module_set") else "colors"
        for name, is_set in (
            ("max_module_types", problem.max_module_types > 0),
            ("orientations", allowed_count(problem.orientations) > 1),
            ("sweep.module_types", len(sweep.module_types) > 0),
            ("sweep.orientations", any(allowed_count(setting) > 1 for setting in sweep.orientations)),
        ):
            if is_set:
                found.add(
                    f"problem.{name}", f"does not go with {colors}; limit the modules by colors or by types"
                )
    elif problem.search.method in (pb.TrussPlanSearch.METHOD_ANNEALING, pb.TrussPlanSearch.METHOD_GENETIC):
        found.add("problem.search.method", "searches for colors, and these modules have none; leave it out")
    if problem.HasField("module_set"):
        with found.catching():
            mechanics.refuse(sweep, "problem.sweep", ["colors", "non_modular"], "a `module_set`")
    if problem.HasField("sweep") and any(entry.plan or entry.pinned_colors for entry in problem.structures):
        found.add("problem.sweep", "does not go with given plans or pinned colors")


def _read_structure(entry: _Structure, kit: Kit, mask: Flags, stands: bool, path: str) -> LoadedStructure:
    """In a truss that `stands`, two modules' bars on one side stay two, since each buckles on its own."""
    ground = ground_structure(kit.module, kit.sides, mask)
    if stands and not kit.colors:
        ground = ground.with_own_side_bars()
    found, nodes = Violations(), Nodes(ground.points)
    with found.catching():
        fixed, node_axes = mechanics.restraints(entry.supports, nodes, mechanics.PLANE, f"{path}.supports")
    loads = np.zeros((len(entry.load_cases), ground.points.size))
    for k, case in enumerate(entry.load_cases):
        with found.catching():
            where = f"{path}.load_cases[{k}]"
            mechanics.refuse(case, where, ["outputs"], KIND)
            entries = mechanics.nodal_loads(case.loads, nodes, mechanics.PLANE, f"{where}.loads")
            loads[k] = mechanics.dense(entries, ground.points.size)
    found.raise_if_any()
    loads = node_axes.to_own(loads)
    loads[:, fixed] = 0
    has_weight = np.array([any(case.gravity) for case in entry.load_cases]) & loads.any()
    for k in np.flatnonzero(~loads.any(axis=1) & ~has_weight).tolist():
        raise InvalidInput.at(
            f"{path}.load_cases[{k}].loads", "need a force that is not zero and not on a support"
        )
    size = kit.sides[0]
    _check_load_paths(PlaneTruss(ground.points / size, ground.bars, fixed, node_axes), loads, size, path)
    weights = entry.weight * np.array([case.weight for case in entry.load_cases])
    return LoadedStructure(ground, fixed, loads, weights, node_axes)


def _check_load_paths(truss: PlaneTruss, loads: Reals, size: float, path: str) -> None:
    """Refuse loads that the truss could not carry even with all of its candidate bars."""
    loaded = np.flatnonzero(loads.any(axis=1))
    if (node := truss.loose_node(loads[loaded])) is not None:
        raise InvalidInput.at(
            f"{path}.supports",
            f"are not enough: the part that is loaded at {mechanics.spelt(size * truss.points[node])} "
            "can slide or turn as a whole",
        )
    if (uncarried := uncarried_load(truss, loads[loaded])) is not None:
        case, node = uncarried
        raise InvalidInput.at(
            f"{path}.load_cases[{loaded[case]}].loads",
            f"cannot be carried: even with all its bars the truss is a mechanism that moves at "
            f"{mechanics.spelt(size * truss.points[node])}; add bars or supports",
        )
