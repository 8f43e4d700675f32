"""The shapes of modules and structures: stepped as their elements are, and smooth as they get cut."""

import numpy as np
import shapely

from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.design_space import axes_of, origin_of
from modtop._shared.orientations import allowed_count, assembled, matrices
from modtop._shared.solid_modules import checked_outline, checked_picture
from modtop._shared.tables import point_messages
from modtop.arrays import pack
from modtop.errors import InvalidInput, Violations
from modtop.fe_assembly.v1 import modular_continuum_pb2 as pb
from modtop.type.v1.mechanics_pb2 import Point
from modtop.type.v1.modular_continuum_pb2 import (
    AssemblyShape,
    EnclosedVoid,
    ModularContinuumProblem,
    ModuleShape,
)
from modtop.type.v1.solid_module_set_pb2 import SolidModule
from modtop_fe_assembly.continuum import shapes
from modtop_fe_assembly.continuum.smoothing import designs
from modtop_fe_assembly.continuum.smoothing.outline import follows
from modtop_fe_assembly.continuum.smoothing.true_shapes import TrueShapes
from modtop_fe_assembly.servicer._drawn_areas import GridFrame
from modtop_fe_assembly.servicer._true_shapes import true_shapes_of
from modtop_runtime import inputs
from modtop_runtime.call import Call

_BYTES_PER_EDGE = 2_500


def traced(request: pb.TraceModulesRequest, call: Call) -> pb.TraceModulesResponse:
    call.require_memory(20 * len(request.solid.data), "tracing these modules")
    modules = inputs.integers(request.solid, "solid", None, high=2).astype(bool)
    if modules.ndim not in (3, 4) or not modules.size or len(set(modules.shape[1:])) > 1:
        cause = f"needs the shape [types, n, n] or [types, n, n, n], not {list(modules.shape)}"
        raise InvalidInput.at("solid", cause)
    if modules.ndim == 4:
        return _measured_cubes(request, modules, call)
    edges = sum(int(np.count_nonzero(np.diff(modules, axis=axis))) for axis in (1, 2))
    call.require_memory(_BYTES_PER_EDGE * edges, "smoothing these outlines")
    n, response = modules.shape[1], pb.TraceModulesResponse()
    spacing, structures = request.module_size / n, _structures(request, modules, call)
    orientations = allowed_count(request.allowed_orientations)
    smooth = (
        [[] for _ in modules]
        if request.non_modular
        else designs.smooth_modules(modules, structures, orientations)
    )
    origins = [origin_of(given, request.module_size) for given in request.structures]
    for structure, origin in zip(structures, origins or np.zeros((len(structures), 2)), strict=True):
        solid = assembled(modules, structure.plan, structure.orientations)
        on_borders = _hinges_on_borders(solid, n, spacing, origin)
        shape = AssemblyShape(pieces=shapes.count_pieces(solid), hinges=on_borders)
        if request.non_modular and solid.any():
            whole = designs.smooth_whole(modules, structure)
            for number, share in designs.cut_into_cells(whole, structure.plan, n).items():
                smooth[number] = share
            _add_outlines(shape, solid, whole, spacing, origin)
        response.assemblies.append(shape)
    if request.HasField("module_set") and len(request.module_set.modules) != len(modules):
        raise InvalidInput.at("module_set", "needs one module for each type")
    for number, given in enumerate(request.module_set.modules):
        smooth[number] = _given_outlines(given, n, f"module_set.modules[{number}]") or smooth[number]
    for solid, loops in zip(modules, smooth, strict=True):
        module = ModuleShape(
            area=int(solid.sum()) * spacing**2,
            pieces=shapes.count_pieces(solid),
            hinges=point_messages(np.multiply(spacing, shapes.hinges(solid))),
        )
        _add_outlines(module, solid, loops, spacing, np.zeros(2))
        response.modules.append(module)
    return response


def _measured_cubes(request: pb.TraceModulesRequest, modules: Flags, call: Call) -> pb.TraceModulesResponse:
    spacing, response = request.module_size / modules.shape[1], pb.TraceModulesResponse()
    for solid in modules:
        response.modules.add(
            volume=spacing**3 * int(solid.sum()),
            pieces=shapes.count_pieces(solid),
            hinges=point_messages(np.multiply(spacing, shapes.hinges(solid))),
            enclosed_voids=_enclosed_voids(solid, spacing, np.zeros(3)),
        )
    for i, (plan, turns) in enumerate(_plans(request, modules, call)):
        origin, path = np.zeros(3), f"structures[{i}]"
        if request.structures:
            if axes_of(request.structures[i]) == 2:
                raise InvalidInput.at(path, "is plane, but the modules are cubes")
            origin = GridFrame.of(request.structures[i], request.module_size, modules.shape[1], path).origin
        solid = assembled(modules, plan, turns)
        shape = response.assemblies.add(
            pieces=shapes.count_pieces(solid),
            hinges=_hinges_on_borders(solid, modules.shape[1], spacing, origin),
        )
        if request.non_modular:
            shape.enclosed_voids.extend(_enclosed_voids(solid, spacing, origin))
    return response


