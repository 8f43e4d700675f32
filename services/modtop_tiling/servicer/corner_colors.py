"""The handlers that propose plans for modular trusses."""

import math

import numpy as np

from modtop._shared.array_types import Reals
from modtop.arrays import pack
from modtop.errors import InvalidInput, TooLarge
from modtop.tiling.v1 import corner_colors_pb2 as pb
from modtop.type.v1.modular_ground_structure_pb2 import SiteLayout
from modtop_runtime.call import Call
from modtop_runtime.inputs import integers, reals
from modtop_runtime.site_layouts import read_families
from modtop_runtime.sites import Family
from modtop_tiling.corner_colors.breeding import breed
from modtop_tiling.corner_colors.runs import Run, comparable, propose
from modtop_tiling.corner_colors.sites import Sites

_MOST_MOVES = 10**9


def anneal_colors(request: pb.AnnealColorsRequest, call: Call) -> pb.AnnealColorsResponse:
    layout = request.layout
    given = integers(request.given_colors, "given_colors", [layout.corners], -1, layout.colors)
    squared_forces = reals(request.demands, "demands", [None, None])
    if not squared_forces.size or (squared_forces < 0).any() or not squared_forces.any(axis=1).all():
        raise InvalidInput.at("demands", "cannot be negative, and every row needs a positive entry")
    families = read_families(layout, squared_forces.shape[1], "layout")
    if request.HasField("max_volume") and not families[0].stock:
        raise InvalidInput.at("max_volume", "applies only to sites with a stock")
    _require_room(request, families, call)
    squared_forces = comparable(squared_forces)
    places = np.zeros((layout.corners, 2), dtype=np.int64)
    if layout.HasField("places"):
        places = integers(layout.places, "layout.places", places.shape)
    sites = Sites(families, places, layout.colors)
    plans = [
        propose(
            sites, given, _read_run(run, squared_forces, layout, f"runs[{i}]"), request.max_volume or math.inf
        )
        for i, run in enumerate(request.runs)
    ]
    return pb.AnnealColorsResponse(plans=pack(np.vstack(plans).astype(np.uint8)))


def breed_colors(request: pb.BreedColorsRequest, call: Call) -> pb.BreedColorsResponse:
    given = integers(request.given_colors, "given_colors", [None], -1, request.colors)
    parents = np.empty((0, len(given)), dtype=np.int64)
    if request.HasField("parents"):
        parents = integers(request.parents, "parents", [None, len(given)], 0, request.colors)
    call.require_memory(64 * request.children * len(given), "this many children")
    children = breed(parents, given, request.colors, request.children, request.seed)
    return pb.BreedColorsResponse(plans=pack(children.astype(np.uint8)))


def _require_room(request: pb.AnnealColorsRequest, families: list[Family], call: Call) -> None:
    moves = [run.sweeps * request.layout.corners for run in request.runs]
    tries = sum(
        (count + request.layout.corners) * run.attempts
        for count, run in zip(moves, request.runs, strict=True)
    )
    if tries > _MOST_MOVES:
        raise TooLarge(f"the runs would try {tries:,} moves; the limit for a call is {_MOST_MOVES:,}")
    rows = sum(len(family.corners) + request.layout.colors ** family.corners.shape[1] for family in families)
    columns = max(
        max(family.bars.shape[1], len(family.stock.colors) if family.stock else 0) for family in families
    )
    plans = sum(run.attempts for run in request.runs) * (request.layout.corners + 10)
    call.require_memory(40 * rows * columns + 50 * max(moves) + 20 * plans, "the annealing")


def _read_run(message: pb.AnnealingRun, squared_forces: Reals, layout: SiteLayout, path: str) -> Run:
    for name in ("field", "other_field"):
        if getattr(message, name) >= len(squared_forces):
            raise InvalidInput.at(
                f"{path}.{name}", f"must be a row of `demands`, from 0 to {len(squared_forces) - 1}"
            )
    if message.start and (len(message.start) != layout.corners or max(message.start) >= layout.colors):
        raise InvalidInput.at(f"{path}.start", f"needs {layout.corners} colors from 0 to {layout.colors - 1}")
    return Run(
        (1 - message.blend) * squared_forces[message.field]
        + message.blend * squared_forces[message.other_field],
        message.noise,
        np.array(message.start, dtype=np.int64) if message.start else None,
        message.kick,
        message.sweeps,
        message.first_temperature,
        message.last_temperature,
        message.seed,
        message.attempts,
        message.periodic,
    )
