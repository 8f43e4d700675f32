"""A sizing problem as a polynomial program: formulation (3.25) of the thesis.

The variables are the shares x and a compliance c_j for each load case, all scaled to [−1, 1] by (3.23).
The matrix [[c_j, −f_j(x)ᵀ], [−f_j(x), K(x)]] of (3.21b) is positive semidefinite exactly if
c_j ≥ f_jᵀ·K⁺·f_j.
"""

from functools import cached_property

import numpy as np

from modtop._shared.array_types import Reals
from modtop_polynomial_opt.moments.hierarchy import Point
from modtop_polynomial_opt.moments.polynomials import (
    ONE,
    Inequality,
    Polynomial,
    PolynomialProgram,
    Term,
    affine_power,
    combination,
    not_negative,
)
from modtop_polynomial_opt.search import AIM
from modtop_polynomial_opt.sizing.incumbent import Design, Incumbent

# The optimum is at most the uniform design's compliance, which is 1. The margin keeps an interior where
# that design is itself optimal.
_CEILING = 1 + 1e-5


class SizingSubject:
    """Its points are shares of the volume. The sizing problem must be normalized."""

    def __init__(self, incumbent: Incumbent, tolerance: float) -> None:
        self._incumbent, self._sizing, self._tolerance = incumbent, incumbent.sizing, tolerance
        lower = self._sizing.lower
        widths = np.minimum(self._sizing.upper - lower, max(1 - lower.sum(), 0.0))
        self._middles, self._radii = lower + widths / 2, widths / 2
        self._free = np.flatnonzero(widths)

    @cached_property
    def program(self) -> PolynomialProgram:
        """(3.25b) for each load case, the volume (3.25c), and (3.22d), which (3.25d) misstates."""
        count, cases = len(self._free), len(self._sizing.weights)
        compliances = [affine_power(count + j, _CEILING / 2, _CEILING / 2, 1) for j in range(cases)]
        total, stiffness = combination((1.0, c) for c in compliances), self._stiffness()
        inequalities = [
            [*stiffness, *self._border(j, compliance)] for j, compliance in enumerate(compliances)
        ]
        limits: list[Inequality] = []
        if count:
            used = [(-1.0, self._share(i, 1)) for i in range(len(self._radii))]
            limits.append(not_negative(combination([(1.0, {ONE: 1.0}), *used])))
        if cases > 1:
            limits.append(not_negative(combination([(_CEILING, {ONE: 1.0}), (-1.0, total)])))
        return PolynomialProgram(count + cases, total, [*inequalities, *limits])

    def evaluated(self, x: Reals) -> Point | None:
        """For the first moments, this is the upper bound (3.37)."""
        return _point(self._incumbent.evaluated(self._shares(x)))

    def polished(self, x: Reals) -> Point | None:
        return _point(self._incumbent.polished(self._shares(x)))

    def allowance(self, value: float) -> float:
        return AIM * self._tolerance * value

    def _shares(self, x: Reals) -> Reals:
        shares = self._middles.copy()
        shares[self._free] += self._radii[self._free] * x[: len(self._free)]
        return shares

    def _share(self, i: int, exponent: int) -> Polynomial:
        return affine_power(int(np.searchsorted(self._free, i)), self._middles[i], self._radii[i], exponent)

    @cached_property
    def _whitening(self) -> Reals:
        """[freedoms + 1, freedoms]: makes K the identity at the uniform design, and leaves a row for c."""
        strains = self._sizing.strains
        stiffness = (
            strains.T @ (strains * self._sizing.stiffnesses(self._sizing.uniform())[:, None])
        ).toarray()
        values, vectors = np.linalg.eigh(stiffness)
        return np.vstack([np.zeros(len(values)), (vectors / np.sqrt(np.maximum(values, 1e-12))).T])

    def _stiffness(self) -> list[Term]:
        laws, variables = self._sizing.laws, self._sizing.variables
        rows, terms = self._sizing.strains @ self._whitening.T, []
        parts = [({ONE: 1.0}, laws[:, 0])]
        for i in range(len(self._radii)):
            parts += [(self._share(i, k), laws[:, k] * (variables == i)) for k in (1, 2, 3)]
        for polynomial, factors in parts:
            if len(chosen := np.flatnonzero(factors)):
                vectors = rows[chosen].T * np.sqrt(factors[chosen])
                if len(chosen) > len(vectors):
                    vectors = np.linalg.qr(vectors.T).R.T
                terms.append(Term(polynomial, vectors, np.ones(vectors.shape[1])))
        return terms

    def _border(self, case: int, compliance: Polynomial) -> list[Term]:
        """The first row and column. −(e·fᵀ + f·eᵀ) is the difference of two squares."""
        corner, weights = np.eye(len(self._whitening), 1), self._sizing.weights[case]
        loads = [({ONE: 1.0}, self._sizing.forces[:, case])]
        loads += [
            (self._share(i, 1), weights[[i]].toarray()[0])
            for i in np.flatnonzero(np.diff(weights.indptr)).tolist()
        ]
        terms = [Term(compliance, corner, np.ones(1))]
        for polynomial, forces in loads:
            if size := np.linalg.norm(load := self._whitening @ forces):
                vectors = np.sqrt(size / 2) * (corner + np.outer(load / size, [-1, 1]))
                terms.append(Term(polynomial, vectors, np.array([1.0, -1.0])))
        return terms


def _point(design: Design) -> Point | None:
    return Point(design.shares, design.value) if np.isfinite(design.value) else None
