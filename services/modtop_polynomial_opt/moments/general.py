"""Any polynomial program on a box, scaled for the hierarchy."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.optimize

from modtop._shared.array_types import Reals
from modtop_polynomial_opt.moments.hierarchy import Point
from modtop_polynomial_opt.moments.matrix_polynomial import MatrixPolynomial
from modtop_polynomial_opt.moments.narrowing import narrow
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

_WORTH_NARROWING = 0.5
_SAMPLES = 100
_RESCALINGS = 8
# A search on the box's scale is accurate enough where no coordinate or row is below this share of that scale.
_WELL_SCALED = 1e-2
# Shares of their range below which coordinates are tried as zero, in turn.
_VANISHING = (0.0, 1e-12, 1e-8, 1e-4)


@dataclass(frozen=True)
class Tolerances:
    relative: float
    absolute: float
    feasibility: float


class GeneralSubject:
    """Its program is on the box [−1, 1]ⁿ. `unscaled` gives the caller's coordinates for a point's place."""

    def __init__(
        self,
        objective: MatrixPolynomial,
        constraints: Sequence[MatrixPolynomial],
        lower: Reals,
        upper: Reals,
        tolerances: Tolerances,
    ) -> None:
        self._objective, self._lower, self._upper, self._tolerances = objective, lower, upper, tolerances
        self._constraints = [self._balanced(constraint.collected()) for constraint in constraints]
        inequalities = [terms for terms in map(self._inequality, self._constraints) if terms]
        self.program = PolynomialProgram(len(lower), self._scalar(objective), inequalities)
        self._spread = self.program.spread or 1.0
        self._units = 2.0 ** np.floor(np.log2(upper - lower) - 1)  # powers of two scale without rounding

    def unscaled(self, place: Reals) -> Reals:
        return np.asarray(place * self._units)

    def evaluated(self, x: Reals) -> Point | None:
        return self._point(self._from_box(x))

    def polished(self, x: Reals) -> Point | None:
        """Local searches from x, or else x itself.

        The first is scaled to the box. In a wide one that is blind to small terms, so the next ones are
        scaled to the point that they start from.
        """
        start = self._from_box(x)
        sizes = [np.ones(constraint.order) for constraint in self._constraints]
        found = [self._descended(start, (self._upper - self._lower) / 2, self._spread, sizes)]
        for _ in range(_RESCALINGS):
            values = found[-1]
            units = np.minimum(np.where(values != 0, np.abs(values), self._units), self._units)
            sizes = [constraint.sizes(values).diagonal() for constraint in self._constraints]
            if self._point(values) and min(np.concatenate([units / self._units, *sizes])) > _WELL_SCALED:
                break
            spread = float(self._objective.sizes(values)[0, 0]) or self._spread
            found.append(self._descended(values, units, spread, [np.where(s > 0, s, 1) for s in sizes]))
        points = [self._point(values) for values in (start, *found)]
        return min(filter(None, points), key=lambda point: point.value, default=None)

    def sampled(self) -> Point | None:
        """A local optimum from the best of some random points, for when the moments lead to none."""
        samples = np.random.default_rng(0).uniform(-1, 1, (_SAMPLES, len(self._lower)))
        values = [point.value if point else np.inf for point in map(self.evaluated, samples)]
        return self.polished(samples[np.argmin(values)])

    def narrowed(self, cutoff: float, deadline: float) -> "GeneralSubject | None":
        """The same on a much smaller box, if one holds all feasible points up to this objective."""
        lower, upper = narrow(self._objective, self._constraints, self._lower, self._upper, cutoff, deadline)
        if (upper - lower > _WORTH_NARROWING * (self._upper - self._lower)).all():
            return None
        return GeneralSubject(self._objective, self._constraints, lower, upper, self._tolerances)

    def point_at(self, values: Reals) -> Point | None:
        """For a point in the caller's coordinates."""
        return self._point(np.clip(values, self._lower, self._upper))

    def allowance(self, value: float) -> float:
        return max(self._tolerances.relative * abs(value), self._tolerances.absolute)

    def _from_box(self, x: Reals) -> Reals:
        return np.clip(((1 - x) * self._lower + (1 + x) * self._upper) / 2, self._lower, self._upper)

    def _point(self, values: Reals) -> Point | None:
        """The point if it is feasible, or else with zeros for its least coordinates if that one is.

        Where all terms of a constraint vanish, as in x ≥ 0, only an exact zero meets it.
        """
        may_vanish = (self._lower <= 0) & (self._upper >= 0)
        for share in _VANISHING:
            near = np.where(may_vanish & (np.abs(values) <= share * self._units), 0.0, values)
            if (
                violation := max((c.violation(near) for c in self._constraints), default=0)
            ) <= self._tolerances.feasibility:
                return Point(near / self._units, float(self._objective.at(near)[0, 0]), exact=violation == 0)
        return None

    def _descended(self, start: Reals, units: Reals, spread: float, sizes: list[Reals]) -> Reals:
        """Sequential quadratic programming on the eigenvalues of the constraints, with these scales."""
        scales = [np.outer(size**-0.5, size**-0.5) for size in sizes]

        def values(z: Reals) -> Reals:
            return np.clip(start + units * np.nan_to_num(z), self._lower, self._upper)

        def margins(z: Reals) -> Reals:
            pairs = zip(self._constraints, scales, strict=True)
            return np.concatenate([np.linalg.eigvalsh(c.at(values(z)) * scale) for c, scale in pairs])

        found = scipy.optimize.minimize(
            lambda z: self._objective.at(values(z))[0, 0] / spread,
            np.zeros(len(start)),
            method="SLSQP",
            jac="3-point",
            bounds=scipy.optimize.Bounds((self._lower - start) / units, (self._upper - start) / units),
            constraints=[{"type": "ineq", "fun": margins}] if self._constraints else [],
            options={"ftol": 1e-15, "maxiter": 50},
        ).x
        return values(found)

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
