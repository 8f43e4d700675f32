"""The reference solver: assemble the whole mesh and factor it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from modtop._shared.array_types import Indices, Reals
from modtop_runtime.sparse import symmetric_factors
from modtop_simp.cells.cell import element_freedoms, points
from modtop_simp.solvers.equations import Equations
from modtop_simp.solvers.interface import EXACT, Entries, IllConditioned, Solve, Visited, WarmStart


@dataclass(frozen=True)
class WholeField:
    fields: Reals
    steps: int = 0
    warm_start: WarmStart | None = None

    def visit(self, function: Callable[[Indices, Reals], Visited]) -> list[Visited]:
        return [function(np.arange(len(self.fields)), self.fields)]

    def residual_work(self, pairs: Indices) -> Reals:
        return np.zeros(pairs.shape[:2])


class SparseSolver:
    """Solves K u = f for all structures at once with SuperLU: exactly, whatever the tolerance."""

    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        model = equations.model
        self._freedoms = model.placement.freedoms(model.n, *points(model.n + 1, model.axes).T)
        self._size = self._freedoms.max() + 1
        held = self._freedoms[equations.held.cell, equations.held.local]
        self._free = np.setdiff1d(np.arange(self._size), held)

    def factor(self, stiffness: Reals) -> Solve:
        try:
            factors = symmetric_factors(self._assemble(stiffness)[self._free][:, self._free])
        except RuntimeError:
            raise IllConditioned from None

        def solve(
            loads: Entries, columns: int, tolerance: float = EXACT, warm_start: WarmStart | None = None
        ) -> WholeField:
            forces = np.zeros((self._size, columns))
            np.add.at(forces, (self._freedoms[loads.cell, loads.local], loads.column), loads.value)
            displacements = np.zeros_like(forces)
            displacements[self._free] = factors.solve(forces[self._free])
            nodes = np.add(self._equations.model.cell_shape, 1)
            fields = displacements[self._freedoms].reshape(-1, *nodes, len(nodes), columns)
            return WholeField(np.ascontiguousarray(np.moveaxis(fields, (-1, -2), (1, 2))))

        return solve

    def _assemble(self, stiffness: Reals) -> scipy.sparse.csc_array:
        model, springs = self._equations.model, self._equations.springs
        size = len(model.element)
        freedoms = self._freedoms[:, element_freedoms(model.n, model.axes)].reshape(-1, size)
        sprung = self._freedoms[springs.cell, springs.local]
        blocks = np.outer(model.placement.scatter(stiffness), self._equations.element)
        values = np.append(blocks, springs.value)
        rows = np.append(np.repeat(freedoms, size, axis=1), sprung)
        columns = np.append(np.tile(freedoms, size), sprung)
        return scipy.sparse.csc_array((values, (rows, columns)), shape=(self._size, self._size))
