"""Parts of a structure, condensed onto the freedoms that they may share with the rest.

The loads are carried along as further rows and columns: [K F; Fᵀ 0]. Once every freedom is eliminated,
-FᵀK⁻¹F remains, which holds each compliance and each travel.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_runtime.kernels import kernel
from modtop_simp.solvers.interface import IllConditioned


@dataclass(frozen=True)
class Front:
    """A symmetric matrix on some freedoms. Column k of the loads has the number -1 - k."""

    freedoms: Indices
    matrix: Reals


NOTHING = Front(np.empty(0, np.int64), np.empty((0, 0)))


def joined(parts: Sequence[Front], shared: Flags) -> Front:
    """The sum of the parts, condensed onto the loads and the `shared` ones of their freedoms.

    `shared` has a flag for each freedom of each part, one part after the other.
    """
    freedoms = np.concatenate([part.freedoms for part in parts])
    places, kept, inner = _numbered(freedoms, shared)
    size, first = inner + len(kept), 0
    total = np.zeros((size, size))
    for part in parts:
        _add(total, places[first : first + len(part.freedoms)], part.matrix)
        first += len(part.freedoms)
    if not inner:
        return Front(kept, total)
    factor, failed = dpotrf(total[:inner, :inner].T, lower=1, clean=0)
    if failed:
        raise IllConditioned
    if not len(kept):
        return NOTHING
    coupling, _ = dtrtrs(factor, total[inner:, :inner].T, lower=1)
    return Front(kept, total[inner:, inner:] - coupling.T @ coupling)


def works(parts: Sequence[Front], columns: int) -> Reals:
    """[columns, columns]: FᵀK⁻¹F of the structure that the parts make up."""
    whole = joined(parts, np.zeros(sum(len(part.freedoms) for part in parts), bool))
    products = np.zeros((columns, columns))
    _add(products, -1 - whole.freedoms, whole.matrix)
    return -products


@kernel
def _numbered(freedoms: Indices, shared: Flags) -> tuple[Indices, Indices, int]:
    """Each entry's place if the different freedoms are numbered with the kept ones last, those, and the
    number of the others."""
    order, places, kept = np.argsort(freedoms), np.empty_like(freedoms), np.empty_like(freedoms)
    count = inner = 0
    for keeping in (False, True):
        inner = count
        for k in range(len(order)):
            entry = order[k]
            if (shared[entry] or freedoms[entry] < 0) == keeping:
                if k == 0 or freedoms[order[k - 1]] != freedoms[entry]:
                    kept[count] = freedoms[entry]
                    count += 1
                places[entry] = count - 1
    return places, kept[inner:count], inner


@kernel
def _add(total: Reals, places: Indices, matrix: Reals) -> None:
    for a in range(len(places)):
        row, source = total[places[a]], matrix[a]
        for b in range(len(places)):
            row[np.uint64(places[b])] += source[b]
