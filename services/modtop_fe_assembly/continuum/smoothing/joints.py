"""Making the outlines of neighboring modules end at the same points of their common edge.

A contact is a run of solid along a module's edge. Each of its two ends has a position along that edge,
counted in the direction from the void into the contact. Ends that face each other then have equal positions,
however their modules are turned or flipped.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Indices
from modtop._shared.orientations import MATRICES
from modtop._shared.places import OUTLINE_DECIMALS
from modtop_fe_assembly.continuum.smoothing.outline import Outline
from modtop_fe_assembly.continuum.smoothing.ramps import slope_offsets

Laid = tuple[int, int]  # a part and its orientation
_FARTHEST = 1.0  # that an end slides


@dataclass(frozen=True)
class _End:
    part: int
    point: int
    side: Indices  # the outward normal of the module's edge
    inward: Indices  # along that edge, into the contact
    position: float
    wish: float  # where its own slope would take it
    low: float
    high: float


class Joints:
    """The ends of the contacts of parts with n elements a side."""

    def __init__(self, outlines: Mapping[int, Outline], n: int) -> None:
        self._outlines, self._n = outlines, n
        self._ends = [end for part, outline in outlines.items() for end in _ends(part, outline, n)]
        self._of_part = defaultdict[int, list[int]](list)
        for number, end in enumerate(self._ends):
            self._of_part[end.part].append(number)
        self._low, self._high = [end.low for end in self._ends], [end.high for end in self._ends]
        self._leader = list(range(len(self._ends)))

    def keep_symmetry(self, part: int, orientation: int) -> None:
        """The part looks the same in that orientation, and shall go on doing so."""
        for side in ((1, 0), (0, 1), (-1, 0), (0, -1)):
            own, turned = self._on_side((part, 0), side), self._on_side((part, orientation), side)
            for key in own.keys() & turned.keys():
                self._tie(own[key], turned[key])

    def join(self, neighbors: Mapping[tuple[Laid, Laid, tuple[int, int]], int]) -> None:
        """Tie ends that lie within two elements, the nearest and the most frequent first.

        `neighbors` counts how often a second module lies in a direction from a first one.
        """
        pairs = Counter[tuple[int, int, int]]()
        for (first, second, (x, y)), count in neighbors.items():
            facing = self._on_side(second, (-x, -y))
            for (sense, position), end in self._on_side(first, (x, y)).items():
                if (other := facing.get((-sense, self._n - position))) is not None:
                    self._keep_contact(end)  # the two touch in a point
                    self._keep_contact(other)
                for step in range(-2, 3):
                    if (other := facing.get((sense, position + step))) is not None:
                        pairs[abs(step), end, other] += count
        for _, end, other in sorted(pairs, key=lambda pair: (pair[0], -pairs[pair])):
            self._tie(end, other)

    def slide(self) -> None:
        """Move each group of tied ends to the mean of their wishes."""
        leaders = np.array([self._find(number) for number in range(len(self._ends))], np.int64)
        wishes = np.bincount(leaders, [end.wish for end in self._ends]) / np.bincount(leaders).clip(1)
        for end, leader in zip(self._ends, leaders, strict=True):
            position = round(
                min(max(wishes[leader], self._low[leader]), self._high[leader]), OUTLINE_DECIMALS
            )
            self._outlines[end.part].slides[end.point] = (position - end.position) * end.inward

    def _on_side(self, laid: Laid, side: tuple[int, int]) -> dict[tuple[int, int], int]:
        """The ends on one side of a cell, by the sense of their direction and by their position."""
        part, matrix = laid[0], MATRICES[laid[1]]
        own_side, senses = (side @ matrix).tolist(), matrix.sum(axis=0)
        ends = ((number, self._ends[number]) for number in self._of_part[part])
        return {
            (int(senses @ end.inward), int(end.position)): number
            for number, end in ends
            if end.side.tolist() == own_side
        }

    def _keep_contact(self, end: int) -> None:
        leader = self._find(end)
        self._high[leader] = max(min(self._high[leader], self._ends[end].position), self._low[leader])

    def _tie(self, first: int, second: int) -> None:
        first, second = self._find(first), self._find(second)
        low, high = max(self._low[first], self._low[second]), min(self._high[first], self._high[second])
        if low <= high:
            self._leader[second], self._low[first], self._high[first] = first, low, high

    def _find(self, end: int) -> int:
        while self._leader[end] != end:
            self._leader[end] = self._leader[self._leader[end]]
            end = self._leader[end]
        return end


def _ends(part: int, outline: Outline, n: int) -> Iterable[_End]:
    stairs = outline.stairs
    contacts = np.flatnonzero(stairs.on_border[stairs.corners])
    sides = stairs.normals[stairs.corners[contacts]]
    # The nodes of each side at which a contact starts or ends.
    nodes = stairs.points[stairs.corners[np.stack([contacts, stairs.next_run[contacts]])]]
    for sense, toward in ((1, stairs.last_run), (-1, stairs.next_run)):
        offsets = slope_offsets(stairs, toward)
        for run, side in zip(contacts, sides, strict=True):
            free = toward[run]
            point, inward = (
                stairs.corners[run if sense > 0 else free],
                sense * stairs.tangents[stairs.corners[run]],
            )
            position = float((stairs.points[point] - n / 2) @ inward + n / 2)
            others = (nodes[:, (sides == side).all(axis=1)] - n / 2) @ inward + n / 2
            gap = position - others[others < position].max(initial=0)
            # Neither a contact nor a gap between two gets narrower than one element.
            low = position - np.clip(gap if gap == position else (gap - 1) / 2, 0, _FARTHEST)
            high = position + min((stairs.lengths[run] - 1) / 2, _FARTHEST)
            if position == 0 or outline.held[point]:
                low = high = position
            elif outline.region_edges.on_edges[stairs.before[point] if sense > 0 else point]:
                room = min(gap, stairs.lengths[run])
                crossing = outline.region_edges.crossing(stairs.points[point], inward, room)
                low = high = round(position + (crossing or 0), OUTLINE_DECIMALS)
            yield _End(part, point, side, inward, position, position + offsets[free] @ inward, low, high)
