"""Nested dissection of the whole plane mesh. Where no module repeats, it spares their complements."""

import numpy as np

from modtop._shared.array_types import Reals
from modtop_simp.cells.cell import node_freedoms
from modtop_simp.solvers.cholesky import frontal
from modtop_simp.solvers.cholesky.dissection import dissect
from modtop_simp.solvers.cholesky.substitution import solve_fronts
from modtop_simp.solvers.equations import Equations
from modtop_simp.solvers.interface import EXACT, Entries, IllConditioned, Solve, WarmStart
from modtop_simp.solvers.mesh import Mesh
from modtop_simp.solvers.sparse import WholeField

_LEAF_SIZE = 16
_HELD = 1e60
"""A spring that holds a freedom to far below rounding."""
_MOST_STREAMED = 3
"""For more right-hand sides than this, BLAS repays its calls."""


class DissectedSolver:
    """Solves K u = f for all structures at once: exactly, whatever the tolerance."""

    def __init__(self, equations: Equations) -> None:
        self._equations, mesh = equations, Mesh(equations.model)
        freedoms = node_freedoms(mesh.elements)
        self._schedule = dissect(freedoms, mesh.positions_side_by_side(), np.empty(0, np.int64), _LEAF_SIZE)
        self._ranks = self._schedule.rank[node_freedoms(mesh.cell_nodes)]
        springs, held, size = equations.springs, equations.held, len(self._schedule.rank)
        self._diagonal = np.zeros(size)
        np.add.at(self._diagonal, self._ranks[springs.cell, springs.local], springs.value)
        self._diagonal[self._ranks[held.cell, held.local]] = _HELD
        side = equations.model.n + 1
        self._field_ranks = np.moveaxis(self._ranks.reshape(-1, side, side, 2), 3, 1).copy()
        self._factor = np.empty(self._schedule.panel_starts[-1])
        self._work = np.empty(self._schedule.update_at[-1])

    def factor(self, stiffness: Reals) -> Solve:
        scales = self._equations.model.placement.scatter(stiffness).ravel()
        elements = self._equations.element[None], np.zeros(len(scales), np.int64), scales
        if not frontal.factorize(self._schedule, *elements, self._diagonal, self._factor, self._work):
            raise IllConditioned
        return self._solve

    def _solve(
        self, loads: Entries, columns: int, tolerance: float = EXACT, warm_start: WarmStart | None = None
    ) -> WholeField:
        size = len(self._diagonal)
        at = loads.column * size + self._ranks[loads.cell, loads.local]
        x = np.bincount(at, loads.value, columns * size).astype(np.float64).reshape(columns, size)
        if columns <= _MOST_STREAMED:
            solve_fronts(self._schedule, self._factor, x)
        else:
            by_freedom = np.ascontiguousarray(x.T)
            frontal.forward(self._schedule, self._factor, by_freedom)
            frontal.backward(self._schedule, self._factor, by_freedom)
            x = by_freedom.T
        return WholeField(np.ascontiguousarray(x[:, self._field_ranks].swapaxes(0, 1)))
