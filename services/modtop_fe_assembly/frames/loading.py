"""A load case on a frame or shell: what it puts on the freedoms, and what stays within the members."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse

from modtop._shared.array_types import Reals
from modtop_fe_assembly.frames.elements import Elements, Members
from modtop_fe_assembly.frames.spans import BENDING, ClampedSpan, SpanLoad
from modtop_fe_assembly.frames.structure import SupportedFrame


@dataclass(frozen=True)
class Loading:
    """`nodal` [freedoms] and the `member_loads` are given, and `weight` [axes] is a force per volume.

    `per_size` [elements, freedoms] has that weight for a unit of each size, lumped at the nodes.
    """

    elements: Elements
    nodal: Reals
    member_loads: Mapping[int, Sequence[SpanLoad]]
    weight: Reals
    per_size: scipy.sparse.csr_array

    @cached_property
    def spans(self) -> dict[int, ClampedSpan]:
        """The loaded members, each with its ends clamped."""
        if not isinstance(members := self.elements, Members):
            return {}
        return {
            member: ClampedSpan(members.lengths[member], loads, members.frozen_shear)
            for member, loads in self.member_loads.items()
        }

    @cached_property
    def forces(self) -> Reals:
        """[freedoms]: the loads that do not depend on the sizes."""
        forces = self.nodal.copy()
        if isinstance(members := self.elements, Members):
            for member, span in self.spans.items():
                loads, axes = span.end_loads(), members.axes[member]
                loads[0:2], loads[3:5] = loads[0:2] @ axes, loads[3:5] @ axes
                forces[members.freedoms[member]] += loads[: members.freedoms.shape[1]]
        return forces

    @cached_property
    def squares(self) -> Reals:
        """[elements, 3]: the clamped spans' compliances, times the rigidities."""
        squares = np.zeros((len(self.elements.nodes), 3))
        if isinstance(members := self.elements, Members):
            for member, span in self.spans.items():
                squares[member] = span.squares() * members.rigidities[member].any(axis=1)
        return squares

    def at(self, sizes: Reals) -> Reals:
        """[freedoms]: all loads, with the weight of these sizes: f(a) of (3.15)."""
        return np.asarray(self.forces + self.per_size.T @ sizes)

    def does_work(self, structure: SupportedFrame) -> bool:
        """Whether any load acts within a member, or on a freedom that is not held."""
        parts = self.forces, self.per_size.sum(axis=0)
        return bool(self.squares.any()) or any(structure.unheld(part).any() for part in parts)

    def span_compliance(self, sizes: Reals) -> float:
        """The part of the compliance that arises between the nodes."""
        if not isinstance(members := self.elements, Members):
            return 0.0
        return float(np.vdot(self.squares, members.flexibilities(sizes)))

    def with_spread_weight(self, sizes: Reals) -> "Loading":
        """The same for these sizes, with the weight of each member that can bend acting along it."""
        if not isinstance(members := self.elements, Members) or not self.weight.any():
            return self
        spread = (sizes > 0) & members.rigidities[:, BENDING].any(axis=1)
        loads = dict(self.member_loads)
        for member in np.flatnonzero(spread).tolist():
            intensity = np.append(members.axes[member] @ self.weight * sizes[member], 0)
            loads[member] = [*loads.get(member, ()), SpanLoad(0, members.lengths[member], intensity)]
        lumped = scipy.sparse.csr_array(self.per_size * ~spread[:, None])
        return replace(self, member_loads=loads, per_size=lumped)
