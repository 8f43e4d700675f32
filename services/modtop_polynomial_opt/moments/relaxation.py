"""One relaxation (3.7) of the hierarchy: its size, its semidefinite program, and the bound that it proves."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modtop._shared.array_types import Reals
from modtop_polynomial_opt.moments.block import LocalizingBlock
from modtop_polynomial_opt.moments.polynomials import (
    ONE,
    Inequality,
    PolynomialProgram,
    full_basis,
    half_degree,
    not_negative,
    pure_powers,
    reach,
)
from modtop_sdp import Program, SdpSettings, State, Status, solve

_TOLERANCE = 1e-9
_PATIENCE = 5
_BLOCK_COPIES = 25


@dataclass(frozen=True)
class Relaxed:
    """A proven `bound`, infinite if nothing is feasible, and the solver's moment matrix."""

    bound: float
    moment_matrix: Reals
    iterations: int
    timed_out: bool


@dataclass(frozen=True)
class Relaxation:
    program: PolynomialProgram
    order: int
    full: bool

    def basis(self, order: int) -> list[int]:
        return (full_basis if self.full else pure_powers)(self.program.count, order)

    def count_moments(self, most: int) -> int:
        """The number of unknowns. Past `most`, it may be counted short."""
        count = self.program.count
        if self.full:
            return math.comb(count + 2 * self.order, count) - 1
        in_moment_matrix = 2 * count * self.order + math.comb(count, 2) * self.order**2
        return in_moment_matrix if in_moment_matrix > most else len(self._monomials(most))

    def memory(self, moments: int) -> float:
        """Bytes: the Schur matrix and its factor, the blocks of the iterates, and their projections."""
        sides = [len(basis) * len(terms[0].vectors) for terms, basis in self._parts]
        ranks = [len(basis) * sum(len(term.signs) for term in terms) for terms, basis in self._parts]
        return 8.0 * (2 * moments**2 + _BLOCK_COPIES * sum(side**2 for side in sides) + 4 * max(ranks) ** 2)

    def semidefinite_program(self) -> tuple[Reals, list[LocalizingBlock]]:
        """The cost, without the objective's constant, and the blocks.

        The moment matrix (3.7c) comes first, and then the localizing matrices (3.7d).
        """
        moments = {monomial: number for number, monomial in enumerate(sorted(self._monomials(math.inf)))}
        cost = np.array([self.program.objective.get(monomial, 0.0) for monomial in moments])
        return cost, [LocalizingBlock(inequality, basis, moments) for inequality, basis in self._parts]

    def solve(self, time_limit: float = math.inf) -> Relaxed:
        cost, blocks = self.semidefinite_program()
        unit = reach(self.program.objective) - abs(constant := self.program.objective.get(ONE, 0.0))
        unit = max(unit, float(abs(cost).max())) or 1.0
        proof = _Proof(blocks)
        settings = SdpSettings(tolerance=_TOLERANCE, time_limit=time_limit, patience=_PATIENCE)
        solution = solve(Program(cost / unit, blocks), settings, watch=proof.consider)
        return Relaxed(
            bound=constant + unit * proof.bound(float(abs(cost).sum() / unit)),
            moment_matrix=blocks[0].constant + blocks[0].combine(solution.state.variables),
            iterations=solution.iterations,
            timed_out=solution.status is Status.TIME_LIMIT,
        )

    @cached_property
    def _parts(self) -> list[tuple[Inequality, list[int]]]:
        inequalities = [not_negative({ONE: 1.0}), *self.program.with_box()]
        return [
            (i, self.basis(self.order - half_degree(term.polynomial for term in i))) for i in inequalities
        ]

    def _monomials(self, most: float) -> set[int]:
        """Those whose moments are unknowns, or some more than `most` of them."""
        found: set[int] = set()
        for inequality, basis in self._parts:
            products = {p + q for p in basis for q in basis}
            for shift in {monomial for term in inequality for monomial in term.polynomial}:
                found.update(shift + product for product in products)
                if len(found) > most + 1:
                    return found - {ONE}
        return (found | self.program.objective.keys()) - {ONE}


class _Proof:
    """The best bound that any iterate's multipliers prove.

    The moments of a feasible point lie in [−1, 1], and make every block positive semidefinite. So their
    cost is at least the dual objective less the dual residual's 1-norm, however inexact the solve.
    """

    def __init__(self, blocks: list[LocalizingBlock]) -> None:
        self._blocks = blocks
        self._best: tuple[float, State] | None = None

    def consider(self, state: State) -> None:
        bound = state.dual_objective - float(abs(state.dual_residual).sum())
        bound -= sum(block.rounding(x) for block, x in zip(self._blocks, state.multipliers, strict=True))
        if math.isfinite(bound) and (self._best is None or bound > self._best[0]):
            self._best = bound, state

    def bound(self, largest_cost: float) -> float:
        """A bound above the largest cost on the box shows that no point is feasible."""
        if self._best is None:
            return -largest_cost
        bound, state = self._best
        bound -= sum(
            block.indefiniteness(x) for block, x in zip(self._blocks, state.multipliers, strict=True)
        )
        return math.inf if bound > largest_cost + 1e-6 else max(bound, -largest_cost)
