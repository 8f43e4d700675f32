"""A stiffness matrix with its supports: displacements, buckling, and the rigid motions that are left."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.sparse.linalg import splu

from modtop._shared.array_types import Flags, Indices, Reals
from modtop_fe_assembly.part_check import CannotCheck

_RANK_TOLERANCE = 1e-9
_MOST_STEPS, _STEPS_WITHOUT_BUCKLING = 150, 40
_RESIDUAL = 2e-3  # of the eigenvalue, whose own error is about the square
_NEGLIGIBLE = 1e-4  # of the eigenvalue of the reversed loads


@dataclass(frozen=True)
class Buckling:
    """An infinite `factor` has no `mode` [nodes, freedoms of a node]."""

    factor: float
    mode: Reals | None = None


class Equations:
    """The factors of a `stiffness` whose freedoms [nodes, freedoms of a node] are 0 where `held`."""

    def __init__(self, stiffness: sparse.csr_array, held: Flags) -> None:
        self._shape, self._free = held.shape, np.flatnonzero(~held)
        matrix = stiffness[self._free][:, self._free].T
        try:
            self._factors = splu(
                matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
            )
        except RuntimeError:
            raise CannotCheck("its equations are singular") from None

    def displacements(self, forces: Reals) -> Reals:
        return self._whole(self._factors.solve(forces.ravel()[self._free]))

    def buckling(self, geometric: sparse.csr_array, moving: slice) -> Buckling:
        """The least λ > 0 for which K + λ·G is singular. G acts alike on the `moving` freedoms of the nodes.

        Lanczos's method finds the largest eigenvalue 1/λ of -K⁻¹G. Unlike a library's, this one can stop
        where there is no positive one, at the cluster around zero that it would take very long to resolve.
        """
        if not len(self._free):
            return Buckling(np.inf)

        def softening(vector: Reals) -> Reals:
            forces = np.zeros(self._shape)
            forces[:, moving] = -(geometric @ self._whole(vector)[:, moving])
            return forces.ravel()[self._free]

        steps = min(_MOST_STEPS, len(self._free))
        basis, loads = np.empty((2, steps, len(self._free)))  # K-orthonormal vectors, and K times them
        diagonal, beside = np.zeros((2, steps))
        load = np.random.default_rng(0).standard_normal(len(self._free))
        vector = self._factors.solve(load)
        norm = np.sqrt(abs(vector @ load))
        for step in range(steps):
            basis[step], loads[step] = vector / norm, load / norm
            load = softening(basis[step])
            products = basis[: step + 1] @ load
            load -= products @ loads[: step + 1]
            load -= (basis[: step + 1] @ load) @ loads[: step + 1]
            vector = self._factors.solve(load)
            norm = np.sqrt(abs(vector @ load))
            diagonal[step], beside[step] = products[-1], norm
            values, vectors = scipy.linalg.eigh_tridiagonal(diagonal[: step + 1], beside[:step])
            is_positive = values[-1] > _NEGLIGIBLE * -values[0]
            is_exhausted = norm <= 1e-12 * abs(values).max()
            has_converged = step >= 5 and norm * abs(vectors[-1, -1]) <= _RESIDUAL * values[-1]
            if is_exhausted or (has_converged if is_positive else step >= _STEPS_WITHOUT_BUCKLING):
                break
        if not is_positive:
            return Buckling(np.inf)
        return Buckling(1 / float(values[-1]), self._whole(vectors[:, -1] @ basis[: step + 1]))

    def _whole(self, free: Reals) -> Reals:
        whole = np.zeros(self._shape)
        whole.ravel()[self._free] = free
        return whole


def free_motions(nodes: Reals, pieces: Indices, grounded: Flags) -> Iterator[tuple[Indices, Reals]]:
    """The nodes of each piece that can move without strain, and its motions [nodes, freedoms, motions].

    `grounded` [nodes, freedoms] is for x and y of a membrane, or for w, βx and βy of a plate.
    """
    order = np.argsort(pieces, kind="stable")
    for own in np.split(order, np.bincount(pieces).cumsum()[:-1]):
        x, y = (nodes[own] - nodes[own].mean(axis=0)).T / np.ptp(nodes[own], axis=0).max()
        one, zero = np.ones(len(own)), np.zeros(len(own))
        if grounded.shape[1] == 2:
            rigid = np.array([[one, zero, -y], [zero, one, x]]).transpose(2, 0, 1)
        else:
            rigid = np.array([[one, x, y], [zero, one, zero], [zero, zero, one]]).transpose(2, 0, 1)
        restraints = np.linalg.qr(np.vstack([rigid[grounded[own]], np.zeros((3, 3))]), mode="r")
        if (free := scipy.linalg.null_space(restraints, _RANK_TOLERANCE)).size:
            yield own, rigid @ free


def pins(motions: Reals) -> Flags:
    """[nodes, freedoms]: as few freedoms as stop the `motions`. Holding them strains nothing."""
    flat = motions.reshape(-1, motions.shape[2])
    chosen = np.zeros(len(flat), dtype=bool)
    chosen[scipy.linalg.qr(flat.T, mode="r", pivoting=True)[1][: flat.shape[1]]] = True
    return chosen.reshape(motions.shape[:2])
