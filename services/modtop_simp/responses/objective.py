"""Compliance and travel: the weighted sum over all load cases of a·u, as in (5.27b) and (5.34)."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_runtime.kernels import kernel
from modtop_simp.responses.cube_energies import CubeEnergies
from modtop_simp.responses.equilibrium import Equilibrium
from modtop_simp.solvers.interface import IllConditioned


class Objective:
    """`cases[s, k]` is f·u or -d·u for load case k of structure s, and `value` their weighted sum.

    `energies` [cells, n, n] is the weighted sum of λᵀku over the cases, for a solid element k. It and
    `gradient` are in multiples of `Equations.unit`.
    """

    def __init__(self, equilibrium: Equilibrium) -> None:
        self._equations = equations = equilibrium.equations
        model, displacements = equations.model, equilibrium.displacements
        self.stiffness_slopes = equilibrium.stiffness_slopes
        self.steps, self.warm_start = displacements.steps, displacements.warm_start
        self._add_energies = mutual_energies(equations.element)
        self._loads = equilibrium.loads
        self._is_loaded = np.bincount(self._loads.cell, minlength=len(model.placement)) > 0
        self.energies = np.empty((len(model.placement), *model.cell_shape))
        work = sum(displacements.visit(self._reduce)) + displacements.residual_work(equations.pairs)
        self.cases: Reals = work * equations.units
        self.value = float((self.cases * equations.weights).sum())
        if not np.isfinite(self.value):
            raise IllConditioned

    @cached_property
    def gradient(self) -> Reals:
        """-λᵀ(∂K/∂ρ)u of (5.41), summed over the instances as in (5.28). It takes the loads as fixed."""
        return -self.stiffness_slopes * self._equations.model.placement.gather(self.energies)

    def _reduce(self, cells: Indices, fields: Reals) -> Reals | float:
        """Fill in the cells' energies, and give their share in a·u."""
        equations, structures = self._equations, self._equations.model.placement.structure[cells]
        energies = np.zeros((len(cells), *self.energies.shape[1:]))
        pairs, shares = equations.pairs[structures], equations.shares[structures]
        self._add_energies(fields, pairs, shares, energies)
        self.energies[cells] = energies
        return self._work(cells, fields) if self._is_loaded[cells].any() else 0.0

    def _work(self, cells: Indices, fields: Reals) -> Reals:
        """[structures, cases]: a·u over the loads in these cells."""
        equations, placement = self._equations, self._equations.model.placement
        slots = np.full(len(placement), -1)
        slots[cells] = np.arange(len(cells))
        loads = self._loads.where(slots[self._loads.cell] >= 0)
        node, axis = np.divmod(loads.local, fields.shape[2])
        products = np.zeros((len(equations.pairs), equations.columns, equations.columns))
        terms = loads.value[:, None] * fields.reshape(*fields.shape[:3], -1)[slots[loads.cell], :, axis, node]
        np.add.at(products, (placement.structure[loads.cell], loads.column), terms)
        return products[np.arange(len(products))[:, None], equations.pairs[..., 1], equations.pairs[..., 0]]


def mutual_energies(element: Reals) -> Callable[[Reals, Indices, Reals, Reals], None]:
    """`add_mutual_energies` without its first argument, for a square or a cube of this stiffness."""
    if len(element) == 24:
        return CubeEnergies(element)
    values, vectors = np.linalg.eigh(element)
    return partial(add_mutual_energies, np.ascontiguousarray((vectors[:, 3:] * np.sqrt(values[3:])).T))


@kernel(fastmath=True)
def add_mutual_energies(strains: Reals, fields: Reals, pairs: Indices, shares: Reals, out: Reals) -> None:
    """out[c] += Σ_k shares[c, k]·(Rλ)·(Ru) on each element, where RᵀR is its stiffness.

    R is `strains` [5, 8], and u and λ are the columns `pairs[c, k]` of `fields[c]`.
    """
    n = out.shape[1]
    for c in range(len(out)):
        for k in range(shares.shape[1]):
            share, u, adjoint = shares[c, k], fields[c, pairs[c, k, 0]], fields[c, pairs[c, k, 1]]
            if share == 0:
                continue
            for j in range(n):
                for mode in range(5):
                    r = strains[mode]
                    weights = r[0], r[1], r[2], r[3], r[4], r[5], r[6], r[7]
                    for i in range(n):
                        out[c, j, i] += share * _strain(weights, u, j, i) * _strain(weights, adjoint, j, i)


@kernel(fastmath=True, _nrt=False, forceinline=True)
def _strain(r: tuple[float, ...], u: Reals, j: int, i: int) -> float:
    lower = r[0] * u[0, j, i] + r[1] * u[1, j, i] + r[2] * u[0, j, i + 1] + r[3] * u[1, j, i + 1]
    right = r[4] * u[0, j + 1, i + 1] + r[5] * u[1, j + 1, i + 1]
    return float(lower + right + r[6] * u[0, j + 1, i] + r[7] * u[1, j + 1, i])
