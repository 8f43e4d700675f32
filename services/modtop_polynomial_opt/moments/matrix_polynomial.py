"""A polynomial with symmetric matrices as coefficients, in the caller's own coordinates."""

import math
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Indices, Reals

_ROUNDING = 1e-11


@dataclass(frozen=True)
class MatrixPolynomial:
    """Σ_t coefficients[t]·x^exponents[t], with symmetric coefficients [terms, m, m]."""

    exponents: Indices
    coefficients: Reals

    def at(self, x: Reals) -> Reals:
        return np.tensordot((x**self.exponents).prod(axis=1), self.coefficients, axes=1)

    @property
    def order(self) -> int:
        return int(self.coefficients.shape[1])

    def sizes(self, x: Reals) -> Reals:
        """[m, m]: the sum of the absolute values of each entry's terms."""
        return np.tensordot(np.abs(x**self.exponents).prod(axis=1), np.abs(self.coefficients), axes=1)

    def violation(self, x: Reals) -> float:
        """How far the least eigenvalue is below 0, with each diagonal entry scaled by its terms at x.

        A row without terms on the diagonal must vanish, so its entries count beside their own terms.
        """
        matrix, sizes = self.at(x), self.sizes(x)
        rows = sizes.diagonal() > 0
        scales = sizes.diagonal()[rows] ** -0.5
        scaled = matrix[rows][:, rows] * scales * scales[:, None]
        if not np.isfinite(scaled).all():
            return math.inf
        strays = np.abs(matrix[~rows]) / np.where(sizes[~rows] > 0, sizes[~rows], 1)
        return float(max(-np.linalg.eigvalsh(scaled).min(initial=0), strays.max(initial=0)))

    def diagonal_ranges(self, lower: Reals, upper: Reals) -> tuple[Reals, Reals]:
        """[m] each: below and above every value of the diagonal on the box, by interval arithmetic."""
        ends = np.array([lower**self.exponents, upper**self.exponents])
        dips = (lower < 0) & (upper > 0) & (self.exponents > 0) & (self.exponents % 2 == 0)
        powers = np.array([np.where(dips, 0, ends.min(axis=0)), ends.max(axis=0)])
        monomials = np.ones((2, len(self.exponents)))
        for factor in np.moveaxis(powers, 2, 0):
            products = (monomials[:, None] * factor).reshape(4, -1)
            monomials = np.array([products.min(axis=0), products.max(axis=0)])
        terms = monomials[:, :, None] * self.coefficients.diagonal(axis1=1, axis2=2)
        least, most = terms.min(axis=0), terms.max(axis=0)
        return (least - _ROUNDING * abs(least)).sum(axis=0), (most + _ROUNDING * abs(most)).sum(axis=0)

    def collected(self) -> "MatrixPolynomial":
        """With like terms added up, so that terms which cancel add nothing to the sizes."""
        exponents, terms = np.unique(self.exponents, axis=0, return_inverse=True)
        coefficients = np.zeros((len(exponents), self.order, self.order))
        np.add.at(coefficients, terms.ravel(), self.coefficients)
        return MatrixPolynomial(exponents, coefficients)
