"""The finest level of the cycle: the mesh itself. It has the same fields as a coarse one."""

import math

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_runtime.rigid_motions import corners
from modtop_simp.cells.walsh import in_modes
from modtop_simp.solvers.cholesky.simd import SINGLE_LANES, Floats
from modtop_simp.solvers.equations import Equations
from modtop_simp.solvers.multigrid import galerkin, product
from modtop_simp.solvers.multigrid.box import Box
from modtop_simp.solvers.multigrid.coarse import CoarseLevel
from modtop_simp.solvers.multigrid.galerkin import BITS, MATRIX, PAIRS
from modtop_simp.solvers.multigrid.grid import ROW, RUNS, STRIDE, Grid, padded_zeros
from modtop_simp.solvers.multigrid.team import Task, Team

_FIRM_SPRING = 8.0
"""A spring that is stiffer than the solid around its node is a support to the coarse levels."""
_RIGID_SPRING = 1e25
"""Stiffer ones would leave the range of single precision."""


class FineLevel:
    """It has no matrix, and is smoothed in single precision."""

    ratio, sweeps = 4, 2
    """The first coarse level is four times as coarse. One between would cost more than the steps it saves."""

    def __init__(self, equations: Equations, box: Box, stiffness: Reals, team: Team) -> None:
        """`stiffness` is the array in which `refresh` will find that of the modules' elements."""
        self._team, self._stiffness, sources = team, stiffness, box.sources()
        self.grid = grid = Grid(sources >= 0, SINGLE_LANES)
        self.loads, self.weights, self.follows, *self.x = (grid.field(np.float32) for _ in range(5))
        self._sources = grid.flat(sources, -1)
        order, by_bits = box.element_order(corners(3)), box.element_order(BITS)
        self._element = equations.element[np.ix_(by_bits, by_bits)]
        modes = in_modes(equations.element[np.ix_(order, order)]).ravel()
        self._modes = modes.astype(np.float32), modes
        self._moduli = grid.field(np.float32, 1), grid.field(np.float64, 1)
        self._room = SINGLE_LANES * (math.ceil((grid.stride + grid.row) / SINGLE_LANES) | 1)
        size = team.threads * product.SCRATCH_PLANES * self._room
        self._scratch = padded_zeros(size, np.float32), padded_zeros(size, np.float64)
        self.energies = np.zeros(grid.planes)

        held, springs = box.own(equations.held), box.own(equations.springs)
        sprung = box.freedoms(springs.cell, springs.local)
        entries, first, inverse = np.unique(grid.entries(sprung), return_index=True, return_inverse=True)
        values = np.minimum(np.bincount(inverse, springs.value), _RIGID_SPRING).astype(np.float64)
        self._springs = (
            np.searchsorted(entries, 3 * grid.stride * np.arange(grid.planes + 1)),
            entries,
            values,
        )
        self._sprung = sprung[first]
        self._grounded = np.vstack([box.freedoms(held.cell, held.local), self._sprung[values > _FIRM_SPRING]])
        self.follows.reshape(grid.planes, 3, -1)[:] = grid.in_use[:, None]
        self.follows[grid.entries(self._grounded)] = 0

        diagonal = self._element.diagonal()
        largest = np.linalg.eigvalsh(self._element / np.sqrt(np.outer(diagonal, diagonal)))[-1]
        self._bounds = largest * diagonal[:3]
        self._fill = team.task(_fill_moduli, grid.costs, grid.table, self._sources, stiffness, *self._moduli)
        self._weigh = team.task(
            _weigh,
            grid.costs,
            grid.table,
            self._moduli[0],
            self._bounds.astype(np.float32),
            self.follows,
            self.weights,
        )

    def refresh(self) -> None:
        self._fill()
        self._weigh()
        if len(self._sprung):
            grid, (_, entries, values) = self.grid, self._springs
            around = (self._sprung[:, None, :3] - BITS) @ [1, grid.row, grid.stride]
            sums = np.where(around >= 0, self._moduli[1][around], 0).sum(axis=1)
            self.weights[entries] = 1 / (self._bounds[self._sprung[:, 3]] * sums + values)

    def sweep(self, source: int, weights: Floats, factors: tuple[float, float, float]) -> Task:
        return self._product(0, self.x[source], self.x[1 - source], weights, np.array(factors, np.float32))

    def multiply(self, x: Floats, out: Reals) -> Task:
        """out = Kx in double precision, and `energies` adds up to x·Kx."""
        return self._product(1, x, out, self.weights, np.zeros(3))

    def _product(self, double: int, x: Floats, out: Floats, weights: Floats, factors: Floats) -> Task:
        matrix = self.grid.table, self._modes[double], self._moduli[double], *self._springs
        fields = x, out, self.loads, weights, factors, self.energies
        return self._team.task(
            product.sweep, self.grid.costs, *matrix, self._scratch[double], self._room, *fields
        )

    def coarsened(self) -> CoarseLevel:
        """Each element adds its modulus times a share, which depends on its place and its supports."""
        grid, ratio = self.grid, self.ratio
        nodes = self._sources[:, : grid.rows * grid.row].reshape(-1, grid.rows, grid.row)
        sources = galerkin.children(nodes[:-1, :-1, :-1], ratio, -1)
        patterns, shares = self._shares()
        sprung, additions = self._spring_matrices(nodes[:-1, :-1, :-1] >= 0, sources.shape[:3])
        marks = np.zeros((*sources.shape[:3], 1), np.int32)
        marks.ravel()[sprung] = 1 + np.arange(len(sprung))
        contents = np.concatenate([sources, patterns, marks], axis=3)
        classes, contents = galerkin.classify(contents, sources.max(axis=3) >= 0)
        matrices = padded_zeros(len(contents) * MATRIX, np.float64).reshape(-1, MATRIX)
        batches = np.ones(math.ceil(len(contents) / galerkin.BATCH), np.int64)
        scratch = np.empty((self._team.threads, galerkin.BATCH, 64))
        arguments = contents, *contents.shape, self._stiffness, shares, scratch, matrices
        add_up = self._team.task(galerkin.sum_fine_elements, batches, *arguments)

        def form_matrices() -> None:
            add_up()
            matrices[classes.ravel()[sprung]] += additions

        return CoarseLevel(classes, matrices, form_matrices, self._team)

    def _shares(self) -> tuple[Indices, Reals]:
        """The pattern of each child, and each pattern's PᵀKP, where P leaves out the grounded freedoms."""
        grid, count = self.grid, self.ratio**3
        supports = np.zeros((grid.planes + 1, grid.rows + 1, grid.row + 1), np.int32)
        for corner, back in enumerate(BITS):
            i, j, k = (self._grounded[:, :3] + 1 - back).T
            np.bitwise_or.at(supports, (k, j, i), (1 << (3 * corner + self._grounded[:, 3])).astype(np.int32))
        keys = galerkin.children(supports[1:-1, 1:-1, 1:-1], self.ratio, 0) * count + np.arange(
            count, dtype=np.int32
        )
        distinct = np.union1d(np.arange(count), keys[keys >= count])
        keys[keys >= count] = np.searchsorted(distinct, keys[keys >= count])
        blocks = self._element.reshape(8, 3, 8, 3)[:, PAIRS[:, 0], :, PAIRS[:, 1]]
        weights, shares = galerkin.interpolations(self.ratio), np.empty((len(distinct), len(PAIRS), 8, 8))
        for first in range(0, len(distinct), count):
            held, child = np.divmod(distinct[first : first + count], count)
            p = (held[:, None] >> np.arange(24) & 1 == 0).reshape(-1, 8, 3).mT[..., None] * weights[
                child, None
            ]
            shares[first : first + count] = p[:, PAIRS[:, 0]].mT @ blocks @ p[:, PAIRS[:, 1]]
        return keys, shares

    def _spring_matrices(self, filled: Flags, shape: tuple[int, ...]) -> tuple[Indices, Reals]:
        """The coarse elements with soft springs, and what those add to their matrices."""
        is_soft = self._springs[2] <= _FIRM_SPRING
        nodes, axes, values = self._sprung[is_soft, :3], self._sprung[is_soft, 3], self._springs[2][is_soft]
        around = np.clip(nodes[:, None] - BITS, 0, np.subtract(filled.shape[::-1], 1))
        homes = (
            around[np.arange(len(nodes)), filled.T[*np.moveaxis(around, 2, 0)].argmax(axis=1)] // self.ratio
        )
        elements, inverse = np.unique(np.ravel_multi_index(homes.T[::-1], shape), return_inverse=True)
        weights, matrices = (
            galerkin.shape_values(nodes / self.ratio - homes),
            np.zeros((len(elements), 6, 8, 8)),
        )
        blocks = np.flatnonzero(PAIRS[:, 0] == PAIRS[:, 1])[axes]
        np.add.at(matrices, (inverse, blocks), values[:, None, None] * weights[:, None] * weights[..., None])
        return elements, matrices.reshape(-1, MATRIX)


