"""A sizing problem laid out for the compiled kernels."""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.csgraph import reverse_cuthill_mckee

from modtop._shared.array_types import Indices, Reals
from modtop_polynomial_opt.sizing.pencil import Sizing

# Compiled code tests every signed index for a negative value.
Unsigned = NDArray[np.uint32]


class Layout(NamedTuple):
    """Freedoms are ordered for a small skyline. A field u [freedoms · cases] has its cases side by side."""

    starts: Unsigned
    columns: Unsigned
    values: Reals
    """The strains in compressed rows, each sorted by column."""
    laws: Reals
    owners: Unsigned
    """[rows]: each row's variable, or the number of variables for a constant row."""
    touch_starts: Unsigned
    touches: Unsigned
    """In compressed rows, the freedoms that each variable stiffens or loads. A last row has the rest."""
    slots: Unsigned
    """For each entry of the strains, its place among `touches`."""
    weights: Reals
    """[touches, cases]: the load per unit of the variable."""
    forces: Reals
    """[freedoms, cases]."""
    first: Indices
    """[freedoms]: the first column of each row of K's skyline."""

    @property
    def newton_entries(self) -> int:
        """The size of the skyline that couples all load cases."""
        return int(self._heights().sum()) * int(self.forces.shape[1]) ** 2

    @property
    def newton_work(self) -> float:
        """Roughly the multiplications of one Newton step."""
        cases = self.forces.shape[1]
        return float((self._heights() ** 2.0).sum() * cases**3 / 2 + 30 * len(self.values) * cases)

    def _heights(self) -> Indices:
        return np.arange(len(self.first)) - self.first + 1


def lay_out(sizing: Sizing) -> Layout:
    count, rows = len(sizing.lower), len(sizing.laws)
    owners = np.where(sizing.variables < 0, count, sizing.variables)
    gather = scipy.sparse.csr_array((np.ones(rows), (owners, np.arange(rows))), shape=(count + 1, rows))
    padded = [
        scipy.sparse.vstack([w, scipy.sparse.csr_array((1, w.shape[1]))]).tocsr() for w in sizing.weights
    ]
    strained = (sizing.strains != 0).astype(np.float64)
    touched = sum(((w != 0).astype(np.float64) for w in padded), gather @ strained)
    order, first = _skyline(touched[:count].T @ touched[:count] + strained.T @ strained)
    strains, touched = sizing.strains[:, order].tocsr(), touched[:, order].tocsr()
    strains.eliminate_zeros()
    strains.sort_indices()
    touched.sort_indices()
    touchers = np.repeat(np.arange(count + 1), np.diff(touched.indptr))
    keys = np.repeat(owners, np.diff(strains.indptr)) * len(order) + strains.indices
    return Layout(
        starts=strains.indptr.astype(np.uint32),
        columns=strains.indices.astype(np.uint32),
        values=strains.data,
        laws=np.ascontiguousarray(sizing.laws),
        owners=owners.astype(np.uint32),
        touch_starts=touched.indptr.astype(np.uint32),
        touches=touched.indices.astype(np.uint32),
        slots=np.searchsorted(touchers * len(order) + touched.indices, keys).astype(np.uint32),
        weights=np.column_stack([w[touchers, order[touched.indices]] for w in padded]),
        forces=np.ascontiguousarray(sizing.forces[order]),
        first=first,
    )


def _skyline(pattern: scipy.sparse.sparray) -> tuple[Indices, Indices]:
    """The better of two orders of the freedoms, and each row's first column in it."""
    pattern = scipy.sparse.csr_array(pattern + scipy.sparse.eye_array(pattern.shape[0]))
    banded = reverse_cuthill_mckee(pattern, symmetric_mode=True).astype(np.int64)
    choices = []
    for order in (banded, banded[np.argsort(np.diff(pattern.indptr)[banded], kind="stable")]):
        ordered = pattern[order][:, order].tocsr()
        choices.append((order, np.minimum.reduceat(ordered.indices, ordered.indptr[:-1]).astype(np.int64)))
    return min(choices, key=lambda choice: ((np.arange(len(banded)) - choice[1]) ** 2).sum())
