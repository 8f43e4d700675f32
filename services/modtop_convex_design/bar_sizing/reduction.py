"""Matrix inequalities, and the removal of the rows that no bar touches (appendices 2.A and 2.B).

With the untouched rows c, [[S_a(x), S_b], [S_bᵀ, S_c]] ⪰ 0 holds just when S_a(x) − S_b S_c⁻¹ S_bᵀ ⪰ 0,
provided that S_c ≻ 0. For a compliance that is static condensation (2.17), and (2.18) if the limit is a
constant. For a frequency it is (2.21). If S_c is indefinite, no design can meet the limit.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, eigsh

from modtop._shared.array_types import Indices, Reals
from modtop_convex_design.bar_sizing.problem import Grounded, LoadCase, SupportCase
from modtop_sdp.low_rank import RankOneTerms

_MOST_DENSE = 200


@dataclass(frozen=True)
class Inequality:
    """constant + Σ x_i A_i ⪰ 0. `start` is a positive definite matrix like those that it will take.

    The last `border` rows may be full.
    """

    constant: csr_array
    terms: RankOneTerms
    start: csr_array
    border: int = 0

    @property
    def order(self) -> int:
        return int(self.constant.shape[0])

    def pattern(self) -> csr_array:
        vectors = abs(self.terms.vectors)
        return csr_array(abs(self.constant) + abs(self.start) + vectors.T @ vectors)

    def condensed(self) -> "Inequality":
        """The same condition on the touched rows alone; itself where S_c is not safely definite."""
        others = untouched(self.terms)
        kept = np.setdiff1d(np.arange(self.order), others)
        if not len(others) or not len(kept):
            return self
        constant, start = (_schur_complement(matrix, kept, others) for matrix in (self.constant, self.start))
        if constant is None or start is None:
            return self
        return Inequality(constant, RankOneTerms(self.terms.vectors[:, kept], self.terms.weights), start)


def untouched(*sums: RankOneTerms) -> Indices:
    """The rows in which none of the matrices has an entry."""
    touched = sum(abs(terms.vectors).T @ abs(terms.weights).sum(axis=1) for terms in sums)
    return np.flatnonzero(np.equal(touched, 0))


def frequency_ceiling(setting: SupportCase) -> float:
    """The lowest frequency with every freedom held that a bar touches (2.20). No design exceeds it."""
    if setting.mass is None or not setting.min_frequency:
        return math.inf
    rows = untouched(setting.stiffness.terms, setting.mass.terms)
    stiffness, mass = (matrix.fixed[rows][:, rows] for matrix in (setting.stiffness, setting.mass))
    if not mass.count_nonzero():
        return math.inf
    factors = Grounded.of(stiffness, stiffness, grounding=0)
    if factors is None:
        return 0.0
    largest = _largest_ratio(mass, factors)
    return 1 / (2 * math.pi * math.sqrt(largest)) if largest > 0 else math.inf


def compliance_floor(setting: SupportCase, case: LoadCase) -> float:
    """The compliance with every freedom held that a bar touches (2.15). No design goes below it."""
    rows = untouched(setting.stiffness.terms)
    if not case.loads[rows].any():
        return 0.0
    stiffness = setting.stiffness.fixed[rows][:, rows]
    factors = Grounded.of(stiffness, stiffness)
    return factors.compliance_floor(case.loads[rows]) if factors else 0.0


def _largest_ratio(mass: csr_array, stiffness: Grounded) -> float:
    """The largest uᵀMu / uᵀKu, or a little less: it is a Rayleigh quotient."""
    order = mass.shape[0]
    if order <= _MOST_DENSE:
        return float(scipy.linalg.eigvalsh(mass.toarray(), stiffness.matrix.toarray())[-1])
    unit = (mass.diagonal() / stiffness.matrix.diagonal()).max()
    inverse = LinearOperator(mass.shape, stiffness.solve, dtype=np.float64)
    start = np.random.default_rng(0).normal(size=order)
    ratios = eigsh(mass / unit, 1, stiffness.matrix, Minv=inverse, which="LA", v0=start, tol=1e-5)[0]
    return float(unit * ratios[0])


def _schur_complement(matrix: csr_array, kept: Indices, others: Indices) -> csr_array | None:
    pivot = matrix[others][:, others]
    if Grounded.of(pivot, pivot, grounding=-1e-10) is None:
        return None
    factors = Grounded.of(pivot, pivot, grounding=0)
    assert factors
    coupling = matrix[others][:, kept]
    complement: Reals = matrix[kept][:, kept].toarray() - coupling.T @ factors.solve(coupling.toarray())
    return csr_array((complement + complement.T) / 2)
