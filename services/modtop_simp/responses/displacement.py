"""The largest displacement along any axis of any node of the solid."""

import numpy as np

from modtop._shared.array_types import Reals
from modtop_simp.responses.interpolation import presence
from modtop_simp.responses.statics import Partials, Statics

_POWER = 32


class Displacement:
    """`ratios` [structures, cases]: the largest displacement over its limit. Void's nodes do not count.

    A maximum has no gradient, so the `partials` are those of `norms`, a p-norm over all corners of all
    elements, scaled to the maximum.
    """

    def __init__(self, statics: Statics, limits: Reals) -> None:
        self._statics, mesh = statics, statics.mesh
        self._presence, self._slopes = presence(statics.densities)
        corners = mesh.elements.shape[1]
        most_present = np.zeros(mesh.nodes)
        np.maximum.at(most_present, mesh.elements.ravel(), np.repeat(self._presence, corners))
        self._node_weights = np.bincount(mesh.elements.ravel(), np.repeat(self._presence**_POWER, corners))
        self.ratios, self.norms = np.zeros((2, *limits.shape))
        self._relative: dict[int, tuple[Reals, Reals]] = {}
        for case in np.flatnonzero(np.isfinite(limits).any(axis=0)).tolist():
            u, peaks = statics.displacements[case], np.full(len(limits), np.finfo(np.float64).tiny)
            np.maximum.at(peaks, mesh.node_structures, most_present * np.abs(u).max(axis=1))
            relative = u / peaks[mesh.node_structures, None]
            sums = np.bincount(mesh.node_structures, self._node_weights * (relative**_POWER).sum(axis=1))
            self.ratios[:, case] = peaks / limits[:, case]
            self.norms[:, case] = self.ratios[:, case] * sums ** (1 / _POWER)
            self._relative[case] = relative, np.array([peaks, sums.clip(1)])

    def partials(self, weights: Reals) -> Partials:
        mesh = self._statics.mesh
        partials = Partials(np.zeros(len(mesh.elements)))
        for case, (relative, (peaks, sums)) in self._relative.items():
            if not (factors := weights[:, case] * self.ratios[:, case] / sums).any():
                continue
            lower_power = relative ** (_POWER - 1)
            by_node = self._node_weights * (factors / peaks)[mesh.node_structures]
            partials.by_displacement[case] = by_node[:, None] * lower_power
            at_corners = (lower_power * relative).sum(axis=1)[mesh.elements].sum(axis=1)
            slopes = self._presence ** (_POWER - 1) * self._slopes
            partials.by_density += factors[mesh.element_structures] * slopes * at_corners
        return partials
