"""One structure as it gets made, and its response to each load case."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_runtime.rigid_motions import FreeMotions, all_freedoms, around_nodes, corners, count_bodies
from modtop_simp.cells.cell import points, split_into_cells
from modtop_simp.check import CannotCheck
from modtop_simp.check.solid_mesh import SolidMesh
from modtop_simp.model import LoadCase, Model, PlacedStructure, SparseVector, Strength
from modtop_simp.solvers.choice import make_solver, make_workers
from modtop_simp.solvers.equations import Equations
from modtop_simp.solvers.interface import Entries
from modtop_simp.solvers.modes import largest_modes

_BLOCK = 4
"""The solver sees the part as cells of this side, and skips those that are void throughout."""
_VOID_STIFFNESS = 1e-9
_MOST_BODIES = 200
_STATIC_TOLERANCE, _MODE_TOLERANCE = 1e-10, 1e-5
_LEAST_STEPS, _SETTLED_VALUE, _SETTLED_RESIDUAL = 8, 1e-4, 0.05


@dataclass(frozen=True)
class Response:
    """`loads` and `displacements` are [nodes, 3], and `stresses` [elements, 3, 3] at their centers."""

    loads: Reals
    compliance: float
    travel: float | None
    displacements: Reals
    stresses: Reals

    @property
    def von_mises(self) -> Reals:
        squares, traces = np.einsum("eab,eab->e", self.stresses, self.stresses), self.stresses.trace(0, 1, 2)
        return np.asarray(np.sqrt(abs(1.5 * squares - 0.5 * traces**2)))


@dataclass(frozen=True)
class Buckling:
    """Unless it `is_settled`, the factor is lowered by as much as its mode is off equilibrium."""

    factor: float
    mode: Reals | None
    is_settled: bool = True


class Part:
    """`solid` is a table of the structure's elements. `loose` counts those that are left out, since nothing
    joins them to the ground, and `pins` the motions without strain that had to be held."""

    def __init__(
        self,
        solid: Flags,
        structure: PlacedStructure,
        element: Reals,
        strength: Strength,
        threads: int,
        require_memory: Callable[[float], None],
    ) -> None:
        self._strength, grounded = strength, np.vstack([structure.fixed, structure.springs.freedoms])
        pieces = ndimage.label(solid, np.ones((3, 3, 3)))[0]
        kept = np.isin(pieces, around_nodes(pieces, grounded, 1)) & solid
        if not kept.any():
            raise CannotCheck("no support holds the solid")
        self.grid_size, self.loose = solid.shape[::-1], int(solid.sum() - kept.sum())
        self.mesh = mesh = SolidMesh(np.pad(kept, [(0, -size % _BLOCK) for size in kept.shape]))
        if any((mesh.numbers(action.freedoms[:, :3]) < 0).any() for action in structure.actions):
            raise CannotCheck("a load or an output lies off the solid that the supports hold")
        pins = self._pins(structure, grounded)
        fixed, self.pins = np.vstack([structure.fixed, pins]), len(pins)
        self.held: Flags = mesh.spread(fixed, np.ones(len(fixed))) > 0
        self.springs = mesh.spread(structure.springs.freedoms, structure.springs.values)
        model, blocks = self._in_blocks(structure, element)
        self._cell_nodes = mesh.numbers(_BLOCK * model.placement.places[:, None] + points(_BLOCK + 1, 3))
        firsts = np.empty(len(mesh.nodes) + 1, np.int64)
        firsts[self._cell_nodes.ravel()] = np.arange(self._cell_nodes.size)
        self._cells, self._locals = np.divmod(firsts[:-1], self._cell_nodes.shape[1])
        equations = Equations(model)
        solver = make_solver(equations, None, make_workers(model, threads), require_memory)
        self._stiffness_unit = equations.stiffness_unit
        self._solve = solver.factor(np.where(blocks, 1, _VOID_STIFFNESS))

    def response(self, case: LoadCase) -> Response:
        mesh, operator = self.mesh, self._strength.stress.reshape(9, -1)
        forces = loads = mesh.spread(case.forces.freedoms, case.forces.values)
        if case.element_weight:
            forces = loads + np.outer(np.bincount(mesh.elements.ravel()) / 8, case.element_weight)
        u = self._displacements(forces, _STATIC_TOLERANCE)
        stresses = np.concatenate(
            [u[mesh.elements[own]].reshape(-1, 24) @ operator.T for own in mesh.batches()]
        )
        travel = None
        if case.outputs:
            travel = float(np.vdot(mesh.spread(case.outputs.freedoms, case.outputs.values), u))
        return Response(loads, float(np.vdot(forces, u)), travel, u, stresses.reshape(-1, 3, 3))

    def buckling(self, response: Response) -> Buckling:
        """The least positive λ at which K + λ G(σ) is singular: 1/λ is the largest ν in -G φ = ν K φ."""
        mesh, u, operator = self.mesh, response.displacements, -_geometric_stiffness(self._strength)

        def softening(shape: Reals) -> Reals:
            forces = np.empty((3, *mesh.elements.shape))
            for own in mesh.batches():
                matrices = (u[mesh.elements[own]].reshape(-1, 24) @ operator).reshape(-1, 8, 8)
                forces[:, own] = np.moveaxis(matrices @ shape[mesh.elements[own], :, 0], 2, 0)
            return np.column_stack([mesh.node_sums(along) for along in forces])[..., None]

        def solve(forces: Reals) -> Reals:
            return self._displacements(forces[..., 0], _MODE_TOLERANCE)[..., None]

        start = np.random.default_rng(0).normal(size=(len(mesh.nodes), 3, 1))
        values, mode = largest_modes(softening, solve, start, _LEAST_STEPS, _SETTLED_VALUE, 0)
        if not len(values) or values[0] <= 0:
            return Buckling(np.inf, None)
        forces = softening(mode)
        residual = np.sqrt(max(np.vdot(forces, solve(forces)) - values[0] ** 2, 0))
        is_settled = bool(residual <= _SETTLED_RESIDUAL * values[0])
        return Buckling(
            float(1 / (values[0] if is_settled else values[0] + residual)), mode[..., 0], is_settled
        )

    def _pins(self, structure: PlacedStructure, grounded: Indices) -> Indices:
        if count_bodies(self.mesh.solid) > _MOST_BODIES:
            raise CannotCheck(f"the solid falls into more than {_MOST_BODIES} bodies that share no face")
        motions = FreeMotions(self.mesh.solid, 1, grounded)
        pins, actions = motions.pins(), structure.actions
        if len(pins) and (weights := [c.element_weight for c in structure.load_cases if c.element_weight]):
            freedoms, shares = all_freedoms(self.mesh.nodes), np.bincount(self.mesh.elements.ravel())
            actions += [SparseVector(freedoms, np.outer(shares, weight).ravel()) for weight in weights]
        if any(motions.are_driven_by(action.freedoms, action.values) for action in actions):
            raise CannotCheck("the loads move the solid without straining it")
        return pins

    def _in_blocks(self, structure: PlacedStructure, element: Reals) -> tuple[Model, Flags]:
        """A model with a module for each block that has any solid, and the modules' solid elements."""
        blocks = split_into_cells(self.mesh.solid, _BLOCK)
        is_used = blocks.any(axis=(3, 4, 5))
        plan = np.where(is_used, is_used.cumsum().reshape(is_used.shape) - 1, -1)
        held, sprung = (
            np.column_stack([self.mesh.nodes[nodes], axes])
            for nodes, axes in (np.nonzero(self.held), np.nonzero(self.springs))
        )
        own = replace(
            structure,
            plan=plan,
            orientations=np.zeros_like(plan),
            fixed=held,
            springs=SparseVector(sprung, self.springs[self.springs != 0]),
            load_cases=(LoadCase(1, structure.load_cases[0].forces),),
        )
        return Model(_BLOCK, element, (own,)), blocks[is_used]

    def _displacements(self, forces: Reals, tolerance: float) -> Reals:
        """[nodes, 3] from forces of that shape."""
        nodes, axes = np.nonzero(forces * ~self.held)
        unit, whole = abs(forces[nodes, axes]).max(initial=0), np.zeros((len(forces) + 1, 3))

        def keep(cells: Indices, fields: Reals) -> None:
            whole[self._cell_nodes[cells]] = fields.reshape(len(cells), 3, -1).mT

        if unit:
            scaled = forces[nodes, axes] / unit
            loads = Entries(self._cells[nodes], 3 * self._locals[nodes] + axes, np.zeros_like(nodes), scaled)
            self._solve(loads, 1, tolerance).visit(keep)
        return np.asarray(whole[:-1] * (unit / self._stiffness_unit))


def _geometric_stiffness(strength: Strength) -> Reals:
    """[24, 8 · 8]: ∫ ∇N σ ∇N over an element for each of its freedoms, with σ at the Gauss points.

    The law that takes a gradient of the displacements to the stress is read off at the center.
    """
    signs = 2 * corners(3) - 1
    factors = (1 + np.vstack([signs / np.sqrt(3), np.zeros(3)])[:, None] * signs) / 2
    slopes = signs * factors.prod(axis=2, keepdims=True) / factors  # [points, corners, axes] in a unit cube
    gradients = np.einsum("pna,bc->pabnc", slopes, np.eye(3)).reshape(len(slopes), 9, 24)
    law = strength.stress.reshape(9, 24) @ np.linalg.pinv(gradients[-1])
    stresses = (law @ gradients[:-1]).reshape(8, 3, 3, 24)
    means = np.einsum("pma,pabf,pnb->fmn", slopes[:-1], stresses, slopes[:-1]) / 8
    return np.asarray(strength.element_volume / strength.element_size**2 * means.reshape(24, -1))
