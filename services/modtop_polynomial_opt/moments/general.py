"""Any polynomial program on a box, scaled for the hierarchy."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.optimize

from modtop._array_types import Indices, Reals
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
    product,
    reach,
)


@dataclass(frozen=True)
class MatrixPolynomial:
    """Σ_t coefficients[t]·x^exponents[t], with symmetric coefficients [terms, m, m]."""

    exponents: Indices
    coefficients: Reals

    def at(self, x: Reals) -> Reals:
        return np.tensordot((x**self.exponents).prod(axis=1), self.coefficients, axes=1)


@dataclass(frozen=True)
class Tolerances:
    relative: float
    absolute: float
    feasibility: float


class GeneralSubject:
    """Its points have the coordinates of the box [−1, 1]ⁿ; `unscaled` gives the caller's."""

    def __init__(
        self,
        objective: MatrixPolynomial,
        constraints: Sequence[MatrixPolynomial],
        lower: Reals,
        upper: Reals,
        tolerances: Tolerances,
    ) -> None:
        self._objective, self._lower, self._upper, self._tolerances = objective, lower, upper, tolerances
        self._constraints = [self._balanced(constraint) for constraint in constraints]
        inequalities = [terms for terms in map(self._inequality, self._constraints) if terms]
        self.program = PolynomialProgram(len(lower), self._scalar(objective), inequalities)
        self._spread = self.program.spread or 1.0

    def unscaled(self, x: Reals) -> Reals:
        return np.clip(((1 - x) * self._lower + (1 + x) * self._upper) / 2, self._lower, self._upper)

    def evaluated(self, x: Reals) -> Point | None:
        feasible = (self._margins(x) >= -self._tolerances.feasibility).all()
        return Point(x, self._value(x)) if feasible else None

    def polished(self, x: Reals) -> Point | None:
        """Sequential quadratic programming on the constraints' eigenvalues, or else x itself."""
        found = scipy.optimize.minimize(
            lambda z: self._value(z) / self._spread,
            x,
            method="SLSQP",
            jac="3-point",
            bounds=[(-1, 1)] * len(x),
            constraints=[{"type": "ineq", "fun": self._margins}] if self._constraints else [],
            options={"ftol": 1e-15, "maxiter": 50},
        ).x
        points = [self.evaluated(z) for z in (x, np.clip(found, -1, 1)) if np.isfinite(z).all()]
        return min(filter(None, points), key=lambda point: point.value, default=None)

    def allowance(self, value: float) -> float:
        return max(self._tolerances.relative * abs(value), self._tolerances.absolute)

    def _value(self, x: Reals) -> float:
        return float(self._objective.at(self.unscaled(x))[0, 0])

    def _margins(self, x: Reals) -> Reals:
        point = self.unscaled(np.nan_to_num(x))
        return np.concatenate([[], *(np.linalg.eigvalsh(c.at(point)) for c in self._constraints)])

    def _monomials(self, polynomial: MatrixPolynomial) -> list[Polynomial]:
        """Each term's monomial in the coordinates of the box."""
        middles, radii = (self._lower + self._upper) / 2, (self._upper - self._lower) / 2
        factors = (
            [affine_power(i, middles[i], radii[i], exponent) for i, exponent in enumerate(row) if exponent]
            for row in polynomial.exponents.tolist()
        )
        return [functools.reduce(product, row, {ONE: 1.0}) for row in factors]

    def _scalar(self, polynomial: MatrixPolynomial, row: int = 0) -> Polynomial:
        return combination(
            zip(polynomial.coefficients[:, row, row], self._monomials(polynomial), strict=True)
        )

    def _balanced(self, constraint: MatrixPolynomial) -> MatrixPolynomial:
        """The same inequality with diagonal entries of order one on the box."""
        monomials, diagonals = self._monomials(constraint), constraint.coefficients.diagonal(axis1=1, axis2=2)
        sizes = np.array([reach(combination(zip(d, monomials, strict=True))) or 1.0 for d in diagonals.T])
        scales = sizes**-0.5
        return MatrixPolynomial(constraint.exponents, constraint.coefficients * scales * scales[:, None])

    def _inequality(self, constraint: MatrixPolynomial) -> Inequality:
        if constraint.coefficients.shape[1] == 1:
            return not_negative(scalar) if (scalar := self._scalar(constraint)) else []
        terms = map(Term.of_matrix, self._monomials(constraint), constraint.coefficients)
        return [term for term in terms if len(term.signs)]
