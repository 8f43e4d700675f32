"""The operators of a modular truss, from their messages to a checked and scaled `Truss`."""

import functools
import math
from dataclasses import replace

import numpy as np

from modtop.convex_design.v1.modular_truss_pb2 import SolvePlansRequest
from modtop.errors import InvalidInput, TooLarge
from modtop.type.v1 import modular_ground_structure_pb2 as pb
from modtop_convex_design.modular_truss.sites import Family, Layout, Stock
from modtop_convex_design.modular_truss.stiffness import Stiffness
from modtop_convex_design.modular_truss.truss import Statics, Truss, scaled_truss
from modtop_runtime.call import Call
from modtop_runtime.inputs import integers, reals, sparse

_MOST_BARS = 1_000_000
_RANGE = 1e100
"""Scaled quantities must lie between this and its inverse, so that their products are numbers."""


def read_truss(request: SolvePlansRequest, call: Call) -> Truss:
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
    layout = _read_layout(ground.layout, bars, "ground_structure.layout")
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


def _read_statics(message: pb.TrussStatics, call: Call, path: str) -> Statics:
    equilibrium = sparse(message.equilibrium, f"{path}.equilibrium")
    if (
        not equilibrium.nnz
        or np.bincount(equilibrium.indices).max() > 6
        or np.abs(equilibrium.data).max() > 1.001
    ):
        raise InvalidInput.at(f"{path}.equilibrium", "must hold direction cosines, at most 6 for a bar")
    lengths = reals(message.lengths, f"{path}.lengths", [equilibrium.shape[1]])
    if not (lengths > 0).all():
        raise InvalidInput.at(f"{path}.lengths", "must be positive")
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


def _read_layout(message: pb.SiteLayout, bars: int, path: str) -> Layout:
    families = [
        _read_family(entry, message, bars, f"{path}.families[{i}]")
        for i, entry in enumerate(message.families)
    ]
    if (np.bincount(np.concatenate([family.bars.ravel() for family in families]), minlength=bars) != 1).any():
        raise InvalidInput.at(f"{path}.families", "must hold every bar exactly once")
    if len({family.stock is None for family in families}) > 1:
        raise InvalidInput.at(f"{path}.families", "must all have a stock, or none")
    layout = Layout(families, message.colors, bars)
    if layout.stocked and not any(family.stock and family.stock.volumes.any() for family in families):
        raise InvalidInput.at(f"{path}.families", "have no bar in stock")
    return layout


def _read_family(message: pb.SiteFamily, layout: pb.SiteLayout, bars: int, path: str) -> Family:
    corners = integers(message.corners, f"{path}.corners", [None, None], 0, layout.corners)
    if not 1 <= corners.shape[1] <= 4:
        raise InvalidInput.at(f"{path}.corners", "a site must have from 1 to 4 corners")
    members = integers(message.bars, f"{path}.bars", [len(corners), None], 0, bars)
    if not message.HasField("stock"):
        return Family(corners, members)
    colors = integers(
        message.stock.colors, f"{path}.stock.colors", [None, corners.shape[1]], 0, layout.colors
    )
    if len(np.unique(colors, axis=0)) < len(colors):
        raise InvalidInput.at(f"{path}.stock.colors", "has two rows alike")
    volumes = reals(message.stock.volumes, f"{path}.stock.volumes", [len(colors), members.shape[1]])
    if (volumes < 0).any():
        raise InvalidInput.at(f"{path}.stock.volumes", "cannot be negative")
    return Family(corners, members, Stock(colors, volumes))
