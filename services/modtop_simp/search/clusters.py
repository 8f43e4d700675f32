"""Sorting the densities of cells into module types and orientations, as k-means does.

Cells and modules are rows of n² densities.
"""

import math
from dataclasses import dataclass

import numpy as np

from modtop._shared.array_types import Indices, Reals
from modtop._shared.orientations import INVERSE
from modtop_simp.cells.orientations import source_points


@dataclass(frozen=True)
class Grouping:
    """Each cell's type or -1, and its orientation, [cells] each."""

    types: Indices
    orientations: Indices

    def spread(self, modules: Reals) -> Reals:
        """[cells, n²]: what each cell holds."""
        laid = modules[self.types[:, None], _sources(modules)[self.orientations]]
        return np.asarray(laid * (self.types >= 0)[:, None])

    def upright(self, cells: Reals) -> Reals:
        """[cells, n²]: each cell turned back to the way its module is drawn."""
        return np.take_along_axis(cells, _sources(cells)[INVERSE[self.orientations]], axis=1)

    def means(self, cells: Reals, former: Reals) -> Reals:
        """[types, n²]: the mean of each type's cells. A type without any keeps its `former` one."""
        members = (self.types == np.arange(len(former))[:, None]).astype(np.float64)
        totals = members.sum(axis=1, keepdims=True)
        return np.asarray(
            np.divide(members @ self.upright(cells), totals, out=former.copy(), where=totals > 0)
        )


def in_all_orientations(modules: Reals, orientations: int) -> Reals:
    """[types, orientations, n²]."""
    return modules[:, _sources(modules)[:orientations]]


def distances(cells: Reals, modules: Reals, orientations: int) -> Reals:
    """[cells, types, orientations]: the squared distance of each cell from each module."""
    laid = in_all_orientations(modules, orientations)
    products = (cells @ laid.reshape(-1, cells.shape[1]).T).reshape(len(cells), *laid.shape[:2])
    squares = np.square(cells).sum(axis=1)[:, None] + np.square(modules).sum(axis=1)
    return np.asarray(np.maximum(squares[..., None] - 2 * products, 0))


def drawn_modules(
    cells: Reals, known: Reals, count: int, orientations: int, random: np.random.Generator
) -> Reals:
    """`count` modules: the `known` ones, and cells drawn as in k-means++ (Arthur and Vassilvitskii 2007).

    A cell is the likelier the farther it is from the empty cell and from all modules so far.
    """
    modules = list(known)
    nearest = distances(cells, np.vstack([known, 0 * cells[:1]]), orientations).min(axis=(1, 2))
    while len(modules) < count:
        odds = nearest + 1e-12
        modules.append(cells[random.choice(len(cells), p=odds / odds.sum())])
        nearest = np.minimum(nearest, distances(cells, modules[-1][None], orientations).min(axis=(1, 2)))
    return np.array(modules)


def _sources(fields: Reals) -> Indices:
    return source_points(math.isqrt(fields.shape[1]))
