"""The rank test (3.8) of Curto and Fialkow, and the points of a moment matrix that passes it."""

from collections.abc import Iterator, Sequence

import numpy as np

from modtop._shared.array_types import Reals
from modtop_polynomial_opt.moments.polynomials import degree, power

# An eigenvalue counts toward a rank if it is above such a share of the largest. The strictest comes first.
THRESHOLDS = (1e-6, 1e-5, 1e-4, 1e-3)


class MomentMatrix:
    """A matrix indexed by a basis that is sorted by degree, and its leading parts of each order."""

    def __init__(self, matrix: Reals, basis: Sequence[int], count: int) -> None:
        self._matrix, self._count = matrix, count
        self._rows = {monomial: row for row, monomial in enumerate(basis)}
        self._sizes = np.cumsum(np.bincount([degree(monomial) for monomial in basis]))
        self._spectra = [np.linalg.eigh(matrix[:size, :size]) for size in self._sizes]

    def first_moments(self) -> Reals:
        return np.clip(self._matrix[0, 1 : self._count + 1], -1, 1)

    def ranks(self, threshold: float) -> list[int]:
        return [int(np.count_nonzero(values > threshold * values[-1])) for values, _ in self._spectra]

    def supports(self, highest: int) -> Iterator[tuple[float, Reals]]:
        """A threshold and points [rank, variables], wherever an order up to `highest` adds no rank."""
        seen = set()
        for threshold in THRESHOLDS:
            ranks = self.ranks(threshold)
            order = next((k for k in range(1, highest + 1) if ranks[k] == ranks[k - 1]), None)
            if order is not None and (order, ranks[order]) not in seen:
                seen.add((order, ranks[order]))
                yield threshold, self._points(order, ranks[order])

    def _points(self, order: int, rank: int) -> Reals:
        """With M = V·Vᵀ, multiplying by x_i maps V's rows of lower order by a symmetric matrix N_i.

        The N_i commute, and their common eigenvectors give the points (Henrion and Lasserre).
        """
        values, vectors = self._spectra[order]
        root = vectors[:, -rank:] * np.sqrt(values[-rank:])
        lower = list(self._rows)[: self._sizes[order - 1]]
        inverse = np.linalg.pinv(root[: len(lower)])
        shifts = np.array(
            [inverse @ root[[self._rows[m + power(i)] for m in lower]] for i in range(self._count)]
        )
        mixed = np.tensordot(np.random.default_rng(0).random(self._count), shifts, axes=1)
        common = np.linalg.eigh(mixed + mixed.T)[1]
        return np.asarray(np.clip(np.einsum("ak,iab,bk->ki", common, shifts, common), -1, 1))
