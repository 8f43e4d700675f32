"""Truss modules and sets of them, to and from their messages."""

import math

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop._shared.orientations import allowed_count
from modtop._shared.patterns import DEFAULT_DIVISIONS, cross_pattern
from modtop._shared.tables import point_messages, row_messages, table
from modtop._shared.truss_modules import DEFAULT_COLORS, has_colors, most_types
from modtop.errors import InvalidInput, Violations
from modtop.type.v1 import modular_truss_pb2 as pb
from modtop_fe_assembly.modular_truss.module import Module, ModuleError, bar_permutations, module_of
from modtop_fe_assembly.modular_truss.module_sets import UNLIMITED, Kit, ModuleSet
from modtop_fe_assembly.servicer import _mechanics as mechanics

KIND = "a modular truss"


def read_kit(problem: pb.ModularTrussProblem) -> Kit:
    if problem.HasField("module_set"):
        return _read_existing(problem)
    found = Violations()
    for name in ("module", "module_size"):
        if name not in {field.name for field, _ in problem.ListFields()}:
            found.add(f"problem.{name}", "is required")
    found.raise_if_any()
    module = _read_module(problem.module, "problem.module")
    return _kit(problem, module, _sides(problem), problem.colors or DEFAULT_COLORS, None)


def _sides(message: pb.ModularTrussProblem | pb.TrussModuleSet) -> Reals:
    return np.array([message.module_size, message.module_height or message.module_size])


def _kit(
    problem: pb.ModularTrussProblem, module: Module, sides: Reals, colors: int, existing: ModuleSet | None
) -> Kit:
    if has_colors(problem):
        return Kit(module, sides, colors, existing, 0, bar_permutations(module, 1))
    try:
        is_square = sides[0] == sides[1]
        bar_permutations(module, max(map(allowed_count, problem.sweep.orientations), default=1), is_square)
        permutations = bar_permutations(module, allowed_count(problem.orientations), is_square)
    except ModuleError as error:
        path = "problem.module_set.module" if existing else "problem.module"
        raise InvalidInput.at(f"{path}.{error.field}", str(error)) from None
    return Kit(module, sides, 0, existing, most_types(problem), permutations)


def _read_module(message: pb.TrussModule, path: str) -> Module:
    if message.pattern:
        mechanics.refuse(message, path, ["nodes", "bars"], "a module with a `pattern`")
        return module_of(*cross_pattern(message.divisions or DEFAULT_DIVISIONS))
    if not (message.nodes and message.bars):
        raise InvalidInput.at(path, "needs a `pattern`, or `nodes` and `bars`")
    mechanics.refuse(message, path, ["divisions"], "a module of `nodes` and `bars`")
    nodes = [
        mechanics.vector(node.coordinates, 2, f"{path}.nodes[{i}]") for i, node in enumerate(message.nodes)
    ]
    for i, bar in enumerate(message.bars):
        if len(bar.values) != 2:
            raise InvalidInput.at(f"{path}.bars[{i}]", f"needs 2 nodes, not {len(bar.values)}")
    try:
        return module_of(np.array(nodes), table(message.bars))
    except ModuleError as error:
        raise InvalidInput.at(f"{path}.{error.field}", str(error)) from None


def _read_existing(problem: pb.ModularTrussProblem) -> Kit:
    """The kit of a `module_set`. The problem may repeat what the set says, but not contradict it."""
    message, found = problem.module_set, Violations()
    module = _read_module(message.module, "problem.module_set.module")
    for i, sized in enumerate(message.modules):
        if len(sized.areas) != len(module.bars):
            found.add(
                f"problem.module_set.modules[{i}].areas",
                f"needs one for each of the {len(module.bars)} bars, not {len(sized.areas)}",
            )
        if len(sized.corners) != len(message.modules[0].corners):
            found.add(f"problem.module_set.modules[{i}].corners", "must be given for all modules or for none")
    if problem.HasField("module") and not _same_bars(module, _read_module(problem.module, "problem.module")):
        found.add("problem.module", "differs from that of `module_set`; leave it out")
    for name, side in zip(("module_size", "module_height"), _sides(message), strict=True):
        if getattr(problem, name) and not math.isclose(getattr(problem, name), side):
            found.add(f"problem.{name}", f"differs from the {side:g} of `module_set`; leave it out")
    colors = 1 + max(max(sized.corners, default=-1) for sized in message.modules)
    if 0 < problem.colors < colors:
        found.add("problem.colors", f"is too few: `module_set` has {colors}; leave it out")
    if problem.colors and not colors:
        found.add("problem.colors", "does not apply: the modules of `module_set` have no `corners`")
    if not any(any(sized.areas) for sized in message.modules):
        found.add("problem.module_set.modules", "have no bar with an area")
    found.raise_if_any()
    existing = ModuleSet(
        np.array([sized.corners for sized in message.modules], dtype=np.int64),
        np.array([sized.areas for sized in message.modules]),
        np.array([sized.stock if sized.HasField("stock") else UNLIMITED for sized in message.modules]),
    )
    if colors:
        _check_fit(module, existing)
    return _kit(problem, module, _sides(message), problem.colors or colors, existing)


def _same_bars(first: Module, second: Module) -> bool:
    return np.array_equal(first.bars, second.bars) and np.allclose(
        first.nodes[first.bars], second.nodes[second.bars]
    )


def _check_fit(module: Module, modules: ModuleSet) -> None:
    """Colors must name one module, and one set of bars on a side."""
    sides = (
        ("top", "horizontal", [0, 1], module.top),
        ("bottom", "horizontal", [2, 3], module.bottom),
        ("left", "vertical", [0, 2], module.left),
        ("right", "vertical", [1, 3], module.right),
    )
    found = Violations()
    first_module: dict[tuple[int, ...], int] = {}
    first_side: dict[tuple[object, ...], tuple[str, Reals]] = {}
    for i, (corners, areas) in enumerate(zip(modules.corners, modules.areas, strict=True)):
        path = f"problem.module_set.modules[{i}]"
        if (earlier := first_module.setdefault(tuple(corners), i)) != i:
            found.add(f"{path}.corners", f"are those of modules[{earlier}]")
        for name, direction, ends, bars in sides:
            own = (f"the {name} side of modules[{i}]", areas[bars])
            other, shared = first_side.setdefault((direction, *corners[ends]), own)
            if not np.allclose(shared, areas[bars], rtol=1e-9, atol=0):
                found.add(
                    f"{path}.areas", f"differ on the {name} side from {other}, which has the same two colors"
                )
    found.raise_if_any()


def module_set_message(kit: Kit, modules: ModuleSet, placed: Indices) -> pb.TrussModuleSet:
    """`placed` has each cell's module, or -1."""
    counts = np.bincount(placed[placed >= 0], minlength=len(modules.areas))
    return pb.TrussModuleSet(
        module=pb.TrussModule(nodes=point_messages(kit.module.nodes), bars=row_messages(kit.module.bars)),
        module_size=kit.sides[0],
        module_height=None if kit.is_square else kit.sides[1],
        modules=[
            pb.SizedTrussModule(
                corners=corners, areas=areas, count=count, stock=None if stock == UNLIMITED else stock
            )
            for corners, areas, count, stock in zip(
                modules.corners.tolist(),
                modules.areas.tolist(),
                counts.tolist(),
                modules.stock.tolist(),
                strict=True,
            )
        ],
    )
