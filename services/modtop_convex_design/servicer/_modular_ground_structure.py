"""The operators of a modular truss, from their messages to a checked and scaled `Truss`."""

import functools
import math
from dataclasses import replace

import numpy as np

from modtop.convex_design.v1.modular_truss_pb2 import SearchPlacementsRequest, SolvePlansRequest
from modtop.errors import InvalidInput, TooLarge
from modtop.type.v1 import modular_ground_structure_pb2 as pb
from modtop_convex_design.modular_truss.cells import Cells
from modtop_convex_design.modular_truss.sites import Layout
from modtop_convex_design.modular_truss.stiffness import Stiffness
from modtop_convex_design.modular_truss.truss import Statics, Truss, scaled_truss
from modtop_runtime.call import Call
from modtop_runtime.inputs import integers, not_negative, positive, reals, sparse
from modtop_runtime.placement import ANY_ORIENTATION, ANY_TYPE
from modtop_runtime.site_layouts import read_families

_MOST_BARS = 1_000_000
_RANGE = 1e100
"""Scaled quantities must lie between this and its inverse, so that their products are numbers."""


def read_truss(request: SolvePlansRequest | SearchPlacementsRequest, call: Call) -> Truss:
    """The request's problem. A search sends the same one again and again, so the last is kept."""
    limits = request.stress_limits
    return _read_truss(
        request.ground_structure.SerializeToString(deterministic=True),
        request.youngs_modulus,
        request.max_volume or math.inf,
        limits.tension or math.inf,
        limits.compression or math.inf,
        limits.elastic,
        call,
    )


@functools.lru_cache(maxsize=1)
def _read_truss(
    data: bytes,
    modulus: float,
    max_volume: float,
    tension: float,
    compression: float,
    elastic: bool,
    call: Call,
) -> Truss:
    ground = pb.ModularGroundStructure.FromString(data)
    if (bars := sum(entry.equilibrium.columns for entry in ground.structures)) > _MOST_BARS:
        raise TooLarge(f"the ground structure has {bars:,} bars; the limit is {_MOST_BARS:,}")
    needed = sum(entry.equilibrium.columns * (3000 + 140 * len(entry.weights)) for entry in ground.structures)
    call.require_memory(needed, "analyzing the ground structure")
    structures = [
        _read_statics(entry, call, f"ground_structure.structures[{i}]")
        for i, entry in enumerate(ground.structures)
    ]
    layout = _read_layout(ground, bars)
    if not layout.stocked and math.isinf(max_volume):
        raise InvalidInput.at("max_volume", "is required, unless the sites have a stock")
    if elastic and not layout.stocked:
        raise InvalidInput.at("stress_limits.elastic", "applies only to sites with a stock")
    with np.errstate(all="ignore"):
        truss = scaled_truss(structures, layout, modulus, max_volume, tension, compression)
    scales = [*vars(truss.units).values(), truss.lengths.min(), min(truss.tension, truss.compression, 1) ** 4]
    if not all(1 / _RANGE < scale < _RANGE for scale in scales):
        raise InvalidInput.at(
            "ground_structure", "its lengths, loads, modulus, volume and limits are too far apart"
        )
    return replace(truss, elastic=elastic)


def _read_layout(ground: pb.ModularGroundStructure, bars: int) -> Layout | Cells:
    if ground.HasField("layout") == ground.HasField("cells"):
        raise InvalidInput.at("ground_structure.layout", "is required, or `cells` in its place")
    if ground.HasField("cells"):
        return read_cells(ground.cells, bars, "ground_structure.cells")
    return Layout(read_families(ground.layout, bars, "ground_structure.layout"), ground.layout.colors, bars)


def read_cells(message: pb.TrussCells, bars: int, path: str) -> Cells:
    cell_bars = integers(message.bars, f"{path}.bars", [None, None], 0, bars)
    if (np.bincount(cell_bars.ravel(), minlength=bars) != 1).any():
        raise InvalidInput.at(f"{path}.bars", "must hold every bar exactly once")
    cells, slots = cell_bars.shape
    permutations = integers(message.permutations, f"{path}.permutations", [None, slots], 0, slots)
    if not 1 <= len(permutations) <= 8 or (np.sort(permutations) != np.arange(slots)).any():
        raise InvalidInput.at(f"{path}.permutations", "needs 1 to 8 rows that each list every slot once")
    volumes, counts, types = None, None, message.max_types
    if message.HasField("stock_volumes"):
        volumes = not_negative(message.stock_volumes, f"{path}.stock_volumes", [None, slots])
        if not volumes.any():
            raise InvalidInput.at(f"{path}.stock_volumes", "has no bar")
        types = len(volumes)
    if message.HasField("stock_counts"):
        if volumes is None:
            raise InvalidInput.at(f"{path}.stock_counts", "needs `stock_volumes`")
        counts = np.minimum(integers(message.stock_counts, f"{path}.stock_counts", [types]), cells)
    ways = len(permutations)
    return Cells(
        cell_bars,
        permutations,
        message.max_types,
        integers(message.given_types, f"{path}.given_types", [cells], ANY_TYPE, types),
        integers(message.given_orientations, f"{path}.given_orientations", [cells], ANY_ORIENTATION, ways),
        integers(message.mirror_groups, f"{path}.mirror_groups", [cells], 0, cells),
        volumes,
        counts,
    )


def _read_statics(message: pb.TrussStatics, call: Call, path: str) -> Statics:
    equilibrium = sparse(message.equilibrium, f"{path}.equilibrium")
    if (
        not equilibrium.nnz
        or np.bincount(equilibrium.indices).max() > 6
        or np.abs(equilibrium.data).max() > 1.001
    ):
        raise InvalidInput.at(f"{path}.equilibrium", "must hold direction cosines, at most 6 for a bar")
    lengths = positive(message.lengths, f"{path}.lengths", [equilibrium.shape[1]])
    loads = reals(message.loads, f"{path}.loads", [len(message.weights), equilibrium.shape[0]])
    if not loads.any(axis=1).all():
        raise InvalidInput.at(f"{path}.loads", "every case needs a load that is not zero")
    structure = Statics(equilibrium, lengths, loads, np.array(message.weights), Stiffness(equilibrium))
    call.require_memory(structure.stiffness.bytes_needed, "factorizing the stiffness")
    with np.errstate(all="ignore"):
        unbalanced = np.abs(structure.balancing_forces() @ equilibrium.T - loads).sum(axis=1)
        if not (unbalanced < 1e-3 * np.abs(loads).sum(axis=1)).all():
            raise InvalidInput.at(f"{path}.loads", "no bar forces can balance them")
    return structure
