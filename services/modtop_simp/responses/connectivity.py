"""How much of the modules' material hangs loose, by a virtual temperature.

The solid of each module makes heat and conducts it to one sink, in the module's largest piece. With the
conductivity k = ε + ρ³, the sources s = ρ³ and the conduction matrix L(k), the temperatures solve

    (L + α diag(s) + sink) T = α s.

So T is near 0 in whatever is well joined to the sink, and near 1 in a piece that is not.
"""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from modtop._shared.array_types import Indices, Reals
from modtop_simp.cells.neighbors import neighbor_pairs, sides_within_pictures
from modtop_simp.cells.placement import Placement

_VOID_CONDUCTIVITY = 1e-5
_HEATING = 0.3
"""α times the square of a module's side in elements."""
_BATCH_ELEMENTS = 40_000


class LooseFraction:
    """The mean of s·T² over the cells: the share of their volume that is solid, but apart from its module.

    The gradient is that for fixed `sinks`, which by default are `heat_sinks(densities)`.
    """

    def __init__(self, placement: Placement, densities: Reals, sinks: Indices | None = None) -> None:
        sinks = heat_sinks(densities) if sinks is None else sinks
        weights = placement.instances / (len(placement) * densities[0].size)
        self.value, self.gradient = 0.0, np.empty_like(densities)
        count = max(_BATCH_ELEMENTS // densities[0].size, 1)
        for batch in (slice(first, first + count) for first in range(0, len(densities), count)):
            value, self.gradient[batch] = _loose_sum(densities[batch], sinks[batch], weights[batch])
            self.value += value


def heat_sinks(densities: Reals) -> Indices:
    """[types]: the element of each module that lies deepest in its heaviest piece, by its flat position."""
    axes, side = range(1, densities.ndim), densities.shape[1]
    is_dense = densities >= densities.max(axis=tuple(axes), keepdims=True) / 2
    labels = ndimage.label(is_dense, sides_within_pictures(len(axes)))[0]
    masses = np.bincount(labels.ravel(), (densities * is_dense).ravel())[labels]
    heaviest = masses == masses.max(axis=tuple(axes), keepdims=True)
    depths = ndimage.gaussian_filter(densities * heaviest, [0] + [side / 6] * len(axes), mode="constant")
    return np.asarray((depths * heaviest).reshape(len(densities), -1).argmax(axis=1))


def _loose_sum(densities: Reals, sinks: Indices, weights: Reals) -> tuple[float, Reals]:
    """Σ s·T² over the modules with their weights, and its gradient by the adjoint method."""
    rho, size, side = densities.ravel(), densities.size, densities.shape[1]
    sources, heating, weights = rho**3, _HEATING / side**2, np.repeat(weights, densities[0].size)
    k, (a, b) = _VOID_CONDUCTIVITY + sources, neighbor_pairs(np.ones(densities.shape, bool), first_axis=1)
    conductances = 2 * k[a] * k[b] / (k[a] + k[b])
    diagonal = heating * sources + np.bincount(np.append(a, b), np.tile(conductances, 2), size)
    diagonal[sinks + densities[0].size * np.arange(len(densities))] += side
    coupling = sparse.coo_array((conductances, (a, b)), (size, size))
    matrix = (sparse.diags_array(diagonal) - coupling - coupling.T).tocsc()
    solve = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve
    t = solve(heating * sources)
    adjoint = solve(2 * weights * sources * t)
    flows = 2 * (adjoint[a] - adjoint[b]) * (t[a] - t[b]) / (k[a] + k[b]) ** 2
    by_conduction = np.bincount(a, flows * k[b] ** 2, size) + np.bincount(b, flows * k[a] ** 2, size)
    by_source = weights * t**2 + heating * adjoint * (1 - t)
    gradient = 3 * rho**2 * (by_source - by_conduction)
    return float(weights @ (sources * t**2)), gradient.reshape(densities.shape)
