"""The free motions of a model's structures."""

from dataclasses import replace

import numpy as np

from modtop._shared.array_types import Flags
from modtop_runtime.rigid_motions import FreeMotions
from modtop_simp.model import Model, PlacedStructure

_SLACK_SPRING = 1e-12
"""A spring this much softer than an element is lost in rounding, and holds nothing."""


def free_motions(model: Model, structure: PlacedStructure, filled: Flags, side: int) -> FreeMotions:
    """Those of the `filled` cells or elements, which are `side` elements wide."""
    firm = structure.springs.values > _SLACK_SPRING * model.element.max()
    return FreeMotions(filled, side, np.vstack([structure.fixed, structure.springs.freedoms[firm]]))


def pinned(model: Model) -> Model:
    """The model with extra supports that stop its free motions."""
    pins = [free_motions(model, s, s.plan >= 0, model.n).pins() for s in model.structures]
    pairs = zip(model.structures, pins, strict=True)
    return replace(model, structures=tuple(replace(s, fixed=np.vstack([s.fixed, p])) for s, p in pairs))
