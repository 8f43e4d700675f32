"""Checks a modular continuum problem, and puts its structures on their grids."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop._shared.design_space import axes_of
from modtop.errors import InvalidInput, TooLarge, Violations
from modtop.type.v1 import mechanics_pb2
from modtop.type.v1 import modular_continuum_pb2 as pb
from modtop_fe_assembly.continuum import elements, regions, restraint
from modtop_fe_assembly.continuum.grid import (
    SOLID,
    VOID,
    GridNodes,
    GridStructure,
    LoadCase,
    NodalValues,
    any_by_cell,
    live_nodes,
)
from modtop_fe_assembly.servicer import _continuum_voids, _mechanics
from modtop_fe_assembly.servicer._continuum_domain import Domain, bind_plans, grid_shape, read_domain
from modtop_runtime.call import Call
from modtop_runtime.rigid_motions import count_bodies

_MOST_BODIES = 200
_MOST_PLACED_NODES = 10_000_000
_BYTES_PER_ELEMENT = 50
_MOST_POISSON = 0.4999
_LARGEST, _SMALLEST = 1e30, 1e-30


@dataclass(frozen=True)
class Continuum:
    structures: list[GridStructure]
    patterns: list[Indices]  # [rows, columns] each
    elasticity: Reals  # [3, 3], times the thickness, or [6, 6] in space
    cells: int  # in the masks
    area: float  # in cells: those, less what lies outside a design space
    has_plans: bool
    notes: list[str]


class _CountedNodes(GridNodes):
    """Refuses a structure whose places add up to more nodes than any real one has."""

    placed = 0

    def within(self, low: Reals, high: Reals) -> Indices:
        return self._counted(super().within(low, high))

    def along(self, start: Reals, end: Reals) -> Indices:
        return self._counted(super().along(start, end))

    def _counted(self, nodes: Indices) -> Indices:
        self.placed += len(nodes)
        if self.placed > _MOST_PLACED_NODES:
            raise TooLarge(f"a structure's supports and loads cover more than {_MOST_PLACED_NODES:,} nodes")
        return nodes


def read(problem: pb.ModularContinuumProblem, call: Call) -> Continuum:
    """The problem as arrays. Mistakes are reported under the path `problem`."""
    n, spacing = problem.elements_per_side, problem.module_size / problem.elements_per_side
    paths = [f"problem.structures[{i}]" for i in range(len(problem.structures))]
    found, domains, count = Violations(), [], 0
    _check_axes(problem, paths)
    if not _SMALLEST <= problem.material.youngs_modulus <= _LARGEST:
        found.add("problem.material.youngs_modulus", f"must be from {_SMALLEST:g} to {_LARGEST:g}")
    for message, path in zip(problem.structures, paths, strict=True):
        with found.catching():
            shape = grid_shape(message, problem.module_size, n, path)
            count += math.prod(shape) * n ** len(shape)
            call.require_memory(count * _BYTES_PER_ELEMENT, f"a grid of {count:,} elements")
            domains.append(read_domain(message, shape, problem.module_size, n, path))
    found.raise_if_any()
    has_plans = bind_plans(problem, domains, paths)
    structures: list[GridStructure] = []
    notes: list[str] = []
    for message, domain, path in zip(problem.structures, domains, paths, strict=True):
        with found.catching():
            structures.append(_structure(message, domain, n, spacing, path, notes))
    found.raise_if_any()
    _check_density(problem)
    continuum = Continuum(
        structures,
        regions.patterns([structure.regions for structure in structures], n),
        _elasticity(problem),
        sum(int(domain.mask.sum()) for domain in domains),
        sum(domain.area for domain in domains),
        has_plans,
        notes,
    )
    _check_room(problem, continuum)
    return continuum


def _check_axes(problem: pb.ModularContinuumProblem, paths: list[str]) -> None:
    if axes_of(problem) == 2:
        return
    found = Violations()
    for message, path in zip(problem.structures, paths, strict=True):
        if axes_of(message) == 2:
            found.add(f"{path}.layers", "is required, since another structure lies in space")
    if problem.HasField("thickness"):
        found.add("problem.thickness", "is for plates; a structure in space is as thick as its layers")
    if problem.material.poisson_ratio > _MOST_POISSON:
        cause = f"must be at most {_MOST_POISSON} in space, where 0.5 makes the stiffness infinite"
        found.add("problem.material.poisson_ratio", cause)
    found.raise_if_any()


def _elasticity(problem: pb.ModularContinuumProblem) -> Reals:
    constants = problem.material.youngs_modulus, problem.material.poisson_ratio
    if axes_of(problem) == 3:
        return elements.solid(*constants)
    return (problem.thickness or 1.0) * elements.plane_stress(*constants)


def _check_density(problem: pb.ModularContinuumProblem) -> None:
    has_weight = any(case.gravity for message in problem.structures for case in message.load_cases)
    if has_weight and not _SMALLEST <= problem.material.density <= _LARGEST:
        cause = f"must be from {_SMALLEST:g} to {_LARGEST:g} with `gravity`"
        raise InvalidInput.at("problem.material.density", cause)


def _structure(
    message: pb.ContinuumStructure, domain: Domain, n: int, spacing: float, path: str, notes: list[str]
) -> GridStructure:
    open_cells = domain.mask & any_by_cell(domain.regions != VOID, n)
    cells = open_cells if domain.plan is None else domain.plan >= 0
    if not (cells & open_cells).any():
        raise InvalidInput.at(f"{path}.void", "leaves no room for material")
    if count_bodies(cells) > _MOST_BODIES:
        side = "edge" if cells.ndim == 2 else "face"
        raise TooLarge(
            f"a structure falls into more than {_MOST_BODIES} groups of cells that share no {side}"
        )
    live = live_nodes(cells, domain.regions)
    nodes = _CountedNodes(live, spacing, domain.origin)
    if has_voids := (domain.regions == VOID).any():
        whole = live_nodes(domain.mask if domain.plan is None else cells, domain.outside)
        counters = _CountedNodes(live, spacing, domain.origin), _CountedNodes(whole, spacing, domain.origin)
        notes += _continuum_voids.check_places(message, *counters, path)
    found, cases, axes = Violations(), [], cells.ndim
    moves, holdable = _mechanics.SPACE[:axes], _mechanics.PLATE if axes == 2 else _mechanics.SPACE
    with found.catching():
        _mechanics.fixed_freedoms(message.supports, nodes, holdable, f"{path}.supports")
    with found.catching():
        where = f"{path}.springs"
        springs = _nodal(_mechanics.nodal_springs(message.springs, nodes, moves, where), nodes, where)
    for i, case in enumerate(message.load_cases):
        with found.catching():
            cases.append(_load_case(case, nodes, f"{path}.load_cases[{i}]"))
    found.raise_if_any()
    held = [
        nodes.located(_mechanics.fixed_freedoms([support], nodes, holdable, path), len(holdable))
        for support in message.supports
    ]
    supports = [part for freedoms in held if len(part := freedoms[freedoms[:, -1] < axes])]
    sideways = [part for freedoms in held if len(part := freedoms[freedoms[:, -1] >= axes])]
    structure = GridStructure(cells, domain.regions, supports, springs, cases, message.weight, sideways)
    if has_voids and restraint.loose_cell(replace(structure, cells=domain.mask)) is None:
        _continuum_voids.check_paths(structure, path)
    _check_statics(structure, path)
    return structure


def _load_case(case: mechanics_pb2.LoadCase, nodes: GridNodes, path: str) -> LoadCase:
    if case.gravity and abs(_mechanics.vector(case.gravity, nodes.axes, f"{path}.gravity")).max() > _LARGEST:
        raise InvalidInput.at(f"{path}.gravity", f"must be at most {_LARGEST:g} in size")
    if not _SMALLEST <= case.weight <= _LARGEST:
        raise InvalidInput.at(f"{path}.weight", f"must be from {_SMALLEST:g} to {_LARGEST:g}")
    if not case.loads:
        raise InvalidInput.at(f"{path}.loads", "is required")
    loads, outputs, moves = f"{path}.loads", f"{path}.outputs", _mechanics.SPACE[: nodes.axes]
    forces = _nodal(_mechanics.nodal_loads(case.loads, nodes, moves, loads), nodes, loads)
    travel = _nodal(_mechanics.nodal_outputs(case.outputs, nodes, moves, outputs), nodes, outputs)
    return LoadCase(case.weight, forces, travel if case.outputs else None)


def _nodal(entries: tuple[Indices, Reals], nodes: GridNodes, path: str) -> NodalValues:
    nodal = NodalValues(nodes.located(entries[0]), entries[1]).merged()
    if len(nodal.values) and not _SMALLEST <= abs(nodal.values).max() <= _LARGEST:
        raise InvalidInput.at(path, f"the largest value must be from {_SMALLEST:g} to {_LARGEST:g} in size")
    return nodal


def _check_statics(structure: GridStructure, path: str) -> None:
    found = Violations()
    if (loose := restraint.loose_cell(structure)) is not None:
        names = ("layer", "row", "column")[-len(loose) :]
        cell = ", ".join(f"{name} {index}" for name, index in zip(names, loose, strict=True))
        cause = f"too few: the cell in {cell} can move without strain"
        found.add(f"{path}.supports", cause)
    for i, case in enumerate(structure.cases):
        if not case.forces.acts_beside(structure.held):
            found.add(f"{path}.load_cases[{i}].loads", "load nothing: they are zero, or fall on the supports")
        if case.outputs and not case.outputs.acts_beside(structure.held):
            found.add(f"{path}.load_cases[{i}].outputs", "cannot move: they cancel, or fall on the supports")
    found.raise_if_any()


def solid_cells(structures: Sequence[GridStructure]) -> float:
    """The area of all solid regions, in cells."""
    return float(sum(structure.share(SOLID).sum() for structure in structures))


def _check_room(problem: pb.ModularContinuumProblem, continuum: Continuum) -> None:
    taken = solid_cells(continuum.structures) / continuum.area
    if 0 < problem.volume_fraction <= taken < 1:
        raise InvalidInput.at(
            "problem.volume_fraction", f"must exceed the solid regions' share of {taken:.4g}"
        )
    if taken == 1:
        raise InvalidInput.at("problem.structures[0].solid", "leaves nothing to design")
    pairs = zip(continuum.patterns, continuum.structures, strict=True)
    needed = len(np.unique(np.concatenate([table[structure.cells] for table, structure in pairs])))
    if needed > (problem.max_module_types or needed) and problem.colors and not continuum.has_plans:
        cause = (
            f"must be at least {needed} with `colors`: solid and void regions cut the cells in that many ways"
        )
        raise InvalidInput.at("problem.max_module_types", cause)
