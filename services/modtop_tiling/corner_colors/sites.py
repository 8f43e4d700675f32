"""The sites of all families in one table, as the annealing kernels read it.

A site's kind is its family's offset plus its corners' colors, read as the digits of a number.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

from modtop._shared.array_types import Indices, Reals
from modtop_runtime.sites import Family


class Incidence(NamedTuple):
    """For each corner, from `starts` on: the `sites` at it, and what its next color adds to their kind."""

    starts: Indices
    sites: Indices
    strides: Indices


class Sites:
    """Each site has a number of `slots` and the offset `first_kinds`; each kind has `kind_slots`.

    `places` [corners, 2] are the corners' rows and columns.
    """

    def __init__(self, families: Sequence[Family], places: Indices, colors: int) -> None:
        self.families, self.places, self.colors, corners = families, places, colors, len(places)
        sizes = [len(family.corners) for family in families]
        kinds = [colors ** family.corners.shape[1] for family in families]
        widths = [family.bars.shape[1] for family in families]
        self.slots, self.kind_slots = np.repeat(widths, sizes), np.repeat(widths, kinds)
        self.first_kinds = np.repeat(np.cumsum([0, *kinds[:-1]]), sizes)
        self._bars = np.vstack(
            [np.pad(f.bars, [(0, 0), (0, max(widths) - f.bars.shape[1])]) for f in families]
        )
        self._corners = np.vstack([f.corners[:, np.arange(4) % f.corners.shape[1]] for f in families])
        self._digits = scipy.sparse.vstack([self._digit_matrix(f.corners, corners) for f in families], "csc")
        parts = (self._digits.indptr, self._digits.indices, self._digits.data)
        self.most_at_a_corner = int(np.diff(self._digits.indptr).max())
        self.incidence = Incidence(*(part.astype(np.int64) for part in parts))

    def kinds(self, plan: Indices) -> Indices:
        """Each site's kind."""
        return self.first_kinds + self._digits @ plan  # type: ignore[no-any-return]

    def by_slot(self, values: Reals) -> Reals:
        """The bars' values as [sites, most slots], padded with zeros."""
        return np.where(np.arange(self._bars.shape[1]) < self.slots[:, None], values[self._bars], 0.0)

    def around(self, corners: Indices) -> Indices:
        """The sites at any of the corners."""
        starts, sites, _ = self.incidence
        return np.unique(np.concatenate([sites[starts[corner] : starts[corner + 1]] for corner in corners]))

    def corners_of(self, sites: Indices) -> Indices:
        """The corners of any of the sites."""
        return np.unique(self._corners[sites])

    def _digit_matrix(self, corners: Indices, count: int) -> scipy.sparse.csr_array:
        sites, digits = np.indices(corners.shape).reshape(2, -1)
        return scipy.sparse.csr_array(
            (self.colors**digits, (sites, corners.ravel())), shape=(len(corners), count)
        )
