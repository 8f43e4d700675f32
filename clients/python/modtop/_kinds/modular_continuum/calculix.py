"""A CalculiX input deck of a checked part: the check's mesh, supports and loads, for a second opinion."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from modtop._shared.array_types import Reals
from modtop._shared.design_space import axes_of
from modtop._shared.part_warnings import lowest_buckling
from modtop._shared.quadratic_nodes import with_middles
from modtop.arrays import unpack
from modtop.type.v1.mechanics_pb2 import LoadCase
from modtop.type.v1.modular_continuum_pb2 import (
    ContinuumStructure,
    ModularContinuumProblem,
    ModularContinuumResult,
)
from modtop.type.v1.part_check_pb2 import MeshVector, PartCheck

_THIN = 0.1  # of the averaging radius
_BUCKLING_FACTORS = 4
_CUBE = np.array([[x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])


def write_decks(problem: ModularContinuumProblem, design: ModularContinuumResult, folder: Path) -> None:
    for number, (given, built) in enumerate(zip(problem.structures, design.structures, strict=True)):
        if built.check.HasField("mesh"):
            name = "design.inp" if len(design.structures) == 1 else f"design-{number}.inp"
            _write_deck(folder / name, problem, given, built.check)


def _write_deck(
    path: Path, problem: ModularContinuumProblem, given: ContinuumStructure, check: PartCheck
) -> None:
    """Each load case is a static step and, if the check found it to buckle, a buckling step."""
    # CalculiX makes solids of plane elements, so one unit of thickness need not be in plane stress.
    scale = _THIN * check.averaging_radius if _is_a_slice(problem) else 1.0
    lines, has_weight = [*_model(problem, check, scale)], any(case.gravity for case in given.load_cases)

    def loads(case: int, share: float) -> list[str]:
        weight = _weight(given.load_cases[case], share) if has_weight else []
        return [*_forces(check.mesh.forces[case], share * scale), *weight]

    for i, found in enumerate(check.load_cases):
        lines += [
            f"** Load case {i}. modtop found a largest displacement of {found.largest_displacement:.5g}."
        ]
        lines += [
            "*STEP",
            "*STATIC",
            *loads(i, 1),
            "*NODE FILE, OUTPUT=2D" if axes_of(problem) == 2 else "*NODE FILE",
            "U",
            "*EL FILE",
            "S",
            "*END STEP",
        ]
        if 0 < (factor := lowest_buckling(found)[0]) < math.inf:
            # ccx finds the factors that are nearest to 1, and misses those far below.
            share = 10.0 ** min(math.floor(math.log10(factor)), 0)
            lines += [
                f"** Its loads times {share:g}: multiply the factors by that. modtop found {factor:.5g}."
            ]
            lines += ["*STEP", "*BUCKLE", f"{_BUCKLING_FACTORS}, 1e-4", *loads(i, share), "*END STEP"]
    path.write_text("\n".join(lines) + "\n", encoding="ascii")


def _is_a_slice(problem: ModularContinuumProblem) -> bool:
    return axes_of(problem) == 2 and not problem.HasField("thickness")


def _model(problem: ModularContinuumProblem, check: PartCheck, scale: float) -> Iterator[str]:
    nodes, elements, is_plane = unpack(check.mesh.points), unpack(check.mesh.cells), axes_of(problem) == 2
    if is_plane:
        nodes, elements = with_middles(nodes, elements)
        nodes = np.pad(nodes, [(0, 0), (0, 1)])
    is_shell = all(case.HasField("sideways_buckling_factor") for case in check.load_cases)
    yield "*HEADING"
    yield "A part as modtop checked it, in the units of its problem"
    if _is_a_slice(problem):
        yield f"** There is no thickness. This is a slice of {scale:.5g}, with its share of the forces."
    yield "*NODE, NSET=NALL"
    yield from (f"{k}, {x:.12g}, {y:.12g}, {z:.12g}" for k, (x, y, z) in enumerate(nodes.tolist(), 1))
    yield f"*ELEMENT, TYPE={'S6' if is_shell else 'CPS6' if is_plane else 'C3D8'}, ELSET=PART"
    yield from (f"{k}, {str(own)[1:-1]}" for k, own in enumerate((elements + 1).tolist(), 1))
    yield from _springs(check.mesh.springs, nodes, len(elements) + 1, _THIN * check.averaging_radius, scale)
    material = problem.material
    yield from [
        "*MATERIAL, NAME=SOLID",
        "*ELASTIC",
        f"{material.youngs_modulus:.12g}, {material.poisson_ratio:.12g}",
    ]
    yield from ["*DENSITY", f"{material.density:.12g}"] if material.density else []
    yield f"*{'SHELL' if is_shell else 'SOLID'} SECTION, ELSET=PART, MATERIAL=SOLID"
    yield from [f"{problem.thickness or scale:.12g}"] if is_plane else []
    yield "*BOUNDARY"
    held = unpack(check.mesh.held) + 1
    yield from (f"{node}, {k}, {k}" for node, k in held.tolist() if is_shell or not is_plane or k <= 2)


def _springs(
    springs: MeshVector, nodes: Reals, first_element: int, side: float, scale: float
) -> Iterator[str]:
    """Each is a small cube in shear, since the spring elements of ccx 2.20 count double in buckling."""
    pairs = zip(unpack(springs.freedoms).tolist(), unpack(springs.values).tolist(), strict=True)
    for i, ((node, axis), stiffness) in enumerate(pairs):
        name, numbers = f"SPRING{i}", range(len(nodes) + 8 * i + 1, len(nodes) + 8 * i + 9)
        corners = nodes[node] + side * np.roll(_CUBE, int(axis == 2), axis=1)
        yield f"*NODE, NSET={name}"
        yield from (
            f"{k}, {x:.12g}, {y:.12g}, {z:.12g}" for k, (x, y, z) in zip(numbers, corners, strict=True)
        )
        yield from [f"*ELEMENT, TYPE=C3D8, ELSET={name}", ", ".join(map(str, [first_element + i, *numbers]))]
        yield from [f"*MATERIAL, NAME={name}", "*ELASTIC", f"{2 * scale * stiffness / side:.12g}, 0"]
        yield f"*SOLID SECTION, ELSET={name}, MATERIAL={name}"
        yield from [
            "*BOUNDARY",
            *(f"{name}, {other + 1}" for other in range(3) if other != axis),
            *(f"{k}, {axis + 1}" for k in numbers[:4]),
        ]
        yield "*EQUATION"
        yield from (f"2\n{k}, {axis + 1}, 1, {node + 1}, {axis + 1}, -1" for k in numbers[4:])


def _forces(forces: MeshVector, share: float) -> list[str]:
    pairs = zip((unpack(forces.freedoms) + 1).tolist(), unpack(forces.values).tolist(), strict=True)
    return ["*CLOAD, OP=NEW", *(f"{node}, {k}, {share * force:.12g}" for (node, k), force in pairs)]


def _weight(case: LoadCase, share: float) -> list[str]:
    """A case without gravity gets one of 0: ccx 2.20 crashes in a buckling step that only removes it."""
    acceleration = math.hypot(*case.gravity)
    x, y, z = np.divide([*case.gravity, 0][:3], acceleration) if acceleration else (0, -1, 0)
    return ["*DLOAD, OP=NEW", f"PART, GRAV, {share * acceleration:.12g}, {x:.12g}, {y:.12g}, {z:.12g}"]
