"""The sizing problem in its own units, and a check of a design that owes nothing to the solvers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array
from scipy.sparse.linalg import SuperLU

from modtop._shared.array_types import Indices, Reals
from modtop_runtime.sparse import symmetric_factors
from modtop_sdp.low_rank import RankOneTerms

# Weak springs, as a share of the diagonal, let a mechanism pass that neither loads nor masses move.
_GROUNDING = 1e-13
_REFINEMENTS = 3
_ROUNDING = 1e-9
_EPSILON = float(np.finfo(np.float64).eps)


@dataclass(frozen=True)
class AffineMatrix:
    """fixed + Σ areas_i · A_i, whose sum is (2.4)."""

    fixed: csr_array
    terms: RankOneTerms

    def at(self, areas: Reals) -> csr_array:
        return csr_array(self.fixed + self.terms.matrix(areas))


@dataclass(frozen=True)
class LoadCase:
    loads: Reals
    weight: float = 1.0
    max_compliance: float = math.inf


@dataclass(frozen=True)
class SupportCase:
    """The structure on one set of supports, and what is asked of it there: a `BarSizingSetting`."""

    stiffness: AffineMatrix
    mass: AffineMatrix | None = None
    min_frequency: float = 0.0
    load_cases: Sequence[LoadCase] = ()

    @property
    def eigenvalue(self) -> float:
        """λ of (2.3)."""
        return (2 * math.pi * self.min_frequency) ** 2

    def is_fast_enough(self, areas: Reals) -> bool:
        """Whether K − λ M ⪰ 0 (2.5)."""
        if self.mass is None or not self.min_frequency:
            return True
        stiffness = self.stiffness.at(areas)
        return Grounded.of(stiffness - self.eigenvalue * self.mass.at(areas), stiffness) is not None

    def compliances(self, areas: Reals) -> list[float]:
        """f·u of each load case, which is infinite where the loads drive a mechanism."""
        if not self.load_cases:
            return []
        stiffness = self.stiffness.at(areas)
        factors = Grounded.of(stiffness, stiffness)
        return [factors.compliance(case.loads) if factors else math.inf for case in self.load_cases]

    def is_too_soft(self, areas: Reals) -> bool:
        """Whether it is proved that some loads drive a mechanism, or exceed their limit on the compliance."""
        stiffness = self.stiffness.at(areas)
        if (factors := Grounded.of(stiffness, stiffness)) is None:
            return False
        floors = [(factors.compliance_floor(case.loads), case.max_compliance) for case in self.load_cases]
        return any(math.isinf(floor) or floor > limit * (1 + _ROUNDING) for floor, limit in floors)


@dataclass(frozen=True)
class SizingProblem:
    """The least volume or, with a `max_volume`, the least weighted compliance.

    All arrays are [bars]. Bars with the same number in `groups`, which counts from 0 without gaps, share
    their area and their bounds.
    """

    lengths: Reals
    groups: Indices
    min_areas: Reals
    max_areas: Reals
    settings: Sequence[SupportCase]
    max_volume: float | None = None

    @property
    def load_cases(self) -> list[LoadCase]:
        return [case for setting in self.settings for case in setting.load_cases]

    def refutes(self, areas: Reals) -> bool:
        """Whether it is proved that the design breaks a limit."""
        return self._is_heavy_or_slow(areas) or any(setting.is_too_soft(areas) for setting in self.settings)

    def _is_heavy_or_slow(self, areas: Reals) -> bool:
        heavy = self.max_volume is not None and self.lengths @ areas > self.max_volume * (1 + _ROUNDING)
        return bool(heavy) or not all(setting.is_fast_enough(areas) for setting in self.settings)

    def objective(self, areas: Reals) -> float | None:
        """None if the design breaks a limit, or is too ill-conditioned to tell."""
        if self._is_heavy_or_slow(areas):
            return None
        volume = float(self.lengths @ areas)
        values = [value for setting in self.settings for value in setting.compliances(areas)]
        cases = list(zip(self.load_cases, values, strict=True))
        if any(math.isinf(value) or value > case.max_compliance * (1 + _ROUNDING) for case, value in cases):
            return None
        return volume if self.max_volume is None else sum(case.weight * value for case, value in cases)


def shared_bounds(groups: Indices, min_areas: Reals, max_areas: Reals) -> tuple[Reals, Reals]:
    """For each bar, the tightest bounds of its group."""
    lower, upper = np.zeros(groups.max() + 1), np.full(groups.max() + 1, np.inf)
    np.maximum.at(lower, groups, min_areas)
    np.minimum.at(upper, groups, max_areas)
    return lower[groups], upper[groups]


@dataclass(frozen=True)
class Grounded:
    """The factors of a positive semidefinite matrix."""

    matrix: csr_array
    factors: SuperLU

    @classmethod
    def of(cls, matrix: csr_array, stiffness: csr_array, grounding: float = _GROUNDING) -> "Grounded | None":
        """None if the matrix is indefinite. The `stiffness` gives the weak springs their size."""
        own = stiffness.diagonal()
        if ((own <= 0) & (matrix.diagonal() < 0)).any():
            return None
        springs = grounding * np.where(own > 0, own, _GROUNDING * (own.max(initial=0) or 1.0))
        grounded = (matrix + scipy.sparse.diags_array(springs)).tocsc()
        try:
            factors = symmetric_factors(grounded)
        except RuntimeError:
            return None
        definite = np.array_equal(factors.perm_r, factors.perm_c) and (factors.U.diagonal() > 0).all()
        return cls(matrix, factors) if definite else None

    def solve(self, loads: Reals) -> Reals:
        return np.asarray(self.factors.solve(loads))

    def compliance(self, loads: Reals) -> float:
        """Refinement takes the springs' force away. If it does not settle, they carry the loads."""
        displacements, last_change = self._refined(loads)
        compliance = float(loads @ displacements)
        return compliance if abs(loads @ last_change) <= 1e-6 * compliance else math.inf

    def compliance_floor(self, loads: Reals) -> float:
        """(f·u)² / uᵀKu, a bound for any u. It is infinite if u strains nothing, to within rounding."""
        if not loads.any():
            return 0.0
        if loads[self.matrix.diagonal() <= 0].any():
            return math.inf
        motion = self._refined(loads)[0]
        motion /= np.abs(motion).max()
        energy = float(motion @ (self.matrix @ motion))
        rounding = _EPSILON * float(np.abs(motion) @ (abs(self.matrix) @ np.abs(motion)))
        return float(loads @ motion) ** 2 / (energy + rounding) if energy > rounding else math.inf

    def _refined(self, loads: Reals) -> tuple[Reals, Reals]:
        """The displacements, and what the last refinement added to them."""
        total = np.zeros_like(loads)
        for _ in range(_REFINEMENTS):
            change = self.solve(loads - self.matrix @ total)
            total += change
        return total, change
