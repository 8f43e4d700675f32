"""The sections of pin-jointed bars: a law for any area, and the stock sections of a catalog."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from modtop._shared.array_types import Indices, Reals

_SAME_AREA = 1e-6


@dataclass(frozen=True)
class BarSections:
    """I = quadratic·a² + cubic·a³ about the weakest axis, and the catalog by rising area.

    The default is a solid round rod. A rectangle of fixed `width` follows the law up to a = width².
    A deeper one buckles across its width, with I = a·width² / 12.
    """

    quadratic: float = 1 / (4 * math.pi)
    cubic: float = 0.0
    width: float = math.inf
    areas: Reals = field(default_factory=lambda: np.zeros(0))
    inertias: Reals = field(default_factory=lambda: np.zeros(0))
    names: tuple[str, ...] = ()

    def with_catalog(self, sections: Iterable[tuple[str, float, float]]) -> Self:
        """Takes each section's name, area and inertia. Of equal areas the stiffest stays."""
        kept: list[tuple[str, float, float]] = []
        for name, area, inertia in sorted(sections, key=lambda section: section[1]):
            if not kept or area > kept[-1][1] * (1 + _SAME_AREA):
                kept.append((name, area, inertia))
            elif inertia > kept[-1][2]:
                kept[-1] = (name, area, inertia)
        return replace(
            self,
            names=tuple(name for name, _, _ in kept),
            areas=np.array([area for _, area, _ in kept]),
            inertias=np.array([inertia for _, _, inertia in kept]),
        )

    def catalog_indices(self, areas: Reals) -> Indices:
        """The catalog's section of each area, or -1."""
        if not len(self.areas):
            return np.full(np.shape(areas), -1)
        nearest = np.searchsorted((self.areas[1:] + self.areas[:-1]) / 2, areas)
        return np.where(abs(areas / self.areas[nearest] - 1) <= _SAME_AREA, nearest, -1)

    def inertia(self, areas: Reals) -> Reals:
        """The catalog's value where an area is one of its areas, and the law's elsewhere."""
        by_law: Reals = self.quadratic * areas**2 + self.cubic * areas**3
        if math.isfinite(self.width):
            by_law = np.minimum(by_law, areas * self.width**2 / 12)
        if not len(self.areas):
            return by_law
        chosen = self.catalog_indices(areas)
        return np.where(chosen >= 0, self.inertias[chosen], by_law)
