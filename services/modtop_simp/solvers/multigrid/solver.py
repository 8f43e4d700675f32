"""The solver for space. Each structure has its own levels, and is solved one column after the other."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_runtime.kernels import kernel
from modtop_simp.model import Model
from modtop_simp.solvers.cholesky.simd import LANES, Floats, broadcast, load, load_like, plus_product, total
from modtop_simp.solvers.equations import Equations
from modtop_simp.solvers.interface import (
    EXACT,
    Displacements,
    Entries,
    NotConverged,
    Solve,
    Solver,
    Visited,
    WarmStart,
)
from modtop_simp.solvers.multigrid.box import Box
from modtop_simp.solvers.multigrid.cycle import Cycle
from modtop_simp.solvers.multigrid.fine import FineLevel
from modtop_simp.solvers.multigrid.grid import field_size, padded_empty
from modtop_simp.solvers.multigrid.iteration import Column, ConjugateGradients
from modtop_simp.solvers.multigrid.team import Team
from modtop_simp.workers import Workers

_BATCH_NODES = 25_000
_KEPT_BYTES = 12_000_000
"""Once it has freed a block of this size, glibc keeps smaller ones for reuse. Otherwise an iteration on a
small mesh would spend a tenth of its time on fresh pages."""


def field_sizes(model: Model) -> list[int]:
    """The values that each structure has in a column of the solution."""
    return [field_size(Box(model, index).shape) for index in range(len(model.structures))]


class _Hierarchy:
    """One structure's levels. A field has a cell's freedom at `origins[cell] + offsets[axis, node]`."""

    def __init__(self, equations: Equations, box: Box, stiffness: Reals, team: Team, span: slice) -> None:
        self.box, self.span, self.fine = box, span, FineLevel(equations, box, stiffness, team)
        self.cycle = Cycle(self.fine, team)
        self.iteration = ConjugateGradients(self.fine, self.cycle, team)
        grid, cells, side = self.fine.grid, np.array(box.cells), box.model.n + 1
        self.origins = grid.entries(box.freedoms(cells, np.zeros_like(cells)))
        first = grid.entries(
            box.freedoms(np.full(6, cells[0]), np.append(range(3), 3 * side ** np.arange(3)))
        )
        k, j, i = np.ix_(*(step * np.arange(side) for step in first[:2:-1] - first[0]))
        self.offsets: Indices = np.add.outer(first[:3] - first[0], k + j + i).reshape(3, -1)


@dataclass(frozen=True)
class _Solution:
    hierarchies: list[_Hierarchy]
    workers: Workers
    x: Reals
    residuals: Floats
    steps: int
    warm_start: WarmStart

    def visit(self, function: Callable[[Indices, Reals], Visited]) -> list[Visited]:
        side = self.hierarchies[0].box.model.n + 1
        size = max(_BATCH_NODES // side**3, 1)

        def visit_batch(batch: tuple[_Hierarchy, int]) -> Visited:
            own, first = batch
            origins = own.span.start + own.origins[first : first + size]
            fields = np.empty((len(origins), len(self.x), own.offsets.size))
            _copy_cells(self.x, origins, own.offsets.ravel(), fields)
            cells = own.box.cells.start + first + np.arange(len(origins))
            return function(cells, fields.reshape(*fields.shape[:2], 3, side, side, side))

        batches = [(own, first) for own in self.hierarchies for first in range(0, len(own.origins), size)]
        return self.workers.map(visit_batch, batches)

    def residual_work(self, pairs: Indices) -> Reals:
        work = np.zeros(pairs.shape[:2])
        for s, k in np.ndindex(work.shape):
            span = self.hierarchies[s].span
            work[s, k] = _dot(self.x[pairs[s, k, 1], span], self.residuals[pairs[s, k, 0], span])
        return work


class MultigridSolver:
    """If its steps fail, it turns to the solver that `fallback` gives, or without one raises NotConverged."""

    def __init__(self, equations: Equations, workers: Workers, fallback: Callable[[], Solver] | None) -> None:
        np.empty(_KEPT_BYTES, np.uint8)
        self._workers, self._team, model = workers, Team(workers), equations.model
        self._fallback, self._stiffness = fallback and cache(fallback), np.zeros(model.shape)
        ends = itertools.pairwise(itertools.accumulate(field_sizes(model), initial=0))
        self._hierarchies = [
            _Hierarchy(equations, Box(model, index), self._stiffness, self._team, slice(*span))
            for index, span in enumerate(ends)
        ]
        self._direct: Solve | None = None

    def factor(self, stiffness: Reals) -> Solve:
        self._stiffness[:], self._direct = stiffness, None
        for own in self._hierarchies:
            self._team.at_work(own.cycle.refresh)
        return self._solve

    def _solve(
        self, loads: Entries, columns: int, tolerance: float = EXACT, warm_start: WarmStart | None = None
    ) -> Displacements:
        try:
            return self._team.at_work(partial(self._iterate, loads, columns, tolerance, warm_start))
        except NotConverged:
            if self._fallback is None:
                raise
        self._direct = self._direct or self._fallback().factor(self._stiffness)
        return self._direct(loads, columns)

    def _iterate(
        self, loads: Entries, columns: int, tolerance: float, warm_start: WarmStart | None
    ) -> _Solution:
        shape, steps = (columns, self._hierarchies[-1].span.stop), 0
        x = padded_empty(math.prod(shape), np.float64).reshape(shape)
        rounded, residuals = np.empty(shape, np.float32), np.empty(shape, np.float32)
        starts = (
            np.zeros(shape, np.float32)
            if warm_start is None
            else np.ascontiguousarray(warm_start, np.float32)
        )
        if starts.shape != shape:
            raise ValueError(f"a warm start of the shape {starts.shape} cannot serve for {shape}")
        for own in self._hierarchies:
            acting = own.box.own(loads)
            entries = (
                own.origins[acting.cell - own.box.cells.start]
                + own.offsets[acting.local % 3, acting.local // 3]
            )
            for k in range(columns):
                column = Column(x[k, own.span], rounded[k, own.span], residuals[k, own.span])
                if (chosen := acting.column == k).any():
                    steps += own.iteration.solve(
                        entries[chosen], acting.value[chosen], tolerance, starts[k, own.span], column
                    )
                else:
                    column.x[:] = column.rounded[:] = column.residual[:] = 0
        return _Solution(self._hierarchies, self._workers, x, residuals, steps, rounded)


@kernel(_nrt=False)
def _dot(a: Reals, b: Floats) -> float:
    sums = broadcast(0.0)
    for at in range(0, len(a), LANES):
        sums = plus_product(sums, load(a, at), load_like(a, b, at))
    return total(sums)


@kernel(_nrt=False)
def _copy_cells(x: Reals, origins: Indices, offsets: Indices, out: Reals) -> None:
    for cell in range(len(origins)):
        for column in range(len(x)):
            for k in range(len(offsets)):
                out[cell, column, k] = x[column, np.uint64(origins[cell] + offsets[k])]
