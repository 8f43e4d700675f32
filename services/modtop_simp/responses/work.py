"""Compliance and travel on the whole mesh, where the loads may include the design's own weight."""

import numpy as np

from modtop._shared.array_types import Reals
from modtop_simp.responses.statics import Partials, Statics


class Compliance:
    """`ratios` [structures, cases]: f·u over its limit."""

    def __init__(self, statics: Statics, limits: Reals) -> None:
        self._statics, self._limits = statics, limits
        self.ratios = _products(statics, statics.forces) / limits

    def partials(self, weights: Reals) -> Partials:
        statics = self._statics
        return _partials(statics, statics.displacements, weights / self._limits, np.ones(weights.shape))


class Work:
    """The objective: the weighted sum over all load cases of f·u, or of minus the outputs' travel."""

    def __init__(self, statics: Statics) -> None:
        self._statics, (observed, self._adjoints) = statics, statics.observed()
        self.value = float((_products(statics, observed) * statics.equations.weights).sum())

    def partials(self) -> Partials:
        equations = self._statics.equations
        is_compliance = equations.pairs[..., 0] == equations.pairs[..., 1]
        return _partials(self._statics, self._adjoints, equations.weights, is_compliance.astype(np.float64))


def _products(statics: Statics, observed: Reals) -> Reals:
    """[structures, cases]: a·u."""
    by_node = np.einsum("kna,kna->kn", observed, statics.displacements)
    return np.column_stack([np.bincount(statics.mesh.node_structures, case) for case in by_node])


def _partials(statics: Statics, adjoints: Reals, weights: Reals, is_compliance: Reals) -> Partials:
    """Those of the sum of `weights` [structures, cases] times a·u. In a compliance, a depends on ρ too."""
    mesh = statics.mesh
    partials = Partials(np.zeros(len(mesh.elements)))
    for case in np.flatnonzero(weights.any(axis=0)).tolist():
        partials.adjoints[case] = adjoints[case] * weights[mesh.node_structures, case, None]
        factors = (weights * is_compliance)[mesh.element_structures, case]
        partials.by_density += factors * statics.weight_work(case, statics.displacements[case])
    return partials
