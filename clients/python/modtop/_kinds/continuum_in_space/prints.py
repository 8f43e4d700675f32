"""What gets printed from a result: each different part with its smooth surface, and where it goes."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from modtop._kinds._meshes import Body, SurfaceMesh, simplified
from modtop._kinds.continuum_in_space.element_faces import by_axes, stepped_surface
from modtop._kinds.continuum_in_space.smoothing import TrueFaces, smooth_surface
from modtop._kinds.continuum_in_space.true_faces import in_modules, small_joints, true_faces, united
from modtop._kinds.modular_continuum.made import Made
from modtop._shared.array_types import Flags, Indices, Reals
from modtop._shared.orientations import assembled, matrices
from modtop.type.v1.modular_continuum_pb2 import ModularContinuumProblem, ModularContinuumResult

TURNS = 24  # orientation TURNS + k lays the mirror image as k lays the module

_COLORS = (
    *("#7fb3e0", "#f2b36b", "#8fce8a", "#c7a4dd", "#efdc72", "#7fd4cf"),
    *("#ec9a94", "#c2ab8f", "#b9c4cc", "#f3b6d6", "#bcd16a", "#9a9ee8"),
)
_MIRRORED_SHADE = 0.75
_MOST_TRIANGLES = 300_000  # of a part, beyond which it is simplified
_TOLERANCE = 0.2  # of that, in elements
_FLAT = 1e-6


@dataclass(frozen=True)
class Print:
    """A module, its mirror image, or a non-modular structure as a whole.

    `surface` and `solid` [x, y, z] count elements of width `size`, from a lowest `corner`.
    """

    name: str
    number: int
    is_mirrored: bool
    color: str
    solid: Flags
    surface: SurfaceMesh
    corner: Reals
    size: float
    _coarser: dict[float, SurfaceMesh] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return f"{self.number}{'M' if self.is_mirrored else ''}"

    def to_scale(self, mesh: SurfaceMesh) -> SurfaceMesh:
        return self.corner + self.size * mesh[0], mesh[1]

    def within(self, most: float) -> SurfaceMesh:
        """To scale, with at most so many triangles: a mere box if nothing else has so few."""
        mesh, tolerance = self.surface, 2 * _TOLERANCE
        while len(mesh[1]) > most:
            if tolerance > max(self.solid.shape) / 4:
                vertices, triangles = stepped_surface(np.ones((1, 1, 1), bool))
                return self.to_scale((vertices * self.solid.shape, triangles))
            if tolerance not in self._coarser:
                self._coarser[tolerance] = simplified(mesh, tolerance)
            mesh, tolerance = self._coarser[tolerance], 1.5 * tolerance
        return self.to_scale(mesh)


@dataclass(frozen=True)
class Assembly:
    """A structure's cells between `bounds` [2, 3], and for each print's index its `motions` [count, 3, 4]."""

    bounds: Reals
    motions: dict[int, Reals]


class Prints:
    """`parts` holds the prints, and `assemblies` one for each structure."""

    def __init__(self, given: ModularContinuumProblem, design: ModularContinuumResult) -> None:
        self.made, self._given = Made(design), given
        self._size = given.module_size / given.elements_per_side
        self.parts: list[Print] = []
        self.assemblies: list[Assembly] = []
        for built, plan in zip(design.structures, self.made.plans, strict=True):
            origin = np.array(built.origin or [0.0] * 3)
            self.assemblies.append(
                Assembly(origin + given.module_size * np.outer([0, 1], plan.shape[::-1]), {})
            )
        if given.non_modular:
            self._add_structures()
        else:
            self._add_modules()

    def _elements(self, index: int) -> tuple[Flags, TrueFaces]:
        solid = by_axes(
            assembled(self.made.solid, self.made.plans[index], self.made.orientations[index])
        ).copy()
        origin = self.assemblies[index].bounds[0]
        return solid, true_faces(self._given.structures[index], solid, origin, self._size)

    def _add_structures(self) -> None:
        for index, assembly in enumerate(self.assemblies):
            solid, kept = self._elements(index)
            if solid.any():
                assembly.motions[len(self.parts)] = np.eye(3, 4)[None]
                surface, corner = lean(smooth_surface(solid, kept, is_module=False)), assembly.bounds[0]
                self.parts.append(
                    Print(f"structure-{index}", index, False, _COLORS[0], solid, surface, corner, self._size)
                )

    def _add_modules(self) -> None:
        made, n = self.made, self._given.elements_per_side
        tables = [
            (by_axes(plan), by_axes(ways)) for plan, ways in zip(made.plans, made.orientations, strict=True)
        ]
        kept = defaultdict[int, list[TrueFaces]](lambda: [TrueFaces()])
        for index, (plan, ways) in enumerate([] if self._given.HasField("module_set") else tables):
            solid, own = self._elements(index)
            for number, faces in in_modules(united([own, small_joints(solid, n)]), plan, ways, n).items():
                kept[number].append(faces)
        for rank, number in enumerate(made.numbers):
            solid, color = by_axes(made.solid[number]), _COLORS[rank % len(_COLORS)]
            vertices, triangles = lean(smooth_surface(solid, united(kept[number]), is_module=True))
            for is_mirrored in (False, True):
                if is_mirrored:
                    color = to_hex(_MIRRORED_SHADE * np.array(to_rgb(color)))
                    solid, vertices, triangles = (
                        solid[:, :, ::-1],
                        vertices * [1, 1, -1] + [0, 0, n],
                        triangles[:, ::-1],
                    )
                places = [(plan == number) & ((ways >= TURNS) == is_mirrored) for plan, ways in tables]
                for assembly, cells, (_, ways) in zip(self.assemblies, places, tables, strict=True):
                    if cells.any():
                        assembly.motions[len(self.parts)] = self._motions(assembly, cells, ways)
                if any(cells.any() for cells in places):
                    name, surface = module_name(number, is_mirrored), (vertices, triangles)
                    self.parts.append(
                        Print(name, number, is_mirrored, color, solid, surface, np.zeros(3), self._size)
                    )

    def _motions(self, assembly: Assembly, cells: Flags, ways: Indices) -> Reals:
        turns = matrices(3)[ways[cells] % TURNS]
        shifts = assembly.bounds[0] + self._given.module_size * (
            np.argwhere(cells) + 0.5 - turns.sum(axis=2) / 2
        )
        return np.dstack([turns, shifts])

    def bodies(self, index: int, most_stored: float = np.inf, most_drawn: float = np.inf) -> Sequence[Body]:
        """A structure's parts, with at most so many triangles in their meshes, and in all their places."""
        placed = [(self.parts[k], motions) for k, motions in self.assemblies[index].motions.items()]
        sizes = np.array([len(part.surface[1]) for part, _ in placed])
        counts = [len(motions) for _, motions in placed]
        share = min(most_stored / max(sizes.sum(), 1), most_drawn / max(sizes @ counts, 1))
        return [
            Body(part.name, part.within(share * size), part.color, motions)
            for (part, motions), size in zip(placed, sizes, strict=True)
        ]


