"""Checks what a request says about limits, and converts it."""

import math

import numpy as np

from modtop.errors import InvalidInput
from modtop.simp.v1 import simp_pb2
from modtop.type.v1.element_grid_pb2 import ElementGrid
from modtop_runtime.inputs import integers, reals
from modtop_simp.model import Model, Strength
from modtop_simp.responses.limits import Margins

_LARGEST, _SMALLEST = 1e100, 1e-100
_LEAST_MARGIN, _MOST_MARGIN = 0.1, 10
_MARGIN_RANGE = f"must be from {_LEAST_MARGIN} to {_MOST_MARGIN}"
_FARTHEST = 2**31


def read_strength(grid: ElementGrid, axes: int) -> Strength | None:
    """The limits on stress and buckling, if there are any."""
    return read_element(grid, axes) if grid.max_stress or grid.min_buckling_factor else None


def read_element(grid: ElementGrid, axes: int) -> Strength:
    """What stress and buckling follow from, with whatever limits there are."""
    if not grid.HasField("element"):
        raise InvalidInput.at(
            "model.element", "is required with `max_stress`, `min_buckling_factor` and checks"
        )
    element, plate = grid.element, None
    stress = reals(element.stress, "model.element.stress", (axes, axes, axes * 2**axes))
    sizes = {
        "max_stress": grid.max_stress or 1,
        "element.size": element.size,
        "element.volume": element.volume,
        "element.stress": np.abs(stress).max(),
    }
    for name, size in sizes.items():
        if not _SMALLEST <= size <= _LARGEST:
            raise InvalidInput.at(f"model.{name}", f"its size must be from {_SMALLEST:g} to {_LARGEST:g}")
    if element.HasField("plate_stiffness"):
        if axes != 2:
            raise InvalidInput.at("model.element.plate_stiffness", "applies to plane structures only")
        plate = reals(element.plate_stiffness, "model.element.plate_stiffness", (2, 12, 12))
    limits = grid.max_stress or math.inf, grid.min_buckling_factor
    return Strength(*limits, element.size, element.volume, stress, plate)


def read_margins(message: simp_pb2.Margins, model: Model) -> Margins:
    factors = {field.name: value for field, value in message.factors.ListFields()}
    for name, value in factors.items():
        if not _LEAST_MARGIN <= value <= _MOST_MARGIN:
            raise InvalidInput.at(f"margins.factors.{name}", _MARGIN_RANGE)
    spots = []
    for k, spot in enumerate(message.spots):
        path = f"margins.spots[{k}]"
        if spot.structure >= len(model.structures):
            raise InvalidInput.at(f"{path}.structure", f"must be below {len(model.structures)}")
        elements = integers(spot.elements, f"{path}.elements", (None, model.axes), low=-_FARTHEST)
        values = reals(spot.factors, f"{path}.factors", (len(elements),))
        if ((values < _LEAST_MARGIN) | (values > _MOST_MARGIN)).any():
            raise InvalidInput.at(f"{path}.factors", _MARGIN_RANGE)
        spots.append((spot.structure, elements, values))
    return Margins(factors, spots)


def read_volume_fraction(volume_fraction: float, model: Model) -> float | None:
    """None if the volume is to be minimized."""
    if not volume_fraction and (model.is_mechanism or not model.has_limits):
        cause = (
            "is required for a mechanism" if model.has_limits else "is required unless the model has limits"
        )
        raise InvalidInput.at("volume_fraction", cause)
    return volume_fraction or None
