"""The largest eigenvalues of S φ = ν K φ, by the block Lanczos method in the inner product of K.

Every vector of the basis is kept with the forces that cause it, so K is only ever solved with.
"""

from collections.abc import Callable

import numpy as np

from modtop._shared.array_types import Reals

_MOST_BLOCKS, _BLOCKS_FOR_EXTENT = 30, 2
_DEPENDENT = 1e-12
"""A direction with this share of the largest energy is lost in rounding."""


def largest_modes(
    softening: Callable[[Reals], Reals],
    solve: Callable[[Reals], Reals],
    start: Reals,
    least_blocks: int,
    tolerance: float,
    negligible: float,
) -> tuple[Reals, Reals]:
    """Falling values ν, and their modes [nodes, freedoms, count] with φᵀKφ = 1. None if S is zero.

    S acts on the first freedoms of each node, as many as `start` [nodes, moving, count] has. `solve` takes
    forces on those, and gives all displacements. Blocks are added until no value changes by more than
    `tolerance` times the first, where the lower values count for less, or until all of either sign are
    seen to be `negligible`.
    """
    nodes, moving, count = start.shape
    shapes: list[Reals] = []
    basis = causes = np.empty((nodes * moving, 0))
    projected, values, vectors = np.empty((0, 0)), np.empty(0), np.empty((0, 0))
    forces, largest_energy = softening(start).reshape(-1, count), 0.0
    forces = forces / np.maximum(np.abs(forces).max(axis=0), np.finfo(np.float64).tiny)
    while len(shapes) < _MOST_BLOCKS:
        for _ in range(2 if shapes else 0):
            forces = forces - causes @ (basis.T @ forces)
        block = solve(forces.reshape(nodes, moving, -1))
        energies, directions = np.linalg.eigh(block[:, :moving].reshape(len(forces), -1).T @ forces)
        largest_energy = max(largest_energy, energies[-1])
        if not (kept := energies > _DEPENDENT * largest_energy).any():
            break
        normalizing = directions[:, kept] / np.sqrt(energies[kept])
        shapes.append(_combined(block, normalizing))
        new = np.ascontiguousarray(shapes[-1][:, :moving])
        basis, causes = (
            np.hstack([basis, new.reshape(len(forces), -1)]),
            np.hstack([causes, forces @ normalizing]),
        )
        forces = softening(new).reshape(len(forces), -1)
        projected = np.hstack([np.pad(projected, [(0, forces.shape[1]), (0, 0)]), basis.T @ forces])
        former, (values, vectors) = values, np.linalg.eigh(projected, "U")
        extent = float(np.abs(values).max())
        largest_energy = extent**2
        values, vectors = values[::-1][:count], vectors[:, ::-1][:, :count]
        if len(shapes) >= least_blocks and _have_settled(former, values, tolerance):
            break
        if len(shapes) >= _BLOCKS_FOR_EXTENT and extent < negligible:
            break
    if not shapes:
        return values, np.empty((*block.shape[:2], 0))
    return values, _combined(np.concatenate(shapes, axis=2), vectors)


def _have_settled(former: Reals, values: Reals, tolerance: float) -> bool:
    if len(former) != len(values) or values[0] <= 0:
        return False
    return bool(((values - former) * (values / values[0]).clip(0) ** 4).max() <= tolerance * values[0])


def _combined(vectors: Reals, factors: Reals) -> Reals:
    return (vectors.reshape(-1, len(factors)) @ factors).reshape(*vectors.shape[:2], -1)
