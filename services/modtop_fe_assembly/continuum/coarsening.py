"""Moving a structure from its fine grid to a coarser grid, or to a mesh for free material optimization."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from modtop._shared.array_types import Indices, Reals
from modtop_fe_assembly.continuum import regions
from modtop_fe_assembly.continuum.elements import stiffness
from modtop_fe_assembly.continuum.grid import SOLID, VOID, GridStructure, LoadCase, NodalValues
from modtop_fe_assembly.continuum.meshes import CoarseMesh
from modtop_fe_assembly.continuum.restraint import loose_cell

_Move = Callable[[NodalValues], NodalValues]


@dataclass(frozen=True)
class CoarseModel:
    """The operators of free material optimization, for tensors relative to the solid's trace (5.13)."""

    freedoms: Indices  # [elements, 8]
    strain_operators: Reals  # [elements, 4, 3, 8]
    max_traces: Reals  # [elements]
    fixed_stiffness: sparse.csr_array
    loads: Reals  # [cases, unknowns]
    functionals: Reals  # [cases, unknowns]
    weights: Reals  # [cases]


def on_coarser_grid(structure: GridStructure, coarse_n: int) -> GridStructure:
    """The structure with `coarse_n` elements along a module's side."""
    n = structure.n
    if coarse_n == n:
        return structure
    return _moved(
        structure,
        coarse_n,
        nearest=lambda nodal: _to_grid(nodal, n, coarse_n),
        around=lambda nodal: _to_grid(nodal, n, coarse_n, all_around=True),
    )


def around_on_grid(freedoms: Indices, n: int, coarse_n: int) -> Indices:
    """The freedoms [count, 3] of the coarse nodes around fine ones, which hold whatever those held."""
    return _to_grid(NodalValues(freedoms, np.ones(len(freedoms))), n, coarse_n, all_around=True).freedoms


def on_coarse_mesh(structure: GridStructure, mesh: CoarseMesh, elasticity: Reals) -> CoarseModel:
    """The structure on an edge or module mesh. `elasticity` [3, 3] is the solid's, times the thickness."""
    has_centers = bool((mesh.node_at[1::2, 1::2] >= 0).any())
    moved = _moved(
        structure,
        2,
        nearest=lambda nodal: _to_lattice(nodal, structure.n, has_centers),
        around=lambda nodal: _to_lattice(nodal, structure.n, False, all_around=True),
    )

    def numbers(freedoms: Indices) -> Indices:
        return 2 * mesh.node_at[freedoms[:, 0], freedoms[:, 1]] + freedoms[:, 2]

    is_free = np.ones(2 * mesh.node_count, dtype=bool)
    is_free[numbers(moved.held)] = False

    def vector(nodal: NodalValues) -> Reals:
        return np.bincount(numbers(nodal.freedoms), nodal.values, len(is_free))[is_free].astype(np.float64)

    unknown_of = np.append(np.where(is_free, is_free.cumsum() - 1, -1), [-1, -1])
    freedoms = unknown_of.reshape(-1, 2)[mesh.elements].reshape(-1, 8)
    solid, void = (_at_sites(structure.share(kind), structure, mesh) for kind in (SOLID, VOID))
    blocks = stiffness(mesh.strain_operators, solid[:, None, None] * elasticity)
    fixed = _assembled(blocks, freedoms, int(is_free.sum())) + sparse.diags_array(vector(moved.springs))
    return CoarseModel(
        freedoms=freedoms,
        strain_operators=mesh.strain_operators * np.sqrt(np.trace(elasticity)),
        max_traces=np.clip(1 - solid - void, 0, 1),
        fixed_stiffness=sparse.csr_array(fixed),
        loads=np.array([vector(case.forces) for case in moved.cases]),
        functionals=np.array([-vector(c.outputs) if c.outputs else vector(c.forces) for c in moved.cases]),
        weights=np.array([structure.weight * case.weight for case in moved.cases]),
    )


def _moved(structure: GridStructure, coarse_n: int, nearest: _Move, around: _Move) -> GridStructure:
    """Move everything to the `nearest` nodes, unless short supports then shrink to a pivot.

    In that case supports and springs take the nodes `around` them, which hold whatever they held.
    """
    coarse = replace(
        structure,
        regions=regions.resampled(structure.regions, structure.n, coarse_n),
        cases=[
            LoadCase(c.weight, nearest(c.forces), c.outputs and nearest(c.outputs)) for c in structure.cases
        ],
    )
    for move in (nearest, around):
        supports = [move(NodalValues(held, np.ones(len(held)))).freedoms for held in structure.supports]
        coarse = replace(coarse, supports=supports, springs=move(structure.springs))
        if loose_cell(coarse) is None:
            break
    return coarse


def _to_grid(nodal: NodalValues, n: int, coarse_n: int, all_around: bool = False) -> NodalValues:
    """Each value goes to the nearest coarse node, in equal parts on a tie, which keeps symmetry."""
    below, remainder = np.divmod(nodal.freedoms[:, :-1] * coarse_n, n)
    upper = remainder / n if all_around else (np.sign(2 * remainder - n) + 1) / 2
    steps = np.array(list(np.ndindex((2,) * below.shape[1])))[:, None, ::-1]
    freedoms = np.column_stack([np.concatenate(below + steps), np.tile(nodal.freedoms[:, -1], len(steps))])
    shares = np.where(steps, upper, 1 - upper).prod(axis=2)
    return NodalValues(freedoms, (shares * nodal.values).ravel()).merged()


def _to_lattice(nodal: NodalValues, n: int, has_centers: bool, all_around: bool = False) -> NodalValues:
    """Each value goes to the nearest corner or center of a cell, counted in half modules."""
    central = has_centers & (abs(2 * (nodal.freedoms[:, :2] % n) - n).sum(axis=1) < n)
    corners = _to_grid(NodalValues(nodal.freedoms[~central], nodal.values[~central]), n, 1, all_around)
    centers = nodal.freedoms[central] // [n, n, 1] * [2, 2, 1] + [1, 1, 0]
    freedoms: Indices = np.concatenate([corners.freedoms * np.array([2, 2, 1]), centers])
    return NodalValues(freedoms, np.concatenate([corners.values, nodal.values[central]])).merged()


def _at_sites(values: Reals, structure: GridStructure, mesh: CoarseMesh) -> Reals:
    """[elements]: the mean of `values` [rows, columns] over the one or two cells that each lies in."""
    present, padded = (np.pad(table[::-1].T, 1) for table in (structure.cells, values * structure.cells))
    first, second = (mesh.sites + 1).T // 2, mesh.sites.T // 2 + 1
    means: Reals = (padded[*first] + padded[*second]) / (present[*first].astype(int) + present[*second])
    return means


def _assembled(blocks: Reals, freedoms: Indices, unknowns: int) -> sparse.coo_array:
    element, i, j = np.nonzero((blocks != 0) & (freedoms[:, :, None] >= 0) & (freedoms[:, None, :] >= 0))
    where = freedoms[element, i], freedoms[element, j]
    return sparse.coo_array((blocks[element, i, j], where), (unknowns, unknowns))
