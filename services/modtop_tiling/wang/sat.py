"""Boards on a SAT solver. Effort is counted in conflicts, so that it does not depend on the machine."""

import math
from collections.abc import Sequence
from types import TracebackType
from typing import Self

from pysat.solvers import Solver

from modtop._shared.array_types import Indices
from modtop_tiling.wang.board import Board
from modtop_tiling.wang.clauses import Formula
from modtop_tiling.wang.task import Resources

_CONFLICTS_PER_SLICE = 2000
# Simplifying these clauses costs more than it saves, and frequent restarts lose long stretches of tiling.
_CADICAL = {"elim": 0, "probe": 0, "subsume": 0, "vivify": 0, "walk": 0, "lucky": 0, "stabilizeonly": 1}


class Sat:
    """CaDiCaL, or MiniCard where something is counted or a placement is preferred.

    Gluecard would count too, but on hard counts it can run far past its budget of conflicts.
    """

    def __init__(self, board: Board, resources: Resources, near: Indices | None = None) -> None:
        self.formula = Formula(board, resources.rng.permutation(len(board.edges)))
        self._resources, self._contradicted, self._loaded = resources, False, True
        counting = near is not None or board.counts or len(self.formula.flaws)
        self._solver = Solver(name="minicard" if counting else "cadical195")
        if not counting:
            self._solver.configure(_CADICAL)
        for batch in self.formula.batches():
            if resources.expired:
                self._loaded = False
                return
            self._solver.append_formula(batch)
        for literals, most in self.formula.limits:
            self._at_most(literals, most)
        if near is not None:
            self._solver.set_phases(self.formula.assignment(near).tolist())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        self._solver.delete()

    def solve(self, conflicts: float = math.inf, assuming: Sequence[int] = ()) -> bool | None:
        """Whether a placement exists, or None if the conflicts or the time ran out."""
        if self._contradicted:
            return False
        while self._loaded and conflicts > 0:
            self._solver.conf_budget(math.ceil(min(conflicts, _CONFLICTS_PER_SLICE)))
            if (found := self._solver.solve_limited(assumptions=assuming)) is not None:
                return bool(found)
            conflicts = 0 if self._resources.expired else conflicts - _CONFLICTS_PER_SLICE
        return None

    def placement(self) -> Indices:
        """What the last successful `solve` found."""
        return self.formula.placement(self._solver.get_model())

    def exclude(self, placement: Indices) -> None:
        self._solver.add_clause((-self.formula.literals(placement)).tolist())

    def limit_flaws(self, most: int) -> None:
        self._at_most(self.formula.flaws.tolist(), most)

    def _at_most(self, literals: list[int], most: int) -> None:
        self._contradicted |= most < 0
        if self._loaded and 0 <= most < len(literals):
            self._solver.add_atmost(literals, most)