def _fill_moduli(
    _: int,
    start: int,
    stop: int,
    grid: Indices,
    sources: Indices,
    stiffness: Reals,
    singles: Floats,
    doubles: Reals,
) -> None:
    for plane in range(start, stop):
        for run in range(grid[RUNS + plane], grid[RUNS + plane + 1], 2):
            for at in range(plane * grid[STRIDE] + grid[run], plane * grid[STRIDE] + grid[run + 1]):
                if sources[at] >= 0:
                    singles[at] = doubles[at] = stiffness[sources[at]]


def _weigh(
    _: int,
    start: int,
    stop: int,
    grid: Indices,
    moduli: Floats,
    bounds: Floats,
    follows: Floats,
    weights: Floats,
) -> None:
    """The reciprocal of the diagonal, scaled so that no eigenvalue of weights·K exceeds 1."""
    row, stride = grid[ROW], grid[STRIDE]
    for plane in range(start, stop):
        for run in range(grid[RUNS + plane], grid[RUNS + plane + 1], 2):
            for node in range(grid[run], grid[run + 1]):
                a, b = plane * stride + node, (plane - 1) * stride + node
                around = moduli[a] + moduli[a - 1] + moduli[a - row] + moduli[a - row - 1]
                around += moduli[b] + moduli[b - 1] + moduli[b - row] + moduli[b - row - 1]
                for axis in range(3):
                    at = (3 * plane + axis) * stride + node
                    weights[at] = follows[at] / (bounds[axis] * around) if around > 0 else 0
