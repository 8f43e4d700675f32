"""Checks a continuum's limits and own weight, and adds them to its grid."""

from collections.abc import Sequence

import numpy as np

from modtop._shared.array_types import Reals
from modtop._shared.design_space import axes_of
from modtop.arrays import pack
from modtop.errors import Violations
from modtop.type.v1.element_grid_pb2 import ElementGrid, ElementOperators
from modtop.type.v1.mechanics_pb2 import Material
from modtop.type.v1.modular_continuum_pb2 import ModularContinuumProblem
from modtop_fe_assembly import sideways
from modtop_fe_assembly.continuum import coarsening, elements
from modtop_fe_assembly.continuum.grid import GridStructure
from modtop_fe_assembly.shells.section import isotropic

_CASE_LIMITS = "max_compliance", "max_displacement"
_LARGEST, _SMALLEST = 1e30, 1e-30


def add_limits(
    problem: ModularContinuumProblem, structures: Sequence[GridStructure], grid: ElementGrid
) -> None:
    """The `structures` are on the problem's own grid, and `grid` may be coarser."""
    _check(problem, structures)
    n, size = grid.elements_per_side, problem.module_size / grid.elements_per_side
    material, thickness = problem.material, problem.thickness or 1.0
    volume = thickness * size ** axes_of(problem)
    if problem.max_stress or problem.min_buckling_factor or axes_of(problem) == 3:
        stress = _center_stress(material, axes_of(problem)) / size
        grid.element.CopyFrom(ElementOperators(size=size, volume=volume, stress=pack(stress)))
    for name in ("max_stress", "min_buckling_factor"):
        if problem.HasField(name):
            setattr(grid, name, getattr(problem, name))
    if _buckles_sideways(problem):
        section = isotropic(material.youngs_modulus, material.poisson_ratio, thickness)
        grid.element.plate_stiffness.CopyFrom(pack(sideways.plate_stiffness(section, size)))
    for given, structure, message in zip(problem.structures, structures, grid.structures, strict=True):
        if _buckles_sideways(problem):
            held = coarsening.around_on_grid(sideways.held_sideways(structure), structure.n, n)
            message.fixed_sideways.CopyFrom(pack(held))
        for case, on_grid in zip(given.load_cases, message.load_cases, strict=True):
            if any(case.gravity):
                on_grid.element_weight.extend(material.density * volume * g for g in case.gravity)
            for name in _CASE_LIMITS:
                if limit := getattr(case, name):
                    setattr(on_grid, name, limit)


def _buckles_sideways(problem: ModularContinuumProblem) -> bool:
    return problem.HasField("min_buckling_factor") and problem.HasField("thickness")


def _check(problem: ModularContinuumProblem, structures: Sequence[GridStructure]) -> None:
    found, limits = Violations(), {"problem.max_stress": problem.max_stress}
    for i, (given, structure) in enumerate(zip(problem.structures, structures, strict=True)):
        path = f"problem.structures[{i}]"
        for k, case in enumerate(given.load_cases):
            limits |= {f"{path}.load_cases[{k}].{name}": getattr(case, name) for name in _CASE_LIMITS}
        if _buckles_sideways(problem) and not sideways.is_held_sideways(structure):
            cause = "let the plate slide along z or tip over; for `min_buckling_factor` hold z, rx and ry"
            found.add(f"{path}.supports", cause)
    for path, limit in limits.items():
        if limit and not _SMALLEST <= limit <= _LARGEST:
            found.add(path, f"must be from {_SMALLEST:g} to {_LARGEST:g}")
    if not problem.volume_fraction:
        if any(case.outputs for given in problem.structures for case in given.load_cases):
            found.add("problem.volume_fraction", "is required for a mechanism, whose travel is the objective")
        elif not (any(limits.values()) or problem.min_buckling_factor):
            names = "`max_stress`, `max_displacement`, `max_compliance` or `min_buckling_factor`"
            found.add("problem.volume_fraction", f"is required, unless the volume is minimized under {names}")
    found.raise_if_any()


def _center_stress(material: Material, axes: int) -> Reals:
    """[axes, axes, freedoms]: the stress at the center of a unit element, which is its Gauss points' mean."""
    constants = material.youngs_modulus, material.poisson_ratio
    if axes == 2:
        elasticity, strains = elements.plane_stress(*constants), elements.quadrilateral(elements.UNIT_SQUARE)
    else:
        elasticity, strains = elements.solid(*constants), elements.hexahedron(elements.UNIT_CUBE)
    return np.asarray((elasticity @ strains.sum(axis=0))[elements.VOIGT[axes]] / np.sqrt(len(strains)))
