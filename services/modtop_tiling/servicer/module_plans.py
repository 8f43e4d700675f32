"""Assembly plans of modular continua."""

from collections.abc import Sequence

import numpy as np

from modtop._shared.array_types import Reals
from modtop.arrays import pack
from modtop.errors import InvalidInput
from modtop.tiling.v1 import module_plans_pb2 as pb
from modtop.type.v1.array_pb2 import Array
from modtop_runtime import inputs
from modtop_runtime.call import Call
from modtop_runtime.cell_layouts import read_layout
from modtop_runtime.occupancy import Layout
from modtop_tiling.module_plans import clustering
from modtop_tiling.module_plans.cell_features import CellFeatures, anneal_plan, relative_weights
from modtop_tiling.module_plans.edges import Plan

_MOST_FEATURES = 1024
_LARGEST = 1e30


def cluster_edges(request: pb.ClusterEdgesRequest, call: Call) -> pb.ClusterEdgesResponse:
    structures = []
    weights = relative_weights(np.array([message.weight for message in request.structures]))
    for i, message in enumerate(request.structures):
        layout = read_layout(message.layout, f"structures[{i}].layout")
        rows, columns = layout.allowed.shape
        horizontal = _bounded(
            message.horizontal, f"structures[{i}].horizontal", (rows + 1, columns, 3, 3), 1e3
        )
        vertical = _bounded(message.vertical, f"structures[{i}].vertical", (rows, columns + 1, 3, 3), 1e3)
        structures.append(clustering.EdgeTensors(layout, horizontal, vertical, float(weights[i])))
    max_types = _max_types(request.max_module_types, request.colors, [s.layout for s in structures], call)
    plan, mirror_axes = clustering.cluster_edges(structures, request.colors, request.empty_below, max_types)
    mirrors = [pb.Mirrors(top_bottom=0 in axes, left_right=1 in axes) for axes in mirror_axes]
    return pb.ClusterEdgesResponse(plan=_plan(plan), mirrors=mirrors)


def anneal_edges(request: pb.AnnealEdgesRequest, call: Call) -> pb.AnnealEdgesResponse:
    structures: list[CellFeatures] = []
    for i, message in enumerate(request.structures):
        path = f"structures[{i}]"
        layout = read_layout(message.layout, f"{path}.layout")
        mirror_axes, shape = _mirror_axes(message.mirrors, layout, f"{path}.mirrors"), layout.allowed.shape
        fills = _bounded(message.fills, f"{path}.fills", shape)
        length = structures[0].features.shape[2] if structures else None
        features = _bounded(message.features, f"{path}.features", (*shape, length))
        if not 1 <= features.shape[2] <= _MOST_FEATURES:
            raise InvalidInput.at(f"{path}.features", f"needs 1 to {_MOST_FEATURES:,} numbers for each cell")
        weights = np.ones(shape)
        if message.HasField("weights"):
            weights = _bounded(message.weights, f"{path}.weights", shape)
        if weights.min() <= 0:
            raise InvalidInput.at(f"{path}.weights", "entries must be positive")
        structures.append(CellFeatures(layout, mirror_axes, fills, features, weights))
    layouts = [structure.layout for structure in structures]
    max_types = _max_types(request.max_module_types, request.colors, layouts, call)
    start = _start(request.start, layouts, request.colors) if request.HasField("start") else None
    plan, scatter = anneal_plan(
        structures, request.colors, request.empty_below, max_types, request.sweeps, request.seed, start
    )
    return pb.AnnealEdgesResponse(plan=_plan(plan), scatter=scatter)


def _mirror_axes(mirrors: pb.Mirrors, layout: Layout, path: str) -> tuple[int, ...]:
    axes = tuple(axis for axis, wanted in enumerate((mirrors.top_bottom, mirrors.left_right)) if wanted)
    if not all(np.array_equal(layout.allowed, np.flip(layout.allowed, axis)) for axis in axes):
        raise InvalidInput.at(path, "the cells that may hold a module lack this symmetry")
    return axes


def _bounded(array: Array, path: str, shape: inputs.Shape, largest: float = _LARGEST) -> Reals:
    values = inputs.reals(array, path, shape)
    if abs(values).max(initial=0) > largest:
        raise InvalidInput.at(path, f"entries must be at most {largest:g} in size")
    return values


def _max_types(limit: int, colors: int, layouts: Sequence[Layout], call: Call) -> int:
    """The limit on module types, or the number of cells if there is none."""
    patterns = np.concatenate([layout.patterns[layout.allowed] for layout in layouts])
    distinct = len(np.unique(patterns))
    if 0 < limit < distinct:
        raise InvalidInput.at("max_module_types", f"must be at least the number of patterns, {distinct}")
    call.require_memory(8 * distinct * colors**4, f"the table of module types for {colors} colors")
    return limit or len(patterns)


def _start(message: pb.ModulePlan, layouts: Sequence[Layout], colors: int) -> Plan:
    if len(message.types) != len(layouts):
        raise InvalidInput.at("start.types", f"needs one table for each of the {len(layouts)} structures")
    edge_colors = inputs.integers(message.edge_colors, "start.edge_colors", (None, 4), high=colors)
    tables = [
        inputs.integers(message.types[i], f"start.types[{i}]", layout.allowed.shape, -1, len(edge_colors))
        for i, layout in enumerate(layouts)
    ]
    return Plan(tables, edge_colors)


def _plan(plan: Plan) -> pb.ModulePlan:
    return pb.ModulePlan(types=map(pack, plan.types), edge_colors=pack(plan.edge_colors))
