"""Greedy agglomerative clustering that keeps mirror symmetry (Tyburec 2021, algorithm 5.1).

A point is a tensor as the vector (E11, E22, E33, √2·E12, √2·E13, √2·E23), which is (5.7) in another order.
A reflection changes the sign of the last two entries (appendix 5.A). A paired point stands for itself and
its reflection, which is stored only once, so no rounding can treat the two differently.
"""

import numpy as np

from modtop._shared.array_types import Flags, Indices, Reals

ODD = slice(4, 6)
_MERGED, _SINGLE, _PAIRED = 0, 1, 2


def cluster(points: Reals, weights: Reals, paired: Flags, count: int) -> Indices:
    """[points, 2]: the cluster of each point and of its reflection, with at most `count` clusters.

    Each step takes the cheapest of three merges, by the growth of the cost Σ weight · |point - centroid|²
    (5.18): of two single clusters, of two pairs, or of a pair with its own reflection. A paired point's
    weight is that of both together.
    """
    clusters = _Clusters(points, weights, paired)
    while (excess := int(clusters.kinds.sum()) - count) > 0:
        single, pair, folded = (
            clusters.cheapest(_SINGLE),
            clusters.cheapest(_PAIRED),
            clusters.cheapest_fold(),
        )
        costs = [folded[0], single[0], pair[0] / min(excess, 2)]
        if (choice := int(np.argmin(costs))) == 0:
            clusters.fold(folded[1])
        elif choice == 1:
            clusters.merge(single[1])
        else:
            clusters.merge(pair[1])
    return clusters.labels()


class _Clusters:
    """Each cluster remembers its nearest neighbor, and looks again only when that has changed."""

    def __init__(self, points: Reals, weights: Reals, paired: Flags) -> None:
        self.kinds = np.where(paired, _PAIRED, _SINGLE)  # and so the number of clusters that each stands for
        self._centroids, self._weights = points.T.copy(), weights.copy()
        self._parents = np.arange(len(points))
        self._nearest, self._costs = np.arange(len(points)), np.zeros(len(points))
        self._clock = 1
        self._changed_at, self._looked_at = np.ones_like(self._parents), np.zeros_like(self._parents)

    def cheapest(self, kind: int) -> tuple[float, int]:
        """The least cost of merging two clusters of a kind, and one of the two."""
        costs = np.where(self.kinds == kind, self._costs, np.inf)
        while np.isfinite(costs[i := int(costs.argmin())]) and self._is_stale(i):
            costs[i] = self._look(i)
        return costs[i], i

    def cheapest_fold(self) -> tuple[float, int]:
        """The least cost of merging a pair with its reflection, and that pair."""
        costs = np.where(
            self.kinds == _PAIRED, self._weights * (self._centroids[ODD] ** 2).sum(axis=0), np.inf
        )
        return costs.min(), int(costs.argmin())

    def merge(self, i: int) -> None:
        """Merge a cluster with its nearest neighbor.

        The centroid is (5.17), but divided by the sum of the weights, not by the number of points.
        """
        i, j = sorted((i, self._nearest[i]))
        self._weights[i] += self._weights[j]
        self._centroids[:, i] += (
            (self._centroids[:, j] - self._centroids[:, i]) * self._weights[j] / self._weights[i]
        )
        self.kinds[j], self._parents[j] = _MERGED, i
        self._touch(i, j)

    def fold(self, i: int) -> None:
        self.kinds[i], self._centroids[ODD, i] = _SINGLE, 0
        self._touch(i)

    def labels(self) -> Indices:
        roots = self._parents
        while not np.array_equal(roots, higher := roots[roots]):
            roots = higher
        ends = self.kinds.cumsum()
        return np.column_stack([(ends - self.kinds)[roots], ends[roots] - 1])

    def _touch(self, survivor: int, *gone: int) -> None:
        self._clock += 1
        self._changed_at[[survivor, *gone]] = self._clock
        self._look(survivor)

    def _is_stale(self, i: int) -> bool:
        return bool(self._looked_at[i] < self._changed_at[self._nearest[i]])

    def _look(self, i: int) -> float:
        """Find the neighbor with Ward's least cost (5.19), w·w' / (w + w') · |centroid - centroid'|²."""
        offsets = self._centroids - self._centroids[:, i, None]
        costs = np.einsum("kn,kn->n", offsets, offsets) / (1 / self._weights + 1 / self._weights[i])
        costs[self.kinds != self.kinds[i]] = costs[i] = np.inf
        self._nearest[i], self._costs[i], self._looked_at[i] = costs.argmin(), costs.min(), self._clock
        return float(self._costs[i])