def _hinges_on_borders(solid: Flags, n: int, spacing: float, origin: Reals) -> list[Point]:
    hinges = shapes.hinges(solid)
    return point_messages(origin + spacing * hinges[(hinges % n == 0).any(axis=1)])


def _enclosed_voids(solid: Flags, spacing: float, origin: Reals) -> list[EnclosedVoid]:
    return [
        EnclosedVoid(at=origin + spacing * point, volume=spacing**3 * size)
        for point, size in zip(*shapes.enclosed_voids(solid), strict=True)
    ]


def _plans(request: pb.TraceModulesRequest, modules: Flags, call: Call) -> list[tuple[Indices, Indices]]:
    """Each structure's module types and orientations."""
    for name in ("orientations", "structures"):
        if len(getattr(request, name)) not in (0, len(request.plans)):
            raise InvalidInput.at(name, "needs one entry for each plan, or none")
    axes, plans = modules.ndim - 1, []
    for i, message in enumerate(request.plans):
        plan = inputs.integers(message, f"plans[{i}]", (None,) * axes, low=-1, high=len(modules))
        if not plan.size:
            raise InvalidInput.at(f"plans[{i}]", "has no cell")
        elements = plan.size * modules[0].size
        call.require_memory((30 if request.non_modular else 12) * elements, "tracing this assembly")
        turns, ways = np.zeros_like(plan), len(matrices(axes))
        if request.orientations:
            turns = inputs.integers(request.orientations[i], f"orientations[{i}]", plan.shape, high=ways)
        plans.append((plan, turns))
    return plans


def _structures(request: pb.TraceModulesRequest, modules: Flags, call: Call) -> list[designs.LaidStructure]:
    n, structures = modules.shape[1], []
    if any(axes_of(given) == 3 for given in request.structures):
        raise InvalidInput.at("structures", "lie in space, but the modules are squares")
    for i, (plan, turns) in enumerate(_plans(request, modules, call)):
        given = TrueShapes()
        if request.structures:
            frame = GridFrame.of(request.structures[i], request.module_size, n, f"structures[{i}]")
            given = true_shapes_of(request.structures[i], frame, n * max(plan.shape), f"structures[{i}]")
        has_domain = bool(request.structures) and request.structures[i].HasField("domain")
        structures.append(designs.LaidStructure(plan, turns, given, has_domain))
    if request.non_modular:
        placed = [number for structure in structures for number in structure.plan[structure.plan >= 0]]
        if sorted(placed) != list(range(len(modules))) or any(s.orientations.any() for s in structures):
            raise InvalidInput.at("non_modular", "needs plans that place every module once, and turn none")
    return structures


def _add_outlines(
    shape: ModuleShape | AssemblyShape, solid: Flags, smooth: list[Reals], spacing: float, origin: Reals
) -> None:
    shape.outlines.extend(pack(origin + spacing * loop) for loop in shapes.outlines(solid))
    shape.smooth_outlines.extend(pack(origin + spacing * loop) for loop in smooth)
    rings = [shapely.LinearRing(loop) for loop in smooth]
    shape.smooth_area = spacing**2 * sum(shapely.Polygon(r).area * (1 if r.is_ccw else -1) for r in rings)


def check_module_set(problem: ModularContinuumProblem) -> None:
    """Refuse outlines of existing modules that do not go with their pictures."""
    found = Violations()
    for number, module in enumerate(problem.module_set.modules):
        with found.catching():
            _given_outlines(module, problem.elements_per_side, f"problem.module_set.modules[{number}]")
    found.raise_if_any()


def _given_outlines(module: SolidModule, n: int, path: str) -> list[Reals]:
    """In the elements of a grid with n to a side."""
    if not module.outlines:
        return []
    loops = [checked_outline(text, f"{path}.outlines[{i}]") for i, text in enumerate(module.outlines)]
    picture = checked_picture(module, n, path)
    if not follows(loops, picture):
        cause = "do not follow the picture under `solid`; if you have changed that, delete them"
        raise InvalidInput.at(f"{path}.outlines", cause)
    return [loop * (n // len(picture)) for loop in loops]
