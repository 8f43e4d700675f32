"""A member as a row of quadratic bricks, with its stiffness in stretching and in bending.

CalculiX turns its own bars and beams into solids too, but with joints that are not true pins. Here each
member has nodes of its own, and equations tie the mean motion of its end faces to the joints.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modtop._shared.array_types import Indices, Reals

Term = tuple[int, int, float]
"""A node's number, one of its freedoms from 0, and a factor."""

_CORNERS, _SIDES = [(-1, -1), (1, -1), (1, 1), (-1, 1)], [(0, -1), (1, 0), (0, 1), (-1, 0)]
_LAYERS = ((_CORNERS, -1), (_CORNERS, 1), (_SIDES, -1), (_SIDES, 1), (_CORNERS, 0))
_BRICK = np.array([(*place, level) for ring, level in _LAYERS for place in ring])
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(2)


class Strip:
    """`count` bricks in a row, each with its 20 nodes in CalculiX's order.

    Each of the `places` [nodes, 3] is a station from 0 to 2·count, and then twice -1, 0 or 1 across.
    """

    def __init__(self, count: int) -> None:
        laid = _BRICK + np.outer(2 * np.arange(count) + 1, [1, 0, 0])[:, None]
        self.places, nodes = np.unique(laid.reshape(-1, 3), axis=0, return_inverse=True)
        self.count, self.elements = count, nodes.reshape(count, -1)
        self._numbers = {tuple(place): k for k, place in enumerate(self.places.tolist())}

    def node(self, station: int, up: int, sideways: int) -> int:
        return self._numbers[station, up, sideways]

    def face(self, station: int) -> list[tuple[int, float]]:
        """The nodes at a station, and their shares of a uniform stress. Within a brick there are four."""
        if station % 2:
            return [(self.node(station, *corner), 1 / 4) for corner in _CORNERS]
        shares = [1 / 3] * 4 + [-1 / 12] * 4
        return [(self.node(station, *place), w) for place, w in zip(_SIDES + _CORNERS, shares, strict=True)]


@dataclass(frozen=True)
class SolidMember:
    """A strip between the two points of `line`, whose nodes are numbered from `first`.

    Its depth gives it the member's I/a. In the plane its width gives it the area. In space it is square,
    and its modulus is scaled by `filling` instead.
    """

    strip: Strip
    first: int
    line: Reals
    area: float
    inertia: float

    @property
    def depth(self) -> float:
        return math.sqrt(12 * self.inertia / self.area)

    @property
    def filling(self) -> float:
        return self.area / self.depth**2

    @cached_property
    def length(self) -> float:
        return math.dist(*self.line)

    @cached_property
    def axes(self) -> Reals:
        """The unit vectors along and across it, as rows of a right-handed set."""
        along = (self.line[1] - self.line[0]) / self.length
        if len(along) == 2:
            return np.array([along, [-along[1], along[0]]])
        across = np.cross(along, np.eye(3)[abs(along).argmin()])
        across /= np.linalg.norm(across)
        return np.array([along, across, np.cross(along, across)])

    def points(self) -> Reals:
        """[nodes, 3]."""
        along, up, sideways = (
            self.strip.places * [self.length / self.strip.count, self.depth, self.depth] / 2
        ).T
        if len(self.axes) == 3:
            return np.asarray(self.line[0] + np.column_stack([along, up, sideways]) @ self.axes)
        return np.column_stack(
            [self.line[0] + np.column_stack([along, up]) @ self.axes, self.filling * sideways]
        )

    def elements(self) -> Indices:
        return self.first + self.strip.elements

    def pin(self, end: int, joint: int) -> list[list[Term]]:
        """The equations by which an end face moves with a joint on average, and is free to turn."""
        face = self.strip.face(2 * self.strip.count * end)
        return [
            [*((self.first + node, axis, share) for node, share in face), (joint, axis, -1.0)]
            for axis in range(len(self.axes))
        ]

    def clamp(self, end: int, rotation: int) -> list[Term]:
        """In the plane: an end face turns by the first freedom of the node `rotation`."""
        return [*self._difference(2 * self.strip.count * end, self.axes[0]), (rotation, 0, self.depth)]

    def steadying(self) -> list[list[Term]]:
        """In space: equations that stop motions without strain, and so take no force.

        One stops the spin about its axis. The others keep the depth of each face, against hourglass modes.
        """
        faces = range(0, 2 * self.strip.count + 1, 2)
        return [self._difference(1, self.axes[2]), *(self._difference(k, self.axes[1]) for k in faces)]

    def loads(self, start: float, end: float, along: float, across: float, couple: float) -> list[Term]:
        """In the plane: the nodal forces of a uniform load on a part of its length."""
        step, force, terms = self.length / self.strip.count, [along, across] @ self.axes, list[Term]()
        for element in range(self.strip.count):
            low, high = np.clip([start, end], element * step, (element + 1) * step)
            x = (low + high + (high - low) * _GAUSS_POINTS) / step - 2 * element - 1
            spans = (
                np.array([x * (x - 1) / 2, 1 - x * x, x * (x + 1) / 2]) @ _GAUSS_WEIGHTS * (high - low) / 2
            )
            for station, span in enumerate(spans.tolist(), 2 * element):
                for node, share in self.strip.face(station):
                    terms += [(self.first + node, axis, span * share * force[axis]) for axis in (0, 1)]
                terms += self._difference(station, -span * couple / self.depth * self.axes[0])
        return terms

    def _difference(self, station: int, direction: Reals) -> list[Term]:
        """How much further a station's top moves in a direction than its bottom. A large term leads."""
        sideways = (-1, 1) if station % 2 else (0,)
        order = np.argsort(-abs(direction)).tolist()
        return [
            (self.first + self.strip.node(station, up, side), axis, up * direction[axis] / len(sideways))
            for up in (1, -1)
            for side in sideways
            for axis in order
        ]
