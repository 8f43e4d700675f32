"""Polynomials, and programs made of them.

A monomial is an integer with one byte for each variable's exponent, so that a product is a sum.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Reals

Polynomial = dict[int, float]

ONE = 0


def power(variable: int, exponent: int = 1) -> int:
    return exponent << (8 * variable)


def degree(monomial: int) -> int:
    return sum(monomial.to_bytes((monomial.bit_length() + 7) // 8, "little"))


def half_degree(polynomials: Iterable[Polynomial]) -> int:
    """The least order of a relaxation that holds these."""
    return (max((degree(monomial) for p in polynomials for monomial in p), default=0) + 1) // 2


def full_basis(count: int, order: int) -> list[int]:
    """All monomials up to the order, by degree: the basis (3.3)."""
    singles = [power(variable) for variable in range(count)]
    return [sum(c) for k in range(order + 1) for c in itertools.combinations_with_replacement(singles, k)]


def pure_powers(count: int, order: int) -> list[int]:
    """1 and the powers of single variables up to the order, by degree."""
    return [ONE, *(power(variable, k) for k in range(1, order + 1) for variable in range(count))]


def affine_power(variable: int, middle: float, radius: float, exponent: int) -> Polynomial:
    """(middle + radius·x)^exponent."""
    factors = (math.comb(exponent, k) * middle ** (exponent - k) * radius**k for k in range(exponent + 1))
    return {power(variable, k): factor for k, factor in enumerate(factors) if factor}


def product(first: Polynomial, second: Polynomial) -> Polynomial:
    return combination((a, {m + n: b for n, b in second.items()}) for m, a in first.items())


def combination(terms: Iterable[tuple[float, Polynomial]]) -> Polynomial:
    """Σ factor·polynomial."""
    total: Polynomial = {}
    for factor, polynomial in terms:
        for monomial, coefficient in polynomial.items():
            total[monomial] = total.get(monomial, 0.0) + factor * coefficient
    return {monomial: coefficient for monomial, coefficient in total.items() if coefficient}


def reach(polynomial: Polynomial) -> float:
    """At least the largest absolute value on the box."""
    return float(np.abs(list(polynomial.values())).sum())


@dataclass(frozen=True)
class Term:
    """polynomial(x)·Σ_k signs[k]·w_k·w_kᵀ, with the w_k as the columns of `vectors` [m, rank]."""

    polynomial: Polynomial
    vectors: Reals
    signs: Reals

    @classmethod
    def of_matrix(cls, polynomial: Polynomial, matrix: Reals) -> "Term":
        values, vectors = np.linalg.eigh(matrix)
        kept = abs(values) > np.finfo(np.float64).eps * len(matrix) * abs(values).max()
        return cls(polynomial, vectors[:, kept] * np.sqrt(abs(values[kept])), np.sign(values[kept]))


Inequality = Sequence[Term]
"""The sum of the terms must be positive semidefinite."""


def not_negative(polynomial: Polynomial) -> Inequality:
    return [Term(polynomial, np.ones((1, 1)), np.ones(1))]


@dataclass(frozen=True)
class PolynomialProgram:
    """Minimize the objective over the x in [−1, 1]^count that meet the inequalities: (3.1) on a box."""

    count: int
    objective: Polynomial
    inequalities: Sequence[Inequality]

    @property
    def least_order(self) -> int:
        polynomials = [term.polynomial for inequality in self.inequalities for term in inequality]
        return max(1, half_degree([self.objective, *polynomials]))

    @property
    def spread(self) -> float:
        """At least the most by which the objective differs from its constant term on the box."""
        return reach({monomial: factor for monomial, factor in self.objective.items() if monomial != ONE})

    def with_box(self) -> list[Inequality]:
        """The inequalities and 1 − x_i² ≥ 0 (3.24b), which bounds the moments where (3.24a) would not."""
        box = [not_negative({ONE: 1.0, power(i, 2): -1.0}) for i in range(self.count)]
        return [*self.inequalities, *box]
