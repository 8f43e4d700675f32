"""The mutual energies of cube elements, from the sums and differences of their corners' displacements."""

from functools import lru_cache

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop_runtime.kernels import kernel
from modtop_simp.cells.walsh import in_modes
from modtop_simp.solvers.cholesky.simd import LANES, broadcast, load, load_first, plus_product, store

_ROUNDING = 1e-13


class CubeEnergies:
    """λᵀku = (Sλ)·(Su), where S is the square root of the stiffness k in the Walsh basis, and sparse."""

    def __init__(self, element: Reals) -> None:
        self._root = _sparse_root(element.tobytes())

    def __call__(self, fields: Reals, pairs: Indices, shares: Reals, out: Reals) -> None:
        """out[c] += Σ_k shares[c, k]·λᵀku, for the columns `pairs[c, k]` of `fields[c]` as u and λ."""
        _add_energies(*self._root, np.ascontiguousarray(fields), pairs, shares, out)


@lru_cache(maxsize=1)
def _sparse_root(element: bytes) -> tuple[Indices, Indices, Reals]:
    """The rows of S that are not empty: where each starts, the places of their modes, and the entries."""
    values, vectors = np.linalg.eigh(in_modes(np.frombuffer(element).reshape(24, 24)))
    root = (vectors[:, 6:] * np.sqrt(values[6:])) @ vectors[:, 6:].T
    rows, modes = np.nonzero(np.abs(root) > _ROUNDING * root.max())
    starts = np.append(np.unique(rows, return_index=True)[1], len(rows))
    return starts, LANES * modes, root[rows, modes]


@kernel
def _add_energies(
    starts: Indices, modes: Indices, root: Reals, fields: Reals, pairs: Indices, shares: Reals, out: Reals
) -> None:
    """Vectors run along the numbers of the nodes, across the ends of the rows."""
    n, side = out.shape[1], out.shape[1] + 1
    last = (n - 1) * (side * side + side + 1)
    strains, energies = np.empty((3, 24 * LANES)), np.empty(last + LANES)
    for c in range(len(out)):
        energies[:] = 0.0
        for k in range(shares.shape[1]):
            if shares[c, k] == 0:
                continue
            sides = 1 if pairs[c, k, 0] == pairs[c, k, 1] else 2
            for at in range(0, last + 1, LANES):
                for s in range(sides):
                    _modes(fields[c, pairs[c, k, s]], at, last + 1 - at, strains[2])
                    _strains(starts, modes, root, strains[2], strains[s])
                energy = broadcast(0.0)
                for row in range(0, LANES * (len(starts) - 1), LANES):
                    energy = plus_product(energy, load(strains[0], row), load(strains[sides - 1], row))
                store(energies, at, plus_product(load(energies, at), broadcast(shares[c, k]), energy))
        for layer in range(n):
            for j in range(n):
                for i in range(n):
                    out[c, layer, j, i] += energies[np.uint64((layer * side + j) * side + i)]


@kernel(_nrt=False, forceinline=True)
def _modes(u: Reals, at: int, count: int, out: Reals) -> None:
    """The 24 modes of the elements at the nodes from `at` on, of a field u [3, n + 1, n + 1, n + 1]."""
    row = u.shape[1]
    for axis in range(3):
        for k in range(2):
            first, face = at + (axis * row + k) * row * row, LANES * (8 * axis + 4 * k)
            a, b = load_first(u, first, count), load_first(u, first + 1, count)
            c, d = load_first(u, first + row, count), load_first(u, first + row + 1, count)
            store(out, face, (d + c) + (b + a))
            store(out, face + LANES, (d - c) + (b - a))
            store(out, face + 2 * LANES, (d + c) - (b + a))
            store(out, face + 3 * LANES, (d - c) - (b - a))
        for mode in range(8 * LANES * axis, 8 * LANES * axis + 4 * LANES, LANES):
            a, b = load(out, mode), load(out, mode + 4 * LANES)
            store(out, mode, b + a)
            store(out, mode + 4 * LANES, b - a)


@kernel(_nrt=False, forceinline=True)
def _strains(starts: Indices, modes: Indices, root: Reals, values: Reals, out: Reals) -> None:
    for row in range(len(starts) - 1):
        strain = broadcast(0.0)
        for k in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            strain = plus_product(strain, broadcast(root[k]), load(values, modes[k]))
        store(out, LANES * row, strain)
