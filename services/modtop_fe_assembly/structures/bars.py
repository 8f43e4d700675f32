"""Pin-jointed bars. Their stiffness and mass are sums of rank-one terms, linear in the areas: (2.4)."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array

from modtop._shared.array_types import Indices, Reals


@dataclass(frozen=True)
class RankOneSum:
    """Σ_r (weights @ areas)_r · v_r v_rᵀ, with `vectors` [terms, freedoms] and `weights` [terms, bars]."""

    vectors: csr_array
    weights: csr_array

    def at(self, areas: Reals) -> csr_array:
        return csr_array(self.vectors.T @ scipy.sparse.diags_array(self.weights @ areas) @ self.vectors)

    def within(self, basis: csr_array) -> "RankOneSum":
        """The same sum on the unknowns of `basis` [freedoms, unknowns]."""
        return RankOneSum(csr_array(self.vectors @ basis), self.weights)


@dataclass(frozen=True)
class Bars:
    """Bars between the `ends` [bars, 2] among `points` [nodes, axes]. Each node has `width` freedoms."""

    points: Reals
    ends: Indices
    width: int
    youngs_modulus: float
    density: float
    lumped: bool

    def lengths(self) -> Reals:
        return np.asarray(np.linalg.norm(self._spans(), axis=1))

    def elongations(self) -> csr_array:
        """[bars, freedoms]: the transposed equilibrium matrix."""
        directions = self._spans() / self.lengths()[:, None]
        return csr_array(self._by_bar(directions) @ self._differences())

    def stresses(self, motions: Reals) -> Reals:
        """[cases, bars] for motions [cases, freedoms], positive in tension."""
        return np.asarray(self.youngs_modulus * (self.elongations() @ motions.T).T / self.lengths())

    def stiffness(self) -> RankOneSum:
        return RankOneSum(
            self.elongations(), csr_array(scipy.sparse.diags_array(self.youngs_modulus / self.lengths()))
        )

    def geometric_stiffness(self) -> RankOneSum:
        """Linear in the tensions N, not the areas: N/L times the square of the ends' motion across a bar."""
        inverse_lengths = 1 / self.lengths()
        whole = self._by_bar(np.repeat(inverse_lengths[:, None], self.points.shape[1], axis=1)).T
        return RankOneSum(
            scipy.sparse.vstack([self._differences(), self.elongations()], format="csr"),
            scipy.sparse.vstack([whole, scipy.sparse.diags_array(-inverse_lengths)], format="csr"),
        )

    def mass(self) -> RankOneSum:
        """Half of a bar's mass m at each end; consistent mass takes m/6·|u₂ − u₁|² off that."""
        axes, masses = self.points.shape[1], self.density * self.lengths()
        differences = self._differences()
        at_ends = (self._by_bar(np.repeat(masses[:, None] / 2, axes, axis=1)) @ abs(differences)).T.tocsr()
        touched = np.flatnonzero(np.diff(at_ends.indptr))
        units = scipy.sparse.eye_array(at_ends.shape[0], format="csr")[touched]
        if self.lumped:
            return RankOneSum(units, at_ends[touched])
        between = self._by_bar(np.repeat(-masses[:, None] / 6, axes, axis=1)).T
        return RankOneSum(
            scipy.sparse.vstack([units, differences], format="csr"),
            scipy.sparse.vstack([at_ends[touched], between], format="csr"),
        )

    def _spans(self) -> Reals:
        return self.points[self.ends[:, 1]] - self.points[self.ends[:, 0]]

    def _differences(self) -> csr_array:
        """[bars·axes, freedoms]: the second end's motion less the first's, along each axis."""
        freedoms = self.width * self.ends[:, None, :] + np.arange(self.points.shape[1])[:, None]
        rows = freedoms.size // 2
        parts = (np.tile([-1.0, 1.0], rows), freedoms.ravel(), 2 * np.arange(rows + 1))
        return csr_array(parts, shape=(rows, self.width * len(self.points)))

    @staticmethod
    def _by_bar(values: Reals) -> csr_array:
        """[bars, bars·axes], with each bar's `values` [bars, axes] in its own columns."""
        count, axes = values.shape
        parts = (values.ravel(), np.arange(values.size), axes * np.arange(count + 1))
        return csr_array(parts, shape=(count, values.size))