def module_name(number: int, is_mirrored: bool) -> str:
    return f"module-{number}{'-mirrored' if is_mirrored else ''}"


def lean(mesh: SurfaceMesh, may_move: bool = True) -> SurfaceMesh:
    """With few triangles on flat faces. A large one that `may_move` loses more, within its bounds."""
    is_large = may_move and len(mesh[1]) > _MOST_TRIANGLES
    vertices, triangles = simplified(mesh, _TOLERANCE if is_large else _FLAT)
    low, high, near = mesh[0].min(axis=0), mesh[0].max(axis=0), _TOLERANCE / 4 if is_large else _FLAT
    vertices = np.where(vertices < low + near, low, np.where(vertices > high - near, high, vertices))
    # An STL file knows a vertex only by its place, so no two may share one.
    return (vertices, triangles) if len(np.unique(vertices.round(3), axis=0)) == len(vertices) else mesh


def prints_of(given: ModularContinuumProblem, design: ModularContinuumResult) -> Prints:
    """The last ones are remembered, since the picture, the files and the report all need them."""
    return _remembered(given.SerializeToString(), design.SerializeToString())


@lru_cache(maxsize=1)
def _remembered(given: bytes, design: bytes) -> Prints:
    return Prints(ModularContinuumProblem.FromString(given), ModularContinuumResult.FromString(design))
