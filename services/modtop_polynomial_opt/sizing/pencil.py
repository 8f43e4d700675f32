"""The sizing problem, its scaling, and the compliance of a design."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg
import scipy.sparse

from modtop._shared.array_types import Indices, Reals

# Forces may miss equilibrium by this share of the load, both weighted by the freedoms' flexibility.
_IMBALANCE = 1e-9


@dataclass(frozen=True)
class Sizing:
    """Minimize Σ_j f_j(x)ᵀ K(x)⁺ f_j(x) over lower ≤ x ≤ upper with Σ x ≤ 1, which is (3.16).

    x is each variable's share of the volume. K(x) = Σ_r law_r(x[variables[r]])·b_r·b_rᵀ over the rows of
    `strains`, and f_j(x) = forces[:, j] + x @ weights[j], with the root of the case's weight folded in.
    """

    strains: scipy.sparse.csr_array
    laws: Reals
    variables: Indices
    forces: Reals
    weights: Sequence[scipy.sparse.csr_array]
    lower: Reals
    upper: Reals
    size_units: Reals
    """[variables]: the size that takes all the volume."""
    compliance_unit: float = 1.0

    def stiffnesses(self, shares: Reals) -> Reals:
        """[rows]: the factors of b·bᵀ in K(x) of (3.14)."""
        return np.asarray((self.laws * shares[self.variables, None] ** np.arange(4)).sum(axis=1))

    def loads(self, shares: Reals) -> Reals:
        """[freedoms, cases]: f(x) of (3.15)."""
        return np.asarray(self.forces + np.column_stack([shares @ weights for weights in self.weights]))

    def compliance(self, shares: Reals) -> float:
        """The least Σ s²/k of forces s in equilibrium, or infinity if there are none. Sizes may be zero."""
        stiffnesses, loads = self.stiffnesses(shares), self.loads(shares)
        present = np.flatnonzero(stiffnesses)
        roots = self.strains[present].toarray().T * np.sqrt(stiffnesses[present])
        norms = np.linalg.norm(roots, axis=1, keepdims=True)
        held = norms[:, 0] > 0
        if abs(loads[~held]).sum() > 1e-13 * abs(loads).sum():
            return math.inf
        if not held.any():
            return 0.0
        roots, loads = roots[held] / norms[held], loads[held] / norms[held]
        energies = scipy.linalg.lstsq(roots, loads, cond=1e-12, lapack_driver="gelsy")[0]
        if np.linalg.norm(roots @ energies - loads) > _IMBALANCE * np.linalg.norm(loads):
            return math.inf
        return float(np.vdot(energies, energies))

    def uniform(self) -> Reals:
        """The shares of one common size, as far as the limits allow, that fills the volume."""
        low, high = 0.0, float(self.size_units.max())
        for _ in range(200):
            size = (low + high) / 2
            fits = np.clip(size / self.size_units, self.lower, self.upper).sum() <= 1
            low, high = (size, high) if fits else (low, size)
        return np.clip(low / self.size_units, self.lower, self.upper)

    def admissible(self, shares: Reals) -> Reals:
        """The shares moved into their limits, and shrunk toward the lower ones if they take too much."""
        extra = np.clip(shares, self.lower, self.upper) - self.lower
        room = max(1 - self.lower.sum(), 0.0)
        return np.asarray(self.lower + extra * (room / extra.sum() if extra.sum() > room else 1.0))

    def normalized(self) -> "Sizing | None":
        """The same problem with a unit diagonal of K and unit compliance at the uniform design.

        None if that design cannot carry the loads.
        """
        uniform = self.uniform()
        stiffnesses, unit = self.stiffnesses(uniform), self.compliance(uniform)
        diagonal = self.strains.power(2).T @ stiffnesses
        if math.isinf(unit):
            return None
        unit = unit or 1.0
        rows = np.where(stiffnesses > 0, stiffnesses, 1.0)[:, None]
        columns = np.where(diagonal > 0, diagonal, 1.0) ** -0.5
        return replace(
            self,
            strains=scipy.sparse.csr_array(self.strains * np.sqrt(rows) * columns),
            laws=self.laws / rows,
            forces=self.forces * columns[:, None] / math.sqrt(unit),
            weights=[scipy.sparse.csr_array(w * (columns / math.sqrt(unit))) for w in self.weights],
            compliance_unit=self.compliance_unit * unit,
        )


@dataclass(frozen=True)
class Loads:
    """A load case of some `weight`: f(a) = forces + a @ per_size, which is (3.15)."""

    weight: float
    forces: Reals
    per_size: scipy.sparse.csr_array


def in_shares(
    strains: scipy.sparse.csr_array,
    laws: Reals,
    variables: Indices,
    cases: Sequence[Loads],
    units: Reals,
    least: Reals,
    largest: Reals,
) -> Sizing:
    """A problem in sizes from `least` to `largest`, rewritten in shares. `units` take all the volume."""
    lower = least / units
    return Sizing(
        strains,
        laws * units[variables, None] ** np.arange(4),
        variables,
        forces=np.column_stack([math.sqrt(case.weight) * case.forces for case in cases]),
        weights=[scipy.sparse.csr_array(c.per_size * (math.sqrt(c.weight) * units[:, None])) for c in cases],
        lower=lower,
        upper=np.maximum(np.minimum(largest / units, 1.0), lower),
        size_units=units,
    )
