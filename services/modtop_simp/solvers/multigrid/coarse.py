"""A coarse level of the cycle.

Every level has `loads`, two fields `x` for its solution, the smoother's `weights`, and `follows`: 1 where it
takes corrections from the next level. `sweep` reads one of the two fields and writes the other.
"""

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_simp.cells.cell import points
from modtop_simp.solvers.cholesky.simd import LANES, Floats
from modtop_simp.solvers.multigrid import galerkin, stencils
from modtop_simp.solvers.multigrid.galerkin import MATRIX
from modtop_simp.solvers.multigrid.grid import Grid, padded_zeros
from modtop_simp.solvers.multigrid.team import Task, Team


class CoarseLevel:
    """A Galerkin product of the level above, in double precision: single would lose the stiffness of void."""

    ratio, sweeps = 2, 4

    def __init__(self, classes: Indices, matrices: Reals, form_matrices: Task, team: Team) -> None:
        self._team, self.classes, self._matrices = team, classes, matrices
        self.grid = grid = Grid(classes >= 0, LANES)
        self.loads, self.weights, self.follows, self.scales, *self.x = (
            grid.field(np.float64) for _ in range(6)
        )
        self.follows.reshape(grid.planes, 3, -1)[:] = grid.in_use[:, None]
        self.stencils = padded_zeros(grid.planes * grid.stride * stencils.STENCIL, np.float64)
        self.neighbors = (points(3, 3) - 1) @ [1, grid.row, 3 * grid.stride]
        elements = grid.flat(classes, -1), matrices, stencils.assembly_table()
        self._tasks = [
            form_matrices,
            team.task(stencils.assemble, grid.costs, grid.table, *elements, self.stencils, self.scales),
            team.task(
                stencils.weigh,
                grid.costs,
                grid.table,
                self.neighbors,
                self.stencils,
                self.scales,
                self.weights,
            ),
        ]

    def refresh(self) -> None:
        for task in self._tasks:
            task()

    def sweep(self, source: int, weights: Floats, factors: tuple[float, float, float]) -> Task:
        fields = self.x[source], self.x[1 - source], self.loads, weights, np.array(factors, np.float64)
        return self._team.task(
            stencils.sweep, self.grid.costs, self.grid.table, self.neighbors, self.stencils, *fields
        )

    def coarsened(self) -> "CoarseLevel":
        children = galerkin.children(self.classes, self.ratio, -1)
        classes, contents = galerkin.classify(children, children.max(axis=3) >= 0)
        matrices = padded_zeros(len(contents) * MATRIX, np.float64)
        arguments = (
            contents,
            self._matrices,
            np.ascontiguousarray(galerkin.interpolations(self.ratio)),
            matrices,
        )
        add_up = self._team.task(galerkin.sum_coarse_elements, np.ones(len(contents), np.int64), *arguments)
        return CoarseLevel(classes, matrices, add_up, self._team)
