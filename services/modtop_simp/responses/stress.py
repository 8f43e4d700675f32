"""The von Mises stress at the center of every element, in every load case."""

import numpy as np

from modtop._shared.array_types import Reals
from modtop_simp.responses.interpolation import presence
from modtop_simp.responses.statics import Partials, Statics


def von_mises_operator(stress: Reals) -> Reals:
    """R [rows, freedoms] with |R u|² = 3/2 σ:σ - 1/2 (tr σ)², for the operator [axes, axes, freedoms]."""
    axes = len(stress)
    trace = np.eye(axes).ravel()
    symmetric = (stress + stress.swapaxes(0, 1)).reshape(axes**2, -1) / 2
    values, vectors = np.linalg.eigh(1.5 * np.eye(axes**2) - 0.5 * np.outer(trace, trace))
    rows = (vectors * np.sqrt(values.clip(0))).T @ symmetric
    _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
    return np.asarray((sizes[:, None] * directions)[sizes > 1e-6 * sizes[0]])


class Stress:
    """`ratios` [cases, elements]: the solid's stress over its limit, relaxed in gray, times `margins`.

    `operator` is that of the von Mises stress, divided by the limit.
    """

    def __init__(self, statics: Statics, operator: Reals, margins: Reals) -> None:
        self._mesh, self._operator = statics.mesh, operator
        self._components = np.array([statics.mesh.on_elements(u) @ operator.T for u in statics.displacements])
        self._solid = np.sqrt(np.einsum("ker,ker->ke", self._components, self._components))
        self._factors, self._slopes = (part * margins for part in presence(statics.densities))
        self.ratios: Reals = self._factors * self._solid

    def partials(self, weights: Reals) -> Partials:
        partials = Partials(self._slopes * (weights * self._solid).sum(axis=0))
        for case in np.flatnonzero(weights.any(axis=1)).tolist():
            solid = self._solid[case]
            scales = weights[case] * self._factors / np.where(solid > 0, solid, 1)
            by_element = (scales[:, None] * self._components[case]) @ self._operator
            partials.by_displacement[case] = self._mesh.on_nodes(by_element)
        return partials


class MeanStress:
    """The same for a black-and-white design, whose steps would raise the stress in single elements.

    Each node takes the mean of its solid elements, and each solid element the mean of its nodes. The
    `partials` are those of making solid elements stiffer.
    """

    def __init__(self, statics: Statics, operator: Reals, margins: Reals) -> None:
        self._mesh, self._solid, self._margins = statics.mesh, statics.densities, statics.densities * margins
        self._stress = Stress(statics, operator, self._solid)
        self._counts = np.maximum(self._node_sums(self._solid), 1)
        self.ratios: Reals = self._margins * np.array([self._means(case) for case in self._stress.ratios])

    def partials(self, weights: Reals) -> Partials:
        partials = self._stress.partials(np.array([self._means(case * self._margins) for case in weights]))
        partials.by_density[:] = 0
        return partials

    def _means(self, values: Reals) -> Reals:
        return np.asarray((self._node_sums(values) / self._counts)[self._mesh.elements].mean(axis=1))

    def _node_sums(self, values: Reals) -> Reals:
        return self._mesh.on_nodes(np.repeat(values, self._mesh.elements.shape[1]))[:, 0]
