"""A frame or shell with its loads and its variables, and its response for given sizes."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_fe_assembly.frames.loading import Loading
from modtop_fe_assembly.frames.sections import Family
from modtop_fe_assembly.frames.structure import SupportedFrame
from modtop_fe_assembly.places import Nodes


class FrameResponse(NamedTuple):
    compliances: Reals
    """[cases]."""
    motions: Reals
    """[cases, freedoms]."""
    element_forces: Reals
    """[cases, elements, modes]: the force in each of an element's ways to deform."""


@dataclass(frozen=True)
class Frame:
    """`variables` [elements] is -1 for an element that has one of the `fixed_sizes`."""

    structure: SupportedFrame
    nodes: Nodes
    families: list[Family]
    variables: Indices
    fixed_sizes: Reals
    loadings: list[Loading]

    def volume(self, sizes: Reals) -> float:
        """That of the elements which are sized, as (3.13c) limits it."""
        return float((sizes * self.structure.elements.shares.sum(axis=1))[self.variables >= 0].sum())

    def depths(self, sizes: Reals) -> list[float]:
        """Each member's, or NaN where its section has no shape. Shells have none."""
        return [f.depth * size**f.depth_power for f, size in zip(self.families, sizes, strict=False)]

    def with_spread_weight(self, sizes: Reals) -> "Frame":
        """The same with the weight of these sizes acting along the members, not at their ends."""
        return replace(self, loadings=[loading.with_spread_weight(sizes) for loading in self.loadings])

    def respond(self, sizes: Reals) -> FrameResponse | None:
        """The solution of (3.13b), or None if the loads cannot be carried, which (3.16d) rules out."""
        if not all(sizes[member] for loading in self.loadings for member in loading.spans):
            return None
        forces = np.array([loading.at(sizes) for loading in self.loadings])
        if (response := self.structure.respond(sizes, forces)) is None:
            return None
        motions, row_forces = response
        within_members = [loading.span_compliance(sizes) for loading in self.loadings]
        elements, modes, _ = self.structure.elements.laws.shape
        element_forces = row_forces[:, : elements * modes].reshape(-1, elements, modes)
        return FrameResponse((forces * motions).sum(axis=1) + within_members, motions, element_forces)
