"""The fast solver: condense each module type once, solve the skeleton, recover the interiors."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_simp.cells.square import boundary_places
from modtop_simp.solvers.condensed.condensation import Classes, Condensation
from modtop_simp.solvers.condensed.interiors import InnerLoads, Interiors
from modtop_simp.solvers.condensed.iterative import Iterate, IterativeSolver
from modtop_simp.solvers.condensed.skeleton import DirectSolver, Skeleton
from modtop_simp.solvers.equations import Equations
from modtop_simp.solvers.interface import EXACT, Entries, IllConditioned, Solve, Visited, WarmStart
from modtop_simp.workers import Workers


@dataclass(frozen=True)
class _SkeletonSolution:
    skeleton: Skeleton
    iterate: Iterate
    interiors: Interiors
    inner_loads: InnerLoads
    warm_start: WarmStart | None

    @property
    def steps(self) -> int:
        return self.iterate.steps

    def visit(self, function: Callable[[Indices, Reals], Visited]) -> list[Visited]:
        return self.interiors.recover(self.inner_loads, self.iterate.x, function)

    def residual_work(self, pairs: Indices) -> Reals:
        x, residual, work = self.iterate.x, self.iterate.residual, np.zeros(pairs.shape[:2])
        for s, part in enumerate(map(slice, self.skeleton.starts, [*self.skeleton.starts[1:], None])):
            work[s] = (x[pairs[s, :, 1], part] * residual[pairs[s, :, 0], part]).sum(axis=1)
        return work


class CondensedSolver:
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
        self._kinds, self._before_fallback = classes.kinds, before_fallback
        self._modules = Condensation(equations, classes, workers)
        self._skeleton = Skeleton(equations.model.placement, equations.model.n)
        self._interiors = Interiors(equations.model, self._modules, self._skeleton, workers)
        self._iterative = IterativeSolver(self._skeleton, self._kinds, workers) if iterative else None
        self._direct = None if iterative else DirectSolver(self._skeleton, self._kinds)
        self._iterative_is_factored = self._direct_is_factored = False
        self._held = self._on_skeleton(equations.held)[1]

    def factor(self, stiffness: Reals) -> Solve:
        self._iterative_is_factored = self._direct_is_factored = False
        if self._iterative is None:
            self._modules.condense(stiffness)
        else:
            self._modules.condense(stiffness, partial(self._iterative.coarsen, self._modules.matrices))
            with suppress(IllConditioned):
                self._iterative.factorize(self._modules.matrices)
                self._iterative_is_factored = True
        return self._solve

    def _solve(
        self, loads: Entries, columns: int, tolerance: float = EXACT, warm_start: WarmStart | None = None
    ) -> _SkeletonSolution:
        on_edges, loaded = self._on_skeleton(loads)
        forces = np.zeros((columns, self._skeleton.size))
        np.add.at(forces, (on_edges.column, loaded), on_edges.value)
        inner = self._interiors.load(loads.where(boundary_places(self._skeleton.n, loads.local) < 0), forces)
        forces[:, self._held] = 0
        iterate = self._solve_skeleton(forces, tolerance, warm_start)
        iterate.x[:, self._held] = 0
        following = None if self._iterative is None else iterate.x.astype(np.float32)
        return _SkeletonSolution(self._skeleton, iterate, self._interiors, inner, following)

    def _on_skeleton(self, entries: Entries) -> tuple[Entries, Indices]:
        """The entries on the edges of their cells, and the skeleton's freedom at each."""
        places = boundary_places(self._skeleton.n, entries.local)
        on_edges = entries.where(places >= 0)
        return on_edges, self._skeleton.freedoms[on_edges.cell, places[places >= 0]]

    def _solve_skeleton(self, loads: Reals, tolerance: float, warm_start: WarmStart | None) -> Iterate:
        if self._iterative is not None and self._iterative_is_factored:
            start = np.zeros_like(loads) if warm_start is None else warm_start.astype(np.float64)
            if iterate := self._iterative.solve(self._modules.matrices, loads, start, tolerance):
                return iterate
        if self._direct is None:
            self._before_fallback()
            self._direct = DirectSolver(self._skeleton, self._kinds)
        if not self._direct_is_factored:
            self._direct.factorize(self._modules.matrices)
            self._direct_is_factored = True
        return Iterate(self._direct.solve(loads), np.zeros_like(loads), 0)
