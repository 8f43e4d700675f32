"""The reference route: assemble the whole mesh and factor it."""

import numpy as np
import scipy.sparse

from modtop._array_types import Reals
from modtop_runtime.sparse import symmetric_factors
from modtop_simp import lattice
from modtop_simp.equations import Equations, Solution, WarmStart
from modtop_simp.model import IllConditioned, element_freedoms


class SparseRoute:
    """Solves K u = f for all structures at once with SuperLU."""

    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        n, cells = equations.model.n, equations.model.cells
        j, i = np.divmod(np.arange((n + 1) ** 2), n + 1)
        self._freedoms = cells.freedoms(n, i, j)
        self._size = self._freedoms.max() + 1
        held = self._freedoms[equations.held.cell, equations.held.local]
        self._free = np.setdiff1d(np.arange(self._size), held)

    def solve(
        self, stiffness: Reals, tolerance: float, warm_start: WarmStart | None = None, sampled: bool = False
    ) -> Solution:
        """The exact solution, whatever the tolerance."""
        equations, loads = self._equations, self._equations.loads
        loaded = self._freedoms[loads.cell, loads.local]
        forces = np.zeros((self._size, equations.columns))
        np.add.at(forces, (loaded, loads.column), loads.value)
        displacements = np.zeros_like(forces)
        matrix = self._assemble(stiffness)[self._free][:, self._free]
        try:
            factors = symmetric_factors(matrix)
        except RuntimeError:
            raise IllConditioned from None
        displacements[self._free] = factors.solve(forces[self._free])
        cells, side = len(self._freedoms), equations.model.n + 1
        fields = displacements[self._freedoms].reshape(cells, side, side, 2, -1).transpose(0, 4, 3, 1, 2)
        energies = equations.energies(np.arange(cells), np.ascontiguousarray(fields))
        samples = lattice.sample(fields) if sampled else None
        return Solution(equations.products(loads, displacements[loaded]), energies, samples=samples)

    def _assemble(self, stiffness: Reals) -> scipy.sparse.csc_array:
        model, springs = self._equations.model, self._equations.springs
        freedoms = self._freedoms[:, element_freedoms(model.n)].reshape(-1, 8)
        sprung = self._freedoms[springs.cell, springs.local]
        values = np.append(np.outer(stiffness[model.cells.type], self._equations.element), springs.value)
        rows = np.append(np.repeat(freedoms, 8, axis=1), sprung)
        columns = np.append(np.tile(freedoms, 8), sprung)
        return scipy.sparse.csc_array((values, (rows, columns)), shape=(self._size, self._size))
