"""A checked truss or frame as an input deck for CalculiX. It holds no text of the user's."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from modtop._kinds._bars.solids import SolidMember, Strip, Term
from modtop._shared.array_types import Reals
from modtop._shared.tables import pairs
from modtop.arrays import unpack
from modtop.type.v1.bar_check_pb2 import BarCheck, CheckedLoads

_MOST_MEMBERS = 5000
_TRUSS_ELEMENTS, _FRAME_ELEMENTS = 4, 8  # in each member
_CUBE = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])
_MOST_SLENDER = 1000
_WEAK = 1e-8  # of the stiffness of a loose node's members
_LEAST_FACTOR = 2.0  # ccx looks for buckling factors above 1, and can miss lower ones


def write_decks(folder: Path, modulus: float, structures: Sequence[tuple[Reals, BarCheck]]) -> None:
    """One for each structure, given by its nodes and its check, that has members and loads."""
    for number, (points, check) in enumerate(structures):
        if 0 < len(check.structure.members) <= _MOST_MEMBERS and check.structure.load_cases:
            path = folder / ("design.inp" if len(structures) == 1 else f"design-{number}.inp")
            path.write_text("\n".join(_Deck(points, check, modulus).lines()) + "\n", encoding="ascii")


class _Deck:
    """Node n of the result is node n + 1. In a frame, its rotation is the x of node n + 1 + len(points)."""

    def __init__(self, points: Reals, check: BarCheck, modulus: float) -> None:
        self.points, self.check, self.modulus, self.axes = points, check, modulus, points.shape[1]
        structure = check.structure
        self.ends = pairs(structure.members)
        self.is_rigid = np.reshape(structure.rigid_ends or [False] * self.ends.size, (-1, 2))
        self.joints, self.turning = set(self.ends.ravel().tolist()), set(self.ends[self.is_rigid].tolist())
        strip = Strip(_FRAME_ELEMENTS if structure.rigid_ends else _TRUSS_ELEMENTS)
        self.members = [
            SolidMember(strip, 2 * len(points) + 1 + k * len(strip.places), points[ends], area, inertia)
            for k, (ends, area, inertia) in enumerate(
                zip(self.ends, structure.areas, structure.inertias, strict=True)
            )
        ]

    def lines(self) -> Iterator[str]:
        yield "** Written by modtop. Node n of the result is node n + 1 here, in the set JOINTS."
        yield "** Member k is the solid elements of the set Mk, with its E*A and E*I. Equations join them."
        if self.axes == 3:
            yield "** Each is square with a modulus of its own: multiply its stresses by E over that."
        if any(member.length > _MOST_SLENDER * member.depth for member in self.members):
            yield f"** A member is over {_MOST_SLENDER} depths long, so rounding may spoil its buckling."
        if self.check.mechanisms:
            yield "** The design is a mechanism. Weak springs hold its loose nodes; no step buckles it."
        for part in (self._nodes, self._elements, self._joints, self._supports, self._springs, self._steps):
            yield from part()

    def _nodes(self) -> Iterator[str]:
        yield "*NODE, NSET=JOINTS"
        yield from (_row(node + 1, *self.points[node]) for node in sorted(self.joints))
        yield from ["*NODE, NSET=ROTATIONS"] if self.turning else []
        yield from (_row(self._rotation(node), *self.points[node]) for node in sorted(self.turning))
        yield "*NODE, NSET=MEMBERS"
        for member in self.members:
            rows = np.column_stack([member.first + np.arange(len(member.strip.places)), member.points()])
            yield "\n".join(["%d, %.13g, %.13g, %.13g"] * len(rows)) % tuple(rows.ravel().tolist())

    def _elements(self) -> Iterator[str]:
        if self.axes == 2:
            yield from ("*MATERIAL, NAME=BARS", "*ELASTIC", _row(self.modulus, 0.0))
        for k, member in enumerate(self.members):
            yield f"*ELEMENT, TYPE=C3D20R, ELSET=M{k}"
            for number, nodes in enumerate(member.elements().tolist(), 1 + k * member.strip.count):
                yield f"{_row(number, *nodes[:10])},\n{_row(*nodes[10:])}"
            if self.axes == 2:
                yield f"*SOLID SECTION, ELSET=M{k}, MATERIAL=BARS"
            else:
                yield from (f"*MATERIAL, NAME=M{k}", "*ELASTIC", _row(self.modulus * member.filling, 0.0))
                yield f"*SOLID SECTION, ELSET=M{k}, MATERIAL=M{k}"

    def _joints(self) -> Iterator[str]:
        yield "*EQUATION"
        for member, ends, is_rigid in zip(self.members, self.ends.tolist(), self.is_rigid, strict=True):
            for end, node in enumerate(ends):
                yield from map(_equation, member.pin(end, node + 1))
                if is_rigid[end]:
                    yield _equation(member.clamp(end, self._rotation(node)))
            if self.axes == 3:
                yield from map(_equation, member.steadying())

    def _supports(self) -> Iterator[str]:
        yield from ("*BOUNDARY", "MEMBERS, 3") if self.axes == 2 else ()
        held = defaultdict[int, list[Sequence[float]]](list)
        for support in self.check.structure.supports:
            held[support.node].append(support.direction)
        for node, directions in held.items():
            for direction in _eliminated(np.array(directions)):
                terms = sorted(self._terms(node, direction), key=lambda term: term[2] != 1)
                if len(terms) == 1:
                    yield from ("*BOUNDARY", _row(terms[0][0], terms[0][1] + 1))
                elif terms:
                    yield from ("*EQUATION", _equation(terms))

    def _springs(self) -> Iterator[str]:
        """Each is a cube in shear. The spring elements of ccx 2.20 count double in a buckling step."""
        structure, loose = self.check.structure, list(self.check.loose_nodes)
        springs = unpack(structure.springs).copy() if structure.HasField("springs") else 0.0 * self.points
        own = np.repeat([self.modulus * member.area / member.length for member in self.members], 2)
        springs[loose] += _WEAK * np.bincount(self.ends.ravel(), own, len(self.points))[loose, None]
        terms = [term for node, stiffness in enumerate(springs) for term in self._terms(node, stiffness)]
        side, nodes = min(member.depth for member in self.members), int(self.members[-1].elements().max())
        for k, (joint, axis, stiffness) in enumerate(terms):
            corners = np.pad(self.points[joint - 1], (0, 3 - self.axes)) + side * _CUBE
            numbers = range(nodes + 8 * k + 1, nodes + 8 * k + 9)
            yield f"*NODE, NSET=S{k}"
            yield from (_row(number, *corner) for number, corner in zip(numbers, corners, strict=True))
            yield f"*ELEMENT, TYPE=C3D8, ELSET=S{k}"
            yield _row(len(self.members) * _FRAME_ELEMENTS + k + 1, *numbers)
            yield from (f"*MATERIAL, NAME=S{k}", "*ELASTIC", _row(2 * stiffness / side, 0.0))
            yield f"*SOLID SECTION, ELSET=S{k}, MATERIAL=S{k}"
            yield from ("*BOUNDARY", f"S{k}, 2, 3", *(_row(number, 1) for number in numbers[:4]), "*EQUATION")
            yield from (_equation([(number, 0, 1.0), (joint, axis, -1.0)]) for number in numbers[4:])

    def _steps(self) -> Iterator[str]:
        cases = [self._forces(case) for case in self.check.structure.load_cases]
        for number, forces in enumerate(cases):
            yield from (f"** Load case {number}", "*STEP", "*STATIC", *_loads(forces, 1.0))
            yield from ("*NODE PRINT, NSET=JOINTS", "U", "*NODE FILE", "U", "*EL FILE", "S", "*END STEP")
        if not (factor := self.check.buckling_factor):
            return
        scale = 10.0 ** min(math.floor(math.log10(factor / _LEAST_FACTOR)), 0)
        for number, forces in enumerate(cases):
            yield f"** Load case {number} times {scale:g}: multiply the buckling factors by that."
            yield from ("*STEP", "*BUCKLE", "3, 1e-6", *_loads(forces, scale), "*END STEP")

    def _forces(self, case: CheckedLoads) -> dict[tuple[int, int], float]:
        terms = [term for node, load in enumerate(unpack(case.nodal)) for term in self._terms(node, load)]
        for member, *load in unpack(case.on_members).tolist() if case.HasField("on_members") else ():
            terms += self.members[int(member)].loads(*load)
        forces = defaultdict[tuple[int, int], float](float)
        for node, axis, force in terms:
            forces[node, axis] += force
        return forces

    def _rotation(self, node: int) -> int:
        return node + 1 + len(self.points)

    def _terms(self, node: int, values: Reals) -> list[Term]:
        """Those of the values on a node's freedoms that are not zero and meet a member."""
        terms = [(node + 1, axis, values[axis]) for axis in range(self.axes) if node in self.joints]
        if len(values) > self.axes and node in self.turning:
            terms.append((self._rotation(node), 0, values[-1]))
        return [term for term in terms if term[2]]


def _eliminated(rows: Reals) -> Reals:
    """The same directions, each with a 1 where the others have a 0, since ccx solves each for one freedom."""
    for k in range(len(rows)):
        pivot = abs(rows[k]).argmax()
        own = rows[k] / rows[k, pivot]
        rows -= np.outer(rows[:, pivot], own)
        rows[k] = own
    return np.where(abs(rows) > 1e-12, rows, 0)


def _loads(forces: dict[tuple[int, int], float], scale: float) -> list[str]:
    rows = [_row(node, axis + 1, scale * force) for (node, axis), force in forces.items() if force]
    return ["*CLOAD, OP=NEW", *rows]


def _equation(terms: Iterable[Term]) -> str:
    rows = [f"{node}, {axis + 1}, {factor:.13g}" for node, axis, factor in terms if factor]
    return "\n".join([str(len(rows)), *(", ".join(rows[k : k + 3]) for k in range(0, len(rows), 3))])


def _row(*numbers: float) -> str:
    """ccx reads at most 20 characters of a number, and some reals only with their point."""
    return ", ".join(str(x) if isinstance(x, int) else f"{x:.12e}" for x in numbers)
