"""The fast route: condense each module type once, solve the skeleton, recover the interiors."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from modtop._array_types import Indices, Reals
from modtop_runtime.kernels import kernel
from modtop_simp import lattice
from modtop_simp.condensation import Classes, Condensation, boundary_places
from modtop_simp.equations import Entries, Equations, Solution, WarmStart
from modtop_simp.iterative import Iterate, IterativeSolver
from modtop_simp.model import IllConditioned
from modtop_simp.skeleton import DirectSolver, Groups, Skeleton
from modtop_simp.workers import Workers

BATCH_COLUMNS = 32
"""Interiors are recovered for about this many right-hand sides at a time."""


@dataclass(frozen=True)
class _Batch:
    """Cells of one variant, and their inner loads, with each load's index in `cells`."""

    variant: int
    cells: Indices
    loads: Entries
    slots: Indices


class CondensedRoute:
    """Solves the skeleton by conjugate gradients if `iterative`, and directly if not or if they fail.

    `before_fallback` is called before that direct solve allocates its memory, and may refuse it.
    """

    def __init__(
        self,
        equations: Equations,
        classes: Classes,
        workers: Workers,
        iterative: bool,
        before_fallback: Callable[[], None] = lambda: None,
    ) -> None:
        self._equations, self._kinds, self._workers = equations, classes.kinds, workers
        self._before_fallback = before_fallback
        n, loads = equations.model.n, equations.loads
        self._modules = Condensation(equations, classes, workers)
        self._skeleton = Skeleton(equations.model.cells, n)
        self._iterative = IterativeSolver(self._skeleton, self._kinds, workers) if iterative else None
        self._direct = None if iterative else DirectSolver(self._skeleton, self._kinds)
        self._grid_rank = np.ascontiguousarray(self._modules.rank.reshape(-1, 2).T).ravel()

        places = boundary_places(n, loads.local)
        self._ring_loads = loads.where(places >= 0)
        self._loaded = self._skeleton.freedoms[self._ring_loads.cell, places[places >= 0]]
        places = boundary_places(n, equations.held.local)
        self._held = self._skeleton.freedoms[equations.held.cell[places >= 0], places[places >= 0]]
        self._batches = self._make_batches(classes.variants, loads.where(boundary_places(n, loads.local) < 0))

    def solve(
        self, stiffness: Reals, tolerance: float, warm_start: WarmStart | None = None, sampled: bool = False
    ) -> Solution:
        """Solve for relative stiffnesses [types, n, n], to a relative error in energy of `tolerance`."""
        equations = self._equations
        self._modules.condense(stiffness)
        inner_parts = self._workers.map(self._condense_loads, self._batches)
        iterate = self._solve_skeleton(self._skeleton_loads(inner_parts), tolerance, warm_start)
        x = iterate.x
        x[:, self._held] = 0
        energies = np.empty((len(self._kinds), *stiffness.shape[1:]))
        side = lattice.STEPS + 1
        samples = np.empty((len(energies), equations.columns, 2, side, side)) if sampled else None
        inner_products = self._workers.map(
            lambda k: self._recover(self._batches[k], inner_parts[k], x, energies, samples),
            range(len(self._batches)),
        )
        products = equations.products(self._ring_loads, x[:, self._loaded].T) + sum(inner_products)
        if self._iterative is None:
            return Solution(products, energies, samples=samples)
        return Solution(
            products + self._corrections(iterate), energies, iterate.steps, x.astype(np.float32), samples
        )

    def _make_batches(self, variants: Indices, loads: Entries) -> list[_Batch]:
        groups, size = Groups.of(variants), max(BATCH_COLUMNS // self._equations.columns, 1)
        slots, batch_of = np.empty_like(variants), np.empty_like(variants)
        parts = [
            (v, groups[v][k : k + size]) for v in range(len(groups)) for k in range(0, len(groups[v]), size)
        ]
        for index, (_, cells) in enumerate(parts):
            slots[cells], batch_of[cells] = np.arange(len(cells)), index
        by_batch = Groups.of(batch_of[loads.cell])
        shares = [loads.where(by_batch[k] if k < len(by_batch) else slots[:0]) for k in range(len(parts))]
        return [_Batch(*part, share, slots[share.cell]) for part, share in zip(parts, shares, strict=True)]

    def _module_vector(self, batch: _Batch) -> Reals:
        return np.zeros((len(self._grid_rank), len(batch.cells), self._equations.columns))

    def _condense_loads(self, batch: _Batch) -> Reals | None:
        """[freedoms, cells, columns]: `Condensation.forward` of the batch's inner loads, if it has any."""
        if not len(batch.slots):
            return None
        x, loads = self._module_vector(batch), batch.loads
        np.add.at(x, (self._modules.rank[loads.local], batch.slots, loads.column), loads.value)
        self._modules.forward(batch.variant, x.reshape(len(x), -1))
        return x

    def _skeleton_loads(self, inner_parts: list[Reals | None]) -> Reals:
        loads = np.zeros((self._equations.columns, self._skeleton.size))
        np.add.at(loads, (self._ring_loads.column, self._loaded), self._ring_loads.value)
        for batch, part in zip(self._batches, inner_parts, strict=True):
            if part is not None:
                np.add.at(loads.T, self._skeleton.freedoms[batch.cells].T, part[self._modules.inner :])
        loads[:, self._held] = 0
        return loads

    def _solve_skeleton(self, loads: Reals, tolerance: float, warm_start: WarmStart | None) -> Iterate:
        if self._iterative is not None:
            start = np.zeros_like(loads) if warm_start is None else warm_start.astype(np.float64)
            with suppress(IllConditioned):
                if iterate := self._iterative.solve(self._modules.matrices, loads, start, tolerance):
                    return iterate
        if self._direct is None:
            self._before_fallback()
            self._direct = DirectSolver(self._skeleton, self._kinds)
        self._direct.factorize(self._modules.matrices)
        return Iterate(self._direct.solve(loads), np.zeros_like(loads), 0)

    def _corrections(self, iterate: Iterate) -> Reals:
        """λ·r for each load case: added to a·u, it leaves an error of second order in the residuals."""
        pairs, corrections = self._equations.pairs, np.zeros_like(self._equations.shares)
        for s, part in enumerate(map(slice, self._skeleton.starts, [*self._skeleton.starts[1:], None])):
            corrections[s] = (iterate.x[pairs[s, :, 1], part] * iterate.residual[pairs[s, :, 0], part]).sum(
                axis=1
            )
        return corrections

    def _recover(
        self, batch: _Batch, inner_part: Reals | None, x: Reals, energies: Reals, samples: Reals | None
    ) -> Reals | float:
        """Fill in the batch's energies and samples, and return its inner loads' share in the products."""
        u = self._module_vector(batch) if inner_part is None else inner_part
        u[self._modules.inner :] = x[:, self._skeleton.freedoms[batch.cells]].T
        columns = u.reshape(len(u), -1)
        self._modules.backward(batch.variant, columns)
        side = self._equations.model.n + 1
        fields = gather_columns(columns, self._grid_rank).reshape(*u.shape[1:], 2, side, side)
        energies[batch.cells] = self._equations.energies(batch.cells, fields)
        if samples is not None:
            samples[batch.cells] = lattice.sample(fields)
        if inner_part is None:
            return 0.0
        return self._equations.products(batch.loads, u[self._modules.rank[batch.loads.local], batch.slots])


@kernel
def gather_columns(x: Reals, rows: Indices) -> Reals:
    """x[rows].T, in contiguous rows."""
    out = np.empty((x.shape[1], len(rows)))
    for start in range(0, len(rows), 64):
        for column in range(x.shape[1]):
            for k in range(np.uint64(start), np.uint64(min(start + 64, len(rows)))):
                out[column, k] = x[np.uint64(rows[k]), column]
    return out
