"""What the interior-point method needs from a constraint C + Σ y_i A_i ⪰ 0."""

from abc import ABC, abstractmethod

import numpy as np

from modtop._shared.array_types import Reals


class Linearization(ABC):
    """The condition X S = μ I around a multiplier X and a slack S, both inside the cone."""

    inverse: Reals
    """S⁻¹."""
    predicts = True
    """Whether the predictor's ΔX is worth its cost. If not, `second_order` gets an empty one."""

    @abstractmethod
    def add_schur(self, schur: Reals) -> None:
        """Add tr(A_i X A_j S⁻¹) to `schur` [variables, variables]. Only entries with i ≥ j are read."""

    @abstractmethod
    def product(self, slack_step: Reals) -> Reals:
        """The symmetric part of X ΔS S⁻¹."""

    @abstractmethod
    def second_order(self, multiplier_step: Reals, slack_step: Reals) -> Reals:
        """The symmetric part of ΔX ΔS S⁻¹, for a predictor's steps."""

    @abstractmethod
    def multiplier_reach(self, step: Reals, limit: float) -> float:
        """The largest t ≤ `limit` that keeps X + t·step in the cone."""

    @abstractmethod
    def slack_reach(self, step: Reals, limit: float) -> float:
        """The largest t ≤ `limit` that keeps S + t·step in the cone."""


class Cone(ABC):
    """One constraint. Its slack and its multiplier are arrays of the shape of `constant`."""

    constant: Reals
    """C."""

    @property
    def order(self) -> int:
        """The number of eigenvalues."""
        return len(self.constant)

    def inner(self, first: Reals, second: Reals) -> float:
        """The trace of the product."""
        return float(np.vdot(first, second))

    @abstractmethod
    def identity(self) -> Reals:
        """I."""

    @abstractmethod
    def combine(self, variables: Reals) -> Reals:
        """Σ y_i A_i."""

    @abstractmethod
    def adjoint(self, multiplier: Reals) -> Reals:
        """[variables]: A_i • X, for a symmetric X."""

    @abstractmethod
    def linearize(self, multiplier: Reals, slack: Reals) -> Linearization:
        """Raises `numpy.linalg.LinAlgError` unless both lie inside the cone."""


def reach(least_eigenvalue: float, limit: float) -> float:
    """The largest t ≤ `limit` with 1 + t·least_eigenvalue ≥ 0."""
    return limit if least_eigenvalue * limit >= -1 else -1 / least_eigenvalue
